"""500 and 5000 plain tags at 1 s with history, over Modbus from plc-sim, beside a level loop.

    python benchmarks/plain_tags.py [SECONDS]

Seven in ten are numbers that change in every scan, two are bits and one is a state. One in five has an alarm.
"""

import asyncio
import logging
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path

from scan import COLUMNS, measure, on_one_core

from support.gateway import HEADWORKS, GatewayProcess, write_config
from support.ports import free_port

LOOP = """
[loops.Station]
kind = "tags"
scan_s = 1
tags_file = "tags.csv"
io = {{ driver = "modbus", host = "127.0.0.1", port = {port} }}
"""


def tag_list(size: int) -> str:
    rows = ["name,type,min,max,states,register,bit,alarms.high.limit,alarms.on.priority"]
    for unit in range(size // 10):
        at = 16 * unit
        rows += [f"Unit{unit}.Value{n},float32,0,100,,{at + 2 * n},,{'' if n else 90}," for n in range(7)]
        rows += [f"Unit{unit}.Flag{n},bool,,,,{at + 14},{n},,{'' if n else 'high'}" for n in range(2)]
        rows.append(f"Unit{unit}.State,,,,Off|Hand|Auto,{at + 15},,,")
    return "\n".join(rows)


async def with_tags(size: int, seconds: float, folder: Path) -> float:
    (folder / "tags.csv").write_text(tag_list(size))
    config = write_config(folder, LOOP.format(port=free_port()))
    command = [*HEADWORKS, "plc-sim", str(config), "--protocol", "modbus"]
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, text=True) as plc:
        try:
            next(line for line in plc.stdout if "is running" in line)
            write_config(folder, config.read_text(), "veas")
            config.write_text(config.read_text("utf-8").replace("scan_s = 10", "scan_s = 1"), "utf-8")
            gateway = GatewayProcess(folder, config)
            with on_one_core(gateway) as process:
                cells, _, share = await measure(gateway, process, seconds)
                memory_mb = process.memory_info().rss / 2**20
        finally:
            plc.kill()
    with closing(sqlite3.connect(gateway.data_dir / "history.db")) as database:
        stored, good = database.execute(
            "SELECT count(*), sum(lower(quality) = 'good') FROM history WHERE tag LIKE 'Station.Unit%'"
        ).fetchone()
    print(f"| {size} {cells} {memory_mb:.0f} | {stored:,} | {stored - good:,} |", flush=True)
    return share


async def main(seconds: str = "60") -> None:
    print(f"| Tags {COLUMNS} Memory, MB | Samples stored | Not Good |\n" + "|---" * 10 + "|")
    shares = []
    for size in (500, 5000):
        with tempfile.TemporaryDirectory() as folder:
            shares.append(await with_tags(size, float(seconds), Path(folder)))
    print(f"\nTen times the tags take {shares[1] / shares[0]:.1f} times the CPU.")


if __name__ == "__main__":
    logging.disable()
    asyncio.run(main(*sys.argv[1:]))
