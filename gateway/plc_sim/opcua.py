"""The programs' memory as OPC UA variables, without security."""

import logging
import math
from collections.abc import Mapping, Sequence
from datetime import UTC, timedelta
from functools import reduce
from operator import or_
from typing import Any

from asyncua import Server, ua
from asyncua.common.callback import CallbackType, ServerItemCallback

from headworks.control.errors import InputError
from headworks.gateway.drivers.opcua import session
from headworks.gateway.drivers.opcua.settings import Node, OpcUaIo
from headworks.gateway.model.notation import opcua_url
from headworks.gateway.model.signals import HEARTBEAT, PERMISSION
from headworks.gateway.model.tags import Type
from headworks.gateway.plc_sim.link import LOOPBACK, Link
from headworks.gateway.plc_sim.maps import NAMESPACE
from headworks.gateway.plc_sim.program import Program

logging.getLogger("asyncua").setLevel(logging.CRITICAL)


def _variant(program: Program, wires: Mapping[str, Node]) -> ua.Variant:
    """The value of the node that these signals share."""
    name = next(iter(wires))
    raws = {name: wire.to_raw(program.memory[name]) for name, wire in wires.items()}
    kind = program.inputs[name].tag.type if name in program.inputs else Type.ANALOG
    if name == HEARTBEAT:
        return ua.Variant(int(raws[name]), ua.VariantType.UInt16)
    if not all(map(math.isfinite, raws.values())):
        return ua.Variant(math.nan, ua.VariantType.Double)
    if any(wire.bit is not None for wire in wires.values()):
        word = reduce(or_, (round(raws[name]) << (wire.bit or 0) for name, wire in wires.items()))
        return ua.Variant(word % 2**32, ua.VariantType.UInt32)
    if name == PERMISSION or kind is Type.FLAG:
        return ua.Variant(bool(raws[name]), ua.VariantType.Boolean)
    if kind is Type.ENUM:
        return ua.Variant(min(max(round(raws[name]), -(2**31)), 2**31 - 1), ua.VariantType.Int32)
    return ua.Variant(float(raws[name]), ua.VariantType.Double)


def _takes_nan(program: Program, wires: Mapping[str, Node]) -> bool:
    return all(name not in program.inputs or program.inputs[name].tag.type is Type.ANALOG for name in wires)


class OpcUaMemory:
    """Serves the loops that share one port."""

    def __init__(self, loops: Sequence[tuple[Program, OpcUaIo]]) -> None:
        self._loops = loops
        self._server = Server()
        self._cells: dict[ua.NodeId, tuple[Program, dict[str, Node]]] = {}

    async def start(self, link: Link) -> None:
        server = self._server
        await server.init()
        server.set_server_name("Headworks plc-sim")
        server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
        server.set_identity_tokens([ua.AnonymousIdentityToken, ua.UserNameIdentityToken])
        server.allow_remote_admin(False)
        server.set_match_discovery_client_ip(False)  # or it would advertise its port behind the link
        server.socket_address = (LOOPBACK, 0)
        server.set_endpoint(opcua_url(link.host, link.port))
        own = await server.register_namespace(NAMESPACE)
        for program, io in self._loops:
            folder = await server.nodes.objects.add_folder(
                ua.NodeId(ua.String(f"Loops/{program.name}"), ua.Int16(own)), ua.QualifiedName(program.name, own)
            )
            nodes: dict[ua.NodeId, dict[str, Node]] = {}
            for name, wire in io.signals.items():
                nodes.setdefault(await self._node_id(wire), {})[name] = wire
            for node_id, wires in nodes.items():
                name = next(iter(wires))
                if node_id in server.iserver.aspace:
                    raise InputError(f"{program.name}'s {name}: the node {wires[name].node} is in use already.")
                variable = await folder.add_variable(node_id, ua.QualifiedName(name, own), _variant(program, wires))
                await variable.set_writable(any(map(program.writable, wires)))
                self._cells[node_id] = program, wires
        server.subscribe_server_callback(CallbackType.PostWrite, self._written)
        await server.start()
        assert server.bserver
        link.server_port = server.bserver.port

    async def _node_id(self, wire: Node) -> ua.NodeId:
        server = self._server
        if wire.namespace_uri:
            await server.register_namespace(wire.namespace_uri)
        for index in range(len(await server.get_namespace_array()), wire.namespace_index + 1):
            await server.register_namespace(f"{NAMESPACE}:{index}")
        return session.node_id(wire, await server.get_namespace_array())

    def _written(self, event: ServerItemCallback, _: Any) -> None:
        for write, status in zip(event.request_params.NodesToWrite, event.response_params, strict=True):
            value = write.Value.Value.Value
            if status.is_good() and write.NodeId in self._cells and isinstance(value, int | float):
                program, wires = self._cells[write.NodeId]
                for name, wire in wires.items():
                    program.write(name, wire.to_value(value if wire.bit is None else int(value) >> wire.bit & 1))

    async def show(self, program: Program) -> None:
        """Publish a program's memory after its cycle."""
        now = ua.DateTime.now(UTC)
        for node_id, (owner, wires) in self._cells.items():
            if owner is program:
                stale = any(program.faults.get(name) == "stale" for name in wires)
                value, stamp = _variant(program, wires), now - timedelta(days=stale)
                data = ua.DataValue(value, SourceTimestamp=stamp, ServerTimestamp=now)
                if isinstance(value.Value, float) and math.isnan(value.Value) and not _takes_nan(program, wires):
                    data = ua.DataValue(
                        StatusCode=ua.StatusCode(ua.StatusCodes.BadSensorFailure), SourceTimestamp=stamp
                    )
                await self._server.write_attribute_value(node_id, data)

    async def stop(self) -> None:
        await self._server.stop()
