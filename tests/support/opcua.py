"""The OPC UA server on tags that a test feeds by hand, and clients that say exactly what the test tells them to."""

import asyncio
import functools
import json
import os
import time
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import pytest
from asyncua import Client, ua
from asyncua.crypto.security_policies import SecurityPolicyBasic256Sha256
from asyncua.ua.ua_binary import struct_from_binary

from headworks.gateway.alarms.engine import Alarms
from headworks.gateway.alarms.model import Alarm, Priority
from headworks.gateway.core import Core
from headworks.gateway.historian.service import Historian
from headworks.gateway.historian.settings import HistorySettings
from headworks.gateway.model.events import Journal
from headworks.gateway.model.tags import Quality, Role, Sample, Tag, TagTable, Type, now_us
from headworks.gateway.opcua.server import OpcUaServer
from headworks.gateway.opcua.settings import OpcUaSettings
from headworks.gateway.security.access import Access
from headworks.gateway.security.certificates import parse_chain
from headworks.gateway.security.gate import Gate
from headworks.gateway.security.identity import own_identity
from headworks.gateway.security.policy import OPEN, Policy
from headworks.gateway.security.users import Users
from support.peers import NODE_DIR, node
from support.shortcuts import cheap_hashes, one_server_key

SECURED = Policy(None, unencrypted=False, any_certificate=False, plain_http=False)
PASSWORD = "correct horse"

TAGS = (
    Tag("Level", Type.ANALOG, "Measured level", unit="m", range=(0, 10)),
    Tag("Flow", Type.ANALOG, "Measured flow", unit="L/s", range=(0, 2000)),
    Tag("Setpoint", Type.ANALOG, "Wanted level", unit="m", range=(1, 3), writer=Role.OPERATOR),
    Tag("Tuning.Gain", Type.ANALOG, "Gain", unit="(L/s)/m", range=(0, 5000), writer=Role.ENGINEER),
    Tag("Mode", Type.ENUM, "Mode", states=("Manual", "Auto", "Stiff"), writer=Role.OPERATOR, method="SetMode"),
    Tag("Plan", Type.ARRAY, "Planned level", unit="m", stored=False),
    Tag("Count", Type.COUNT, "Scans"),
    Tag("Clock", Type.TIME, "The plant's clock"),
    Tag("LastRefusal", Type.TEXT, "Why a command was refused"),
)
FIRST = {"Level": 2.0, "Flow": 0.0, "Setpoint": 2.0, "Tuning.Gain": 900.0, "Mode": 1, "Plan": (1.0, 2.0, 3.0)}
ALARMS = (
    Alarm("High", Priority.HIGH, "The level is high. Start a pump.", "Level", above=5.0),
    Alarm("Low", Priority.MEDIUM, "The level is low.", "Level", below=1.0, suppressed_when=("Mode", (2,))),
)


@dataclass
class Served:
    core: Core
    url: str
    events: list

    def feed(self, path, value, quality=Quality.GOOD):
        self.core.table.publish({path: Sample(value, quality, now_us())})
        self.core.alarms.evaluate(path.partition(".")[0])

    def value(self, path):
        return self.core.table.samples[path].value

    def add_user(self, role):
        """Named after the role."""
        with cheap_hashes():
            self.core.access.users.add(role.name.lower(), role, PASSWORD)


@asynccontextmanager
async def serving(folder, policy=OPEN, groups=("Tank", "Well"), **settings):
    """All but the scans is the real thing. A write is published as it comes."""
    folder, table, journal, events = Path(folder), TagTable(), Journal(), []
    journal.listen(events.append)
    access, alarms = Access(policy, Users(folder), journal), Alarms(table, journal, folder / "alarms.json")
    historian = Historian(HistorySettings(), "test", folder, table, journal)
    gate = Gate(table, access, alarms, journal, historian.sync)

    async def apply(group, name, value):
        table.update({f"{group}.{name}": value})
        alarms.evaluate(group)

    for group in groups:
        table.declare(group, TAGS)
        alarms.declare(group, ALARMS)
        gate.connect(group, functools.partial(apply, group))
    await historian.start()
    table.update({f"{group}.{name}": value for group in groups for name, value in FIRST.items()})
    alarms.start()
    core = Core("test", "127.0.0.1", folder, table, journal, access, gate, alarms, historian, {})
    server = OpcUaServer(core, OpcUaSettings(**{"port": 0, **settings}))
    try:
        with one_server_key():
            await server.start()
        try:
            yield Served(core, server.url, events)
        finally:
            await server.stop()
    finally:
        await historian.stop()


