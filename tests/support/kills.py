"""Kills a real gateway at random moments, and checks its history against what a client saw and was promised."""

import random
import time
from dataclasses import dataclass, field
from datetime import datetime
from itertools import groupby

import httpx

from headworks.gateway.historian.series import HistoryQuality, microseconds
from support.gateway import GatewayProcess, used_before
from support.history import Store


@dataclass
class Outcome:
    lost_s: list[float] = field(default_factory=list)
    """For each kill, from the last stored scan to the last that the client saw."""
    scans: int = 0
    holes: int = 0
    """Scans that are missing, repeated or out of order between two that are stored."""
    commands: int = 0
    commands_lost: int = 0
    alarms: list[str] = field(default_factory=list)


class Trial:
    def __init__(self, folder, url=None, seed=5):
        self.gateway = GatewayProcess(folder, "--speed", 200, *(["--database", url] if url else []))
        used_before(self.gateway.data_dir)
        self._url, self._random = url, random.Random(seed)
        self._seen_us, self._commands = [], []

    def get(self, path):
        return httpx.get(f"{self.gateway.http_url}/api/tags", timeout=60, trust_env=False).json()[path]

    def wait_for(self, path, condition):
        deadline = time.monotonic() + 90
        while not condition(self.get(path)["value"]):
            assert time.monotonic() < deadline, f"{path} is still {self.get(path)}"
            time.sleep(0.1)

    def command_and_kill(self):
        """A command at a random moment, and the kill either at once or a little later."""
        self.wait_for("Basin.ScanCount", bool)
        time.sleep(self._random.uniform(0.3, 1.0))
        value = 4000.0 + len(self._commands)
        address = f"{self.gateway.http_url}/api/tags/Basin.MaxPumpFlow"
        with httpx.Client(timeout=60, trust_env=False) as client:
            client.put(address, json={"value": value}).raise_for_status()
            self._commands.append(value)
            time.sleep(self._random.choice([0, self._random.uniform(0, 1.2)]))
            seen = client.get(f"{self.gateway.http_url}/api/tags").json()["Basin.ScanCount"]
        self.gateway.kill()
        self._seen_us.append(microseconds(datetime.fromisoformat(seen["time"])))

    def outcome(self):
        """Call it after a last start and a clean stop."""
        store = Store(self._url, self.gateway.data_dir, "headworks")
        points = store.points("Basin.ScanCount")
        lives = [
            list(life) for gap, life in groupby(points, lambda point: point.status is HistoryQuality.GAP) if not gap
        ]
        assert len(lives) == len(self._seen_us) + 1, "each kill must leave a gap"
        audited = [float(value.split()[0]) for (value,) in store.sql(_WRITES)]
        stored = store.values("Basin.MaxPumpFlow")
        outcome = Outcome(
            lost_s=[max(seen - life[-1].time_us, 0) / 1e6 for seen, life in zip(self._seen_us, lives, strict=False)],
            scans=sum(map(len, lives)),
            holes=sum(point.value != life[0].value + i for life in lives for i, point in enumerate(life)),
            commands=len(self._commands),
            commands_lost=sum(audited.count(value) != 1 or value not in stored for value in self._commands),
            alarms=[source for (source,) in store.sql("SELECT source FROM alarm_journal WHERE action = 'raised'")],
        )
        store.database.close()
        return outcome

    def finish(self):
        self.wait_for("Basin.ScanCount", bool)
        self.wait_for("Gateway.HistoryStatus", lambda status: status == "Recording")
        assert self.gateway.stop() == 0
        return self.outcome()


_WRITES = "SELECT new_value FROM audit_trail WHERE action = 'write' AND source = 'Basin.MaxPumpFlow' AND accepted"


def kill_repeatedly(folder, kills):
    trial = Trial(folder)
    with trial.gateway:
        for _ in range(kills):
            trial.command_and_kill()
            trial.gateway.start()
        return trial.finish()


def kill_while_postgresql_is_down(folder, postgres):
    trial = Trial(folder, postgres.new_database())
    with trial.gateway:
        trial.wait_for("Basin.ScanCount", lambda count: (count or 0) > 20)
        postgres.stop()
        trial.wait_for("Gateway.Alarms.HistoryBacklog.Active", bool)
        trial.command_and_kill()
        trial.gateway.start()
        trial.wait_for("Basin.ScanCount", bool)
        postgres.start()
        return trial.finish()
