"""The default MPC: it plans on the learned forecast, and is as careful as that forecast has been wrong."""

import math

import numpy as np

from headworks.control.level.design import Design, Mode
from headworks.control.level.mpc import Mpc
from headworks.control.level.observer import Observer
from headworks.control.level.planner import Plan, Planner
from headworks.control.level.protection import Protection
from headworks.control.qp import Array

STEPS = 28

# Fractions of the band's volume.
_LEAST_MARGIN = 0.06
_MOST_MARGIN = 0.25
_TRUSTED_ERROR = 0.2

_DAILY_SLOPE = 0.1 * 2 * math.pi / 86400
"""How fast a typical daily cycle changes the flow: pump capacities per second."""
_CENTRING = 2.5
"""The level returns to its setpoint this many times more slowly than the forecast goes wrong."""
_URGENCY = 0.33
"""The widest margin is defended in this fraction of the shorter time."""
_FASTEST = 6.0
"""In lags of the filter and the pumps together. A faster loop would oscillate."""
_STIFFENING = 2.7
"""The power by which a narrower margin is defended harder."""


def widening_steps(first_s: float, horizon_s: float) -> Array:
    """Steps that grow by half until they are even, and fill the horizon."""
    steps_s = first_s * 1.5 ** np.arange(STEPS)
    even_s = (horizon_s - np.cumsum(steps_s) + steps_s) / np.arange(STEPS, 0, -1)
    return np.minimum(steps_s, max(first_s, even_s[np.argmax(even_s <= steps_s)]))


class ForecastingMpc(Mpc):
    """Every weight is ``1 / time⁴``, and every time comes from the plant, so that one tuning fits any size of it.

    The trust time is the lead at which the forecast misses by a fifth of the band. The basin's own time is that in
    which the daily cycle would fill the band. The shorter of the two sets how firmly the band is held.
    """

    name = "mpc"

    def __init__(self, design: Design, observer: Observer, protection: Protection, band_m3: float) -> None:
        planner = Planner(widening_steps(design.replan_s, design.horizon_s), STEPS, band_m3)
        super().__init__(design, observer, planner, design.replan_s)
        self._protection = protection

    def _inflow_m3(self) -> Array:
        return self._observer.forecast_m3(self._leads_s)

    def _plan(self, command_lps: float, unpumped_m3: Array) -> Plan:
        design, tuning, aim, error = self._design, self._tuning, self._aim, self._observer.error
        volume = design.basin.volume
        target_m3, high_m3 = aim.setpoint_m3, aim.high_m3
        low_m3 = min(max(aim.low_m3, self._protection.reserve_m3(aim)), target_m3)
        band_m3 = volume(tuning.high_m) - volume(tuning.low_m)

        fastest_s = _FASTEST * (design.estimator_s + design.response_s)
        trust_s = min(max(error.lead_s(_TRUSTED_ERROR * band_m3), fastest_s), 0.3 * design.horizon_s)
        basin_s = max(math.sqrt(1000 * band_m3 / (_DAILY_SLOPE * design.max_lps)), fastest_s)
        # With the high limit lifted for a flush, only the setpoint brings the level down again.
        target_weight = min(_CENTRING * trust_s, (0.6 if tuning.mode == Mode.FLUSHING else 3) * basin_s) ** -4

        # Errors beyond the trust time are corrected by later plans, and need no margin.
        errors_m3 = np.interp(np.minimum(self._planner.times_s, trust_s), error.leads_s, error.mean_m3)
        margins = np.minimum(_LEAST_MARGIN + errors_m3 / band_m3, _MOST_MARGIN)
        band_weight = (trust_s**-4 + basin_s**-4) / _URGENCY**4 * (_MOST_MARGIN / margins) ** _STIFFENING
        low = low_m3 + np.minimum(margins * band_m3, 0.9 * (target_m3 - low_m3))
        high = high_m3 - np.minimum(margins * band_m3, 0.9 * (high_m3 - target_m3))

        leniency = tuning.smoothness**2
        wishes = target_m3, target_weight / leniency, low, high, band_weight / leniency
        return self._planner.solve(self._problem(command_lps, unpumped_m3, *wishes))
