"""The server as another vendor's stack sees it: node-opcua's client."""

import asyncio
import time
from pathlib import Path

import pytest
from asyncua.ua import ObjectIds

from headworks.gateway.model.tags import Quality, Role
from headworks.gateway.opcua.connection import reverse
from headworks.gateway.security.certificates import read_certificate
from headworks.gateway.security.trust import TrustList
from support.authority import Holder
from support.gateway import GatewayProcess, until
from support.opcua import PASSWORD, SECURED, NodeClient, Peer, eventually, link, serving
from support.peers import real_data
from support.ports import free_port

HIGH = "Tank.Alarms.High"
POLICIES = ["Basic256Sha256", "Aes128_Sha256_RsaOaep", "Aes256_Sha256_RsaPss"]


@pytest.fixture
async def node(tmp_path):
    async with NodeClient(tmp_path / "home") as client:
        yield client


async def received(node, key, enough, name="hmi"):
    async def ready():
        found = await node.received(name, key)
        return enough(found) and found

    return await eventually(ready)


class Changes(list):
    def datachange_notification(self, node, value, data):
        self.append(value)


def inflow():
    """A real plant's where that is at hand, and otherwise the generated one."""
    try:
        return ["--inflow", real_data("inflow/boulder.csv"), "--scale", "4.6"]
    except pytest.skip.Exception:
        return []


async def test_an_operators_session_and_two_hmis_across_a_kill(node, tmp_path):
    """One test, since starting the real command twice is what takes the time."""
    with GatewayProcess(tmp_path, *inflow()) as gateway:
        await node.connect("hmi", gateway.opcua_url, {"reconnect": True})
        tags = await node.browse("hmi", (await node.browse("hmi", ObjectIds.ObjectsFolder))["Basin"])
        assert (await node.analog("hmi", tags["PumpFlow"]))["unit"] == "L/s"
        for name in ("Level", "Controller"):
            await node.monitor("hmi", tags[name])
        before = await received(
            node, tags["Controller"], lambda seen: seen and "MPC" in (seen[-1]["value"] or "").upper()
        )
        assert before[-1]["status"] == "Good" and before[-1]["source"] and before[-1]["server"]

        assert await node.write("hmi", tags["Mode"], "Int32", 99) == "BadOutOfRange"
        assert await node.write("hmi", tags["LevelSetpoint"], "Double", "NaN") == "BadOutOfRange"
        assert await node.call("hmi", "Basin", tags["SetMode"], ["Int32", 2]) == "Good"
        await received(node, tags["Controller"], lambda seen: "PI" in seen[-1]["value"].upper())

        await node.connect("second", gateway.opcua_url, {"reconnect": True})
        await node.monitor("second", tags["Level"])
        async with Peer(gateway.opcua_url, auto_reconnect=True, watchdog_intervall=1, reconnect_max_delay=1) as third:
            subscription = await third.create_subscription(100, changes := Changes())
            await subscription.subscribe_data_change(third.node(tags["Level"]))
            await until(lambda: changes)

            gateway.kill()
            await asyncio.to_thread(gateway.start)
            restarted = time.monotonic()
            counts = {name: len(await node.received(name, tags["Level"])) for name in ("hmi", "second")}
            changes.clear()
            for name, count in counts.items():
                await received(node, tags["Level"], lambda seen, count=count: len(seen) > count + 2, name)
            await until(lambda: len(changes) > 2)
            assert time.monotonic() - restarted < 15

        modes = [each["value"] for each in await node.history("hmi", tags["Mode"]) if each["status"] == "Good"]
        assert modes[:2] == [1, 2] and 99 not in modes


async def test_no_change_is_lost_over_a_cut_link(node, served):
    async with link(served.url) as (url, cut), Peer(url, auto_reconnect=True, watchdog_intervall=0.5) as other:
        await node.connect("hmi", url, {"reconnect": True})
        await node.monitor("hmi", "Tank.Flow")
        subscription = await other.create_subscription(50, changes := Changes())
        await subscription.subscribe_data_change(other.node("Tank.Flow"), queuesize=100, sampling_interval=0)
        await until(lambda: changes)
        await received(node, "Tank.Flow", len)
        cut()
        for value in range(1, 6):
            served.feed("Tank.Flow", float(value))
        seen = await received(node, "Tank.Flow", lambda seen: seen[-1]["value"] == 5)
        # A reconnecting client may get a message by Publish and ask for it by Republish too. node-opcua passes both on.
        assert list(dict.fromkeys(each["value"] for each in seen)) == [0, 1, 2, 3, 4, 5]
        await until(lambda: changes[-1] == 5)


async def test_deadband_and_a_late_acknowledgement(node, served):
    served.add_user(Role.OPERATOR)
    served.feed("Tank.Level", 6.0)
    await node.connect("hmi", served.url, {"user": "operator", "password": PASSWORD})
    await node.monitor("hmi", "Tank.Flow", 100)
    for value in range(40, 401, 40):
        served.feed("Tank.Flow", float(value))
    served.feed("Tank.Flow", 400.0, Quality.BAD)
    seen = await received(node, "Tank.Flow", lambda seen: seen and seen[-1]["status"] == "BadSensorFailure")
    assert [each["value"] for each in seen] == [0, 120, 240, 360, None]

    await node.listen(
        "hmi", ObjectIds.Server, ["EventId", "EventType", "ConditionId", "ActiveState.Id", "AckedState.Id"]
    )
    assert await node.refresh("hmi") == "Good"
    start, alarm, end = await received(node, ObjectIds.Server, lambda seen: len(seen) == 3)
    assert (start["EventType"], end["EventType"]) == (ObjectIds.RefreshStartEventType, ObjectIds.RefreshEndEventType)
    assert (alarm["ConditionId"], alarm["ActiveState.Id"], alarm["AckedState.Id"]) == (HIGH, True, False)
    assert await node.acknowledge("hmi", alarm["ConditionId"], alarm["EventId"], "On my way") == "Good"
    (entry,) = [event for event in served.events if event.action == "acknowledged"]
    assert (entry.user, entry.comment) == ("operator", "On my way")


