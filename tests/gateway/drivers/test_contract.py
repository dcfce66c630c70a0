"""One contract for every driver, each wired to the simulated lab tank."""

import threading
import time
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

import pytest

from headworks.gateway.config.loader import load
from headworks.gateway.drivers.base import DeviceError
from headworks.gateway.drivers.opening import open_driver
from headworks.gateway.drivers.settings import DRIVERS
from headworks.gateway.drivers.sim import SimDriver
from headworks.gateway.model.tags import Quality
from headworks.gateway.plc_sim import maps
from headworks.plant_sim.plant import Scenario
from support.daq import wired_to
from support.peers import ROOT
from support.plc import Relay, background, first_answer, stepped_plc

SCAN_S = 0.2
PATIENT_SCAN_S = 3.0
"""What the drivers of PLCs take their time-outs from, so that a loaded machine does not trip them."""


@dataclass
class Bench:
    driver: Any
    tank: Any
    advance: Any
    """Lets one scan's time pass."""
    written: Any
    """Gives the names of the signals that have reached the device so far."""
    cut: Any = None
    silence: Any = None
    mend: Any = None

    def scans(self, count, **outputs):
        for beat in range(1, count + 1):
            readings = first_answer(self.driver)
            if outputs:
                self.driver.write({"heartbeat": beat, **outputs})
            self.advance()
        return readings


@pytest.fixture(scope="module")
def kind():
    return load("lab-tank", ["simulator.inflow_steps=[[0, 0.06]]"]).loops["Tank"]


def sim(kind, request, stack, open_one):
    tank, written = kind.plant(Scenario()), []
    driver = SimDriver(tank, kind.signals(), SCAN_S)
    return Bench(driver, tank, lambda: written.extend(driver._commands or ()), lambda: written)


def nidaq(kind, request, stack, open_one):
    tank = kind.plant(Scenario())
    daq, advance = wired_to(tank, request.getfixturevalue("monkeypatch"))
    daq.outputs.update(ao0=1.45, ao1=1.45)
    io = load(ROOT / "examples" / "lab-tank-daq.toml").loops["Tank"].io
    driver = open_one(io.model_copy(update={"timeout_s": 0.4 * PATIENT_SCAN_S}), SCAN_S)
    stack.callback(daq.responsive.set)

    def mend():
        daq.plugged = True
        daq.responsive.set()

    def written():
        return ["pump_command" for channel, _ in daq.writes if channel == "ao0"]

    return Bench(driver, tank, lambda: advance(SCAN_S), written, daq.unplug, daq.responsive.clear, mend)


def plc_sim(protocol):
    def bench(kind, request, stack, open_one):
        plc = stack.enter_context(stepped_plc({"Tank": kind}, protocol))
        program, written = plc.rack.programs["Tank"], []
        write = program.write
        program.write = lambda name, value: (written.append(name), write(name, value))
        keys = maps.default_io(protocol, "127.0.0.1", plc.rack.links["Tank"].port, plc.rack.default_wires["Tank"])
        faults = [lambda order=order: plc.order(order) for order in ("cut", "silent", "mend")]
        driver = open_one(DRIVERS[protocol].model_validate(keys))
        return Bench(driver, program.plant, lambda: plc.advance(SCAN_S), lambda: written, *faults)

    return bench


def node_opcua(kind, request, stack, open_one):
    plc, tank, written = request.getfixturevalue("node_plc"), kind.plant(Scenario()), []
    relay = stack.enter_context(Relay(stack.enter_context(background()), plc.port))
    plc.do("set", values={**tank.measure(), "pump_command": 0, "heartbeat": -1, "permission": True})
    plc.do("writes")

    def advance():
        writes = plc.do("writes")
        written.extend(name for name, _ in writes)
        tank.advance(dict(writes), SCAN_S)
        plc.do("set", values=tank.measure())

    wires = {name: plc.wire(name) for name in ("level", "pump_flow", "pump_command", "heartbeat", "permission")}
    driver = open_one(DRIVERS["opcua"](url=f"opc.tcp://127.0.0.1:{relay.port}", signals=wires))
    return Bench(driver, tank, advance, lambda: written, relay.cut, relay.silence, relay.mend)


BENCHES = {"sim": sim, "nidaq": nidaq, "modbus": plc_sim("modbus"), "opcua": plc_sim("opcua"), "node-opcua": node_opcua}
on_devices = pytest.mark.parametrize("bench", [name for name in BENCHES if name != "sim"], indirect=True)
on_plcs = pytest.mark.parametrize("bench", ["modbus", "opcua", "node-opcua"], indirect=True)


@pytest.fixture(params=BENCHES)
def bench(request, kind, tmp_path):
    with ExitStack() as stack:

        def open_one(io, scan_s=PATIENT_SCAN_S):
            driver = open_driver(io, io.screened(kind.signals()), scan_s, tmp_path)
            stack.callback(driver.close)
            return driver

        yield BENCHES[request.param](kind, request, stack, open_one)


def test_readings_are_true_and_in_engineering_units_and_reading_writes_nothing(bench):
    readings = bench.scans(3)
    assert readings["level"].value == pytest.approx(bench.tank.level_m, abs=0.003)
    assert readings["pump_flow"].value == pytest.approx(bench.tank.pump_lps, abs=0.003)
    assert {reading.quality for reading in readings.values()} == {Quality.GOOD}
    bench.driver.close()
    bench.advance()
    assert bench.written() == []


def test_a_command_moves_the_pump_and_what_is_not_wired_is_ignored(bench):
    readings = bench.scans(25, pump_command=0.1, not_wired=1.0)
    assert bench.tank.pump_lps == pytest.approx(0.1, abs=0.003)
    assert readings["pump_flow"].value == pytest.approx(0.1, abs=0.004)
    assert readings["level"].value < 0.13


def test_closing_twice_leaves_no_thread(bench):
    bench.scans(1)
    bench.driver.close()
    bench.driver.close()
    assert not [thread for thread in threading.enumerate() if thread.name.startswith(("The PLC", "The DAQ"))]


@on_plcs
def test_the_heartbeat_is_written_last(bench):
    assert bench.scans(1, pump_command=0.1)["permission"].value == 1
    assert bench.written() == ["pump_command", "heartbeat"]


@on_devices
@pytest.mark.parametrize("fault", ["cut", "silence"])
def test_a_lost_device_is_an_error_within_the_scan_and_comes_back_by_itself(bench, fault):
    bench.scans(2, pump_command=0.06)
    getattr(bench, fault)()
    started = time.monotonic()
    with pytest.raises(DeviceError, match=r"The (PLC at|DAQ) "):
        bench.driver.read()
    with pytest.raises(DeviceError):
        bench.driver.write({"pump_command": 0.4, "heartbeat": 99})
    assert time.monotonic() - started < 2 * PATIENT_SCAN_S  # the libraries' own time-outs add up to 8 s and more

    bench.mend()
    bench.scans(3)
    assert bench.tank.pump_lps < 0.08, "the command that failed must not arrive later"
    bench.scans(25, pump_command=0.08)
    assert bench.tank.pump_lps == pytest.approx(0.08, abs=0.003)
