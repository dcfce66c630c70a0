"""Against pymodbus's stock server, which refuses every address that it has not been given, and a quirky one."""

import math
import socket
import socketserver
import struct
import threading
import time
from itertools import pairwise

import pytest
from pymodbus.client import ModbusTcpClient
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from headworks.gateway.drivers.base import DeviceError, Reading
from headworks.gateway.drivers.modbus.register import Register
from headworks.gateway.model.tags import Quality
from support.plc import background, first_answer
from support.ports import free_port
from support.wiring import checked_io

FLOAT = {"type": "float32"}


@pytest.fixture
def plc():
    """Its ``requests`` are (function code, address)."""
    device = SimDevice(
        7,
        (
            [SimData(3, values=[True, False], datatype=DataType.BITS)],
            [SimData(5, values=True, datatype=DataType.BITS)],
            [
                SimData(0, values=[3.25, 1500.0], datatype=DataType.FLOAT32),
                SimData(10, values=0.0, datatype=DataType.FLOAT32),
                SimData(20, values=[0, 0b1000], datatype=DataType.UINT16),
                SimData(30, values=0, datatype=DataType.UINT16, readonly=True),
            ],
            [SimData(0, values=[-120, 13824], datatype=DataType.INT16)],
        ),
    )
    requests = []

    def trace(sending, pdu):
        if not sending:
            requests.append((pdu.function_code, pdu.address))
        return pdu

    async def serve():
        server = ModbusTcpServer(device, address=("127.0.0.1", 0), trace_pdu=trace)
        await server.serve_forever(background=True)
        return server

    with background() as run:
        server = run(serve())
        server.keys = {"host": "127.0.0.1", "port": server.transport.sockets[0].getsockname()[1], "unit": 7}
        server.requests, server.run = requests, run
        yield server
        run(server.shutdown())


@pytest.mark.parametrize(
    ("word_order", "byte_order", "words"),
    [
        ("big", "big", [0x47F1, 0x2000]),
        ("little", "big", [0x2000, 0x47F1]),
        ("big", "little", [0xF147, 0x0020]),
        ("little", "little", [0x0020, 0xF147]),
    ],
)
def test_the_four_orders_of_a_float(word_order, byte_order, words):
    wire = Register(register=0, type="float32", word_order=word_order, byte_order=byte_order)
    assert (wire.encode(123456.0), wire.decode(words)) == (words, 123456.0)


@pytest.mark.parametrize("word_order", ["big", "little"])
@pytest.mark.parametrize(
    ("kind", "value"),
    [("int16", -1234), ("uint16", 65000), ("int32", -70000), ("uint32", 4e9), ("float32", -0.375), ("float64", 0.1)],
)
def test_every_type_agrees_with_pymodbus(kind, value, word_order):
    wire = Register(register=0, type=kind, word_order=word_order)
    number = value if "float" in kind else int(value)
    words = ModbusTcpClient.convert_to_registers(number, ModbusTcpClient.DATATYPE[kind.upper()], word_order)
    assert (wire.encode(value), wire.decode(words)) == (words, value)


def test_neighbours_share_a_request_and_gaps_are_not_read(plc, opened):
    wires = {"level": {"register": 0, **FLOAT}, "pump_flow": {"register": 2, **FLOAT}}
    driver = opened("modbus", **plc.keys, signals=wires | {"pump_command": {"register": 10, **FLOAT}})
    assert driver.read() == {"level": Reading(3.25), "pump_flow": Reading(1500.0), "pump_command": Reading(0.0)}
    assert plc.requests == [(3, 0), (3, 10)]


def test_input_registers_are_scaled(plc, opened):
    wires = {
        "level": {"register": 1, "area": "input", "type": "int16", "table": [[0, 0], [27648, 6]]},
        "pump_flow": {"register": 0, "area": "input", "type": "int16", "scale": 0.1, "offset": 2},
    }
    assert opened("modbus", **plc.keys, signals=wires).read() == {"level": Reading(3.0), "pump_flow": Reading(-10.0)}


@pytest.mark.parametrize(
    ("wire", "value"),
    [
        ({"register": 3, "area": "coil"}, 1),
        ({"register": 4, "area": "coil"}, 0),
        ({"register": 5, "area": "discrete"}, 1),
        ({"register": 21, "bit": 3}, 1),
        ({"register": 21, "bit": 2}, 0),
    ],
)
def test_the_permission_can_be_any_bit(plc, opened, wire, value):
    assert opened("modbus", **plc.keys, signals={"permission": wire}).read() == {"permission": Reading(value)}


