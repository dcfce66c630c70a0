"""The rules of who drives, scan by scan, on a PLC that is only a table of values."""

import math

import pytest

from headworks.gateway.drivers.base import Reading
from headworks.gateway.model.refusal import Refused
from headworks.gateway.scan.authority import Authority
from headworks.gateway.scan.handshake import ASKING_SCANS, Latch
from headworks.gateway.scan.readback import Echo, Readback
from support.wiring import SIGNALS, checked_io

WIRED = ("level", "pump_flow", "pump_command", "heartbeat", "permission")


class Bench:
    """The loop commands what it starts from. The span is 4000 L/s."""

    def __init__(self, latch=None, without=(), driver="modbus", shadow=False, yields=True, **memory):
        self.wired = [name for name in WIRED if name not in without]
        keys = {"host": "plc", "signals": {name: {"register": n} for n, name in enumerate(self.wired)}}
        keys["yield_to_other_writers"] = yields
        io = checked_io(driver, shadow=shadow, **(keys if driver == "modbus" else {"signals": {}}))
        self.authority = Authority(io, SIGNALS, self.wired, 10, latch, {})
        self.memory = {"pump_flow": 2000, "pump_command": 2000, "heartbeat": 0, "permission": 1} | memory
        self.notes = []

    def scan(self, times=1, taken=True, **changes):
        """Gives whether the last scan wrote."""
        authority = self.authority
        for _ in range(times):
            self.memory |= changes
            shown = {name: value for name, value in self.memory.items() if name in self.wired and value is not None}
            trusted = {name: value for name, value in shown.items() if name == "pump_flow"}
            authority.see({name: Reading(value) for name, value in shown.items()}, trusted)
            outputs = authority.outputs({"pump_command": self.start or 0})
            self.notes += authority.sent(outputs, bool(outputs) and taken)
            self.memory |= outputs if outputs and taken else {}
        return bool(outputs)

    @property
    def start(self):
        return self.authority.starts.get("pump_command")

    @property
    def latch(self):
        return self.authority.handshake.latch


def test_the_heartbeat_is_offered_for_a_while_to_a_plc_that_waits_for_it():
    bench = Bench(permission=0)
    assert bench.scan(ASKING_SCANS) and bench.authority.reason == "Asking the PLC for its permission."
    assert not bench.scan() and "Restore the permission" in bench.authority.reason
    assert not bench.scan(permission=1) and "permits the gateway again" in bench.authority.reason


def test_while_it_asks_it_tracks_and_the_takeover_is_noted_once_it_is_permitted():
    bench = Bench()
    bench.scan(3)
    bench.scan(permission=0)
    bench.authority.rearm()
    for flow in (2200, 2400):
        assert bench.scan(pump_command=flow, pump_flow=flow) and bench.start == flow
    assert not bench.notes and bench.authority.tracking
    bench.scan(permission=1, pump_command=2500)
    assert bench.notes == ["Took over with PumpFlowCommand at 2500 L/s; the gateway had left it at 2000 L/s."]
    assert not bench.authority.tracking


def test_a_takeover_that_the_device_did_not_take_has_not_happened():
    bench = Bench()
    bench.scan(taken=False)
    assert bench.authority.tracking
    bench.scan(pump_command=2300)
    assert bench.memory["pump_command"] == 2300 and not bench.notes


@pytest.mark.parametrize("permission", [math.nan, math.inf, None])
def test_a_permission_that_is_no_number_is_none(permission):
    bench = Bench()
    bench.scan()
    assert not bench.scan(permission=permission) and bench.latch is Latch.PERMISSION


def test_a_count_left_in_the_heartbeat_is_listened_to_and_then_changed():
    bench = Bench(heartbeat=1)
    assert not bench.scan() and "no other gateway" in bench.authority.reason
    assert bench.scan() and bench.memory["heartbeat"] == 2


def test_another_writer_is_not_forgotten_when_the_permission_goes():
    bench = Bench()
    bench.scan(3)
    bench.scan(heartbeat=500)
    bench.scan(permission=0)
    assert bench.latch is Latch.OTHER_WRITER and "Another writer" in bench.authority.reason


@pytest.mark.parametrize(
    ("saved", "kept"), [(Latch.OTHER_WRITER, True), (Latch.PERMISSION, False), (Latch.DOUBT, False)]
)
def test_with_no_permission_wired_only_another_writer_keeps_a_loop_shed(saved, kept):
    assert Bench(saved, without=["permission"]).scan() != kept


