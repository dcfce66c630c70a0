"""Runs: consecutive samples of one quality, summed up so that every aggregate can still be had exactly.

A sample is a run of one, a roll-up is runs of 64, and a query merges all that lies between two of its edges. So each
aggregate is written once, and gives the same answer from samples as from roll-ups.
"""

import numpy as np
from numpy.typing import NDArray

from headworks.gateway.historian.series import SECOND_US, Floats, Ints, Mask

Runs = NDArray[np.void]

# This layout is stored in the table of roll-ups.
RUN = np.dtype(
    [
        ("first_us", "<i8"),
        ("last_us", "<i8"),
        ("first", "<f8"),
        ("last", "<f8"),
        ("low", "<f8"),
        ("high", "<f8"),
        ("mean", "<f8"),
        ("squares", "<f8"),  # of the deviations from the mean
        ("sloped_area", "<f8"),  # from first to last, in units times seconds
        ("stepped_area", "<f8"),
        ("count", "<u4"),
        ("lows", "<u4"),  # how many samples equal the lowest
        ("highs", "<u4"),
        ("status", "<u4"),
    ]
)
_OPAQUE = np.dtype((np.void, RUN.itemsize))  # numpy moves these whole, many times faster than field by field


def from_samples(times_us: Ints, values: Floats, statuses: Ints) -> Runs:
    runs = np.zeros(len(times_us), RUN)
    runs["first_us"] = runs["last_us"] = times_us
    runs["first"] = runs["last"] = runs["low"] = runs["high"] = runs["mean"] = values
    runs["count"] = runs["lows"] = runs["highs"] = 1
    runs["status"] = statuses
    return runs


def join(parts: list[Runs]) -> Runs:
    return np.concatenate([np.empty(0, _OPAQUE), *(part.view(_OPAQUE) for part in parts)]).view(RUN)


def pick(runs: Runs, places: Ints | Mask) -> Runs:
    return runs.view(_OPAQUE)[places].view(RUN)


def merge(runs: Runs, groups: Ints) -> Runs:
    """Make one run of neighbours that have the same group and quality."""
    if not len(runs):
        return runs
    begins = np.append(True, (np.diff(groups) != 0) | (runs["status"][1:] != runs["status"][:-1]))
    starts, owner = np.flatnonzero(begins), np.cumsum(begins) - 1
    ends = np.append(starts[1:], len(runs)) - 1
    merged = pick(runs, starts)
    merged["last_us"], merged["last"] = runs["last_us"][ends], runs["last"][ends]
    merged["count"] = np.add.reduceat(runs["count"], starts)
    for name, extreme in (("low", np.minimum), ("high", np.maximum)):
        merged[name] = extreme.reduceat(runs[name], starts)
        merged[f"{name}s"] = np.add.reduceat(runs[f"{name}s"] * (runs[name] == merged[name][owner]), starts)

    # Chan, Golub and LeVeque's update: a sum of squares would lose a small ripple on a large value.
    offsets = runs["mean"] - merged["mean"][owner]
    merged["mean"] += np.add.reduceat(runs["count"] * offsets, starts) / merged["count"]
    spread = runs["count"] * (runs["mean"] - merged["mean"][owner]) ** 2
    merged["squares"] = np.add.reduceat(runs["squares"] + spread, starts)

    before = np.roll(runs["last"], 1)
    since_s = (runs["first_us"] - np.roll(runs["last_us"], 1)) / SECOND_US
    for name, height in (("sloped_area", (before + runs["first"]) / 2), ("stepped_area", before)):
        merged[name] = np.add.reduceat(runs[name] + np.where(begins, 0.0, height * since_s), starts)
    return merged
