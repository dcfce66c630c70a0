import pytest

from support.opcua import Peer, serving


@pytest.fixture
async def served(tmp_path):
    async with serving(tmp_path) as server:
        yield server


@pytest.fixture
async def client(served):
    async with Peer(served.url) as connected:
        yield connected
