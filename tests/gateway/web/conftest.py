import pytest

from support.web import SECURED, site


@pytest.fixture
async def demo(tmp_path):
    async with site(tmp_path) as running:
        yield running


@pytest.fixture
async def secured(tmp_path):
    async with site(tmp_path, SECURED) as running:
        yield running


@pytest.fixture
async def http(demo):
    async with demo.client() as client:
        yield client