@pytest.mark.parametrize(
    ("wire", "function", "held"),
    [
        ({"register": 20}, 3, 40001),
        ({"register": 20, "type": "int16"}, 3, 7233),
        ({"register": 4, "area": "coil"}, 1, 1),
    ],
)
def test_the_heartbeat_wraps_to_what_its_register_holds(plc, opened, wire, function, held):
    driver = opened("modbus", **plc.keys, signals={"heartbeat": wire})
    driver.read()
    driver.write({"heartbeat": 40001})
    assert plc.run(plc.async_getValues(7, function, wire["register"])) == [held]


def test_a_refused_address_spoils_only_its_own_signal(plc, opened):
    wires = {"pump_flow": {"register": 2, **FLOAT}, "washwater_flow": {"register": 4, **FLOAT}}
    readings = opened("modbus", **plc.keys, signals=wires).read()
    assert readings["pump_flow"] == Reading(1500.0)
    value, quality, cause = readings["washwater_flow"]
    assert math.isnan(value) and quality is Quality.BAD
    assert "holding register 4: illegal data address" in cause


def test_no_heartbeat_follows_a_refused_command(plc, opened):
    driver = opened("modbus", **plc.keys, signals={"heartbeat": {"register": 20}, "pump_command": {"register": 30}})
    driver.read()
    with pytest.raises(DeviceError, match="refuses holding register 30"):
        driver.write({"heartbeat": 1, "pump_command": 100.0})
    assert (16, 20) not in plc.requests


def test_a_wrong_unit_is_named(plc, opened):
    with pytest.raises(DeviceError, match="unit 8: the unit does not respond"):
        opened("modbus", **plc.keys | {"unit": 8}, signals={"level": {"register": 0}}).read()


def test_a_connection_closed_between_scans_costs_no_scan(plc, opened):
    async def hang_up():
        for connection in list(plc.active_connections.values()):
            connection.close()

    driver = opened("modbus", **plc.keys, signals={"level": {"register": 0, **FLOAT}})
    driver.read()
    plc.run(hang_up())
    assert driver.read() == {"level": Reading(3.25)}


def test_a_closed_port_is_named(opened):
    port = free_port()
    with pytest.raises(DeviceError, match=f"127.0.0.1:{port} cannot be reached: .*refused"):
        opened("modbus", host="127.0.0.1", port=port, signals={"level": {"register": 0}}).read()


@pytest.mark.parametrize(
    "answer",
    [
        b"HTTP/1.1 400 Bad Request\r\n\r\n",
        bytes.fromhex("0001 0000 0005 01 03 02 4050"),  # one register of two
        bytes.fromhex("0001 0000 0003 01 03 04"),  # none
        bytes.fromhex("0009 0000 0007 01 03 04 4050 0000"),  # another request's
    ],
)
def test_a_wrong_answer_is_never_a_reading(opened, answer):
    def reply():
        with listener.accept()[0] as connection:
            connection.recv(100)
            connection.sendall(answer)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=reply, daemon=True).start()
        port = listener.getsockname()[1]
        with pytest.raises(DeviceError):
            opened("modbus", host="127.0.0.1", port=port, signals={"level": {"register": 0, **FLOAT}}).read()


class Quirky(socketserver.ThreadingTCPServer):
    """A server written from the Modbus specification. A register holds its own address until it is written."""

    daemon_threads = True

    def __init__(self):
        super().__init__(("127.0.0.1", 0), QuirkyConnection)
        self.keys = {"host": "127.0.0.1", "port": self.server_address[1]}
        self.exception = lambda function, addresses: 0
        self.reply_unit = None
        self.written, self.requests, self.times_s = {}, [], []


class QuirkyConnection(socketserver.BaseRequestHandler):
    def handle(self):
        plc = self.server
        plc.times_s.append(time.monotonic())
        while frame := self.request.recv(300):
            transaction, _, _, unit, function, address, number = struct.unpack(">HHHBBHH", frame[:12])
            addresses = range(address, address + (1 if function == 6 else number))
            plc.requests.append((function, address))
            plc.times_s.append(time.monotonic())
            if code := plc.exception(function, addresses) or 3 * (len(addresses) > 125):
                body = bytes([function | 0x80, code])
            elif function == 3:
                body = struct.pack(f">BB{number}H", 3, 2 * number, *(plc.written.get(at, at) for at in addresses))
            else:
                plc.written[address] = int.from_bytes(frame[-2:])
                body = frame[7:12]
            unit = unit if plc.reply_unit is None else plc.reply_unit
            self.request.sendall(struct.pack(">HHHB", transaction, 0, len(body) + 1, unit) + body)


