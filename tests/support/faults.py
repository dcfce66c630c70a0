"""The table of faults, and one run of the VEAS basin through each. benchmarks/faults.py prints it."""

from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field
from unittest.mock import patch

import daqp

from headworks.control.level.mpc_forecasting import ForecastingMpc
from headworks.control.loop import Status
from support.lockstep import works

SETTLING_SCANS, RECOVERY_SCANS = 60, 40


@contextmanager
def failing_solver():
    solve = daqp.solve

    def iteration_limit(*arguments, **options):
        x, cost, _, info = solve(*arguments, **options)
        return x, cost, -4, info

    with patch("daqp.solve", iteration_limit):
        yield


def failing_controller():
    return patch.object(ForecastingMpc, "step", side_effect=ZeroDivisionError("injected"))


@dataclass(frozen=True)
class Fault:
    name: str
    cause: object
    """An order for plc-sim, "kill", or a context in which the fault is present."""
    scans: int
    statuses: str
    """Those that the loop goes through, but for Normal."""
    alarms: str
    reason: str
    protocol: str = "modbus"
    io: dict = field(default_factory=dict)
    rearm: bool = False


IMPATIENT = {"timeout_s": 0.4}  # each silent scan takes this long in real time

FAULTS = [
    Fault("Level NaN, 5 min", "nan level", 30, "Fallback", "BadSensor Fallback", "Level is not a number"),
    Fault("Level NaN", "nan level", 90, "Fallback Shed", "BadSensor Fallback Shed", "Level is not a number"),
    Fault(
        "Level NaN, set to hold",
        *("nan level", 90, "Fallback Holding", "BadSensor Fallback", "the pump flow is held"),
        io={"on_bad_signal": "hold"},
    ),
    Fault("Level out of range", "range level", 90, "Fallback Shed", "BadSensor Fallback Shed", "Level is outside"),
    Fault("Level spike", "spike level", 3, "Fallback", "", "Level has jumped"),
    Fault("Level frozen", "freeze level", 90, "Fallback Shed", "BadSensor Fallback Shed", "Level is frozen"),
    Fault("Level stale", "stale level", 90, "Fallback Shed", "BadSensor Fallback Shed", "Level is stale", "opcua"),
    Fault("Pump flow NaN", "nan pump_flow", 90, "", "BadSensor", "PumpFlow is not a number"),
    Fault("Pump flow spike", "spike pump_flow", 3, "", "", "PumpFlow has jumped"),
    Fault("Pump flow frozen", "freeze pump_flow", 270, "", "NotFollowing", "not following"),
    Fault("Washwater NaN", "nan washwater_flow", 90, "", "BadSensor", "WashwaterFlow is not a number"),
    Fault("Upstream out of range", "range upstream_flow", 90, "", "BadSensor", "UpstreamFlow is outside"),
    Fault("Pump stuck", "stick", 270, "", "NotFollowing", "not following"),
    Fault("Permission withdrawn", "local", 90, "Shed", "Shed", "withdrawn its permission", rearm=True),
    Fault("Link cut", "cut", 90, "Holding", "DeviceLost", "cannot be reached"),
    Fault("Link cut", "cut", 90, "Holding", "DeviceLost", "cannot be reached", "opcua"),
    Fault("PLC silent", "silent", 8, "Holding", "DeviceLost", "did not answer", io=IMPATIENT),
    Fault("PLC silent", "silent", 8, "Holding", "DeviceLost", "did not answer", "opcua", IMPATIENT),
    Fault("PLC restart", "restart", 12, "Shed", "Shed", "Re-arm the loop", rearm=True),
    Fault("PLC restart", "restart", 12, "Shed", "Shed", "Re-arm the loop", "opcua", rearm=True),
    Fault("Gateway killed", "kill", 90, "", "", ""),
    Fault("Solver fails", failing_solver, 90, "Fallback", "Fallback", "the PI controls"),
    Fault("Exception in the loop", failing_controller, 90, "Holding", "LoopFault", "ZeroDivisionError"),
]


@dataclass
class Outcome:
    levels_m: list = field(default_factory=list)
    largest_move_lps: float = 0.0
    """From the previous command, or on taking over, from the measured flow."""
    largest_lead_lps: float = 0.0
    """Of the command over the true flow, either way."""
    statuses: list = field(default_factory=list)
    alarms: set = field(default_factory=set)
    reasons: set = field(default_factory=set)
    other_statuses: set = field(default_factory=set)
    rearmed: bool = False
    scans_to_control: int | None = None
    alarms_left: set = field(default_factory=set)


async def _watch(site, outcome):
    """One scan. Gives whether the gateway had control in it."""
    program = site.program
    before, was_remote = dict(program.memory), program.in_remote
    await site.scan()
    outcome.levels_m.append(program.plant.level_m)
    if not site.scans:
        return False
    beat = program.memory["heartbeat"] != before["heartbeat"]
    if beat and program.in_remote:
        start_lps = before["pump_command" if was_remote else "pump_flow"]
        outcome.largest_move_lps = max(outcome.largest_move_lps, abs(program.commands["pump_command"] - start_lps))
        lead_lps = abs(program.commands["pump_command"] - program.plant.pump_lps)
        outcome.largest_lead_lps = max(outcome.largest_lead_lps, lead_lps)
    if site.status is not Status.NORMAL and site.status.name.title() not in outcome.statuses:
        outcome.statuses.append(site.status.name.title())
    outcome.alarms |= site.active_alarms
    outcome.reasons.add(site["StatusReason"])
    other = site.table.samples["Other.Status"]
    outcome.other_statuses.add((other.value, other.quality))
    return beat and program.in_remote and (site.status, site["Controller"]) == (Status.NORMAL, "mpc")


async def run(fault, folder):
    outcome = Outcome()
    async with works(folder, fault.protocol, **fault.io) as site:
        await site.scan()
        await site.command("Mode", 1)
        site.plc.order("Flush")  # which begins with a fall of the inflow that goes on through the fault
        await site.scan(SETTLING_SCANS)

        if fault.cause == "kill":
            await site.kill()
        elif isinstance(fault.cause, str):
            site.plc.order(fault.cause)
        with nullcontext() if isinstance(fault.cause, str) else fault.cause():
            for _ in range(fault.scans):
                await _watch(site, outcome)

        site.plc.order("mend")
        site.plc.order("remote")
        await (site.connected() if site.scans else site.start())
        for scans in range(1, RECOVERY_SCANS + 1):
            if await _watch(site, outcome):
                outcome.scans_to_control = outcome.scans_to_control or scans
                continue
            outcome.scans_to_control = None
            if "Re-arm" in site["StatusReason"]:
                await site.command("Rearm", True)
                outcome.rearmed = True
        outcome.alarms_left = site.active_alarms
    return outcome
