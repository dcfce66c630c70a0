"""The one gate that every change passes: role, type, range, audit."""

import asyncio
import math
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import replace
from functools import partial

from headworks.control.errors import InputError
from headworks.gateway.alarms.engine import Alarms
from headworks.gateway.alarms.model import MAX_COMMENT_CHARS
from headworks.gateway.model.actor import Actor
from headworks.gateway.model.events import Event, Journal, excerpt
from headworks.gateway.model.forecast import Forecast, Subject, subject_of
from headworks.gateway.model.refusal import Cause, Refused
from headworks.gateway.model.tags import GATEWAY, Role, Tag, TagTable, Type, Value, now_us
from headworks.gateway.security.access import Access

Target = Callable[[str, Value], Awaitable[str | None]]
"""Gets a tag's name and a checked value. It returns once that is applied, published and saved, or raises `Refused`.

If the value is applied but could not be saved, it returns a warning that says so.
"""

ForecastTarget = Callable[[str, Forecast], Awaitable[str]]
"""The same for a forecast and its name. It raises `InputError` for rows that the loop cannot take."""

_NO_TAG = Tag("", Type.TEXT, "")


def checked(tag: Tag, value: object) -> Value:
    """``value`` in the tag's own type. Any number will do that converts without changing its meaning."""
    if tag.type is Type.FLAG and isinstance(value, bool):
        return value
    if tag.type is Type.TEXT and isinstance(value, str):
        return excerpt(value, MAX_COMMENT_CHARS)
    if isinstance(value, bool) or not isinstance(value, int | float) or tag.type in (Type.TEXT, Type.ARRAY):
        wanted = {Type.FLAG: "true or false", Type.TEXT: "text"}.get(tag.type, "one number")
        raise Refused(Cause.WRONG_TYPE, f"It takes {wanted}.")
    if not abs(value) < 1e300:
        raise Refused(Cause.OUT_OF_RANGE, "It takes a finite number.")
    if tag.type is Type.FLAG:
        if value not in (0, 1):
            raise Refused(Cause.OUT_OF_RANGE, "It takes true or false.")
        return bool(value)
    if tag.type is Type.ENUM and value not in range(len(tag.states)):
        states = ", ".join(f"{number} {state}" for number, state in enumerate(tag.states))
        raise Refused(Cause.OUT_OF_RANGE, f"It takes {states}.")
    low, high = tag.range or (-math.inf, math.inf)
    if not low <= value <= high:
        raise Refused(Cause.OUT_OF_RANGE, f"It takes {low:g} to {high:g} {tag.unit}".rstrip() + ".")
    if tag.type in (Type.ENUM, Type.COUNT):
        if value != int(value):
            raise Refused(Cause.OUT_OF_RANGE, "It takes a whole number.")
        return int(value)
    return float(value)


def _shown(tag: Tag | None, value: object) -> str:
    return excerpt((tag or _NO_TAG).spelled(value), 100)