@pytest.fixture
def quirky():
    with Quirky() as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


WORDS = {"level": {"register": 1}, "washwater_flow": {"register": 2}, "pump_command": {"register": 10}}


def test_function_6_stands_in_where_16_is_refused(quirky, opened):
    quirky.exception = lambda function, addresses: int(function == 16)
    driver = opened("modbus", **quirky.keys, signals=WORDS | {"heartbeat": {"register": 20}})
    driver.read()
    quirky.requests.clear()
    driver.write({"pump_command": 1234, "heartbeat": 7})
    assert quirky.written == {10: 1234, 20: 7} and quirky.requests == [(16, 10), (6, 10), (6, 20)]


def test_a_float_is_never_written_in_halves(quirky, opened):
    quirky.exception = lambda function, addresses: int(function == 16)
    driver = opened("modbus", **quirky.keys, signals={"pump_command": {"register": 10, **FLOAT}})
    driver.read()
    with pytest.raises(DeviceError, match="illegal function"):
        driver.write({"pump_command": 1234})
    assert not quirky.written


def test_a_reply_may_carry_unit_0_but_no_other(quirky, opened):
    driver = opened("modbus", **quirky.keys, unit=5, timeout_s=0.5, signals=WORDS)
    quirky.reply_unit = 0
    assert first_answer(driver)["level"] == Reading(1)
    quirky.reply_unit = 6
    with pytest.raises(DeviceError):
        driver.read()


@pytest.mark.parametrize("code", [1, 2, 3, 4, 5, 6, 10, 11, 99])
def test_any_exception_on_an_optional_signal_spoils_only_that(quirky, opened, code):
    quirky.exception = lambda function, addresses: code * (2 in addresses)
    driver = opened("modbus", **quirky.keys, signals=WORDS)
    readings = driver.read()
    assert readings["level"] == Reading(1) and readings["washwater_flow"].quality is Quality.BAD
    quirky.exception = lambda function, addresses: 0
    assert driver.read()["washwater_flow"] == Reading(2)
    quirky.requests.clear()
    driver.read()
    assert quirky.requests == [(3, 1), (3, 10)]


def test_a_busy_device_is_no_verdict_on_the_permission(quirky, opened):
    quirky.exception = lambda function, addresses: 6 * (21 in addresses)
    with pytest.raises(DeviceError, match="device busy"):
        opened("modbus", **quirky.keys, signals=WORDS | {"permission": {"register": 21}}).read()


def test_the_pauses_are_kept(quirky, opened):
    driver = opened("modbus", **quirky.keys, connect_pause_s=0.2, request_pause_s=0.05, signals=WORDS)
    started_s = time.monotonic()
    driver.read()
    driver.write({"pump_command": 1})
    first_s, *gaps_s = (b - a for a, b in pairwise([started_s, *quirky.times_s[1:]]))
    assert first_s >= 0.2 and len(gaps_s) == 2 and min(gaps_s) >= 0.05


def test_a_pause_longer_than_the_time_out_is_waited_out_over_several_scans(quirky, opened):
    driver = opened("modbus", **quirky.keys, connect_pause_s=0.7, timeout_s=0.4, signals=WORDS)
    with pytest.raises(DeviceError, match=r"is given 0\.7 s to get ready"):
        driver.read()
    assert first_answer(driver)["level"] == Reading(1)


def test_a_manual_s_number_gets_a_hint(quirky, opened):
    quirky.exception = lambda function, addresses: 2
    keys = quirky.keys | {"signals": {"level": {"register": 30002}}}
    hint = 'A manual\'s 30002 is register = 1, area = "input"'
    assert opened("modbus", **keys).read()["level"].cause.endswith(hint)
    assert hint in checked_io("modbus", **keys).doubts()[0]


@pytest.mark.parametrize(("step", "max_gap", "starts"), [(1, 0, [0, 125, 250]), (2, 1, [0, 126, 252, 378, 504])])
def test_no_request_is_longer_than_the_protocol_allows(quirky, opened, step, max_gap, starts):
    wires = {f"tag{n}": {"register": step * n} for n in range(300)}
    readings = opened("modbus", **quirky.keys, max_gap=max_gap, signals=wires).read()
    assert readings == {f"tag{n}": Reading(step * n) for n in range(300)}
    assert quirky.requests == [(3, start) for start in starts]
