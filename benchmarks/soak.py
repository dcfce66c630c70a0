"""Thirty simulated days on PostgreSQL, with clients coming and going, mode changes, storms and outages.

python benchmarks/soak.py [DAYS] [SPEED]
"""

import asyncio
import logging
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from support.postgres import Postgres
from support.soak import Round, faults, soak


def show(after: Round) -> None:
    print(
        f"| {after.days:.1f} | {after.memory_mb:.0f} | {after.descriptors} | {after.threads} | {after.tasks} |",
        flush=True,
    )


def main(days: float = 30.0, speed: float = 6000.0) -> None:
    print("| Days | Memory, MB | Descriptors | Threads | Tasks |\n" + "|---" * 5 + "|")
    with tempfile.TemporaryDirectory() as folder, Postgres() as postgres:
        limit_s = 300 + 5 * days * 86400 / speed
        outcome = asyncio.run(soak(Path(folder), postgres, days, speed, 6, limit_s, show))
    for loop, (scans, rows, _) in outcome.scans.items():
        print(f"{loop}: {scans:,} scans, {rows:,} in the history")
    print(f"{len(outcome.rounds)} outages each of the database and the PLC; {outcome.audited} commands audited")
    sys.exit("\n".join(faults(outcome)) or None)


if __name__ == "__main__":
    logging.disable()
    main(*map(float, sys.argv[1:]))
