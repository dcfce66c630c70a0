"""Limits, and clients that vanish, fall silent, stop reading or send nonsense."""

import asyncio
import gc
import socket
import struct
import tracemalloc

import psutil
import pytest
from asyncua import ua
from asyncua.ua import ObjectIds
from asyncua.ua.ua_binary import uatcp_to_binary

from headworks.control.errors import InputError
from headworks.gateway.opcua import limits
from headworks.gateway.opcua.connection.sessions import Session
from headworks.gateway.opcua.history.service import HistoryService
from headworks.gateway.opcua.subscriptions.subscription import Subscription
from support.fuzzing import fuzz_connections, fuzz_requests, request_start, send_bytes
from support.gateway import until
from support.opcua import Peer, nid, refused, serving

HELLO = uatcp_to_binary(ua.MessageType.Hello, ua.Hello())


def port(served):
    return int(served.url.rpartition(":")[2])


def sockets(served):
    return sum(each.laddr.port == port(served) for each in psutil.Process().net_connections("tcp"))


async def capability(client, name):
    return await client.node(getattr(ObjectIds, f"Server_ServerCapabilities_{name}")).read_value()


@pytest.fixture
def young_heap():
    """The collector passes over all that earlier tests have left, which would take it seconds each time."""
    gc.freeze()
    yield
    gc.unfreeze()


async def test_nothing_is_left_of_200_clients_that_vanished(young_heap, served, client):
    def alive():
        gc.collect()
        return sum(type(each) in (Session, Subscription) for each in gc.get_objects())

    counts, connected, objects = await client.counts(), sockets(served), alive()
    for _ in range(200):
        visitor = Peer(served.url)
        visitor.session_timeout = 3000
        await visitor.begin()
        await visitor.monitor(await visitor.subscribe(interval_ms=200, lifetime=10), "Tank.Level")
        visitor.uaclient.protocol._send_request(ua.PublishRequest(), 0).cancel()
        visitor.uaclient.protocol.transport.abort()
    await client.await_counts(*counts)
    await until(lambda: sockets(served) == connected and alive() <= objects)


async def test_a_client_that_stops_reading_is_dropped_and_costs_no_memory(served, client, monkeypatch):
    monkeypatch.setattr(limits, "STALLED_S", 0.5)
    deaf = await Peer(served.url).begin()
    await deaf.monitor(await deaf.subscribe(), "Tank.Plan", QueueSize=1)
    protocol, connected = deaf.uaclient.protocol, sockets(served)
    protocol.transport.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    protocol.transport.pause_reading()
    tracemalloc.start()
    try:
        plans = [tuple(map(float, range(start, start + 20_000))) for start in range(2)]
        for turn in range(3000):  # 160 kB each
            if sockets(served) < connected:
                break
            served.feed("Tank.Plan", plans[turn % 2])
            protocol._send_request(ua.PublishRequest(), 0).cancel()
            await asyncio.sleep(0.02)
        dropped, (_, peak) = sockets(served) < connected, tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
        deaf.vanish()
    assert dropped
    assert peak < 8e6
    assert await client.node("Tank.Level").read_value() == 2.0


async def test_silent_sockets_and_sessions_that_never_activate_are_closed(served, client, monkeypatch):
    start = sockets(served)
    reader, writer = await asyncio.open_connection("127.0.0.1", port(served))
    hesitant = await Peer(served.url).open()
    await hesitant.create_session()
    monkeypatch.setattr(limits, "SESSIONLESS_S", 0.2)
    assert (await reader.read()).startswith(b"ERRF")
    writer.close()
    await until(lambda: sockets(served) == start)
    await client.await_counts(1, 0)


async def test_silent_sockets_lock_nobody_out(tmp_path):
    async with serving(tmp_path, max_sessions=1) as served:
        silent = [await asyncio.open_connection("127.0.0.1", port(served)) for _ in range(120)]
        async with Peer(served.url) as client:
            assert await client.node("Tank.Level").read_value() == 2.0
            assert sockets(served) <= 102
        for _, writer in silent:
            writer.close()


async def test_a_channel_that_is_not_renewed_is_closed(served):
    client = Peer(served.url)
    client.secure_channel_timeout = 1000
    await client.open()
    await until(client.uaclient.protocol.transport.is_closing)


async def test_the_advertised_numbers_of_sessions_subscriptions_and_items(tmp_path):
    async with serving(tmp_path, max_sessions=2, max_items=2) as served, Peer(served.url) as client:
        assert [await capability(client, name) for name in ("MaxSessions", "MaxMonitoredItems")] == [2, 2]
        second = await Peer(served.url).begin()
        with refused("BadTooManySessions"):
            await Peer(served.url).connect()
        second.vanish()
        await until(lambda: sockets(served) == 2)
        async with Peer(served.url):  # in the place of the one that has gone
            assert await client.counts() == (2, 0)

        for _ in range(await capability(client, "MaxSubscriptionsPerSession")):
            subscription = await client.subscribe(interval_ms=60_000)
        with refused("BadTooManySubscriptions"):
            await client.subscribe()
        results = [await client.monitor(subscription, "Tank.Level", QueueSize=2**32 - 1) for _ in range(3)]
        assert [each.StatusCode.name for each in results] == ["Good", "Good", "BadTooManyMonitoredItems"]
        assert results[0].RevisedQueueSize == await capability(client, "MaxMonitoredItemsQueueSize")
        await client.ask("DeleteSubscriptions", SubscriptionIds=[subscription])
        assert (await client.monitor(await client.subscribe(), "Tank.Level")).StatusCode.is_good()


