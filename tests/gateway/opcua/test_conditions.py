"""Alarms as Part 9 conditions, and event filters."""

import dataclasses
from datetime import UTC, datetime

import pytest
from asyncua import ua
from asyncua.ua import FilterOperator, ObjectIds

import support.opcua
from headworks.gateway.alarms.model import Alarm, Priority
from headworks.gateway.model.tags import Quality, Role
from headworks.gateway.opcua import limits
from support.gateway import until
from support.opcua import Peer, field, nid, refused, serving

HIGH = "Tank.Alarms.High"
ACKNOWLEDGE, COMMENT = ObjectIds.AcknowledgeableConditionType_Acknowledge, ObjectIds.ConditionType_AddComment
SHELVE, UNSHELVE = ObjectIds.ShelvedStateMachineType_TimedShelve, ObjectIds.ShelvedStateMachineType_Unshelve
STATE = ["EventId", "ActiveState/Id", "AckedState/Id", "Retain"]


def element(operator, *operands):
    def operand(given):
        return given if isinstance(given, ua.FilterOperand) else ua.LiteralOperand(ua.Variant(given))

    return ua.ContentFilterElement(operator, [operand(each) for each in operands])


ALARMS_ONLY = [element(FilterOperator.OfType, nid(ObjectIds.ConditionType))]


class Collected(list):
    def event_notification(self, event):
        self.append(event)


async def test_a_late_client_finds_an_alarm_by_refresh_and_acknowledges_it(served):
    served.add_user(Role.OPERATOR)
    served.feed("Tank.Level", 6.0)
    async with Peer(served.url, "operator") as client:
        subscription = await client.create_subscription(20, seen := Collected())
        await subscription.subscribe_alarms_and_conditions(client.nodes.server, ObjectIds.AlarmConditionType)
        refresh = nid(ObjectIds.ConditionType_ConditionRefresh)
        await client.nodes.server.call_method(refresh, ua.UInt32(subscription.subscription_id))
        await until(lambda: len(seen) == 3)
        start, alarm, end = seen
        assert (start.EventType, end.EventType) == (
            nid(ObjectIds.RefreshStartEventType),
            nid(ObjectIds.RefreshEndEventType),
        )
        assert (alarm.NodeId, alarm.SourceName, alarm.ConditionName, alarm.Severity) == (nid(HIGH), "Tank", "High", 700)
        assert (alarm.Message.Text, alarm.Retain) == ("The level is high. Start a pump.", True)

        await client.get_node(alarm.NodeId).call_method("0:Acknowledge", alarm.EventId, ua.LocalizedText("On my way"))
        await until(lambda: len(seen) == 4)
        assert (seen[3].ClientUserId, seen[3].Comment.Text) == ("operator", "On my way")
        assert await client.node(f"{HIGH}.AckedState.Id").read_value() is True
        assert await client.node(f"{HIGH}.Acked").read_value() is True
    (entry,) = [event for event in served.events if event.action == "acknowledged"]
    assert (entry.user, entry.comment) == ("operator", "On my way")


async def test_the_life_of_an_alarm(served, client):
    _, events = await client.listen(STATE, ALARMS_ONLY)
    for level in (6.0, 2.0):
        served.feed("Tank.Level", level)
    raised, cleared = await events()
    assert await client.call(HIGH, COMMENT, cleared["EventId"], ua.LocalizedText("A wave")) == "Good"
    assert await client.call(HIGH, ACKNOWLEDGE, raised["EventId"], None) == "Good"
    assert await client.call(HIGH, ACKNOWLEDGE, raised["EventId"], None) == "BadConditionBranchAlreadyAcked"
    states = [list(event.values())[1:] for event in (raised, cleared, *await events())]
    assert states == [[True, False, True], [False, False, True], [False, False, True], [False, True, False]]

    served.feed("Tank.Level", 6.0)
    assert await client.call(HIGH, ACKNOWLEDGE, raised["EventId"], None) == "BadEventIdUnknown"  # of the earlier time
    assert await client.call("Tank", ACKNOWLEDGE, raised["EventId"], None) == "BadNodeIdInvalid"
    assert await client.call(HIGH, ACKNOWLEDGE, "text", None) == "BadInvalidArgument"
    assert await client.call(HIGH, ObjectIds.ConditionType_Disable) == "BadNotSupported"
    assert not served.core.alarms.states[HIGH].acknowledged
    assert await client.write(f"{HIGH}.Acknowledge", True) == "Good"
    assert served.core.alarms.states[HIGH].acknowledged


