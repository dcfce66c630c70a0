"""Spares a test the slow set-up that is not its subject. tests/gateway/security/ pays for real keys and hashes."""

import copy
import functools
from contextlib import contextmanager
from unittest.mock import patch

import argon2
from asyncua.server.address_space import AddressSpace, AttributeValue, NodeManagementService
from asyncua.server.internal_server import InternalServer
from cryptography.hazmat.primitives.asymmetric import rsa

_SERVER_KEY = functools.cache(rsa.generate_private_key)


def cheap_hashes():
    """A hash carries its own cost, so a password that is set in this context is also quick to check."""
    return patch("headworks.gateway.security.users._HASHER", argon2.PasswordHasher(1, 8, 1))


def one_server_key():
    """Servers that start in this context each make their own certificate, all for the same key."""
    return patch.object(rsa, "generate_private_key", _SERVER_KEY)


@functools.cache
def _standard_nodes():
    from asyncua.server.standard_address_space.standard_address_space import fill_address_space

    space = AddressSpace()
    fill_address_space(NodeManagementService(space))
    return [space[node_id] for node_id in space.keys()]  # noqa: SIM118


@contextmanager
def quick_stock_server():
    """asyncua's server otherwise builds the standard nodes for two seconds, and stops only at its clock's next tick."""
    stop = InternalServer.stop

    async def copy_nodes(server, _):
        for model in _standard_nodes():
            node = server.aspace[model.nodeid] = copy.copy(model)
            node.attributes = {name: AttributeValue(each.value) for name, each in model.attributes.items()}
            node.references = list(model.references)

    async def stop_at_once(server):
        if server.time_task:
            server.time_task.cancel()
            server.time_task = None
        await stop(server)

    with patch.multiple(InternalServer, load_standard_address_space=copy_nodes, stop=stop_at_once):
        yield