async def test_the_advertised_operation_limits(client):
    subscription = {"SubscriptionId": await client.subscribe()}
    for limit, service, name, item, more in [
        ("MaxNodesPerRead", "Read", "NodesToRead", ua.ReadValueId(), {}),
        ("MaxNodesPerWrite", "Write", "NodesToWrite", ua.WriteValue(), {}),
        ("MaxNodesPerMethodCall", "Call", "MethodsToCall", ua.CallMethodRequest(), {}),
        ("MaxNodesPerBrowse", "Browse", "NodesToBrowse", ua.BrowseDescription(), {}),
        ("MaxNodesPerRegisterNodes", "RegisterNodes", "NodesToRegister", nid(1), {}),
        (
            "MaxNodesPerTranslateBrowsePathsToNodeIds",
            "TranslateBrowsePathsToNodeIds",
            "BrowsePaths",
            ua.BrowsePath(),
            {},
        ),
        ("MaxNodesPerHistoryReadData", "HistoryRead", "NodesToRead", ua.HistoryReadValueId(), {}),
        ("MaxMonitoredItemsPerCall", "DeleteMonitoredItems", "MonitoredItemIds", 1, subscription),
    ]:
        most = await capability(client, f"OperationLimits_{limit}")
        with refused("BadTooManyOperations"):
            await client.ask(service, **{name: [item] * (most + 1)}, **more)
        with refused("BadNothingToDo"):
            await client.ask(service, **more)


async def test_a_large_message_is_refused(served, client):
    with refused("BadRequestTooLarge"):
        await client.write("Tank.Setpoint", "x" * limits.REQUEST_BYTES)
    assert await client.write("Tank.Setpoint", 2.5) == "Good"
    dictionary = ObjectIds.OpcUa_BinarySchema
    with refused("BadResponseTooLarge"):
        await client.read_values([client.node(dictionary)] * limits.NODES_PER_REQUEST)
    assert (await client.monitor(await client.subscribe(), dictionary)).StatusCode.name == "BadEncodingLimitsExceeded"
    stranger = await Peer(served.url).open()
    transport = stranger.uaclient.protocol.transport
    with pytest.raises((ua.UaError, ConnectionError)):
        await stranger.ask("GetEndpoints", EndpointUrl="x" * limits.SESSIONLESS_BYTES)
    await until(transport.is_closing)


@pytest.mark.parametrize(
    ("sent", "expected"),
    [
        (b"GET / HTTP/1.1\r\n\r\n", "BadTcpMessageTooLarge"),
        (b"MSGF" + struct.pack("<I", 0), "BadTcpMessageTooLarge"),
        (b"MSGF" + struct.pack("<I", 32) + bytes(24), "BadTcpMessageTypeInvalid"),
        (b"HELF" + struct.pack("<I", 12) + bytes(4), "BadDecodingError"),
        (HELLO + HELLO, "BadTcpMessageTypeInvalid"),
        (HELLO + b"OPNF" + struct.pack("<I", 40) + bytes(32), "BadSecurityPolicyRejected"),
    ],
)
async def test_what_is_not_opc_ua_gets_an_error_and_is_hung_up_on(served, sent, expected):
    reader, writer = await asyncio.open_connection("127.0.0.1", port(served))
    writer.write(sent)
    error = (await reader.read()).rpartition(b"ERRF")[2]
    writer.close()
    assert ua.StatusCode(int.from_bytes(error[4:8], "little")).name == expected


async def test_a_short_message_that_claims_a_long_array_is_answered_at_once(client):
    strings = struct.pack("<iii", -1, 2**31 - 1, -4)
    assert await send_bytes(client, request_start(client, "GetEndpoints") + strings) == "BadDecodingError"
    call = request_start(client, "Call") + struct.pack("<i4xi", 1, 1)
    assert await send_bytes(client, call + struct.pack("<Bi", 0x80, 2**31 - 1)) == "Good"
    assert await send_bytes(client, call + struct.pack("<Bi?iii", 0xC1, 1, True, 2, 999, 999)) == "BadDecodingError"


async def test_a_slow_history_read_does_not_hold_up_its_connection(client, monkeypatch):
    release = asyncio.Event()

    async def slow(*arguments):
        await release.wait()
        return [ua.HistoryReadResult()]

    monkeypatch.setattr(HistoryService, "read", slow)
    history = asyncio.create_task(client.ask("HistoryRead", NodesToRead=[ua.HistoryReadValueId()]))
    for _ in range(2):
        assert await client.node("Tank.Level").read_value() == 2.0
    assert not history.done()
    release.set()
    assert len(await history) == 1


async def test_a_busy_port_is_one_clear_message(served, tmp_path):
    (tmp_path / "second").mkdir()
    with pytest.raises(InputError, match=f"port {port(served)} on 127.0.0.1 is in use"):
        async with serving(tmp_path / "second", port=port(served)):
            pass


async def test_damaged_requests_of_every_service_end_in_status_codes(served, caplog):
    outcomes = await fuzz_requests(served, seed=4, rounds=30)
    assert {"Good", "BadDecodingError", "BadSubscriptionIdInvalid"} <= set(outcomes)
    assert "BadInternalError" not in outcomes
    assert [record for record in caplog.records if record.exc_info] == []


async def test_damaged_openings_of_a_connection_end_in_status_codes(served, client, tmp_path, caplog):
    outcomes = await fuzz_connections(served, tmp_path, seed=4, rounds=150)
    assert {"BadDecodingError", "BadSecurityChecksFailed", "BadCertificateInvalid"} <= set(outcomes)
    assert [record for record in caplog.records if record.exc_info] == []
    assert await client.node("Tank.Level").read_value() == 2.0
