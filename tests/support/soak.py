"""A gateway on PostgreSQL through days of plant time, with clients coming and going, commands, storms and outages.

The loop Basin is simulated at speed. The loop Well runs in real time on plc-sim, whose link is cut now and then.
"""

import asyncio
import itertools
import re
import subprocess
import time
from contextlib import contextmanager
from typing import NamedTuple

import httpx
import psutil
from asyncua import ua

from support.gateway import HEADWORKS, GatewayProcess, write_config
from support.opcua import Peer, eventually
from support.ports import free_port

CONFIG = """
[security]
allow_anonymous = "engineer"
allow_unencrypted = true

[loops.Well]
kind = "level"
scan_s = 0.5
basin = {{ area_m2 = 100, height_m = 5 }}
pump = {{ max_lps = 200, delay_s = 2 }}
compliant = {{ setpoint_m = 2, low_m = 1, high_m = 3 }}

[loops.Well.io]
driver = "modbus"
host = "127.0.0.1"
port = {port}
signals.level = {{ register = 0, type = "float32" }}
signals.pump_flow = {{ register = 2, type = "float32" }}
signals.pump_command = {{ register = 10, type = "float32" }}
signals.heartbeat = {{ register = 20, type = "uint16" }}
"""
SCANS_A_DAY = 8640
ABANDONED_MS = 60_000
"""How long a vanished client is waited for. At the usual hour, those that wait would look like a leak."""


class Round(NamedTuple):
    """The gateway after a round, with every client gone and the history caught up."""

    days: float
    memory_mb: float
    descriptors: int
    threads: int
    tasks: int


class Outcome(NamedTuple):
    rounds: list[Round]
    scans: dict[str, tuple[int, int, int]]
    """By loop: the last ScanCount, and how many rows and how many different counts the history has."""
    commands: int
    audited: int
    log: str


@contextmanager
def _plc(folder, port):
    (folder / "plc").mkdir()
    command = [*HEADWORKS, "plc-sim", write_config(folder / "plc", CONFIG.format(port=port)), "--protocol", "modbus"]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, stdin=subprocess.PIPE, text=True, **quiet) as process:
        try:
            yield lambda order: print(order, file=process.stdin, flush=True)
        finally:
            process.kill()


class _Operator:
    def __init__(self, gateway, http):
        self._gateway, self._http = gateway, http
        self.commands = 0

    async def tag(self, path):
        return (await self._http.get("/api/tags")).json()[path]["value"]

    async def wait_for(self, path, wanted):
        async def arrived():
            await asyncio.sleep(0.1)
            return await self.tag(path) == wanted

        await eventually(arrived, 180)

    async def write(self, path, value):
        (await self._http.put(f"/api/tags/{path}", json={"value": value})).raise_for_status()
        self.commands += 1

    async def visit(self, mode, *, vanish):
        """An HMI subscribes, switches the mode and leaves, with or without saying so."""
        client = Peer(self._gateway.opcua_url, timeout=60)
        client.session_timeout = ABANDONED_MS
        await client.begin()
        subscription = await client.subscribe(interval_ms=20, lifetime=ABANDONED_MS // 20)
        for path in ("Basin.Level", "Basin.PlannedFlow", "Well.Level"):
            await client.monitor(subscription, path)
        await client.ask("Publish")
        assert await client.write("Basin.Mode", mode, ua.VariantType.Int32) == "Good"
        self.commands += 1
        if vanish:
            client.vanish()
        else:
            await client.disconnect()

    async def look(self):
        metrics = (await self._http.get("/metrics")).text
        process = psutil.Process(self._gateway.process.pid)
        tasks = int(float(re.search(r"(?m)^headworks_asyncio_tasks\S* (\S+)", metrics)[1]))
        days = await self.tag("Basin.ScanCount") / SCANS_A_DAY
        return Round(days, process.memory_info().rss / 2**20, process.num_fds(), process.num_threads(), tasks)


async def _round(number, operator, postgres, order):
    await operator.write("Basin.Simulate." + ("Storm", "Flush", "SensorFault")[number % 3], True)
    await asyncio.to_thread(postgres.stop)
    order("cut")
    await operator.wait_for("Well.DeviceLost", True)
    for visit, mode in enumerate((2, 3, 4, 0, 1)):
        await operator.visit(mode, vanish=visit % 2)
    await operator.wait_for("Gateway.Alarms.HistoryBacklog.Active", True)
    order("mend")
    await asyncio.to_thread(postgres.start)
    await operator.wait_for("Well.DeviceLost", False)
    await operator.wait_for("Gateway.HistoryStatus", "Recording")
    return await operator.look()


async def soak(folder, postgres, days, speed, min_rounds, limit_s, report=lambda round: None):
    import psycopg

    url, port, rounds, deadline = postgres.new_database(), free_port(), [], time.monotonic() + limit_s
    config = write_config(folder, CONFIG.format(port=port), "veas")
    with _plc(folder, port) as order, GatewayProcess(folder, config, "--speed", speed, "--database", url) as gateway:
        async with httpx.AsyncClient(base_url=gateway.http_url, trust_env=False, timeout=60) as http:
            operator = _Operator(gateway, http)
            await operator.wait_for("Well.Status", 0)
            await operator.write("Well.Mode", 1)
            for number in itertools.count():
                assert time.monotonic() < deadline, f"{days} days were not done in {limit_s} s"
                rounds.append(await _round(number, operator, postgres, order))
                report(rounds[-1])
                if rounds[-1].days >= days and len(rounds) >= min_rounds:
                    break
            assert await operator.tag("Gateway.HistoryLost") == 0
        assert gateway.stop() == 0
    with psycopg.connect(url) as database:
        counts = "SELECT max(value)::int, count(*), count(DISTINCT value) FROM history WHERE tag = %s AND value > 0"
        scans = {loop: database.execute(counts, [f"{loop}.ScanCount"]).fetchone() for loop in ("Basin", "Well")}
        writes = "SELECT count(*) FROM audit_trail WHERE action = 'write' AND accepted AND user_name = 'anonymous'"
        return Outcome(rounds, scans, operator.commands, database.execute(writes).fetchone()[0], gateway.output)


def faults(outcome):
    """What a soak must not show. The first third of it is warming up."""
    settled = outcome.rounds[len(outcome.rounds) // 3 :]
    early, late = settled[: len(settled) // 2], settled[len(settled) // 2 :]
    found = [
        f"{name} grew from {before:.0f} to {after:.0f}"
        for name, slack in {"memory_mb": 15, "descriptors": 3, "threads": 3, "tasks": 2}.items()
        if (after := min(getattr(r, name) for r in late)) > (before := max(getattr(r, name) for r in early)) + slack
    ]
    found += [
        f"{loop}: scans, rows, distinct: {counts}" for loop, counts in outcome.scans.items() if len(set(counts)) > 1
    ]
    if outcome.audited != outcome.commands:
        found.append(f"{outcome.commands} commands, but {outcome.audited} in the audit trail")
    if "Traceback" in outcome.log:
        found.append(outcome.log)
    return found
