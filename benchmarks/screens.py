"""The lateness of a 0.2 s scan under twenty open screens and under year-long trends, beside the idle gateway's.

python benchmarks/screens.py [SECONDS_FOR_EACH_LOAD]

A screen here makes a browser's requests and draws nothing: twenty browsers on this computer would measure themselves.
"""

import asyncio
import statistics
import sys
import tempfile
import time
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

import httpx
import numpy as np
import psutil

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from history import YEAR, fill

import headworks.gateway.web
from support.gateway import GatewayProcess
from support.history import Store

SCREENS = 20
PERIOD_S = 0.2
FILES = [path.name for path in (Path(headworks.gateway.web.__file__).parent / "static").iterdir()]
TRENDED = ["Level", "LevelSetpoint", "PumpFlow", "InflowEstimate", "MaxPumpFlow"]


async def open_screen(url, loop="Basin", auth=None):
    """Load the screen with an empty cache, and read its stream until cancelled."""
    async with httpx.AsyncClient(base_url=url, auth=auth, timeout=60, trust_env=False) as http:
        files = [f"/static/{name}" for name in (*FILES, "plotly.min.js")]
        trends = [f"/api/trend/{loop}.{tag}?from=-6h&points=600" for tag in TRENDED]
        for route in ("/", *files, "/api/session", "/api/plant", *trends):
            (await http.get(route)).raise_for_status()
        async with http.stream("GET", "/api/stream") as stream:
            async for _ in stream.raise_for_status().aiter_raw():
                pass
        raise AssertionError("the gateway ended a stream")


async def year_trends(http, seconds):
    """Ask for a year of the level, again and again without a pause. Appends each answer's time to ``seconds``."""
    while True:
        began = time.perf_counter()
        line = (await http.get("/api/trend/Basin.Level?from=-365d")).raise_for_status().json()
        seconds.append(time.perf_counter() - began)
        assert len(line) > 990


async def measure(http, process, load, duration_s):
    """The lateness of each scan in ms, the scans missed, and the gateway's share of a core."""

    async def missed():
        return (await http.get("/api/tags/Basin.ScansMissed")).json()["value"]

    missed_before, cpu_before, start = await missed(), sum(process.cpu_times()[:2]), datetime.now(UTC)
    with suppress(TimeoutError):
        await asyncio.wait_for(asyncio.gather(*load, asyncio.Future()), duration_s)
    share = (sum(process.cpu_times()[:2]) - cpu_before) / duration_s
    query = {"tag": "Basin.ScanLateness", "from": start.isoformat(), "to": datetime.now(UTC).isoformat()}
    rows = (await http.get("/api/history", params=query)).raise_for_status().json()
    late_s = np.array([row["value"] for row in rows])
    # A sped-up simulation makes up for a scan that is a whole period late. A real plant would have missed it.
    return 1000 * late_s, await missed() - missed_before + int((late_s >= PERIOD_S).sum()), share


async def main(duration_s):
    with tempfile.TemporaryDirectory() as folder:
        gateway = GatewayProcess(folder, "veas", "--speed", 10 / PERIOD_S)
        gateway.data_dir.mkdir()
        print(f"Storing a year of Basin.Level at 10 s ({YEAR:,} samples)...", file=sys.stderr)
        fill(history := Store(None, gateway.data_dir, "headworks"), YEAR)
        history.database.close()
        with gateway:
            process, answers_s, idle_ms = psutil.Process(gateway.process.pid), [], None
            async with httpx.AsyncClient(base_url=gateway.http_url, timeout=60, trust_env=False) as http:
                screens = lambda: [open_screen(gateway.http_url) for _ in range(SCREENS)]  # noqa: E731
                loads = {
                    "idle": list,
                    f"{SCREENS} screens": screens,
                    "year-long trends": lambda: [year_trends(http, answers_s)],
                    "both": lambda: [*screens(), year_trends(http, [])],
                }
                print(f"{'Load':18}scans  missed  median ms  p99 ms  worst ms  p99 / idle  CPU")
                for name, load in loads.items():
                    late_ms, missed, share = await measure(http, process, load(), duration_s)
                    median, p99, worst = np.percentile(late_ms, [50, 99, 100])
                    idle_ms = idle_ms or p99
                    figures = f"{median:11.2f}{p99:8.2f}{worst:10.2f}{p99 / idle_ms:12.1f}{share:6.0%}"
                    print(f"{name:18}{len(late_ms):5}{missed:8}{figures}", flush=True)
            print(f"A year-long trend took {1000 * statistics.median(answers_s):.0f} ms (median of {len(answers_s)}).")


if __name__ == "__main__":
    asyncio.run(main(float(sys.argv[1]) if len(sys.argv) > 1 else 60.0))
