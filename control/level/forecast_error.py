"""How wrong the forecast has lately been, by lead time."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from headworks.control.level.design import Design
from headworks.control.qp import Array

_LONGEST_LEAD = 0.25
"""Of the horizon. By then the plan has been corrected many times, so later errors do not matter."""
_MEMORY = 1.5
"""In horizons."""
_PRIOR = 0.016
"""Before anything is measured: the mean error of the flow over the next hour, in pump capacities."""
_GROWTH = 1.5
"""The volume's error grows with this power of the lead, as it does for a flow that walks at random."""


class ForecastError:
    """The mean absolute error of the forecast volume, at leads of 1, 2, 4, ... checks."""

    def __init__(self, design: Design) -> None:
        self.every_scans = max(1, design.scans(max(design.replan_s, design.horizon_s / 100)))
        every_s = self.every_scans * design.scan_s
        doublings = max(1, round(np.log2(_LONGEST_LEAD * design.horizon_s / every_s)))
        self._checks = 2 ** np.arange(doublings + 1)
        self.leads_s: Array = self._checks * every_s
        self._columns = np.arange(len(self._checks))
        self._promised_m3 = np.full((self._checks[-1], len(self._checks)), np.nan)
        self._row = 0
        self._share = every_s / (_MEMORY * design.horizon_s)
        self._prior_m3 = _PRIOR * design.max_lps * 3.6 * (self.leads_s / 3600) ** _GROWTH
        self.mean_m3: Array = self._prior_m3

    def check(self, arrived_m3: float, forecast_m3: Array) -> None:
        """Score the forecasts that fall due against the running total ``arrived_m3``, and note a new one."""
        rows = len(self._promised_m3)
        error_m3 = arrived_m3 - self._promised_m3[(self._row - self._checks) % rows, self._columns]
        # Unclipped, one storm would leave the controller nervous for weeks.
        error_m3 = np.minimum(abs(error_m3), np.maximum(5 * self.mean_m3, self._prior_m3))
        self.mean_m3 = self.mean_m3 + self._share * np.nan_to_num(error_m3 - self.mean_m3)
        self._promised_m3[self._row] = arrived_m3 + forecast_m3
        self._row = (self._row + 1) % rows

    def lead_s(self, error_m3: float) -> float:
        """The lead at which the error reaches ``error_m3``."""
        errors_m3 = np.maximum.accumulate(self.mean_m3)
        nearest_m3 = min(max(error_m3, errors_m3[0]), errors_m3[-1])
        return float(
            np.interp(nearest_m3, errors_m3, self.leads_s) * (error_m3 / (nearest_m3 + 1e-30)) ** (1 / _GROWTH)
        )

    def save(self) -> dict[str, Any]:
        return {"leads_s": self.leads_s.tolist(), "mean_m3": self.mean_m3.tolist()}

    def restore(self, saved: Mapping[str, Any]) -> None:
        mean_m3 = np.interp(self.leads_s, saved["leads_s"], saved["mean_m3"])
        if not (np.isfinite(mean_m3) & (mean_m3 >= 0)).all():
            raise ValueError("a forecast error that is no size")
        self.mean_m3 = mean_m3
