"""From starting the process to the first Good value over OPC UA, and the memory then held, beside stock asyncua.

    python benchmarks/startup.py

Headworks is the whole demonstration: the MPC, the historian, the screen and the certificate. The peer serves 100
variables. Each figure is the median of five starts, taken in turns.
"""

import asyncio
import logging
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path

import psutil
from asyncua import Client, ua

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from support.gateway import HEADWORKS
from support.ports import free_port

STOCK = [sys.executable, str(Path(__file__).with_name("stock_server.py"))]
STARTS, IDLE_S, DEADLINE_S = 5, 3.0, 120.0


def headworks(port: int, data_dir: str, *arguments: str) -> list[str]:
    return [*HEADWORKS, "run", *arguments, "--data-dir", data_dir, "--opcua-port", str(port), "--http-port", "0"]


@asynccontextmanager
async def serving(command: list[str], port: int, node: str, **options: object) -> AsyncIterator[psutil.Process]:
    """Start a server, and wait until it gives a Good value of ``node``."""
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, **options)
    deadline = time.monotonic() + DEADLINE_S
    try:
        while True:
            try:
                async with Client(f"opc.tcp://127.0.0.1:{port}", timeout=30) as client:
                    await client.get_node(ua.NodeId(node, 2)).read_value()
                break
            except (OSError, ua.UaError):
                if process.poll() is not None or time.monotonic() > deadline:
                    raise SystemExit(f"This did not come up: {' '.join(command)}") from None
                await asyncio.sleep(0.02)
        yield process
    finally:
        process.kill()
        process.wait()


async def measure(command: list[str], port: int, node: str) -> tuple[float, float, float]:
    start = time.monotonic()
    async with serving(command, port, node) as process:
        elapsed_s, cpu_s = time.monotonic() - start, sum(process.cpu_times()[:2])
        await asyncio.sleep(IDLE_S)
        return elapsed_s, cpu_s, process.memory_info().rss / 2**20


async def main() -> None:
    runs: dict[str, list[tuple[float, float, float]]] = {}
    for _ in range(STARTS):
        port = free_port()
        runs.setdefault("stock asyncua", []).append(await measure([*STOCK, str(port)], port, "V0"))
        with tempfile.TemporaryDirectory() as folder:
            for name in ("Headworks, first start", "Headworks, restart"):
                runs.setdefault(name, []).append(await measure(headworks(port, folder), port, "Basin.Level"))
    medians = {name: [statistics.median(column) for column in zip(*rows, strict=True)] for name, rows in runs.items()}
    print("| Server | To first value, s | Its CPU time, s | Idle memory, MiB |\n|---|---|---|---|")
    for name, figures in medians.items():
        pairs = zip(figures, medians["stock asyncua"], strict=True)
        print(f"| {name} | {' | '.join(f'{ours:.3g} ({ours / peer:.2f}×)' for ours, peer in pairs)} |")


if __name__ == "__main__":
    logging.disable()
    asyncio.run(main())