async def test_shelving(served, client):
    served.feed("Tank.Level", 6.0)
    names = ["ShelvingState/CurrentState", "SuppressedOrShelved", "ShelvingState/UnshelveTime"]
    _, events = await client.listen(names, ALARMS_ONLY)
    assert await client.call(HIGH, UNSHELVE) == "BadConditionNotShelved"
    for duration_ms in (0.0, 1e12, float("nan")):
        assert await client.call(HIGH, SHELVE, duration_ms) == "BadShelvingTimeOutOfRange"
    await client.node(f"{HIGH}.ShelvingState").call_method("0:TimedShelve", 3_600_000.0)
    assert await client.call(HIGH, SHELVE, 1000.0) == "BadConditionAlreadyShelved"
    assert await client.call(HIGH, UNSHELVE) == "Good"
    assert [list(event.values()) for event in await events()] == [
        ["TimedShelved", True, pytest.approx(3_600_000, rel=0.01)],
        ["Unshelved", False, 0],
    ]


async def test_suppression_takes_an_alarm_off_the_list_and_is_otherwise_silent(served, client):
    subscription, events = await client.listen(["ConditionId", "Retain", "SuppressedState/Id"], ALARMS_ONLY)
    served.feed("Tank.Level", 0.5)
    for group in ("Tank", "Well"):
        served.feed(f"{group}.Mode", 2)
    assert [list(event.values()) for event in await events()] == [
        ["Tank.Alarms.Low", True, False],
        ["Tank.Alarms.Low", False, True],
    ]
    await client.call(ObjectIds.ConditionType, ObjectIds.ConditionType_ConditionRefresh, ua.UInt32(subscription))
    assert [event["ConditionId"] for event in await events()] == [None, None]


async def test_a_loop_has_its_own_events_and_its_own_refresh(served, client):
    subscription, events = await client.listen(["EventType", "ConditionId"], source="Well")
    for group in ("Tank", "Well"):
        served.feed(f"{group}.Level", 6.0)
    refresh = ObjectIds.ConditionType, ObjectIds.ConditionType_ConditionRefresh2, ua.UInt32(subscription)
    assert await client.call(*refresh, ua.UInt32(1)) == "Good"
    assert await client.call(*refresh, ua.UInt32(2)) == "BadMonitoredItemIdInvalid"
    alarm = [ObjectIds.ExclusiveLevelAlarmType, "Well.Alarms.High"]
    expected = [alarm, [ObjectIds.RefreshStartEventType, None], alarm, [ObjectIds.RefreshEndEventType, None]]
    assert [list(event.values()) for event in await events()] == expected


async def test_where_clauses(served):
    first, second = ua.ElementOperand(1), ua.ElementOperand(2)
    severe, of_well = (
        element(FilterOperator.GreaterThan, field("Severity"), 600),
        element(FilterOperator.Equals, field("SourceName"), "Well"),
    )
    cases = [
        ([], "HLW"),
        ([element(FilterOperator.OfType, nid(ObjectIds.BaseEventType))], "HLW"),
        ([element(FilterOperator.OfType, nid(ObjectIds.AuditEventType))], "W"),
        ([element(FilterOperator.OfType, nid(ObjectIds.LimitAlarmType))], "HL"),
        ([element(FilterOperator.OfType, nid(ObjectIds.DiscreteAlarmType))], ""),
        ([element(FilterOperator.Equals, field("EventType"), nid(ObjectIds.AlarmConditionType))], "HL"),
        ([element(FilterOperator.InList, field("EventType"), nid(ObjectIds.AlarmConditionType))], "HL"),
        ([element(FilterOperator.Between, field("Severity"), 400, 600)], "L"),
        ([element(FilterOperator.Like, field("Message"), "%level is [hx]_gh.%")], "H"),
        ([element(FilterOperator.InList, field("ConditionName"), "Low", "Other")], "L"),
        ([element(FilterOperator.IsNull, field("ConditionName"))], "W"),
        (
            [element(FilterOperator.Not, first), element(FilterOperator.Equals, field("ConditionName"), "Low")],
            "H",
        ),  # unknown stays unknown
        ([element(FilterOperator.Or, first, second), severe, of_well], "HL"),
        ([element(FilterOperator.And, first, second), severe, of_well], ""),
        ([element(FilterOperator.LessThan, field("Message"), 3)], ""),
    ]
    clients = [await Peer(served.url).begin() for _ in cases]
    listeners = [await client.listen(["Severity"], case[0]) for client, case in zip(clients, cases, strict=True)]
    served.feed("Tank.Level", 6.0)
    served.feed("Well.Level", 0.5)
    await clients[0].write("Tank.Setpoint", 2.5)
    for client, (_, events), (clause, expected) in zip(clients, listeners, cases, strict=True):
        assert "".join({700: "H", 500: "L", 200: "W"}[e["Severity"]] for e in await events()) == expected, clause
        client.vanish()


