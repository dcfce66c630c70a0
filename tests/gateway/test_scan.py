"""The scan's thread: its deadlines, and what it does when a loop is slow or hangs."""

import threading
from types import SimpleNamespace

import pytest

from headworks.gateway.alarms.engine import Alarms
from headworks.gateway.config import load
from headworks.gateway.events import Journal
from headworks.gateway.refusal import Refused
from headworks.gateway.scan import Scan
from headworks.gateway.tags import Quality, TagTable
from headworks.plant_sim.plant import Scenario
from support.gateway import until


def scan_of(folder, preset, *overrides):
    table = TagTable()
    (kind,) = load(preset, overrides).loops.values()
    return Scan("Loop", kind, Scenario(), 1.0, folder, table, Alarms(table, Journal(), folder / "alarms")), table


class Clock:
    """Stands in for the scan's clock and for the event that it waits on. Each scan takes the next duration."""

    def __init__(self, durations_s):
        self.now_s = 0.0
        self.scans = []
        self._durations_s = list(durations_s)

    def wait(self, seconds):
        self.now_s += max(seconds, 0)
        return not self._durations_s

    def run_once(self, late_s, missed):
        self.scans.append((self.now_s, late_s, missed))
        self.now_s += self._durations_s.pop(0)


@pytest.mark.parametrize(
    ("durations_s", "scans"),
    [
        ([3, 9, 1, 1], [(0, 0, 0), (10, 0, 0), (20, 0, 0), (30, 0, 0)]),
        ([14, 1, 1], [(0, 0, 0), (14, 4, 0), (20, 0, 0)]),
        ([35, 1, 1], [(0, 0, 0), (35, 25, 2), (40, 0, 0)]),
    ],
    ids=["no drift", "late once", "no burst after a pause"],
)
async def test_deadlines_are_absolute(tmp_path, monkeypatch, durations_s, scans):
    scan, _ = scan_of(tmp_path, "veas")
    clock = Clock(durations_s)
    monkeypatch.setattr("headworks.gateway.scan.time", SimpleNamespace(monotonic=lambda: clock.now_s))
    scan._stopping, scan.run_once = clock, clock.run_once
    scan._run(0.0)
    assert clock.scans == scans


async def test_a_hung_loop_shows_stale_refuses_commands_and_recovers(tmp_path, monkeypatch):
    monkeypatch.setattr("headworks.gateway.scan.LOCK_TIMEOUT_S", 0.05)
    scan, table = scan_of(tmp_path, "lab-tank")
    loop, hung, released = scan._cycle.parts.loop, threading.Event(), threading.Event()
    scan.prepare()
    step = loop.step
    loop.step = lambda *arguments: (hung.set(), released.wait(), step(*arguments))[-1]
    scan.start()
    try:
        await until(lambda: scan.tick() or (hung.is_set() and table.samples["Loop.Level"].quality is Quality.STALE))
        assert scan.stalled and table.samples["Loop.Status"].quality is Quality.STALE
        assert table.samples["Loop.StatusReason"].value == "The scan has stalled."
        with pytest.raises(Refused, match="stalled"):
            await scan.command("Mode", 0)
        released.set()
        await until(lambda: all(table.samples[f"Loop.{tag}"].quality is Quality.GOOD for tag in ("Level", "Status")))
        await until(lambda: table.samples["Loop.ScansMissed"].value)
        assert table.samples["Loop.Mode"].value == 1
    finally:
        released.set()
        await scan.stop()


async def test_a_simulated_plant_in_shadow_is_kept_by_its_local_control(tmp_path):
    scan, table = scan_of(tmp_path, "lab-tank", "io.driver=sim", "io.shadow=true")
    for _ in range(250):
        scan.run_once()
    await until(lambda: table.samples["Loop.ScanCount"].value == 250)
    assert table.samples["Loop.Level"].value == pytest.approx(0.15, abs=0.02)
    assert table.samples["Loop.PumpFlow"].value == pytest.approx(0.06, abs=0.01)
