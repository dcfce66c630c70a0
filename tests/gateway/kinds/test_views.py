"""Every kind of loop through the parts that know no kind: OPC UA, history, HTTP, the drivers and the commands."""

import csv
import json
from datetime import UTC, datetime, timedelta

import httpx
import pytest
from asyncua import Client, ua
from typer.testing import CliRunner

from headworks.control.errors import InputError
from headworks.gateway.cli import app
from headworks.gateway.drivers.opening import open_driver
from headworks.gateway.plc_sim import maps
from support.gateway import gateway, until
from support.loops import kind_of
from support.peers import ROOT
from support.plc import first_answer, stepped_plc

WORKS = ROOT / "examples" / "works.toml"


async def test_the_example_runs_three_kinds_at_their_own_rates_for_every_view(tmp_path):
    async with gateway(tmp_path, WORKS, speed=120) as running, Client(running.opcua_url, timeout=60) as client:
        samples, now = running.core.table.samples, datetime.now(UTC)
        first = {}
        for loop, scan_s in (("Basin", 10), ("Aeration", 15), ("Equalization", 30)):
            await until(lambda loop=loop: (samples[f"{loop}.ScanCount"].value or 0) > 1)
            first[loop] = scan_s, samples[f"{loop}.ScanCount"].value, samples[f"{loop}.PlantTime"].value

        for loop, demand, flow, value in (
            ("Aeration", "ManualAirFlow", "AirFlow", 0.2),
            ("Equalization", "ManualFlow2", "Flow2", 100.0),
        ):
            await client.get_node(f"ns=2;s={loop}").call_method("2:SetMode", ua.Variant(0, ua.VariantType.Int32))
            with pytest.raises(ua.uaerrors.BadOutOfRange):
                await client.get_node(f"ns=2;s={loop}.{demand}").write_value(-1.0)
            async with httpx.AsyncClient(base_url=running.http_url, trust_env=False, timeout=60) as http:
                (await http.put(f"/api/tags/{loop}.{demand}", json={"value": value})).raise_for_status()
            await until(lambda path=f"{loop}.{flow}", value=value: samples[path].value > 0.98 * value)
            assert await client.get_node(f"ns=2;s={loop}.ActualMode").read_value() == 0
            await running.core.historian.sync()
            modes = await client.get_node(f"ns=2;s={loop}.Mode").read_raw_history(
                now - timedelta(hours=1), now + timedelta(hours=1), return_bounds=False
            )
            assert [mode.Value.Value for mode in modes] == [1, 0]

        for loop, (scan_s, count, time_s) in first.items():
            scans = samples[f"{loop}.ScanCount"].value - count
            assert scans > 0 and samples[f"{loop}.PlantTime"].value - time_s == pytest.approx(scans * scan_s)


async def test_the_documented_kind_answers_a_disturbance_in_a_gateway(tmp_path, documented):
    async with gateway(tmp_path, documented, speed=2000) as running, Client(running.opcua_url, timeout=60) as client:
        samples = running.core.table.samples
        await client.get_node("ns=2;s=Chlorine.Simulate.Demand").write_value(True)
        await until(lambda: (samples["Chlorine.Dose"].value or 0) > 11.8, timeout_s=120)
        await until(lambda: abs(samples["Chlorine.Residual"].value - 0.5) < 0.02, timeout_s=120)
        assert await client.get_node("ns=2;s=Chlorine.Controller").read_value() == "pi"


@pytest.mark.parametrize("protocol", ["modbus", "opcua"])
@pytest.mark.parametrize("preset", ["aeration", "equalization"])
def test_every_signal_crosses_the_wire_to_plc_sim(tmp_path, preset, protocol):
    kind = kind_of(preset)
    signals = kind.signals()
    with stepped_plc({"Loop": kind}, protocol, port=0) as plc:
        wires = maps.default_wires(protocol, "Loop", 0, signals, ())
        io = maps.TABLES[protocol].model_validate(
            maps.default_io(protocol, "127.0.0.1", plc.rack.links["Loop"].port, wires)
        )
        driver = open_driver(io, signals, kind.scan_s, tmp_path)
        try:
            plc.advance(kind.scan_s)
            before = first_answer(driver)
            assert {signal.name for signal in signals.inputs} <= before.keys()
            commands = {output.name: 1.2 * before[output.feedback].value for output in signals.outputs}
            for beat in range(1, 9):
                driver.write(commands | {"heartbeat": beat})
                plc.advance(kind.scan_s)
            after = driver.read()
            assert {o.name: after[o.feedback].value for o in signals.outputs} == pytest.approx(commands, rel=0.03)
        finally:
            driver.close()


def headworks(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


@pytest.mark.parametrize(
    ("loop", "days", "rows", "controllers"),
    [("Aeration", 0.05, 288, ["gpc", "gpc-free", "epsac", "pi"]), ("Equalization", 1, 144, ["lq-fuzzy", "lq"])],
)
def test_simulate_and_compare(tmp_path, loop, days, rows, controllers):
    run = (WORKS, "--loop", loop, "--days", days, "--json")
    one = json.loads(headworks("simulate", *run, "--controller", controllers[1], "--out", tmp_path / "run.csv"))
    every = json.loads(headworks("compare", *run, "--report", tmp_path / "report.html"))
    assert list(every) == controllers and every[controllers[1]] == one
    assert controllers[-1] in (tmp_path / "report.html").read_text("utf-8")
    with (tmp_path / "run.csv").open() as file:
        assert len(list(csv.DictReader(file))) == rows
    for options, cause in ((("--controller", "mpc"), "It has: "), (("--mode", "stiff"), "manual, automatic")):
        with pytest.raises(InputError, match=cause):
            headworks("simulate", *run, *options)
