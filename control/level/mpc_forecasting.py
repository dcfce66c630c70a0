"""The default MPC: it plans on the learned forecast, and keeps the room that the plant's history calls for."""

import math

import numpy as np

from headworks.control.level.design import Design, Mode
from headworks.control.level.energy import Thrift
from headworks.control.level.mpc import Mpc
from headworks.control.level.observer import Observer
from headworks.control.level.planner import Plan, Planner, VolumeCost
from headworks.control.level.protection import Intake
from headworks.control.qp import Array

STEPS = 28

# Fractions of the band's volume.
_MARGIN = 0.035
_THRIFTY_MARGIN = 0.1
"""A plan that follows prices uses up the rate limit, and has none left to answer a storm with."""
_FOOT, _TOP = 0.12, 0.92
_LEAST_RIDE = 0.3

_RISE_S = 5 * 3600.0
_CATCHING_UP = 3.0
"""In lags."""
_FASTEST = 2.0
"""Per lag. A firmer ride would only pass on more noise."""

# Of the largest storm.
_SHOWER = 0.05
"""Runoff of this size is half a storm, as far as the ride is concerned."""
_DOUBLE_RISK = 0.1
"""Runoff of this size doubles the cost of room."""


def widening_steps(first_s: float, horizon_s: float) -> Array:
    """Steps that grow by half until they are even, and fill the horizon."""
    steps_s = first_s * 1.5 ** np.arange(STEPS)
    even_s = (horizon_s - np.cumsum(steps_s) + steps_s) / np.arange(STEPS, 0, -1)
    return np.minimum(steps_s, max(first_s, even_s[np.argmax(even_s <= steps_s)]))