@pytest.mark.parametrize("missed", [0, 1])
def test_a_changed_command_is_the_plc_s_own_only_after_a_missed_scan(missed):
    bench = Bench()
    bench.scan(5)
    bench.authority.miss(missed)
    assert bench.scan(pump_command=2300) == bool(missed)
    assert (bench.memory["pump_command"], bench.latch) == (2300, None if missed else Latch.OTHER_WRITER)


def test_many_brief_interruptions_do_not_add_up_to_another_writer():
    bench = Bench()
    for round_ in range(2 * ASKING_SCANS):
        bench.scan(3)
        bench.authority.miss(1)
        assert bench.scan(pump_command=2100 + 100 * (round_ % 2))


@pytest.mark.parametrize("standing", [0, 2010, None])
def test_a_register_that_is_cleared_or_a_little_off_is_no_fault(standing):
    bench = Bench()
    bench.scan(5)
    assert bench.scan(3, pump_command=standing) and not bench.authority.limited and bench.start == 2000


def test_another_writer_s_slow_ramp_is_noticed():
    bench = Bench()
    bench.scan(5)
    assert [bench.scan(pump_command=2000 - 16 * n) for n in range(1, 5)] == [True, True, False, False]


@pytest.mark.parametrize("standing", [65535, -1000, math.nan])
def test_an_impossible_command_in_the_register_is_not_started_from(standing):
    bench = Bench(pump_command=standing)
    assert bench.scan() and bench.memory["pump_command"] == 2000


def test_nobody_can_insist_on_a_start_that_is_not_known():
    bench = Bench(pump_command=0, pump_flow=None)
    assert not bench.scan() and "Re-arming" not in bench.authority.reason
    with pytest.raises(Refused, match="Waiting for the pump flow"):
        bench.authority.rearm()
    assert not bench.scan()


def test_the_reason_says_what_insisting_would_do():
    bench = Bench(pump_flow=0)
    assert not bench.scan() and bench.authority.reason.endswith("regardless, with PumpFlowCommand at 2000 L/s.")


def test_in_shadow_it_tracks_the_meter_and_minds_no_other_gateway():
    bench = Bench(shadow=True, pump_flow=500)
    for beat in range(1, 5):
        assert not bench.scan(heartbeat=beat) and bench.authority.tracking
    assert (bench.start, bench.authority.reason) == (500, "")


@pytest.mark.parametrize(
    ("without", "flow", "standing", "start"),
    [((), 0, 2000, 0), ((), None, 2000, 2000), ((), None, 0, None), (("pump_flow",), None, 0, 0)],
)
def test_a_device_with_no_control_of_its_own_is_never_left_in_charge(without, flow, standing, start):
    bench = Bench(driver="nidaq", without=["permission", *without], pump_flow=flow, pump_command=standing)
    bench.authority.see({"pump_command": Reading(standing)}, {} if flow is None else {"pump_flow": flow})
    assert (bench.start, bench.authority.reason) == (start, "")


def test_a_readback_may_lag_but_not_go_back():
    readback = Readback(SIGNALS.outputs[0], round)
    readback.restart(2000)
    for command in (2100, 2200, 2300):
        readback.wrote(command)
    assert [readback.see(standing) for standing in (2100, 2300, 2100)] == [Echo.SAME, Echo.SAME, Echo.CHANGED]


@pytest.mark.parametrize("register", [float, round])
def test_another_writer_is_noticed_behind_a_ramp_of_small_steps(register):
    readback = Readback(SIGNALS.outputs[0], round)
    readback.restart(2000)
    for command in range(2035, 2300, 35):  # each within the 40 by which a PLC may cut it
        readback.wrote(command + 0.25)
        assert readback.see(register(command + 0.25)) is Echo.SAME
    readback.wrote(command + 35)
    assert readback.see(command - 70) is Echo.CHANGED


def test_a_plc_that_cuts_the_command_to_a_whole_percent_is_no_other_writer():
    readback = Readback(SIGNALS.outputs[0], round)
    readback.restart(2000)
    for command in (*range(2000, 2200, 7), *range(2200, 1800, -7)):
        readback.wrote(command)
        assert readback.see(command // 40 * 40) is Echo.SAME


@pytest.mark.parametrize("yields", [True, False])
@pytest.mark.parametrize("change", [{"pump_command": 1500}, {"heartbeat": 500}], ids=["a limit", "a count"])
def test_a_plc_that_writes_while_it_follows_can_be_declared(change, yields):
    bench = Bench(yields=yields)
    bench.scan(5)
    assert bench.scan(3, **change) != yields