def nid(key):
    return ua.NodeId(key, 2) if isinstance(key, str) else ua.NodeId(key)


def refused(name):
    return pytest.raises(getattr(ua.uaerrors, name))


async def eventually(question, timeout_s=30.0):
    """Poll until the coroutine function ``question`` gives something true."""
    deadline = time.monotonic() + timeout_s
    while not (answer := await question()):
        assert time.monotonic() < deadline, f"still not so after {timeout_s} s"
        await asyncio.sleep(0.02)
    return answer


class Peer(Client):
    """asyncua's client. `ask` sends one request past its session layer, which then starts no Publish loop."""

    def __init__(self, url, user=None, password=PASSWORD, **options):
        super().__init__(url, **{"timeout": 30, "watchdog_intervall": 3600, **options})
        if user:
            self.set_user(user)
            self.set_password(password)

    async def secure(self, folder, policy=SecurityPolicyBasic256Sha256, mode=ua.MessageSecurityMode.SignAndEncrypt):
        """With the certificate in ``folder``, which is made if need be."""
        own = own_identity(folder, folder.name)
        offered = await self.connect_and_get_server_endpoints()
        server = parse_chain(offered[0].ServerCertificate)[0]
        self.application_uri = own.uri
        self.security_policy = policy(server, own.certificate, own.key, mode, host_cert_chain=own.issuers)
        self.uaclient.set_security(self.security_policy)
        return self

    async def open(self):
        """A channel without a session."""
        await self.connect_sessionless()
        return self

    async def begin(self):
        """A session with no background tasks, to be ended by `vanish`."""
        await self.open()
        await self.create_session()
        await self._activate_with_credentials()
        return self

    def vanish(self):
        self.disconnect_socket()

    def node(self, key):
        return self.get_node(nid(key))

    async def ask(self, service, **parameters):
        """The response's results, or its parameters where it has no list of them."""
        request = getattr(ua, f"{service}Request")()
        for name, value in parameters.items():
            setattr(getattr(request, "Parameters", request), name, value)
        data = await self.uaclient.protocol.send_request(request)
        response = struct_from_binary(getattr(ua, f"{service}Response"), data)
        result = getattr(response, "Parameters", response)
        return result if service == "Publish" else getattr(result, "Results", result)

    async def write(self, key, value, variant_type=None, **fields):
        """The name of the status."""
        written = ua.DataValue(ua.Variant(value, variant_type), **fields)
        (code,) = await self.ask("Write", NodesToWrite=[ua.WriteValue(nid(key), ua.AttributeIds.Value, None, written)])
        return code.name

    async def call(self, target, method, *arguments):
        """The name of the status."""
        request = ua.CallMethodRequest(nid(target), nid(method), [ua.Variant(each) for each in arguments])
        (result,) = await self.ask("Call", MethodsToCall=[request])
        return result.StatusCode.name

    async def attribute(self, key, name):
        return (await self.node(key).read_attribute(ua.AttributeIds[name])).Value.Value

    async def counts(self):
        """Of sessions and of subscriptions."""
        summary = await self.node(ua.ObjectIds.Server_ServerDiagnostics_ServerDiagnosticsSummary).read_value()
        return summary.CurrentSessionCount, summary.CurrentSubscriptionCount

    async def await_counts(self, *expected):
        async def reached():
            return await self.counts() == expected

        await eventually(reached)

    async def subscribe(self, interval_ms=20, keep_alive=1, lifetime=100_000, **parameters):
        created = await self.ask(
            "CreateSubscription",
            RequestedPublishingInterval=interval_ms,
            RequestedMaxKeepAliveCount=keep_alive,
            RequestedLifetimeCount=lifetime,
            **{"PublishingEnabled": True, **parameters},
        )
        return created.SubscriptionId

    async def monitor(self, subscription, key, attribute="Value", mode="Reporting", **parameters):
        asked = ua.MonitoringParameters(**{"QueueSize": 100, "DiscardOldest": True, **parameters})
        wanted = ua.ReadValueId(nid(key), ua.AttributeIds[attribute])
        request = ua.MonitoredItemCreateRequest(wanted, ua.MonitoringMode[mode], asked)
        (result,) = await self.ask("CreateMonitoredItems", SubscriptionId=subscription, ItemsToCreate=[request])
        return result

    async def notifications(self):
        """All that is queued: what Publish brings until it brings a keep-alive."""
        found = []
        while data := (await self.ask("Publish")).NotificationMessage.NotificationData:
            for each in data:
                found += getattr(each, "MonitoredItems", None) or getattr(each, "Events", None) or [each]
        return found

    async def values(self):
        return [each.Value.Value.Value for each in await self.notifications()]

    async def listen(self, fields, where=(), source=ua.ObjectIds.Server, **parameters):
        """Subscribe to events. Returns the subscription, and a coroutine function that gives those queued as dicts."""
        subscription = await self.subscribe()
        event_filter = ua.EventFilter([field(name) for name in fields], ua.ContentFilter(list(where)))
        result = await self.monitor(subscription, source, "EventNotifier", Filter=event_filter, **parameters)
        result.StatusCode.check()

        async def queued():
            rows = [[_plain(value.Value) for value in each.EventFields] for each in await self.notifications()]
            return [dict(zip(fields, row, strict=True)) for row in rows]

        return subscription, queued


