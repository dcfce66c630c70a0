"""Real scans, tags and alarms against plc-sim over real sockets, with the clock in the test's hands."""

import asyncio
import errno
import os
import time
from contextlib import asynccontextmanager, contextmanager
from unittest.mock import patch

from headworks.control.loop import Status
from headworks.gateway.alarms.engine import Alarms
from headworks.gateway.config.loader import load
from headworks.gateway.model.actor import Actor
from headworks.gateway.model.events import Journal
from headworks.gateway.model.tags import Role, TagTable
from headworks.gateway.plc_sim import maps
from headworks.gateway.scan.learning import LEARNER
from headworks.gateway.scan.runner import Scan
from headworks.gateway.security.access import Access
from headworks.gateway.security.gate import Gate
from headworks.gateway.security.policy import OPEN
from headworks.gateway.security.users import Users
from headworks.plant_sim.plant import Scenario
from support.plc import stepped_plc

SCAN_S = 10.0
RATE_STEP_LPS = 20 / 60 * SCAN_S
"""What VEAS's rate limit allows in one scan."""
PATIENCE_S = 0.49 * SCAN_S
"""The longest time-out there can be, so that a loaded machine loses no answer."""
ENGINEER = Actor("engineer", Role.ENGINEER, "test")


async def _no_history():
    pass


@contextmanager
def stepped_clock(site):
    """The scans take the site's time for the wall clock's, and their learning is done at once."""
    with (
        patch("headworks.gateway.scan.device.wall_clock_s", lambda: site.now_s),
        patch.object(LEARNER, "submit", lambda loop, job: job()),
        patch("headworks.gateway.plc_sim.console.REBOOT_S", 0),
    ):
        yield


def full_disk():
    full = OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    return patch("headworks.gateway.scan.state.write_record", side_effect=full)


def on_plc(kind, protocol, port, without=(), **keys):
    """The loop ``Basin`` with the default map of plc-sim as its io table."""
    absent = {signal.name for signal in kind.signals().inputs}.difference(kind.plant(Scenario()).measure())
    wires = maps.default_wires(protocol, "Basin", 0, kind.signals(), {*without, *absent})
    io = maps.default_io(protocol, "127.0.0.1", port, wires)
    return kind.model_copy(update={"io": maps.TABLES[protocol].model_validate(io | keys)})


class Works:
    """The VEAS basin as ``Basin`` on a PLC, and any ``others``."""

    def __init__(self, folder, plc, kind, others=None):
        self.folder, self.plc, self.kind = folder, plc, kind
        self.program = plc.rack.programs["Basin"]
        self.now_s = self.program.plant.time_s
        self.scans, self.events = {}, []
        self.asleep = False
        self._others = others or {}

    async def start(self):
        self.table, journal = TagTable(), Journal()
        journal.listen(self.events.append)
        self.alarms = Alarms(self.table, journal, self.folder / "alarms.json")
        self.gate = Gate(self.table, Access(OPEN, Users(self.folder), journal), self.alarms, journal, _no_history)
        self.notes, self.requests = [], []
        for name, kind in {"Basin": self.kind, **self._others}.items():
            self.add(name, kind)
        self.scans["Basin"].on_note, self.scans["Basin"].on_request = self.notes.append, self.requests.append
        self.alarms.start()
        await self.connected()

    def add(self, name, kind):
        scan = self.scans[name] = Scan(name, kind, Scenario(), 1.0, self.folder, self.table, self.alarms)
        self.gate.connect(name, scan.command)
        scan.prepare()

    async def connected(self, name="Basin"):
        """Real time passes while a session is made, and the plant's does not."""
        deadline = time.monotonic() + 60
        while self.scans[name]._cycle.device.read() is None:
            assert time.monotonic() < deadline, self.scans[name]._cycle.device.trouble
            await asyncio.sleep(0.02)

    async def kill(self):
        """A scan that has no thread stops without saving, as a killed gateway does."""
        for scan in self.scans.values():
            await scan.stop()
        self.scans = {}

    async def scan(self, times=1):
        for _ in range(times):
            for scan in () if self.asleep else self.scans.values():
                scan.run_once()
            await asyncio.sleep(0)  # publishes
            self.plc.advance(SCAN_S)
            self.now_s += SCAN_S

    async def command(self, name, value):
        return await self.gate.write(ENGINEER, f"Basin.{name}", value)

    def __getitem__(self, name):
        return self.table.samples[f"Basin.{name}"].value

    def quality(self, name):
        return self.table.samples[f"Basin.{name}"].quality

    @property
    def status(self):
        return Status(self["Status"])

    @property
    def active_alarms(self):
        return {state.alarm.name for state in self.alarms.states.values() if state.active and state.group == "Basin"}


@asynccontextmanager
async def works(folder, protocol="modbus", overrides=(), without=(), others=None, **io):
    """Yields `Works`, started. ``without`` names signals that are not wired, and ``io`` adds to the io table."""
    kind = load("veas", overrides).loops["Basin"]
    with stepped_plc({"Basin": on_plc(kind, protocol, 1, without)}, protocol) as plc:
        io = {"timeout_s": PATIENCE_S} | io
        site = Works(folder, plc, on_plc(kind, protocol, plc.rack.links["Basin"].port, without, **io), others)
        with stepped_clock(site):
            try:
                await site.start()
                yield site
            finally:
                await site.kill()
