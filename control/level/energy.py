"""What pumping costs, and what the plan makes of that."""

import numpy as np

from headworks.control.ahead import Ahead
from headworks.control.level.design import Design
from headworks.control.level.observer import Observer
from headworks.control.level.tuning import Tuning
from headworks.control.qp import Array
from headworks.control.regulator import DAY_S

_SWING = 8.0
_SAMPLE_S = 900.0


def power_kw(design: Design, flow_lps: float, level_m: float) -> float:
    """``ρ g Q H / η``, for a design that has a discharge level."""
    assert design.discharge_m is not None
    return 9.81 * flow_lps / 1000 * max(design.discharge_m - level_m, 0.0) / design.efficiency


class Thrift:
    """Adds ``κ p(t) u (lift / present lift)`` to the plan's cost, with p the price over its mean size.

    Against ``½ (du/dt)²`` alone, a daily swing of p would swing the flow by ``κ p / Ω²``, with Ω = 2π / day. So
    ``κ = thrift · 8 · mean flow · Ω²`` means the same on any plant and in any currency. Water that is left at the
    horizon's end costs the mean price.
    """

    def __init__(self, design: Design, observer: Observer) -> None:
        self._design, self._observer = design, observer
        self.price = Ahead(-1e6, 1e6)
        self.now_s = 0.0

    def expected(self, leads_s: Array) -> Array:
        """Beyond what is known, the same hour of the last known day."""
        times_s = self.now_s + leads_s
        days = np.maximum(np.floor((leads_s - self.price.reach_s(self.now_s)) / DAY_S) + 1, 0)
        return self.price.at(times_s - DAY_S * days)

    def prices(self, tuning: Tuning, leads_s: Array) -> tuple[Array, Array] | tuple[()]:
        """Those of flow and of volume, at each lead; none without a price now."""
        design, seen = self._design, self._observer
        if design.discharge_m is None or self.price.now(self.now_s) is None:
            return ()
        edges_s = np.arange(0.0, max(leads_s[-1], DAY_S) + _SAMPLE_S, _SAMPLE_S)
        prices = self.expected(edges_s[1:] - _SAMPLE_S / 2)
        known = prices[~np.isnan(prices)]
        if not known.any():
            return ()
        prices = np.nan_to_num(prices, nan=float(known.mean())) / abs(known).mean()
        # The flow at each lead reaches halfway to its neighbours.
        steps_s = np.diff(leads_s, prepend=design.delay_s)
        bounds_s = np.concatenate([leads_s - steps_s / 2, leads_s[-1:]])
        sums_s = np.diff(np.interp(bounds_s, edges_s, np.concatenate([[0.0], np.cumsum(prices) * _SAMPLE_S])))
        mean = float(prices.mean())
        flow_m3s = float(seen.forecast_m3(np.array([DAY_S]))[0]) / DAY_S
        kappa = tuning.thrift * _SWING * flow_m3s * (2 * np.pi / DAY_S) ** 2
        lift_m3 = max(design.discharge_m - seen.smooth_level_m, 1.0) * design.basin.mean_area(
            tuning.low_m, tuning.high_m
        )
        return kappa * (sums_s - mean * np.diff(bounds_s)) / steps_s, -kappa * flow_m3s / lift_m3 * sums_s / steps_s
