"""The level-volume curve of a basin. In volume the water balance is exactly linear, so all control is done in it."""

from bisect import bisect_right
from collections.abc import Sequence

import numpy as np

from headworks.control.errors import InputError
from headworks.control.qp import Array

_LEAST_AREA = 1e-3
"""A flat stretch of a table gets this fraction of the mean area, so that every volume has one level."""


class Basin:
    """Straight lines between the rows of a table, continued past both ends. Volumes count from the first row.

    >>> basin = Basin([0.0, 1.0, 2.0], [0.0, 100.0, 400.0])
    >>> basin.volume(1.5), basin.level(250.0), basin.area(1.5)
    (250.0, 1.5, 300.0)
    """

    def __init__(self, levels_m: Sequence[float] | Array, volumes_m3: Sequence[float] | Array) -> None:
        levels, volumes = np.unique(np.column_stack([levels_m, volumes_m3]).astype(float), axis=0).T
        if len(levels) < 2 or volumes[-1] <= volumes[0]:
            raise InputError("A level-volume table needs at least two rows, and the volume must rise with the level.")
        rises, gains = np.diff(levels), np.diff(volumes)
        if (rises == 0).any():
            raise InputError(f"The level-volume table has two volumes for {levels[np.argmin(rises)]:g} m.")
        if (gains < 0).any():
            raise InputError(f"In the level-volume table the volume falls after {levels[np.argmax(gains < 0)]:g} m.")
        areas = np.where(gains > 0, gains / rises, _LEAST_AREA * gains.sum() / rises.sum())
        self._levels: list[float] = levels.tolist()
        self._volumes: list[float] = [0.0, *np.cumsum(areas * rises).tolist()]
        self._areas: list[float] = areas.tolist()
        self._table = levels, np.array(self._volumes), areas
        self.bottom_m, self.top_m = self._levels[0], self._levels[-1]

    def volume(self, level_m: float) -> float:
        row = bisect_right(self._levels, level_m, 1, len(self._areas)) - 1
        return self._volumes[row] + self._areas[row] * (level_m - self._levels[row])

    def level(self, volume_m3: float) -> float:
        row = bisect_right(self._volumes, volume_m3, 1, len(self._areas)) - 1
        return self._levels[row] + (volume_m3 - self._volumes[row]) / self._areas[row]

    def area(self, level_m: float) -> float:
        return self._areas[bisect_right(self._levels, level_m, 1, len(self._areas)) - 1]

    def mean_area(self, low_m: float, high_m: float) -> float:
        if abs(high_m - low_m) < 1e-9:
            return self.area(low_m)
        return (self.volume(high_m) - self.volume(low_m)) / (high_m - low_m)

    def volumes(self, levels_m: Array) -> Array:
        levels, volumes, areas = self._table
        rows = np.searchsorted(levels[1:-1], levels_m, side="right")
        return np.asarray(volumes[rows] + areas[rows] * (levels_m - levels[rows]))

    def levels(self, volumes_m3: Array) -> Array:
        levels, volumes, areas = self._table
        rows = np.searchsorted(volumes[1:-1], volumes_m3, side="right")
        return np.asarray(levels[rows] + (volumes_m3 - volumes[rows]) / areas[rows])
