"""Against a node-opcua server."""

import socket
import time

import pytest
from asyncua import Server, ua

from headworks.gateway.drivers.base import DeviceError, Reading
from headworks.gateway.model.tags import Quality
from headworks.gateway.security.identity import own_identity
from support.plc import background, first_answer
from support.shortcuts import quick_stock_server


@pytest.fixture
def plc(node_plc):
    node_plc.do("set", values={"level": 2.5, "pump_flow": 900, "counts": 0})
    node_plc.do("writes")
    return node_plc


@pytest.fixture
def connected(plc, opened):
    def connect(**signals):
        driver = opened("opcua", url=plc.url, signals=signals)
        first_answer(driver)
        return driver

    return connect


@pytest.fixture
def no_pause(monkeypatch):
    monkeypatch.setattr("headworks.gateway.drivers.opcua.driver.REFUSAL_PAUSE_S", 0.05)


def failure(driver, words):
    """Read until the error has ``words`` in it: the first reads may only say that connecting is under way."""
    deadline = time.monotonic() + 60
    while True:
        with pytest.raises(DeviceError) as error:
            driver.read()
        if words in str(error.value):
            return str(error.value)
        assert time.monotonic() < deadline, error.value
        time.sleep(0.02)


@pytest.mark.parametrize(
    ("status", "quality"),
    [
        ("GoodLocalOverride", Quality.GOOD),
        ("UncertainSensorNotAccurate", Quality.UNCERTAIN),
        ("UncertainLastUsableValue", Quality.STALE),
        ("BadSensorFailure", Quality.BAD),
    ],
)
def test_the_source_s_quality_is_passed_on(plc, connected, status, quality):
    driver = connected(level=plc.wire("level"), pump_flow=plc.wire("pump_flow"))
    plc.do("set", values={"level": 2.75}, status=status)
    readings = driver.read()
    assert readings["level"].quality is quality
    assert (status in readings["level"].cause) == (quality is not Quality.GOOD)
    assert readings["pump_flow"] == Reading(900)


@pytest.mark.parametrize(
    ("keys", "age_s", "quality"),
    [
        ({}, 500, Quality.GOOD),
        ({}, 700, Quality.STALE),
        ({"max_age_s": 100}, 500, Quality.STALE),
        ({"max_age_s": 0}, 700, Quality.GOOD),
    ],
)
def test_an_old_value_is_stale(plc, connected, keys, age_s, quality):
    driver = connected(level=plc.wire("level", **keys), permission=plc.wire("permission"))
    plc.do("set", values={"level": 2.75, "permission": True}, age_s=age_s)
    readings = driver.read()
    assert readings["level"][:2] == (2.75, quality)
    assert readings["permission"] == Reading(1.0)


def test_a_value_may_rest_for_hours_but_not_arrive_an_hour_late(plc, connected):
    plc.do("set", values={"level": 2.75}, age_s=7200)
    driver = connected(level=plc.wire("level", frozen_s=20_000))
    assert driver.read()["level"] == Reading(2.75)
    plc.do("set", values={"level": 2.5}, age_s=3600)
    assert [driver.read()["level"][:2] for _ in range(2)] == [(2.5, Quality.STALE)] * 2
    plc.do("set", values={"level": 2.25})
    assert driver.read()["level"] == Reading(2.25)


@pytest.mark.parametrize(("node", "cause"), [("absent", "BadNodeIdUnknown"), ("text", "holds no number")])
def test_a_wrong_node_spoils_only_its_own_signal(plc, connected, node, cause):
    readings = connected(level=plc.wire("level"), pump_flow=plc.wire(node)).read()
    assert readings["level"] == Reading(2.5)
    assert readings["pump_flow"].quality is Quality.BAD and cause in readings["pump_flow"].cause


def test_an_unknown_namespace_lists_the_known_ones(plc, opened):
    driver = opened("opcua", url=plc.url, signals={"level": {"node": "nsu=urn:other;s=Level"}})
    assert "urn:test:plc" in failure(driver, "no namespace urn:other")


def test_writes_take_each_node_s_type_and_the_heartbeat_comes_last(plc, connected):
    driver = connected(heartbeat=plc.wire("heartbeat"), pump_command=plc.wire("counts", scale=0.1))
    driver.write({"heartbeat": 40001, "pump_command": 123.46})
    assert plc.do("writes") == [["counts", 1235], ["heartbeat", 7233]]


