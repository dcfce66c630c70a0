"""`headworks plc-sim` and a whole gateway, in real time."""

import asyncio
import subprocess
import tomllib
from contextlib import contextmanager
from itertools import takewhile

import httpx
import pytest
from pymodbus.client import ModbusTcpClient

from headworks.control.level.mpc_published import ShortMpc
from headworks.control.loop import Status
from support.gateway import HEADWORKS, GatewayProcess, gateway, headworks, until
from support.ports import free_port

FLOAT32 = ModbusTcpClient.DATATYPE.FLOAT32

BASIN = """
[loops.{name}]
kind = "level"
scan_s = 0.5
basin = {{ area_m2 = 1, height_m = 2 }}
pump = {{ max_lps = 20, delay_s = 1 }}
compliant = {{ setpoint_m = 1.0, low_m = 0.5, high_m = 1.5, controller = "{controller}" }}
sensor = {{ ride_through_s = 2 }}
simulator = {{ inflow_steps = [[0, 8], [5, 9]] }}

[loops.{name}.io]
driver = "modbus"
host = "127.0.0.1"
port = {port}
signals.level = {{ register = 0, type = "float32" }}
signals.pump_flow = {{ register = 2, type = "float32" }}
signals.pump_command = {{ register = 10, type = "float32" }}
signals.heartbeat = {{ register = 20, type = "uint16" }}
"""


@contextmanager
def plc_sim(*arguments):
    command = [*HEADWORKS, "plc-sim", *map(str, arguments)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        try:
            process.greeting = "".join(takewhile(lambda line: "is running" not in line, process.stdout))
            process.order = lambda line: print(line, file=process.stdin, flush=True)
            yield process
        finally:
            process.kill()


def test_it_prints_the_default_map_as_toml_and_stops_cleanly():
    with plc_sim("--protocol", "modbus", "--port", 0) as plc:
        signals = tomllib.loads(plc.greeting)["loops"]["Basin"]["io"]["signals"]
        expected = tomllib.loads(BASIN.format(name="Basin", controller="", port=0))["loops"]["Basin"]["io"]["signals"]
        assert expected.items() <= signals.items()
        plc.order("status")
        assert plc.stdout.readline().startswith("Basin: local control; level 2.")
        plc.terminate()
        assert plc.wait(60) == 0 and plc.stdout.read() == "Stopped.\n"


@pytest.mark.parametrize("arguments", [["--protocol", "s7"], ["--protocol", "modbus", "--watchdog", "nan"]])
def test_a_bad_option_is_one_message(arguments):
    result = headworks("plc-sim", *arguments)
    assert result.returncode == 2 and arguments[-2] in result.stderr and "Traceback" not in result.stderr


async def test_faults_side_by_side_leave_a_sound_loop_alone(tmp_path, monkeypatch):
    faults = {"Blind": "BadSensor", "Cut": "DeviceLost", "Silent": "DeviceLost", "Broken": "LoopFault"}
    config = tmp_path / "works.toml"
    for name in (*faults, "Sound"):
        with config.open("a") as file:
            file.write(BASIN.format(name=name, port=free_port(), controller="mpc-short" if name == "Broken" else "mpc"))

    with plc_sim(config, "--protocol", "modbus") as plc:
        async with gateway(tmp_path, config, speed=1) as running:
            core = running.core

            def value(path):
                return core.table.samples[path].value

            def in_control(name):
                normal = value(f"{name}.Status") == Status.NORMAL and value(f"{name}.Controller").startswith("mpc")
                return normal and not value(f"{name}.AlarmActive")

            for scan in core.scans.values():
                await scan.command("Mode", 1)
            await until(lambda: all(map(in_control, core.scans)), 60)

            with monkeypatch.context() as broken:
                broken.setattr(ShortMpc, "step", lambda *_: 1 / 0)
                for order in ("Blind nan level", "Cut cut", "Silent silent"):
                    plc.order(order)
                await until(lambda: all(value(f"{name}.Alarms.{faults[name]}.Active") for name in faults), 60)
                await until(lambda: value("Blind.Status") == Status.SHED, 60)
                scans = value("Sound.ScanCount")
                await until(lambda: value("Sound.ScanCount") > scans + 4 and in_control("Sound"), 60)

            plc.order("mend")
            await until(lambda: all(map(in_control, core.scans)), 60)
            assert all(0.5 < value(f"{name}.Level") < 1.5 for name in core.scans)


async def test_after_a_kill_the_plc_takes_over_and_the_gateway_takes_back(tmp_path):
    port, config = free_port(), tmp_path / "works.toml"
    config.write_text(
        'security.allow_anonymous = "operator"\n' + BASIN.format(name="Basin", port=port, controller="mpc")
    )
    with (
        plc_sim(config, "--protocol", "modbus") as plc,
        ModbusTcpClient("127.0.0.1", port=port, timeout=30) as client,
        GatewayProcess(tmp_path, config) as process,
    ):

        def tag(name):
            return httpx.get(f"{process.http_url}/api/tags", timeout=30).json()[f"Basin.{name}"]["value"]

        def has_control(who):
            plc.order("status")
            return f"{who} control" in plc.stdout.readline()

        await until(lambda: has_control("gateway"), 60)
        for name, value in (("Mode", 1), ("LevelSetpoint", 1.1)):
            httpx.put(f"{process.http_url}/api/tags/Basin.{name}", json={"value": value}, timeout=30).raise_for_status()
        process.kill()
        await until(lambda: has_control("local"), 60)

        await asyncio.to_thread(process.start)
        await until(lambda: has_control("gateway") and tag("Controller") == "mpc", 60)
        words = client.read_holding_registers(0, count=12).registers
        level_m, flow_lps, *_, command_lps = ModbusTcpClient.convert_from_registers(words, FLOAT32)
        assert (tag("Mode"), tag("LevelSetpoint")) == (1, 1.1)
        assert 0.5 < level_m < 1.5 and command_lps == pytest.approx(flow_lps, abs=0.5)
