"""All that a loop learns of its inflow."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from headworks.control.level.design import Design
from headworks.control.level.forecast import Forecast
from headworks.control.level.risk import Risk
from headworks.control.level.storms import Storms
from headworks.control.qp import Array

_FORECAST_KEEPS_S = 30 * 86400.0


class Catchment:
    """The forecast, and how it has fared. Call `check` once in every ``design.check_scans``."""

    def __init__(self, design: Design, band_m3: float) -> None:
        self.forecast, self.risk, self.storms = Forecast(design), Risk(design, band_m3), Storms(design)
        both_s = np.concatenate([self.storms.leads_s, self.risk.leads_s])
        self._leads_s, self._places = np.unique(both_s, return_inverse=True)

    def check(self, inflow_lps: float, arrived_m3: float, metered_m3: Array | float = 0.0) -> None:
        """``arrived_m3`` is a running total, or NaN. ``metered_m3`` is what else will come, at the risk's leads."""
        forecast_m3 = self.forecast.volumes_m3(inflow_lps, self._leads_s)[self._places]
        self.storms.check(math.nan if math.isnan(arrived_m3) else inflow_lps, forecast_m3[:2])
        self.forecast.peak_lps = self.storms.peak_lps
        self.risk.check(arrived_m3, forecast_m3[2:] + metered_m3)

    def save(self) -> dict[str, Any]:
        return {"forecast": self.forecast.save(), "risk": self.risk.save(), "storms": self.storms.save()}

    def restore(self, saved: Mapping[str, Any], age_s: float = 0.0) -> list[str]:
        """Take each part of ``saved``, unless more is known already, as after priming from a log."""
        if "storms" in saved and saved["storms"]["seen_s"] >= self.storms.seen_s:
            self.storms.restore(saved["storms"])
            self.risk.restore(saved["risk"])
        if _FORECAST_KEEPS_S < age_s < math.inf:
            return ["The saved forecast is over 30 days old; the daily pattern is learned again."]
        self.forecast.restore(saved["forecast"])
        return []