@pytest.mark.parametrize(("node", "cause"), [("locked", "BadNotWritable"), ("counts", "does not fit its Int16")])
def test_no_heartbeat_follows_a_command_that_failed(plc, connected, node, cause):
    driver = connected(heartbeat=plc.wire("heartbeat"), pump_command=plc.wire(node, scale=0.1))
    with pytest.raises(DeviceError, match=cause):
        driver.write({"heartbeat": 5, "pump_command": 4000.0})
    assert plc.do("writes") == []


@pytest.mark.parametrize(
    "keys",
    [{}, {"security": "sign"}, {"policy": "Aes128Sha256RsaOaep"}, {"policy": "Aes256Sha256RsaPss"}],
    ids=str,
)
def test_a_secure_session_opens_once_the_plc_trusts_the_gateway(plc, opened, tmp_path, no_pause, keys):
    keys = keys | {"server_certificate": plc.certificate, "user": "gateway", "password": "sluice gate"}
    driver = opened("opcua", url=plc.url, **keys, signals={"level": plc.wire("level")})
    own = tmp_path / "plc-client" / "certificate.der"
    failure(driver, f"It must trust {own}")
    plc.do("trust", file=str(own))
    assert first_answer(driver) == {"level": Reading(2.5)}


def test_a_server_with_another_certificate_is_not_used(plc, opened, tmp_path):
    own_identity(tmp_path / "other", "Another PLC")
    own_identity(tmp_path / "plc-client", "Gateway")
    plc.do("trust", file=str(tmp_path / "plc-client" / "certificate.der"))
    other = tmp_path / "other" / "certificate.der"
    driver = opened("opcua", url=plc.url, server_certificate=other, signals={"level": plc.wire("level")})
    failure(driver, "server_certificate must be its own")


def test_a_wrong_password_is_reported_and_not_shown(plc, opened):
    driver = opened("opcua", url=plc.url, user="gateway", password="weir", signals={"level": plc.wire("level")})
    assert "weir" not in failure(driver, "BadUserAccessDenied")


def test_closing_gives_the_session_back(plc, connected):
    driver = connected(level=plc.wire("level"))
    sessions = plc.do("sessions")
    driver.close()
    assert plc.do("sessions") < sessions


def test_a_silent_plc_is_not_blamed_on_certificates(opened, tmp_path, monkeypatch):
    monkeypatch.setattr("headworks.gateway.drivers.opcua.session.STEP_TIMEOUT_S", 0.05)
    own_identity(tmp_path / "plc-client", "Gateway")
    with socket.create_server(("127.0.0.1", 0)) as silent:
        keys = {"url": f"opc.tcp://127.0.0.1:{silent.getsockname()[1]}", "signals": {"level": {"node": "i=1"}}}
        driver = opened("opcua", **keys, server_certificate=tmp_path / "plc-client" / "certificate.der")
        assert failure(driver, "it does not answer").endswith("it does not answer")


def test_long_and_opaque_ids_are_found_and_a_download_may_change_a_type(opened):
    level, command = ua.NodeId(4_000_000_000, 1), ua.NodeId(b"\xd3\x1a\xbc\x01", 1)

    async def start():
        server = Server()
        await server.init()
        server.set_endpoint("opc.tcp://127.0.0.1:0")
        server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
        await server.nodes.objects.add_variable(level, "level", 2.5)
        await server.start()
        return server

    async def download(kind):
        await server.delete_nodes([server.get_node(command)])
        node = await server.nodes.objects.add_variable(command, "command", ua.Variant(0, kind))
        await node.set_writable()
        return node

    with quick_stock_server(), background() as run:
        server = run(start())
        wires = {"level": {"node": "ns=1;i=4000000000"}, "pump_command": {"node": "ns=1;b=0xq8AQ=="}}
        driver = opened("opcua", url=f"opc.tcp://127.0.0.1:{server.bserver.port}", signals=wires)
        try:
            for kind, held in ((ua.VariantType.Int16, 1234), (ua.VariantType.Float, 1234.25)):
                node = run(download(kind))
                assert first_answer(driver)["level"] == Reading(2.5)
                driver.write({"pump_command": 1234.25})
                assert run(node.read_value()) == held
        finally:
            driver.close()
            run(server.stop())
