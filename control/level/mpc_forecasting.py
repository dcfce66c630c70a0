"""The default MPC: it plans a day ahead on the learned forecast, and is as careful as that forecast is wrong."""

import numpy as np

from headworks.control.level.design import Design
from headworks.control.level.mpc import Mpc
from headworks.control.level.observer import Observer
from headworks.control.level.planner import Plan, Planner
from headworks.control.level.protection import Protection
from headworks.control.qp import Array

STEPS = 28
MARGIN = 1.0
MARGIN_CAP = 0.5
MARGIN_MIN = 0.06
TRUST = 0.25
CENTRE = 1.5
BAND = 0.25
CENTRE_MAX = 0.3


def widening_steps(first_s: float, horizon_s: float) -> Array:
    """Steps that grow by half until they are even, and fill the horizon."""
    steps_s = first_s * 1.5 ** np.arange(STEPS)
    even_s = (horizon_s - np.cumsum(steps_s) + steps_s) / np.arange(STEPS, 0, -1)
    return np.minimum(steps_s, max(first_s, even_s[np.argmax(even_s <= steps_s)]))


class ForecastingMpc(Mpc):
    name = "mpc"

    def __init__(self, design: Design, observer: Observer, protection: Protection, band_m3: float) -> None:
        planner = Planner(widening_steps(design.replan_s, design.horizon_s), STEPS, band_m3)
        super().__init__(design, observer, planner, design.replan_s)
        self._protection = protection

    def _inflow_m3(self) -> Array:
        return self._observer.forecast_m3(self._leads_s)

    def _plan(self, command_lps: float, unpumped_m3: Array) -> Plan:
        design, aim, error = self._design, self._aim, self._observer.error
        volume = design.basin.volume
        target_m3, high_m3 = volume(aim.setpoint_m), volume(aim.high_m)
        low_m3 = min(max(volume(aim.low_m), self._protection.reserve_m3(target_m3)), target_m3)
        band_m3 = volume(self._tuning.high_m) - volume(self._tuning.low_m)
        smoothness = self._tuning.smoothness
        rms = np.maximum(error.rms_m3, 1e-9 * band_m3)
        trust_s = smoothness * float(np.min(error.leads_s * (TRUST * band_m3 / rms) ** (2 / 3)))
        trust_s = float(
            np.interp(TRUST * band_m3, np.append(0, np.maximum.accumulate(rms)), np.append(0, error.leads_s))
        )
        if rms.max() < TRUST * band_m3:
            trust_s = error.leads_s[-1] * (TRUST * band_m3 / rms[-1]) ** (2 / 3)
        trust_s = smoothness * min(max(trust_s, 2 * design.estimator_s + design.delay_s), CENTRE_MAX * design.horizon_s)
        margin_m3 = MARGIN_MIN * band_m3 + MARGIN / smoothness * np.interp(self._leads_s, error.leads_s, rms)
        low = low_m3 + np.minimum(margin_m3, min(MARGIN_CAP * band_m3 / 2, 0.9 * (target_m3 - low_m3)))
        high = high_m3 - np.minimum(margin_m3, min(MARGIN_CAP * band_m3 / 2, 0.9 * (high_m3 - target_m3)))
        wishes = target_m3, (CENTRE * trust_s) ** -4, low, high, (BAND * trust_s) ** -4
        return self._planner.solve(self._problem(command_lps, unpumped_m3, *wishes))
