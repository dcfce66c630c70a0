"""50 sessions of 100 items that change at 5 Hz: notifications delivered, and the server's CPU time for each.

    python benchmarks/fanout.py [SECONDS]

Headworks is the whole gateway, whose 100 values come from 20 level loops at a 0.2 s scan, with history. The peers only
count their variables up. "All" charges everything that the process does to the notifications. "Added" first takes off
what it uses with no client.
"""

import asyncio
import logging
import os
import struct
import sys
import tempfile
import time
from collections.abc import AsyncIterator
from contextlib import ExitStack, asynccontextmanager
from pathlib import Path

import psutil
from asyncua import Client, ua
from asyncua.ua.ua_binary import from_binary
from startup import STOCK, headworks, serving

from support.peers import NODE_DIR
from support.ports import free_port

SESSIONS, ITEMS, RATE_HZ, LOOPS = 50, 100, 5, 20
CHANGING = ("Level", "ScanLateness", "ScanCount", "SolveTime", "PlantTime")
LOOP = """
[loops.L{number}]
kind = "level"
scan_s = 0.2
basin = {{ area_m2 = 4000, height_m = 6 }}
pump = {{ max_lps = 8000, delay_s = 10 }}
compliant = {{ setpoint_m = 2.3, low_m = 1.8, high_m = 2.8 }}
"""


class Subscriber:
    """Counts the notifications without decoding them, so that the load leaves the server its core."""

    def __init__(self, client: Client) -> None:
        self.client = client
        self.count = 0

    async def subscribe(self, paths: list[str]) -> None:
        asked = ua.CreateSubscriptionParameters(1000 / RATE_HZ, 3000, 10, 0, True)
        created = await self._send(ua.CreateSubscriptionRequest(Parameters=asked))
        number = from_binary(ua.CreateSubscriptionResponse, created).Parameters.SubscriptionId
        items = [
            ua.MonitoredItemCreateRequest(
                ua.ReadValueId(ua.NodeId(path, 2), ua.AttributeIds.Value),
                ua.MonitoringMode.Reporting,
                ua.MonitoringParameters(handle, SamplingInterval=0, QueueSize=10, DiscardOldest=True),
            )
            for handle, path in enumerate(paths)
        ]
        asked = ua.CreateMonitoredItemsParameters(number, ua.TimestampsToReturn.Both, items)
        for result in await self.client.uaclient.create_monitored_items(asked):
            result.StatusCode.check()

    async def publish(self) -> None:
        request = ua.PublishRequest()
        while True:
            data = await self._send(request)
            for kind in (ua.NodeId, ua.ResponseHeader):
                from_binary(kind, data)
            number, available = struct.unpack("<Ii", data.read(8))
            data.skip(4 * max(available, 0))
            _more, sequence, _time, parts = struct.unpack("<?Iqi", data.read(17))
            request = ua.PublishRequest()
            if parts > 0:
                from_binary(ua.NodeId, data)
                self.count += struct.unpack("<Bii", data.read(9))[2]
                request.Parameters.SubscriptionAcknowledgements = [ua.SubscriptionAcknowledgement(number, sequence)]

    async def _send(self, request: object) -> ua.utils.Buffer:
        return await self.client.uaclient.protocol.send_request(request)


@asynccontextmanager
async def subscribers(url: str, paths: list[str]) -> AsyncIterator[list[Subscriber]]:
    """The load: each session monitors all of ``paths``, and keeps two Publish requests waiting."""
    group = [Subscriber(Client(url, timeout=60)) for _ in range(SESSIONS)]
    with ExitStack() as stack:
        for subscriber in group:
            await subscriber.client.connect_sessionless()
            stack.callback(subscriber.client.disconnect_socket)  # an overloaded peer takes minutes to say goodbye
            await subscriber.client.create_session()
            await subscriber.client.activate_session()
        await asyncio.gather(*(subscriber.subscribe(paths) for subscriber in group))
        for subscriber in group * 2:
            stack.callback(asyncio.create_task(subscriber.publish()).cancel)
        yield group


async def cpu_share(process: psutil.Process, seconds: float) -> tuple[float, float]:
    """Of one core, and the time over which it was taken."""
    start, used = time.monotonic(), sum(process.cpu_times()[:2])
    await asyncio.sleep(seconds)
    elapsed = time.monotonic() - start
    return (sum(process.cpu_times()[:2]) - used) / elapsed, elapsed


async def measure(process: psutil.Process, port: int, paths: list[str], seconds: float) -> tuple[float, float, float]:
    """Notifications a second, and µs of CPU for each: all, and added."""
    await asyncio.sleep(3)
    alone, _ = await cpu_share(process, seconds / 2)
    async with subscribers(f"opc.tcp://127.0.0.1:{port}", paths) as group:
        await asyncio.sleep(3)
        before = sum(subscriber.count for subscriber in group)
        loaded, elapsed = await cpu_share(process, seconds)
        rate = (sum(subscriber.count for subscriber in group) - before) / elapsed
    return rate, 1e6 * loaded / rate, 1e6 * (loaded - alone) / rate


async def main(seconds: float) -> None:
    results, port = {}, free_port()
    with tempfile.TemporaryDirectory() as folder:
        config = Path(folder, "loops.toml")
        config.write_text("".join(LOOP.format(number=number) for number in range(LOOPS)))
        tags = [f"L{number}.{name}" for number in range(LOOPS) for name in CHANGING][:ITEMS]
        variables = [f"V{number}" for number in range(ITEMS)]
        servers = {
            "Headworks": (headworks(port, folder, str(config)), tags),
            "node-opcua": (["node", str(NODE_DIR / "fanout_server.js"), str(port), str(RATE_HZ)], variables),
            "stock asyncua": ([*STOCK, str(port), str(RATE_HZ)], variables),
        }
        environment = {**os.environ, "XDG_CONFIG_HOME": folder}  # where node-opcua keeps its certificates
        for name, (command, paths) in servers.items():
            async with serving(command, port, paths[-1], env=environment) as process:
                results[name] = await measure(process, port, paths, seconds)
    print(f"Offered: {SESSIONS * ITEMS * RATE_HZ:,} notifications a second.\n")
    print("| Server | Delivered a second | All CPU, µs each | Added CPU, µs each | All, to node-opcua's |")
    print("|---" * 5 + "|")
    for name, (rate, whole, added) in results.items():
        print(f"| {name} | {rate:,.0f} | {whole:.1f} | {added:.1f} | {whole / results['node-opcua'][1]:.2f} |")


if __name__ == "__main__":
    logging.disable()
    asyncio.run(main(float(sys.argv[1]) if sys.argv[1:] else 20.0))