async def test_a_where_clause_that_cannot_be_evaluated_is_refused(client):
    for clause, expected in [
        (element(FilterOperator.Not, ua.ElementOperand(0)), "BadFilterOperandInvalid"),
        (element(FilterOperator.Equals, 1), "BadFilterOperandCountMismatch"),
        (element(FilterOperator.InView, nid(1)), "BadFilterOperatorUnsupported"),
    ]:
        with refused(expected):
            await client.listen(["Time"], [clause])


@pytest.mark.parametrize("discard_oldest", [True, False])
async def test_lost_events_are_marked(served, client, monkeypatch, discard_oldest):
    monkeypatch.setattr(limits, "EVENT_QUEUE", (0, 0))  # leaves room for the four alarms
    _, events = await client.listen(["EventType"], DiscardOldest=discard_oldest)
    for level in (6.0, 2.0) * 5:
        served.feed("Tank.Level", level)
    expected = [ObjectIds.EventQueueOverflowEventType] + [ObjectIds.ExclusiveLevelAlarmType] * 3
    assert [event["EventType"] for event in await events()] == (expected if discard_oldest else expected[::-1])


async def test_a_one_shot_shelving_ends_when_the_alarm_clears(served, client):
    one_shot = ObjectIds.ShelvedStateMachineType_OneShotShelve
    served.feed("Tank.Level", 6.0)
    _, events = await client.listen(["ShelvingState/CurrentState", "ActiveState/Id"], ALARMS_ONLY)
    assert await client.call(HIGH, SHELVE, 60_000.0) == "Good"
    await client.node(f"{HIGH}.ShelvingState").call_method("0:OneShotShelve")
    assert await client.call(HIGH, one_shot) == "BadConditionAlreadyShelved"
    served.feed("Tank.Level", 2.0)
    assert [tuple(event.values()) for event in await events()] == [
        ("TimedShelved", True),
        ("OneShotShelved", True),
        ("OneShotShelved", False),
        ("Unshelved", False),
    ]


async def test_an_alarm_has_the_quality_of_its_sensor(served, client):
    _, events = await client.listen(["EventId", "Quality", "ActiveState/Id"], ALARMS_ONLY)
    served.feed("Tank.Level", 6.0)
    for _ in range(3):
        served.feed("Tank.Level", 6.0, Quality.BAD)
    raised, dead = await events()
    assert (raised["Quality"].name, dead["Quality"].name, dead["ActiveState/Id"]) == ("Good", "BadSensorFailure", True)
    for alarm in (HIGH, "Tank.Alarms.Low"):  # the second is in no client's list, and sent no event
        assert (await client.node(f"{alarm}.Quality").read_value()).name == "BadSensorFailure"
    assert await client.call(HIGH, ACKNOWLEDGE, dead["EventId"], None) == "Good"
    served.feed("Tank.Level", 6.0)
    assert [event["Quality"].name for event in await events()] == ["BadSensorFailure", "Good"]


