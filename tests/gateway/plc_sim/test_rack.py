"""plc-sim as another vendor's client sees it."""

import socket
import tomllib

import pytest
from asyncua import Client
from pymodbus.client import ModbusTcpClient

from headworks.control.errors import InputError
from headworks.gateway.config.loader import PRESETS, load
from headworks.gateway.drivers.opening import open_driver
from headworks.gateway.model.notation import opcua_url
from headworks.gateway.model.tags import Quality
from headworks.gateway.plc_sim import maps
from support.lockstep import on_plc
from support.peers import ROOT
from support.plc import first_answer, stepped_plc

FLOAT32 = ModbusTcpClient.DATATYPE.FLOAT32


@pytest.fixture
def plc():
    with (
        stepped_plc(load("veas").loops, "modbus") as plc,
        ModbusTcpClient("127.0.0.1", port=plc.rack.links["Basin"].port, timeout=30) as client,
    ):
        plc.client, plc.program = client, plc.rack.programs["Basin"]
        yield plc


def number(plc, address):
    return ModbusTcpClient.convert_from_registers(
        plc.client.read_holding_registers(address, count=2).registers, FLOAT32
    )


async def endpoints(url):
    return await Client(url, timeout=30).connect_and_get_server_endpoints()


def drive(plc, flow_lps, beats):
    for beat in beats:
        plc.client.write_registers(10, ModbusTcpClient.convert_to_registers(flow_lps, FLOAT32))
        plc.client.write_register(20, beat)
        plc.advance(10)


def test_the_default_map_is_the_documented_one(plc):
    assert number(plc, 0) == pytest.approx(2.3, abs=0.05)
    drive(plc, 3000.0, range(1, 15))
    assert (number(plc, 2), number(plc, 10)) == (3000, 3000)
    assert plc.client.read_holding_registers(0, count=22).registers[20:] == [14, 1]


@pytest.mark.parametrize(
    ("preset", "registers"),
    [
        ("veas", "level=0 pump_flow=2 washwater_flow=4 upstream_flow=6 pump_command=10"),
        ("aeration", "oxygen=0 air=2 air_command=10"),
        (
            "equalization",
            "volume_3=0 volume_2=2 volume_1=4 flow_3=6 flow_2=8 flow_1=30 outflow_toc=32 inflow=34 inflow_toc=36 "
            "flow_3_command=10 flow_2_command=12 flow_1_command=14",
        ),
    ],
)
def test_the_default_maps_never_change(preset, registers):
    (kind,) = load(preset).loops.values()
    wires = maps.default_wires("modbus", "Loop", 0, kind.signals(), ())
    expected = {*registers.split(), "heartbeat=20", "permission=21"}
    assert {f"{name}={wire['register']}" for name, wire in wires.items()} >= expected


def test_the_watchdog_hands_over_to_local_control_which_keeps_the_level(plc):
    drive(plc, 2000.0, range(1, 60))
    assert number(plc, 0) > 2.36
    drive(plc, 2000.0, [59] * 2)
    assert plc.program.in_remote
    drive(plc, 2000.0, [59] * 2)
    assert not plc.program.in_remote and 2000 < number(plc, 10) < 2200
    plc.advance(3 * 3600)
    assert number(plc, 0) == pytest.approx(2.3, abs=0.04)


def test_writing_the_permission_turns_the_switch(plc):
    plc.client.write_register(21, 0)
    drive(plc, 1000.0, range(1, 20))
    assert number(plc, 2) > 2500 and "local control" in plc.order("status")
    plc.client.write_register(21, 1)
    drive(plc, 1000.0, range(1, 20))
    assert number(plc, 2) == 1000 and "gateway control" in plc.order("Basin status")


@pytest.mark.parametrize("command", [float("nan"), float("inf"), -1e30, 1e30])
def test_a_wild_command_leaves_the_plant_finite(plc, command):
    drive(plc, command, range(1, 15))
    assert 0 <= number(plc, 2) <= 11000 and 2 < number(plc, 0) < 2.6


@pytest.mark.parametrize(("address", "words"), [(0, [0, 0]), (11, [0]), (50, [0])], ids=["input", "half", "unmapped"])
def test_only_whole_outputs_can_be_written(plc, address, words):
    assert plc.client.write_registers(address, words).exception_code == 2


