"""What a user stored with the first release opens whole.

That release wrote data/ under plant.toml, on the morning of 2026-01-12, and was killed while its database was locked.
Never write it anew. Its key, passwords and session were made for this test, and its certificates last a century.
"""

import shutil
import subprocess
import time
from pathlib import Path

import httpx
import pytest

from support.gateway import HEADWORKS, GatewayProcess, clock_set_to, headworks
from support.ports import free_port

HERE = Path(__file__).parent
MINUTES_LATER_S = 1_768_208_700
SESSION = "Ew6Z0oz9aCoaAhm7J6TUh9Hggk1jRVcgCEwAtdwyykM"
BEFORE = {"from": "2026-01-12T09:00Z", "to": "2026-01-12T09:01Z"}


class Upgraded:
    """Today's gateway on that data."""

    def __init__(self, gateway, config, http):
        self.gateway, self.config, self.http = gateway, config, http

    def get(self, path, **parameters):
        return self.http.get(f"/api/{path}", params=parameters).raise_for_status().json()

    def tag(self, path):
        return self.get(f"tags/{path}")["value"]

    def until(self, condition):
        deadline = time.monotonic() + 40
        while not condition():
            assert time.monotonic() < deadline, self.gateway.output
            time.sleep(0.1)


@pytest.fixture(scope="module")
def upgraded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("released")
    shutil.copytree(HERE / "data", folder / "data")
    (folder / "data/pki/own/private_key.pem").chmod(0o600)
    config = folder / "plant.toml"
    config.write_text((HERE / "plant.toml").read_text("utf-8").replace("5020", str(free_port())), "utf-8")
    with (
        GatewayProcess(folder, config, prelude=clock_set_to(MINUTES_LATER_S)) as gateway,
        httpx.Client(base_url=gateway.http_url, trust_env=False, timeout=30) as http,
    ):
        yield Upgraded(gateway, config, http)


def test_nothing_is_set_aside(upgraded):
    assert list(upgraded.gateway.data_dir.rglob("*damaged*")) == []
    assert upgraded.tag("Gateway.HistoryLost") == 0


def test_what_the_operators_set_still_holds(upgraded):
    settings = {
        "Basin.Mode": 0,
        "Basin.ManualFlow": 3333,
        "Basin.MaxPumpFlow": 6000,
        "Basin.LevelSetpoint": 2.1,
        "Basin.LevelHighLimit": 2.7,
        "Basin.Smoothness": 2,
        "Basin.StiffSetpoint": 1.7,
        "Basin.CompliantController": 1,
        "Aeration.OxygenSetpoint": 2.4,
        "Equalization.FlowSetpoint": 95,
        "Station.Mode": 1,
        "Station.MaxPumpFlow": 6500,
    }
    assert {path: upgraded.tag(path) for path in settings} == settings


def test_the_forecast_knows_its_three_days(upgraded):
    assert upgraded.tag("Basin.ForecastDays") == pytest.approx(3.2, abs=0.1)


def test_history_and_what_waited_in_the_spool_arrive(upgraded):
    def values(path):
        return [row["value"] for row in upgraded.get("history", tag=path, **BEFORE)]

    upgraded.until(lambda: len(values("Basin.Mode")) > 1)
    assert values("Basin.Level") == [2.291437247570348, 2.2982227423136417, None]
    assert values("Basin.MaxPumpFlow") == [8000, 7000, 6000, None]
    assert values("Basin.Mode") == [1, 0, None]
    writes = [(event["user"], event["new"]) for event in upgraded.get("events", source="Basin.MaxPumpFlow", **BEFORE)]
    assert writes == [("night", "6000"), ("night", "7000")]


def test_alarms_stay_acknowledged_and_shelved(upgraded):
    alarms = {alarm["alarm"]: alarm for alarm in upgraded.get("alarms", all=True)}
    lost, low = alarms["Station.Alarms.DeviceLost"], alarms["Basin.Alarms.LevelLow"]
    assert (lost["acknowledged"], lost["user"], lost["comment"]) == (True, "night", "Electrician called")
    assert lost["raised"] == "2026-01-12T09:00:04.151575Z"
    assert (low["shelved_until"], low["comment"]) == ("2026-01-12T17:00:13.852641Z", "Cleaning")


def test_users_keep_their_passwords_and_screens_their_sessions(upgraded):
    def role(**how):
        return upgraded.http.get("/api/session", **how).json()["role"]

    assert role(auth=("day", "first release")) == "engineer"
    assert role(auth=("night", "blåbær at three")) == "operator"
    assert role(headers={"cookie": f"headworks-{upgraded.gateway.http_port}={SESSION}"}) == "operator"


def test_the_certificates_are_the_same(upgraded):
    listed = headworks("cert", "list", "--data-dir", upgraded.gateway.data_dir).stdout
    assert [line.split()[:2] for line in listed.splitlines()] == [
        ["own", "741d380e6442739d46f750c8aedd91cae63f62cf"],
        ["trusted", "d5ae2a6ab07419cb23309e2919b8012b9ebb4d6a"],
        ["rejected", "d53ce9cc751d1bd9e8479f815699df84dc73d13d"],
    ]


def test_a_real_loop_is_still_shed_and_knows_its_days_when_its_plc_returns(upgraded):
    """Last, since the PLC's return clears an alarm."""
    command = [*HEADWORKS, "plc-sim", upgraded.config, "--protocol", "modbus"]
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL) as plc:
        try:
            upgraded.until(lambda: upgraded.tag("Station.ForecastDays") > 3 and not upgraded.tag("Station.DeviceLost"))
            assert upgraded.get("plant")["tags"]["Station.Status"]["states"][upgraded.tag("Station.Status")] == "Shed"
        finally:
            plc.kill()
