"""How large this plant's storms are, how often they come, and whether one is beginning."""

import math
from collections import deque
from collections.abc import Mapping
from typing import Any

import numpy as np

from headworks.control.level.design import Design
from headworks.control.qp import Array
from headworks.control.regulator import DAY_S

_ONSET_S = 4500.0
_UNUSUAL = 6.0
"""Times the geometric mean size, which is three standard deviations of a normal surprise."""
_LEAST_SURPRISE = 0.002
"""In pump capacities."""
_USUAL_MEMORY_S = 7 * DAY_S
_MEMORY_S = 365 * DAY_S
_LARGER_TO_COME = 2.0
_PRIOR_S = 28 * DAY_S
_PRIOR_PEAK = 12.0
"""In night flows: about five times the mean."""
_PRIOR_RISE = 0.0002
"""In pump capacities: about one storm in a month that takes half of them by surprise, for 20 minutes."""


class Storms:
    """A storm's *rise* is how far the inflow is from what was forecast 75 minutes ago, beyond the usual."""

    def __init__(self, design: Design) -> None:
        self._max_lps = design.max_lps
        self._every_s = design.check_scans * design.scan_s
        checks = max(1, round(min(_ONSET_S, design.horizon_s / 2) / self._every_s))
        self.leads_s: Array = self._every_s * (checks + np.array([-0.5, 0.5]))
        self._promised_lps = deque([math.nan] * checks, maxlen=checks)
        self._usual = math.log(10 * _LEAST_SURPRISE * design.max_lps)
        self._checks = 1
        self.seen_s = 0.0
        self.mean_rise_lps = _PRIOR_RISE * design.max_lps
        self.peak_lps = self._backlog_m3 = 0.0
        self.most_backlog_m3 = 0.0
        """The most that has come beyond what the pumps take, in one storm."""

    def rise_lps(self, inflow_lps: float) -> float:
        rise_lps = abs(inflow_lps - self._promised_lps[0]) - _UNUSUAL * math.exp(self._usual)
        return rise_lps if rise_lps > 0 else 0.0

    def largest_lps(self, night_lps: float) -> float:
        """The rise above the night's flow to be ready for: at first all that the pumps take, later what has come."""
        spare_lps = max(self._max_lps - night_lps, self._max_lps / 5)
        expected_lps = max(_LARGER_TO_COME * (self.peak_lps - night_lps), spare_lps * self._prior)
        return min(max(expected_lps, spare_lps / 100), spare_lps)

    def outgrow_the_pumps(self, night_lps: float) -> bool:
        """Whether one clearly has, or the pumps are so small beside the sewage that one soon may."""
        return self.peak_lps > 1.05 * self._max_lps or _PRIOR_PEAK * night_lps * self._prior > self._max_lps

    @property
    def _prior(self) -> float:
        return math.exp(-self.seen_s / _PRIOR_S)

    def check(self, inflow_lps: float, forecast_m3: Array) -> None:
        """``inflow_lps`` is NaN while it is not known. The forecast is for `leads_s`."""
        surprise_lps = inflow_lps - self._promised_lps[0]
        if surprise_lps == surprise_lps:
            self.seen_s += self._every_s
            share = self._every_s / min(self.seen_s + _PRIOR_S / 2, _MEMORY_S)
            self.mean_rise_lps += share * (min(self.rise_lps(inflow_lps), self._max_lps) - self.mean_rise_lps)
            self._checks += 1
            size = math.log(abs(surprise_lps) + _LEAST_SURPRISE * self._max_lps)
            self._usual += max(1 / self._checks, self._every_s / _USUAL_MEMORY_S) * (size - self._usual)
            remembered = 1 - self._every_s / _MEMORY_S
            self.peak_lps = max(inflow_lps, self.peak_lps * remembered)
            self._backlog_m3 = max(self._backlog_m3 + (inflow_lps - self._max_lps) * self._every_s / 1000, 0.0)
            self.most_backlog_m3 = max(self._backlog_m3, self.most_backlog_m3 * remembered)
        self._promised_lps.append(1000 * float(forecast_m3[1] - forecast_m3[0]) / self._every_s)

    def save(self) -> dict[str, Any]:
        return {
            "seen_s": self.seen_s,
            "mean_rise_lps": self.mean_rise_lps,
            "peak_lps": self.peak_lps,
            "usual_lps": math.exp(self._usual),
            "backlog_m3": self.most_backlog_m3,
        }

    def restore(self, saved: Mapping[str, Any]) -> None:
        values = [float(saved[key]) for key in ("seen_s", "mean_rise_lps", "peak_lps", "usual_lps")]
        values.append(float(saved.get("backlog_m3", 0.0)))
        if not all(0 <= value < math.inf for value in values):
            raise ValueError("a storm of no possible size")
        self.seen_s, self.mean_rise_lps, self.peak_lps, usual_lps, self.most_backlog_m3 = values
        self._usual, self._checks = math.log(usual_lps), 1 + int(self.seen_s / self._every_s)