def test_the_console_explains_itself(plc):
    assert "freeze SIGNAL" in plc.order("help") and "Storm" in plc.order("what")
    with pytest.raises(InputError, match="Did you mean level"):
        plc.order("nan lvl")


def test_a_configuration_s_own_map_is_served_and_needs_no_heartbeat(tmp_path):
    io = [
        *("io.driver=modbus", "io.host=127.0.0.1", "io.unit=9"),
        'io.signals.level={ register = 7, area = "input", type = "int16", scale = 0.001 }',
        'io.signals.pump_command={ register = 300, type = "uint32", word_order = "little" }',
        'io.signals.permission={ register = 4, area = "discrete" }',
    ]
    with stepped_plc(load("veas", io).loops, "modbus") as plc:
        with ModbusTcpClient("127.0.0.1", port=plc.rack.links["Basin"].port, timeout=30) as client:
            assert client.read_input_registers(7, device_id=9).registers[0] == pytest.approx(2300, abs=50)
            assert client.read_discrete_inputs(4, device_id=9).bits[0]
            client.write_registers(300, [1234, 0], device_id=9)
        plc.advance(10)
        assert plc.rack.programs["Basin"].commands == {"pump_command": 1234} and not plc.rack.default_wires


def test_a_configuration_s_own_nodes_are_served(tmp_path):
    io = [
        *("io.driver=opcua", "io.url=opc.tcp://127.0.0.1", "io.user=gateway", "io.password=any"),
        """io.signals.level={ node = 'ns=4;s="DB1"."Level;m"', scale = 0.01 }""",
        'io.signals.pump_command={ node = "nsu=urn:my:plc;i=7" }',
    ]
    kind = load("veas", io).loops["Basin"]
    with stepped_plc({"Basin": kind}, "opcua") as plc:
        url = opcua_url("127.0.0.1", plc.rack.links["Basin"].port)
        driver = open_driver(kind.io.model_copy(update={"url": url}), kind.signals(), 10, tmp_path)
        assert first_answer(driver)["level"].value == pytest.approx(2.3, abs=0.05)
        assert [endpoint.EndpointUrl for endpoint in plc.run(endpoints(url))] == [url]
        driver.write({"pump_command": 1234})
        driver.close()
        plc.advance(10)
        assert plc.rack.programs["Basin"].commands == {"pump_command": 1234}


def test_every_preset_is_served_by_the_table_that_is_printed(tmp_path):
    loops = {f"Loop{index}": kind for index, name in enumerate(PRESETS) for kind in load(name).loops.values()}
    loops = load(ROOT / "examples" / "works.toml").loops | loops
    with stepped_plc(loops, "modbus") as plc:
        plc.advance(2)
        for name, kind in loops.items():
            keys = maps.default_io("modbus", "127.0.0.1", plc.rack.links[name].port, plc.rack.default_wires[name])
            io = maps.TABLES["modbus"].model_validate(tomllib.loads(maps.as_toml(name, keys))["loops"][name]["io"])
            io.check(kind.signals(), kind.scan_s)
            driver = open_driver(io, kind.signals(), 60, tmp_path)
            readings, memory = first_answer(driver), plc.rack.programs[name].memory
            driver.close()
            assert {signal.name for signal in kind.signals().inputs if signal.required} <= readings.keys()
            for signal, reading in readings.items():
                assert reading[:2] == (pytest.approx(memory[signal], rel=1e-6), Quality.GOOD)


def test_two_plants_cannot_share_a_register():
    kind = on_plc(load("veas").loops["Basin"], "modbus", 502)
    with (
        pytest.raises(InputError, match="North's level and South's level share holding register 0"),
        stepped_plc({"North": kind, "South": kind}, "modbus"),
    ):
        pass


def test_a_busy_port_is_named():
    with socket.create_server(("127.0.0.1", 0)) as other:
        port = other.getsockname()[1]
        with (
            pytest.raises(InputError, match=f"Cannot listen on 127.0.0.1:{port}"),
            stepped_plc(load("veas").loops, "modbus", port=port),
        ):
            pass
