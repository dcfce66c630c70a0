"""Storms and tunnel flushes, laid over any inflow."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from headworks.control.qp import Array


class Shape(NamedTuple):
    """At each of ``hours`` from the start, the inflow is ``kept`` of itself plus ``added`` of the pumps' capacity."""

    description: str
    hours: tuple[float, ...]
    kept: tuple[float, ...]
    added: tuple[float, ...]


SHAPES: Mapping[str, Shape] = {
    "Storm": Shape(
        "Heavy rain that takes the inflow beyond the dry-weather pumps for some hours.",
        hours=(0, 2, 6, 9, 18),
        kept=(1, 1, 1, 1, 1),
        added=(0, 0.75, 0.75, 0.25, 0),
    ),
    "Flush": Shape(
        "A tunnel flush: the inflow is held back upstream, and then released at once.",
        hours=(0, 0.5, 1.5, 1.7, 2.3, 2.6),
        kept=(1, 0.75, 0.75, 1, 1, 1),
        added=(0, 0, 0, 0.8, 0.8, 0),
    ),
}


class Upset(NamedTuple):
    shape: Shape
    start_s: float
    pumps_lps: float

    @property
    def end_s(self) -> float:
        return self.start_s + 3600 * self.shape.hours[-1]

    def apply(self, times_s: Array, inflow_lps: Array) -> Array:
        shape, hours = self.shape, (times_s - self.start_s) / 3600
        added_lps = self.pumps_lps * np.interp(hours, shape.hours, shape.added)
        return np.asarray(inflow_lps * np.interp(hours, shape.hours, shape.kept) + added_lps)
