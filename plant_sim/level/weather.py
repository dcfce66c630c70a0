"""Made-up showers and electricity prices, and their forecasts. Every figure here is assumed."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from headworks.control.qp import Array
from headworks.control.regulator import DAY_S

HOUR_S = 3600.0
_RAIN_LASTS_DAYS = 6
_MISSED, _INVENTED = 0.15, 0.15
"""Of the showers."""
_PUBLISHED_AT_H = 13
_PRICE_BY_HOUR = (0, 3, 5, 8, 10, 13, 15, 18, 21, 24), (0.55, 0.4, 0.5, 1.45, 1.3, 1.1, 1.2, 1.6, 1.05, 0.55)


class Shower(NamedTuple):
    begin_s: float
    """Of its runoff."""
    peak: float
    """In dry-weather flows."""
    peaks_after_s: float


@dataclass(frozen=True)
class Weather:
    """Drawn day by day from the seed, so that any stretch can be made on its own. A run starts dry."""

    start_s: float
    seed: int
    rains_per_week: float

    def runoff(self, times_s: Array) -> Array:
        """Quick runoff, and infiltration that fades over days, in dry-weather flows."""
        flow = np.zeros(len(times_s))
        for begin_s, peak, peaks_after_s in self._showers(times_s, forecast=False):
            age_s = np.maximum(times_s - begin_s, 0.0)
            x = age_s / peaks_after_s
            seeping = -np.expm1(-x) * np.maximum(1 - age_s / (_RAIN_LASTS_DAYS * DAY_S), 0.0) ** 3
            flow += peak * (x**2 * np.exp(2 - 2 * x) + 0.3 * seeping)
        return flow

    def rain_mm_per_h(self, times_s: Array, forecast: bool = False) -> Array:
        """A forecast is wrong by a factor of about two and an hour, misses some showers, and invents some."""
        rain = np.zeros(len(times_s))
        for begin_s, peak, peaks_after_s in self._showers(times_s, forecast):
            rain += 20 * peak * (abs(times_s - begin_s) < peaks_after_s / 4)
        return rain

    def price_per_kwh(self, times_s: Array) -> Array:
        """Hourly, as in a northern winter: cheap nights, and two peaks. On a windy day the night's fall below zero."""
        hours = (times_s // HOUR_S).astype(int)
        prices = np.empty(len(times_s))
        for day in range(hours[0] // 24, hours[-1] // 24 + 1):
            draws = self.draws(day, 3, 0)
            level, wind, noise = draws.lognormal(0, 0.2), 0.7 * draws.random() ** 4, draws.normal(0, 0.1, 24)
            by_hour = 0.1 * (level * np.interp(np.arange(24) + 0.5, *_PRICE_BY_HOUR) - wind + noise)
            prices = np.where(hours // 24 == day, by_hour[hours % 24], prices)
        return prices

    def prices_known_until_s(self, now_s: float) -> float:
        """As on a day-ahead market."""
        return ((now_s - _PUBLISHED_AT_H * HOUR_S) // DAY_S + 2) * DAY_S

    def _showers(self, times_s: Array, forecast: bool) -> Iterator[Shower]:
        for day in range(
            int(times_s[0] // DAY_S) - _RAIN_LASTS_DAYS * (not forecast) - 1, int(times_s[-1] // DAY_S) + 2
        ):
            chance, when, size, length = self.draws(day, 2, 0).random(4)
            shower = Shower((day + when) * DAY_S, 0.1 + 0.5 * size**2, HOUR_S * (2 + 3 * length))
            odds = self.rains_per_week / 7
            comes = chance < odds
            if forecast and chance < odds * (1 + _INVENTED):
                wrong = self.draws(day, 2, 1)
                comes = not comes or wrong.random() > _MISSED
                shower = Shower(
                    shower.begin_s + wrong.normal(0, HOUR_S), shower.peak * wrong.lognormal(0, 0.7), shower[2]
                )
            if comes and shower.begin_s > self.start_s + DAY_S / 2:
                yield shower

    def draws(self, day: int, source: int, stream: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, day % 2**32, source, stream])
