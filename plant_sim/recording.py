"""A closed-loop run of a `Regulator`, kept as columns."""

import csv
from collections.abc import Callable, Collection, Mapping, Sequence
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

import numpy as np

from headworks.control.errors import InputError
from headworks.control.qp import Array
from headworks.control.regulator import DAY_S, Mode, Regulator
from headworks.plant_sim.parallel import run_all
from headworks.plant_sim.plant import Plant, closed_loop
from headworks.plant_sim.study import Progress, Trace, Trial

MAX_SCANS = 5_000_000

Columns = Mapping[str, Array]
"""``time_s``, and whatever else was watched."""


def prepare(loop: Regulator, trial: Trial, controllers: Mapping[str, int]) -> None:
    """Give ``loop`` the trial's mode and controller."""
    if trial.start_level_m is not None:
        raise InputError("--start-level is for level loops only.")
    if trial.mode is not None:
        modes = {mode.name.lower(): mode.value for mode in Mode}
        loop.adjust({"mode": modes[_one_of(modes, trial.mode, "mode")]})
    if trial.controller is not None:
        loop.adjust({"controller": controllers[_one_of(controllers, trial.controller, "controller")]})


def _one_of(names: Collection[str], name: str, what: str) -> str:
    if name.lower() not in names:
        raise InputError(f"This kind of loop has no {what} {name}. It has: {', '.join(names)}.")
    return name.lower()


def record(
    loop: Regulator,
    plant: Plant,
    days: float,
    watch: Callable[[], Mapping[str, float]],
    progress: Progress,
    every_s: float = 0.0,
) -> Columns:
    """Run for ``days``, and keep what ``watch`` gives after each scan, or once in ``every_s``."""
    scan_s = loop.timing.scan_s
    every = max(1, round(min(every_s, loop.timing.sample_s) / scan_s))
    shortest_days, longest_days = 2 * every * scan_s / DAY_S, MAX_SCANS * scan_s / DAY_S
    if not shortest_days <= days <= longest_days:
        raise InputError(f"A run of this loop lasts from {shortest_days:.3g} to {longest_days:.4g} days, not {days:g}.")
    scans = round(days * DAY_S / scan_s)
    names = ["time_s", *watch()]
    rows = np.empty((-(-scans // every), len(names)))
    for scan, _ in enumerate(closed_loop(loop, plant, scan_s, scans)):
        if scan % every == 0:
            rows[scan // every] = plant.time_s, *watch().values()
        if scan % 256 == 0:
            progress(scan / scans)
    return dict(zip(names, rows.T, strict=True))


def coverage(days: float, log_s: float) -> list[str]:
    """A note if the run is not just the log."""
    log_days = log_s / DAY_S
    if days > 1.02 * log_days:
        return [f"The log ends after {log_days:.3g} days, and then starts again."]
    if log_days > 1.02 * days:
        return [f"This is the first {days:.3g} of the log's {log_days:.4g} days (see --days)."]
    return []


def run_each(
    run: Callable[[Trial, Progress], tuple[Columns, Sequence[str]]], trials: Mapping[str, Trial], progress: Progress
) -> tuple[dict[str, Columns], list[str]]:
    """The runs by name, and their notes without repeats."""
    runs: dict[str, Columns] = {}
    notes: list[str] = []
    results = run_all([partial(run, trial) for trial in trials.values()], progress)
    for (name, trial), (columns, more) in zip(trials.items(), results, strict=True):
        runs[name] = columns
        notes += [note for note in more if note not in notes]
        if trial.out:
            _write_csv(runs[name], trial.out)
    return runs, notes


def traces(runs: Mapping[str, Columns], column: str) -> list[Trace]:
    return [Trace(name, run["time_s"].tolist(), run[column].tolist()) for name, run in runs.items()]


def reference(name: str, runs: Mapping[str, Columns], column: str) -> Trace:
    """A column that all the runs share."""
    run = next(iter(runs.values()))
    return Trace(name, run["time_s"].tolist(), run[column].tolist(), reference=True)


def _write_csv(columns: Columns, path: Path) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["time", *list(columns)[1:]])
        for time_s, *values in zip(*columns.values(), strict=True):
            writer.writerow([datetime.fromtimestamp(time_s, UTC).isoformat(), *(f"{value:.7g}" for value in values)])
