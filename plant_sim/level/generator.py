"""Made-up sewage: a daily and a weekly cycle, slow noise, rain and washwater. Every figure here is assumed."""

from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo

import numpy as np

from headworks.control.level.history import SLOT_S
from headworks.control.level.signals import PRICE, RAIN, UPSTREAM_FLOW, WASHWATER_FLOW
from headworks.control.qp import Array
from headworks.control.regulator import DAY_S
from headworks.plant_sim.level.inflow import INFLOW, Flows, slots_ahead
from headworks.plant_sim.level.weather import Weather
from headworks.plant_sim.plant import Forecasts

WASH_S, WASH_EVERY_S = 600.0, 2700.0
_UPSTREAM_SHARE = 0.72
_NOISE = ((1800.0, 0.012), (4 * 3600.0, 0.02), (DAY_S, 0.025))
"""The spacing of random knots, and their size as a fraction of the flow."""


@dataclass(frozen=True)
class Generator:
    """An `Inflow` that is drawn day by day from the seed, so that any stretch of it can be made on its own."""

    start_s: float
    seed: int
    mean_lps: float
    washwater_lps: float
    rains_per_week: float
    upstream_lead_s: float
    upstream_meter: bool
    zone: tzinfo = UTC
    told: tuple[str, ...] = ()
    """Which of rain and price there are."""

    @property
    def _weather(self) -> Weather:
        return Weather(self.start_s, self.seed, self.rains_per_week)

    @property
    def _rain_lead_s(self) -> float:
        """From a shower to its runoff at the basin. It passes an upstream meter on the way."""
        return 1800 + self.upstream_lead_s * self.upstream_meter

    def forecasts(self, now_s: float) -> Forecasts:
        forecasts, weather = {}, self._weather
        if RAIN in self.told:
            times_s = slots_ahead(now_s)
            forecasts[RAIN] = times_s, weather.rain_mm_per_h(times_s + SLOT_S / 2 + self._rain_lead_s, forecast=True)
        if PRICE in self.told:
            times_s = slots_ahead(now_s, weather.prices_known_until_s(now_s))
            forecasts[PRICE] = times_s, weather.price_per_kwh(times_s)
        return forecasts

    def flows(self, times_s: Array) -> Flows:
        # On its way from the meter the flow is flattened, and joined by sewage that the meter never sees.
        spread_s = self.upstream_lead_s / 6
        routed = sum(self._sewage(times_s + shift_s, 0) for shift_s in (-spread_s, 0.0, spread_s)) / 3
        flows = {INFLOW: _UPSTREAM_SHARE * routed + (1 - _UPSTREAM_SHARE) * self._sewage(times_s, 1)}
        if self.washwater_lps:
            washing = (times_s - self.start_s) % WASH_EVERY_S >= WASH_EVERY_S - WASH_S
            flows[WASHWATER_FLOW] = np.where(washing, self.washwater_lps, 0.0)
        if self.upstream_meter:
            flows[UPSTREAM_FLOW] = _UPSTREAM_SHARE * self._sewage(times_s + self.upstream_lead_s, 0)
        if RAIN in self.told:
            flows[RAIN] = self._weather.rain_mm_per_h(times_s + self._rain_lead_s)
        return flows

    def _sewage(self, times_s: Array, catchment: int) -> Array:
        dry = self._cycle(times_s) * (1 + self._noise(times_s, catchment))
        return self.mean_lps * (dry + self._weather.runoff(times_s))

    def _cycle(self, times_s: Array) -> Array:
        """A morning and an evening peak. At weekends they come later and are lower."""
        offset = datetime.fromtimestamp(self.start_s, self.zone).utcoffset()
        days = (times_s + (offset.total_seconds() if offset else 0)) / DAY_S + 3  # from a Monday
        weekend = np.interp(days % 7, [0, 0.2, 5, 5.2, 7], [1, 0, 0, 1, 1])
        angle = 2 * np.pi * (days - weekend * 1.5 / 24)
        return (1 - 0.06 * weekend) * (1 - 0.2 * np.cos(angle - 0.9) - 0.1 * np.cos(2 * angle - 2.1))

    def _noise(self, times_s: Array, catchment: int) -> Array:
        days = range(int(times_s[0] // DAY_S), int(times_s[-1] // DAY_S) + 2)
        noise = np.zeros(len(times_s))
        for stream, (spacing_s, size) in enumerate(_NOISE):
            per_day = round(DAY_S / spacing_s)
            knots = np.concatenate(
                [self._weather.draws(day, catchment, stream).normal(0, size, per_day) for day in days]
            )
            noise += np.interp(times_s, days[0] * DAY_S + spacing_s * np.arange(len(knots)), knots)
        return noise