class ForecastingMpc(Mpc):
    """Besides the moves, the plan pays for two things. docs/mpc.md derives both, and lists the constants.

    *Room*: the learned `Risk` of the volume to each limit of the band.

    *Riding*: a storm's size cannot be told from its onset. Letting the volume rise with the flow, ``ΔV = lag · Δu``,
    fills the band just as the largest storm is matched, and starts the pumps at once on any (Rosander). Its weight
    is ω⁴, with ``ω = (rise time / fill time²) · (rise / largest rise)^⅜``: nothing where storms are rare or take
    days to fill the band, and all-important where they take an hour.

    *Rain*: riding would forbid the plan to start before the water comes. So it gives way as far as trusted rain
    accounts for what flows, and room costs more instead, since the errors of a storm exceed those of the average hour.
    A storm that the gauge and the forecast miss is ridden as ever.
    """

    name = "mpc"

    def __init__(self, design: Design, observer: Observer, intake: Intake, thrift: Thrift, band_m3: float) -> None:
        planner = Planner(widening_steps(design.replan_s, design.horizon_s), STEPS, band_m3)
        super().__init__(design, observer, planner, design.replan_s)
        self._intake, self._thrift = intake, thrift
        self._weir_m3 = design.basin.volume(design.overflow_m)
        self.rest_m3: float | None = None
        """Where the level would settle on a steady inflow like the present one."""

    def _inflow_m3(self) -> Array:
        return self._observer.forecast_m3(self._leads_s)

    def _plan(self, command_lps: float, unpumped_m3: Array) -> Plan:
        design, tuning, aim, seen = self._design, self._tuning, self._aim, self._observer
        low_m3 = min(max(aim.low_m3, self._intake.reserve_m3(aim)), aim.setpoint_m3)
        band_m3 = aim.high_m3 - low_m3
        free = tuning.auto_setpoint and tuning.mode != Mode.FLUSHING
        foot_m3 = low_m3 + _FOOT * band_m3 if free else aim.setpoint_m3

        night_lps, storms = seen.catchment.forecast.night_lps, seen.catchment.storms
        storm_lps = storms.largest_lps(night_lps)
        ride_m3 = max(low_m3 + _TOP * band_m3 - foot_m3, _LEAST_RIDE * band_m3)
        lag_s = max(1000 * ride_m3 / storm_lps * math.sqrt(tuning.smoothness), design.response_s)
        weight = self._ride_weight(storm_lps, band_m3, lag_s)
        # A flow that lasts gives back the room that it took, as far as the next rise might reach the weir.
        kept_m3 = 0.0 if storms.outgrow_the_pumps(night_lps) else self._weir_m3 - band_m3 - foot_m3
        kept_m3 = min(max(kept_m3, _LEAST_RIDE * band_m3), ride_m3) if free else 0.0
        line_m3 = foot_m3 + kept_m3 * min((command_lps + seen.pump.mean_bias_lps - night_lps) / storm_lps, 1.0)
        start_m3 = seen.volume_after_delay_m3
        target_m3 = line_m3 + (start_m3 - line_m3) * np.exp(self._planner.times_s * (-1 / (_CATCHING_UP * lag_s)))

        prices = self._thrift.prices(tuning, self._leads_s) if tuning.thrift else ()
        high_m3 = aim.high_m3 - (self._storm_room_m3(band_m3) if prices else 0.0)
        knots_m3, slopes = self._room_cost(low_m3, high_m3, band_m3, storm_lps)
        if free:
            self.rest_m3 = float(np.interp(0.0, slopes + weight * (knots_m3 - line_m3), knots_m3))
        else:
            # With the high limit lifted for a flush, only the setpoint brings the level down again.
            return_s = design.horizon_s / (12 if tuning.mode == Mode.FLUSHING else 2)
            slopes = slopes - np.interp(foot_m3, knots_m3, slopes) + (knots_m3 - foot_m3) / return_s**4
        leniency = tuning.smoothness**2
        cost = VolumeCost(knots_m3, slopes / leniency)
        problem = self._problem(command_lps, unpumped_m3, cost, target_m3, weight / leniency, lag_s, *prices)
        return self._planner.solve(problem, self._guess_m3(start_m3))

    def _storm_room_m3(self, band_m3: float) -> float:
        """What thrift leaves empty: also room for a storm beyond the pumps, unless the rain will announce it."""
        catchment = self._observer.catchment
        unannounced_m3 = (1 - catchment.forecast.foreseen.trust) * catchment.storms.most_backlog_m3
        return min(_THRIFTY_MARGIN * band_m3 + unannounced_m3, (1 - _LEAST_RIDE) * band_m3)

    def _ride_weight(self, storm_lps: float, band_m3: float, lag_s: float) -> float:
        design, seen = self._design, self._observer
        rain, storms = seen.catchment.forecast.foreseen, seen.catchment.storms
        # Where the rate limit cannot match the pumps' capacity within the band, the level rides on that limit anyway.
        within_rate = min(1.0, math.sqrt(2000 * self._aim.rate_lps_per_s * band_m3) / design.max_lps)
        fill_s = 1000 * band_m3 / (storm_lps * within_rate)
        rise = min((storms.rise_lps(seen.estimator.inflow_lps) + storms.mean_rise_lps) / storm_lps, 1.0)
        omega = min(_RISE_S / fill_s**2 * rise**0.375, 1 / max(lag_s / _FASTEST, design.response_s))
        runoff = rain.runoff_lps / storm_lps
        return float(omega * (1 - rain.trust * runoff / (runoff + rise + _SHOWER))) ** 4

    def _room_cost(self, low_m3: float, high_m3: float, band_m3: float, storm_lps: float) -> VolumeCost:
        risk, rain = self._observer.catchment.risk, self._observer.catchment.forecast.foreseen
        margin_m3 = _MARGIN * (1 + rain.trust) * band_m3  # a plan that knows what is coming goes right up to it
        low_m3, high_m3 = low_m3 + margin_m3, high_m3 - margin_m3
        knots_m3 = np.unique(np.concatenate([low_m3 + risk.rooms_m3, high_m3 - risk.rooms_m3]))
        above = np.interp(high_m3 - knots_m3, risk.rooms_m3, risk.pushes[0])
        below = np.interp(knots_m3 - low_m3, risk.rooms_m3, risk.pushes[1])
        beyond_m3 = knots_m3 - np.minimum(np.maximum(knots_m3, low_m3), high_m3)
        storminess = 1 + rain.trust * rain.runoff_lps / (_DOUBLE_RISK * storm_lps)
        return VolumeCost(knots_m3, storminess * (above - below + risk.stiffness * beyond_m3))
