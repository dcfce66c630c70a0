"""What history loses when the gateway is killed: twenty times on SQLite, and once while PostgreSQL is down.

python benchmarks/history_kills.py
"""

import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from support.kills import Outcome, kill_repeatedly, kill_while_postgresql_is_down
from support.postgres import Postgres


def show(title: str, outcome: Outcome) -> bool:
    print(
        f"{title}: at most {max(outcome.lost_s):.2f} s lost; {outcome.holes} holes or duplicates in"
        f" {outcome.scans} scans; {outcome.commands_lost} of {outcome.commands} acknowledged commands lost",
        flush=True,
    )
    return max(outcome.lost_s) <= 1 and not outcome.holes and not outcome.commands_lost


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        held = show("20 kills, SQLite", kill_repeatedly(folder, 20))
    with tempfile.TemporaryDirectory() as folder, Postgres(durable=True) as postgres:
        held &= show("1 kill, PostgreSQL down", kill_while_postgresql_is_down(folder, postgres))
    sys.exit(not held)


if __name__ == "__main__":
    main()