class Gate:
    """An accepted change is on disk, with its audit record, before the caller is answered."""

    def __init__(
        self, table: TagTable, access: Access, alarms: Alarms, journal: Journal, sync: Callable[[], Awaitable[None]]
    ) -> None:
        self._table = table
        self._access = access
        self._alarms = alarms
        self._journal = journal
        self._sync = sync
        self._targets: dict[str, tuple[Target, asyncio.Lock]] = {}
        self._forecasts: dict[str, tuple[Mapping[str, Subject], ForecastTarget]] = {}

    def connect(self, group: str, target: Target) -> None:
        self._targets[group] = (target, asyncio.Lock())

    def connect_forecasts(self, group: str, subjects: Mapping[str, Subject], target: ForecastTarget) -> None:
        self._forecasts[group] = (subjects, target)

    async def write(self, actor: Actor, path: str, value: object, wanted: Callable[[], bool] = lambda: True) -> str:
        """Gives a warning for the caller, or none. A write that is no longer ``wanted`` in its turn is refused."""
        tag = self._table.tags.get(path)
        try:
            if tag is None:
                raise Refused(Cause.UNKNOWN, "There is no such tag.")
            if tag.writer is None:
                raise Refused(Cause.READ_ONLY, "It is read-only.")
            self._require(actor, tag.writer)
            accepted = checked(tag, value)
        except Refused as refusal:
            raise self.refuse(actor, path, value, refusal.cause, str(refusal)) from None
        if tag.button and not accepted:
            return ""  # an HMI's momentary button writes false on release
        if (alarm := path.removesuffix(".Acknowledge")) in self._alarms.states:
            await self.acknowledge(actor, alarm, "")
            return ""
        # A client that hangs up must not leave a change applied but unaudited.
        return await asyncio.shield(self._apply(actor, path, tag, accepted, wanted))

    def refuse(self, actor: Actor, path: str, value: object, cause: Cause, message: str) -> Refused:
        """Audit a refused write, and give the error to raise."""
        tag, path = self._table.tags.get(path), excerpt(path, 200)
        old, new = _shown(tag, self._table.samples[path].value if tag else None), _shown(tag, value)
        written = f'"{new}"' if isinstance(value, str) else new or "null"  # or the text 2 would look like the number
        event = Event("audit", path, "write", f"{path} = {written} refused. {message}", old=old, new=new)
        return self._refused(actor, event, cause)

    async def forecast(self, actor: Actor, group: str, name: str, read: Callable[[], Forecast]) -> str:
        """Gives a warning, as `write` does. ``read`` is called only for an operator, and may raise `InputError`."""
        return await asyncio.shield(self._forecast(actor, excerpt(group, 100), excerpt(name, 100), read))

    async def acknowledge(self, actor: Actor, path: str, comment: str = "") -> None:
        await self._on_alarm(actor, path, "acknowledge", comment, self._alarms.acknowledge)

    async def comment(self, actor: Actor, path: str, comment: str) -> None:
        await self._on_alarm(actor, path, "comment", comment, self._alarms.comment)

    async def shelve(self, actor: Actor, path: str, seconds: float | None, comment: str = "") -> None:
        """Without ``seconds``, until the alarm next clears."""
        await self._on_alarm(actor, path, "shelve", comment, partial(self._alarms.shelve, seconds=seconds))

    async def unshelve(self, actor: Actor, path: str) -> None:
        await self._on_alarm(actor, path, "unshelve", "", self._alarms.unshelve)

    def refuse_on_alarm(self, actor: Actor, path: str, action: str, comment: str, refusal: Refused) -> Refused:
        """Audit a refused action on an alarm, and give the error to raise."""
        message, note = f"{path}: {action} refused. {refusal}", excerpt(comment, MAX_COMMENT_CHARS)
        return self._refused(actor, Event("audit", path, action, message, comment=note), refusal.cause)

    async def _apply(self, actor: Actor, path: str, tag: Tag, value: Value, wanted: Callable[[], bool]) -> str:
        target, turn = self._targets[path.partition(".")[0]]
        async with turn:
            if not wanted():
                raise Refused(Cause.WRONG_STATE, f"{path} = {_shown(tag, value)} was overtaken by a later change.")
            before = self._table.samples[path]
            old, new = _shown(tag, before.value), _shown(tag, value)
            try:
                warning = await target(tag.name, value) or ""
            except Refused as refusal:
                raise self.refuse(actor, path, value, refusal.cause, str(refusal)) from None
            if self._table.samples[path] is before and before.value == value:
                self._table.publish({path: before._replace(time_us=now_us())})  # a scan publishes only changes
            message = f"{path} pressed." if tag.button else f"{path} changed from {old} to {new}."
            message = f"{message} {warning}".rstrip()
            self._journal.record(Event("audit", path, "write", message, 200, actor.name, actor.origin, old, new))
        await self._sync()
        return warning

    async def _forecast(self, actor: Actor, group: str, name: str, read: Callable[[], Forecast]) -> str:
        event, title = Event("audit", group, "forecast", "", 100, actor.name, actor.origin), f"{group}: {name} forecast"
        try:
            if group not in self._forecasts:
                raise Refused(Cause.UNKNOWN, "There is no such loop.")
            subjects, target = self._forecasts[group]
            self._require(actor, Role.OPERATOR)
            unit = subject_of(subjects, name).unit
            forecast = read()
            warning = await target(name, forecast)
        except (Refused, InputError) as error:
            event = replace(event, message=f"{title} refused. {excerpt(str(error), 500)}", time_us=now_us())
            raise self._refused(
                actor, event, error.cause if isinstance(error, Refused) else Cause.OUT_OF_RANGE
            ) from None
        done = f"taken: {forecast.summary(unit)}" if forecast.values else "withdrawn"
        self._journal.record(replace(event, message=f"{title} {done}. {warning}".rstrip(), time_us=now_us()))
        await self._sync()
        return warning

    async def _on_alarm(
        self, actor: Actor, path: str, action: str, comment: str, act: Callable[[str, Actor, str], str]
    ) -> None:
        path, note = excerpt(path, 200), excerpt(comment, MAX_COMMENT_CHARS)
        event = Event("audit", path, action, "", 200, actor.name, actor.origin, comment=note)
        try:
            self._require(actor, Role.OPERATOR)
            if path not in self._alarms.states:
                raise Refused(Cause.UNKNOWN, "There is no such alarm.")
            if len(comment) > MAX_COMMENT_CHARS:
                raise Refused(Cause.OUT_OF_RANGE, f"A comment may have {MAX_COMMENT_CHARS} characters.")
            done = act(path, actor, note)
        except Refused as refusal:
            raise self.refuse_on_alarm(actor, path, action, note, refusal) from None
        self._journal.record(replace(event, message=f"{path} {done}."))
        await self._alarms.save()
        await self._sync()

    def _require(self, actor: Actor, needed: Role) -> None:
        role = self._access.role(actor)
        if role is None:
            raise Refused(Cause.DENIED, f"{actor.name} no longer has access.")
        if role < needed:
            raise Refused(Cause.DENIED, f"It takes the role {needed.name.lower()}, not {role.name.lower()}.")

    def _refused(self, actor: Actor, event: Event, cause: Cause) -> Refused:
        self._journal.record(replace(event, severity=400, user=actor.name, origin=actor.origin, accepted=False))
        group = event.source.partition(".")[0]
        if group != GATEWAY and group in self._targets:
            self._table.update({f"{group}.LastRefusal": event.message})
        return Refused(cause, event.message)