async def test_a_limit_alarm_carries_its_limit_live_and_in_history(tmp_path, monkeypatch):
    over = Alarm("Over", Priority.LOW, "Above the setpoint.", "Level", above="Setpoint", deadband=0.1)
    stiff = Alarm("Stiff", Priority.LOW, "In Stiff.", "Mode", equals=2)
    monkeypatch.setattr(support.opcua, "ALARMS", (*support.opcua.ALARMS, over, stiff))
    async with serving(tmp_path, groups=["Tank"]) as served, Peer(served.url) as client:
        names = ["ConditionName", "EventType", "HighLimit", "LowLimit", "LimitState/CurrentState"]
        _, events = await client.listen(names, ALARMS_ONLY)
        for path, value in [("Level", 2.4), ("Setpoint", 2.2), ("Level", 0.5), ("Mode", 2)]:
            served.feed(f"Tank.{path}", value)
        live, level = [tuple(event.values()) for event in await events()], ObjectIds.ExclusiveLevelAlarmType
        assert live == [
            ("Over", level, 2.0, None, "High"),
            ("Over", level, 2.2, None, "High"),
            ("Low", level, None, 1.0, "Low"),
            ("Over", level, 2.2, None, None),
            ("Low", level, None, 1.0, None),
            ("Stiff", ObjectIds.AlarmConditionType, None, None, None),
        ]
        assert await client.node("Tank.Alarms.Over.HighLimit").read_value() == 2.2
        assert await client.node("Tank.Alarms.Over.HighDeadband").read_value() == 0.1
        with refused("BadStateNotActive"):
            await client.node("Tank.Alarms.Over.LimitState.CurrentState").read_value()
        stored = await client.node("Tank").read_event_history(datetime(2020, 1, 1, tzinfo=UTC), evtypes=level)
        assert [event.HighLimit for event in stored if event.ConditionName == "Over"] == [2.0, 2.2]


async def test_each_select_clause_and_where_element_gets_its_own_status(served, client):
    def clause(name, **changes):
        return dataclasses.replace(field(name), **changes)

    clauses = {
        "Good": clause("ShelvingState/LastTransition/TransitionTime"),  # the standard has it, though we send null
        "BadNodeIdUnknown": clause("Severety"),
        "BadBrowseNameInvalid": clause(""),
        "BadAttributeIdInvalid": clause("Severity", AttributeId=99),
        "BadTypeDefinitionInvalid": clause("Severity", TypeDefinitionId=nid(ObjectIds.FolderType)),
        "BadIndexRangeInvalid": clause("Severity", IndexRange="1"),
    }
    subscription = await client.subscribe()

    async def monitor(select, *where):
        asked = ua.EventFilter(list(select), ua.ContentFilter(list(where)))
        return await client.monitor(subscription, ObjectIds.Server, "EventNotifier", Filter=asked)

    partly = await monitor([*clauses.values(), field("Severity")])
    assert partly.StatusCode.is_good()
    assert [code.name for code in partly.FilterResult.SelectClauseResults] == [*clauses, "Good"]
    served.feed("Tank.Level", 6.0)
    (event,) = await client.notifications()
    assert [each.Value for each in event.EventFields] == [None] * 6 + [700]

    useless = await monitor([field("Severety")])
    assert (useless.StatusCode.name, len(useless.FilterResult.SelectClauseResults)) == ("BadEventFilterInvalid", 1)
    wrong = await monitor(
        [field("Time")], element(FilterOperator.Not, ua.ElementOperand(1)), element(FilterOperator.Equals, 1)
    )
    codes = [each.StatusCode.name for each in wrong.FilterResult.WhereClauseResult.ElementResults]
    assert codes == ["Good", "BadFilterOperandCountMismatch"]


async def test_a_refused_method_is_audited_as_what_it_was(served, client):
    served.feed("Tank.Level", 6.0)
    await client.call(HIGH, SHELVE, 60_000.0)
    await client.call(HIGH, SHELVE, 60_000.0)
    await client.call(HIGH, ACKNOWLEDGE, b"stale", ua.LocalizedText("On my way"))
    assert [(event.action, event.message, event.comment) for event in served.events if not event.accepted] == [
        ("shelve", f"{HIGH}: shelve refused. It is already shelved.", ""),
        (
            "acknowledge",
            f"{HIGH}: acknowledge refused. The client has not seen the alarm since it was last raised.",
            "On my way",
        ),
    ]