def field(name):
    if name == "ConditionId":
        return ua.SimpleAttributeOperand(nid(ua.ObjectIds.ConditionType), [], ua.AttributeIds.NodeId)
    path = [ua.QualifiedName(part) for part in name.split("/")]
    return ua.SimpleAttributeOperand(nid(ua.ObjectIds.BaseEventType), path, ua.AttributeIds.Value)


def _plain(value):
    return value.Text if isinstance(value, ua.LocalizedText) else getattr(value, "Identifier", value)


class NodeClient:
    """node-opcua's client, in tests/node/client.js. Each of its functions is a coroutine method here."""

    def __init__(self, home):
        self._home = Path(home)

    async def __aenter__(self):
        self._home.mkdir(exist_ok=True)
        environment = {**os.environ, "HOME": str(self._home), "XDG_CONFIG_HOME": str(self._home)}
        pipes = {"stdin": asyncio.subprocess.PIPE, "stdout": asyncio.subprocess.PIPE, "limit": 1 << 24}
        self._process = await asyncio.create_subprocess_exec(node(), NODE_DIR / "client.js", env=environment, **pipes)
        return self

    async def __aexit__(self, *error):
        with suppress(ProcessLookupError):
            self._process.kill()
        await self._process.communicate()

    def __getattr__(self, name):
        async def call(*arguments):
            self._process.stdin.write(json.dumps([name, *arguments]).encode() + b"\n")
            while not (line := await self._process.stdout.readline()).startswith(b"@"):  # the rest is its logging
                assert line, "node-opcua's client has ended"
            reply = json.loads(line[1:])
            if "error" in reply:
                raise RuntimeError(reply["error"])
            return reply.get("result")

        return call


@asynccontextmanager
async def link(url):
    """A relay in front of a server. Yields its own URL, and a function that cuts every connection through it."""
    host, port = url.removeprefix("opc.tcp://").split(":")
    writers, tasks = [], []

    async def pump(reader, writer):
        with suppress(OSError):
            while data := await reader.read(65536):
                writer.write(data)
        writer.close()

    async def relay(reader, writer):
        tasks.append(asyncio.current_task())
        writers.append(writer)
        try:
            far_reader, far_writer = await asyncio.open_connection(host, port)
        except OSError:
            writer.close()
            return
        writers.append(far_writer)
        await asyncio.gather(pump(reader, far_writer), pump(far_reader, writer))

    def cut():
        while writers:
            writers.pop().transport.abort()

    listener = await asyncio.start_server(relay, "127.0.0.1", 0)
    try:
        yield f"opc.tcp://127.0.0.1:{listener.sockets[0].getsockname()[1]}", cut
    finally:
        listener.close()
        cut()
        await asyncio.gather(*tasks)
