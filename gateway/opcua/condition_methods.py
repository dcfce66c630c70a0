"""The methods of the Part 9 conditions. Each goes to the gate, and its refusals get the standard's own codes."""

from collections.abc import Awaitable
from typing import TypeAlias

from asyncua import ua
from asyncua.ua import VariantType, uaerrors
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.status_codes import StatusCodes

from headworks.gateway.core import Core
from headworks.gateway.model.refusal import Cause, Refused
from headworks.gateway.model.tags import Role
from headworks.gateway.opcua.connection.sessions import Session
from headworks.gateway.opcua.events import fields
from headworks.gateway.opcua.events.conditions import Conditions
from headworks.gateway.opcua.nodes.space import AddressSpace, Method, Node
from headworks.gateway.opcua.subscriptions.monitoring import Monitoring

Comment: TypeAlias = ua.LocalizedText | str | None


class ConditionMethods:
    def __init__(self, core: Core, conditions: Conditions, monitoring: Monitoring) -> None:
        self._gate, self._states = core.gate, core.alarms.states
        self._conditions, self._monitoring = conditions, monitoring

    def bind(self, space: AddressSpace) -> None:
        """A client may name the method of the type or of any declaration under it, as Part 9 allows."""
        commented = (VariantType.ByteString, VariantType.LocalizedText)
        shelve = Method(self._shelve, (VariantType.Double,), Role.OPERATOR)
        one_shot = Method(self._shelve, (), Role.OPERATOR)
        unshelve = Method(self._unshelve, (), Role.OPERATOR)
        methods = {
            ObjectIds.ConditionType_ConditionRefresh: Method(self._refresh, (VariantType.UInt32,)),
            ObjectIds.ConditionType_ConditionRefresh2: Method(self._refresh, (VariantType.UInt32, VariantType.UInt32)),
            ObjectIds.ConditionType_AddComment: Method(self._add_comment, commented, Role.OPERATOR),
            ObjectIds.AcknowledgeableConditionType_Acknowledge: Method(self._acknowledge, commented, Role.OPERATOR),
            ObjectIds.ShelvedStateMachineType_TimedShelve: shelve,
            ObjectIds.AlarmConditionType_ShelvingState_TimedShelve: shelve,
            ObjectIds.ShelvedStateMachineType_OneShotShelve: one_shot,
            ObjectIds.AlarmConditionType_ShelvingState_OneShotShelve: one_shot,
            ObjectIds.ShelvedStateMachineType_Unshelve: unshelve,
            ObjectIds.AlarmConditionType_ShelvingState_Unshelve: unshelve,
        }
        for key, method in methods.items():
            space[key].method = method

    async def _refresh(self, session: Session, target: Node, subscription: int, only: int | None = None) -> None:
        items = self._monitoring.event_items(session, subscription)
        listeners = [item for number, item in items.items() if only in (None, number)]
        if not listeners:
            raise uaerrors.BadNothingToDo if only is None else uaerrors.BadMonitoredItemIdInvalid
        start = fields.marker(ObjectIds.RefreshStartEventType, "A refresh of the alarms starts.")
        end = fields.marker(ObjectIds.RefreshEndEventType, "The refresh of the alarms is complete.")
        standing = self._conditions.standing()
        for item in listeners:
            item.put(start)
            for event, group in standing:
                item.offer(event, group)
            item.put(end)

    async def _acknowledge(self, session: Session, target: Node, event_id: bytes | None, comment: Comment) -> None:
        path = self._seen(session, target, event_id, "acknowledge", comment)
        work = self._gate.acknowledge(session.actor, path, _text(comment))
        await _coded(work, StatusCodes.BadConditionBranchAlreadyAcked)

    async def _add_comment(self, session: Session, target: Node, event_id: bytes | None, comment: Comment) -> None:
        path = self._seen(session, target, event_id, "comment", comment)
        await self._gate.comment(session.actor, path, _text(comment))

    async def _shelve(self, session: Session, target: Node, duration_ms: float | None = None) -> None:
        """Without a duration it is one-shot. Part 9 lets an alarm go from one way of shelving to the other."""
        path, wanted = self._path(target), "OneShotShelved" if duration_ms is None else "TimedShelved"
        if fields.shelf(self._states[path]) == wanted and session.actor.role >= Role.OPERATOR:
            refusal = Refused(Cause.WRONG_STATE, "It is already shelved.")
            self._gate.refuse_on_alarm(session.actor, path, "shelve", "", refusal)
            raise uaerrors.BadConditionAlreadyShelved
        work = self._gate.shelve(session.actor, path, None if duration_ms is None else duration_ms / 1000)
        await _coded(work, StatusCodes.BadShelvingTimeOutOfRange, Cause.OUT_OF_RANGE)

    async def _unshelve(self, session: Session, target: Node) -> None:
        await _coded(self._gate.unshelve(session.actor, self._path(target)), StatusCodes.BadConditionNotShelved)

    def _path(self, target: Node) -> str:
        path = str(target.key).removesuffix(".ShelvingState")
        if path not in self._states:
            raise uaerrors.BadNodeIdInvalid
        return path

    def _seen(self, session: Session, target: Node, event_id: bytes | None, action: str, comment: Comment) -> str:
        """The alarm's path, if the event is of its present occurrence. Too low a role is the gate's to refuse."""
        path = self._path(target)
        if not self._conditions.is_current(path, event_id or b"") and session.actor.role >= Role.OPERATOR:
            refusal = Refused(Cause.WRONG_STATE, "The client has not seen the alarm since it was last raised.")
            self._gate.refuse_on_alarm(session.actor, path, action, _text(comment), refusal)
            raise uaerrors.BadEventIdUnknown
        return path


def _text(comment: Comment) -> str:
    return (comment.Text if isinstance(comment, ua.LocalizedText) else comment) or ""


async def _coded(work: Awaitable[None], code: int, cause: Cause = Cause.WRONG_STATE) -> None:
    """Part 9 has its own code for this refusal by the gate."""
    try:
        await work
    except Refused as refusal:
        if refusal.cause is cause:
            raise ua.UaStatusCodeError(code) from None
        raise
