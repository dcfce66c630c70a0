"""Where each loop is served: by its own ``io`` table where that names the protocol, else by the default map."""

import itertools
import math
from collections.abc import Collection, Mapping
from typing import Any
from urllib.parse import urlsplit

from headworks.gateway.drivers.modbus.settings import ModbusIo
from headworks.gateway.drivers.opcua.settings import OpcUaIo
from headworks.gateway.model.notation import opcua_url, toml_key, toml_value
from headworks.gateway.model.signals import HEARTBEAT, PERMISSION, Signals
from headworks.gateway.model.tags import Type

DEFAULT_PORTS = {"modbus": 5020, "opcua": 4841}
TABLES: dict[str, type[ModbusIo | OpcUaIo]] = {"modbus": ModbusIo, "opcua": OpcUaIo}
NAMESPACE = "urn:headworks:plc-sim"
REGISTERS_PER_LOOP = 100


def default_wires(
    protocol: str, loop: str, position: int, signals: Signals, absent: Collection[str]
) -> dict[str, dict[str, Any]]:
    """The ``signals`` table of the loop whose registers come after ``position`` hundreds."""
    layout = _control_layout(signals) if signals.outputs else _packed_layout(signals)
    layout = {name: place for name, place in layout.items() if name not in absent}
    if protocol == "opcua":
        return {name: {"node": f"nsu={NAMESPACE};s={loop}.{name}"} for name in layout}
    start = position * REGISTERS_PER_LOOP
    return {name: {"register": start + address, "type": kind} for name, (address, kind) in layout.items()}


def positions_taken(signals: Signals) -> int:
    return 1 if signals.outputs else math.ceil(2 * len(signals.inputs) / REGISTERS_PER_LOOP)


def _control_layout(signals: Signals) -> dict[str, tuple[int, str]]:
    """An optional input that is declared after the others leaves their addresses as they are."""
    feedbacks = [output.feedback for output in signals.outputs]
    inputs = sorted(signals.inputs, key=lambda signal: 1 if signal.name in feedbacks else 0 if signal.required else 2)
    input_addresses = itertools.chain(range(0, 10, 2), itertools.count(30, 2))
    layout = {signal.name: (address, "float32") for signal, address in zip(inputs, input_addresses, strict=False)}
    layout |= {signal.name: (10 + 2 * index, "float32") for index, signal in enumerate(signals.outputs)}
    return layout | {HEARTBEAT: (20, "uint16"), PERMISSION: (21, "uint16")}


def _packed_layout(signals: Signals) -> dict[str, tuple[int, str]]:
    layout, address = {}, 0
    for signal in signals.inputs:
        analog = signal.tag.type is Type.ANALOG
        layout[signal.name] = (address, "float32" if analog else "uint16")
        address += 2 if analog else 1
    return layout


def default_io(protocol: str, host: str, port: int, wires: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
    """The ``io`` table with which a gateway reaches the default map."""
    if protocol == "modbus":
        return {"driver": protocol, "host": host, "port": port, "signals": wires}
    return {"driver": protocol, "url": opcua_url(host, port), "security": "none", "signals": wires}


def port_of(io: ModbusIo | OpcUaIo) -> int:
    return io.port if isinstance(io, ModbusIo) else urlsplit(io.url).port or 0


def as_toml(loop: str, io: Mapping[str, Any]) -> str:
    """A table made by `default_io`, for pasting into the gateway's configuration."""
    keys = (f"{key} = {toml_value(value)}" for key, value in io.items() if key != "signals")
    wires = (f"signals.{toml_key(name)} = {toml_value(wire)}" for name, wire in io["signals"].items())
    return "\n".join([f"[loops.{toml_key(loop)}.io]", *keys, *wires])