async def test_a_secured_gateway(node, tmp_path):
    async with serving(tmp_path, SECURED) as served:
        for role in Role:
            served.add_user(role)
        secure = {"mode": "SignAndEncrypt", "policy": POLICIES[0], "user": "operator", "password": PASSWORD}
        with pytest.raises(RuntimeError, match=r"rejected by server|BadSecurityChecksFailed"):
            await node.connect("hmi", served.url, secure)
        certificate = read_certificate(Path(await node.certificate()))
        assert TrustList(tmp_path).rejected.contents() == [certificate]
        TrustList(tmp_path).trust(certificate)
        for change, message in [
            ({"user": None}, "(?i)anonymous"),
            ({"password": "a wrong guess"}, "BadUserAccessDenied"),
            ({"mode": "None", "policy": "None"}, "(?i)end ?point|BadSecurityPolicyRejected"),
            ({"mode": "Sign"}, "(?i)end ?point"),
        ]:
            with pytest.raises(RuntimeError, match=message):
                await node.connect("hmi", served.url, secure | change)

        for role, policy in zip(Role, POLICIES, strict=True):
            await node.connect("hmi", served.url, secure | {"user": role.name.lower(), "policy": policy})
            served.feed("Tank.Level", 2.0)
            served.feed("Tank.Level", 6.0)
            await node.listen("hmi", ObjectIds.Server, ["Time"])
            outcomes = [
                (Role.VIEWER, (await node.read("hmi", "Tank.Level"))["status"]),
                (Role.VIEWER, await node.refresh("hmi")),
                (Role.OPERATOR, await node.write("hmi", "Tank.Setpoint", "Float", 2.3)),
                (Role.OPERATOR, await node.call("hmi", "Tank", "Tank.SetMode", ["Int32", 1])),
                (Role.OPERATOR, await node.acknowledge("hmi", HIGH, served.core.alarms.states[HIGH].event_id, "")),
                (
                    Role.OPERATOR,
                    await node.call("hmi", HIGH, ObjectIds.ShelvedStateMachineType_TimedShelve, ["Double", 6e4]),
                ),
                (Role.OPERATOR, await node.call("hmi", HIGH, ObjectIds.ShelvedStateMachineType_Unshelve)),
                (Role.ENGINEER, await node.write("hmi", "Tank.Tuning.Gain", "Double", 5)),
            ]
            for needed, outcome in outcomes:
                assert outcome == ("Good" if role >= needed else "BadUserAccessDenied")
            await node.disconnect("hmi")


async def test_a_client_that_knows_only_the_root_gets_the_issuer_from_the_server(node, tmp_path):
    """node-opcua's client wants the server's own certificate trusted as well, and still checks its whole path."""
    root = Holder("Firm", authority=True)
    branch = Holder("Plant", root, authority=True)
    (own := Holder("gateway", branch)).install(tmp_path / "pki" / "own", branch)
    TrustList(tmp_path).trust(read_certificate(Path(await node.certificate())))
    await node.trustOnly(root.der.hex(), own.der.hex(), root.revoking().hex(), branch.revoking().hex())
    secure = {"mode": "SignAndEncrypt", "policy": "Basic256Sha256"}
    async with serving(tmp_path, SECURED._replace(anonymous=Role.VIEWER)) as served:
        await node.connect("hmi", served.url, secure)
        assert (await node.read("hmi", "Tank.Level"))["value"] == 2
        await node.disconnect("hmi")
    own.install(tmp_path / "pki" / "own")
    async with serving(tmp_path, SECURED._replace(anonymous=Role.VIEWER)) as served:
        with pytest.raises(RuntimeError, match="BadCertificateChainIncomplete"):
            await node.connect("hmi", served.url, secure)


async def test_a_client_behind_a_firewall_is_dialled(node, tmp_path, monkeypatch):
    monkeypatch.setattr(reverse, "RETRY_S", 0.1)
    url = f"opc.tcp://127.0.0.1:{free_port()}"
    TrustList(tmp_path).trust(read_certificate(Path(await node.certificate())))
    root = Holder("Firm", authority=True)
    (own := Holder("gateway", root)).install(tmp_path / "pki" / "own", root)
    async with link(url) as (relay, cut), serving(tmp_path, SECURED, reverse_connect=[relay]) as served:
        served.add_user(Role.OPERATOR)
        security = {"mode": "SignAndEncrypt", "policy": "Basic256Sha256", "server": (own.der + root.der).hex()}
        options = {"reverse": True, "reconnect": True, "user": "operator", "password": PASSWORD, **security}
        await node.connect("hmi", url, options)
        assert await node.write("hmi", "Tank.Setpoint", "Double", 2.5) == "Good"
        await node.monitor("hmi", "Tank.Flow")
        cut()
        served.feed("Tank.Flow", 7.0)
        await received(node, "Tank.Flow", lambda seen: seen and seen[-1]["value"] == 7)
