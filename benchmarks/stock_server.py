"""The peer of fanout.py and startup.py: asyncua's server as it comes, with 100 variables.

python benchmarks/stock_server.py PORT [HZ]
"""

import asyncio
import itertools
import logging
import sys
import time
from datetime import UTC, datetime

from asyncua import Server, ua


async def main(port: int, rate_hz: float) -> None:
    server = Server()
    await server.init()
    server.set_endpoint(f"opc.tcp://127.0.0.1:{port}")
    space = await server.register_namespace("urn:peer")
    nodes = [await server.nodes.objects.add_variable(ua.NodeId(f"V{n}", space), f"V{n}", 0.0) for n in range(100)]
    async with server:
        if not rate_hz:
            await asyncio.Future()
        start = time.monotonic()
        for turn in itertools.count(1):
            now = datetime.now(UTC)
            for node in nodes:
                value = ua.DataValue(ua.Variant(float(turn)), SourceTimestamp=now, ServerTimestamp=now)
                await server.write_attribute_value(node.nodeid, value)
            await asyncio.sleep(start + turn / rate_hz - time.monotonic())


if __name__ == "__main__":
    logging.disable()
    asyncio.run(main(int(sys.argv[1]), float(sys.argv[2]) if sys.argv[2:] else 0.0))
