"""How wrong the forecast has lately been, by lead time."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from headworks.control.level.design import Design
from headworks.control.qp import Array

_LONGEST_LEAD = 0.25
"""Of the horizon. By then the plan has been corrected many times, so later errors do not matter."""
MEMORY = 2.0
"""In horizons."""
PRIOR = 0.02


class ForecastError:
    """The root mean square error of the forecast volume, at leads of 1, 2, 4, ... checks."""

    def __init__(self, design: Design) -> None:
        self.every_scans = max(1, design.scans(max(design.replan_s, design.horizon_s / 100)))
        every_s = self.every_scans * design.scan_s
        doublings = max(1, round(np.log2(_LONGEST_LEAD * design.horizon_s / every_s)))
        self._checks = 2 ** np.arange(doublings + 1)
        self.leads_s: Array = self._checks * every_s
        self._columns = np.arange(len(self._checks))
        self._promised_m3 = np.full((self._checks[-1], len(self._checks)), np.nan)
        self._row = 0
        self._share = every_s / (MEMORY * design.horizon_s)
        self.rms_m3: Array = PRIOR * design.max_lps / 1000 * self.leads_s * np.sqrt(self.leads_s / 3600)

    def check(self, arrived_m3: float, forecast_m3: Array) -> None:
        """Score the forecasts that fall due against the running total ``arrived_m3``, and note a new one."""
        rows = len(self._promised_m3)
        error_m3 = arrived_m3 - self._promised_m3[(self._row - self._checks) % rows, self._columns]
        square = self.rms_m3**2
        self.rms_m3 = np.sqrt(square + self._share * np.where(np.isnan(error_m3), 0.0, error_m3**2 - square))
        self._promised_m3[self._row] = arrived_m3 + forecast_m3
        self._row = (self._row + 1) % rows

    def save(self) -> dict[str, Any]:
        return {"leads_s": self.leads_s.tolist(), "rms_m3": self.rms_m3.tolist()}

    def restore(self, saved: Mapping[str, Any]) -> None:
        rms_m3 = np.interp(self.leads_s, saved["leads_s"], saved["rms_m3"])
        if not (np.isfinite(rms_m3) & (rms_m3 >= 0)).all():
            raise ValueError("a forecast error that is no size")
        self.rms_m3 = rms_m3
