"""The mean and spread of a signal's recent past, in constant memory."""

import math
from collections.abc import Sequence


class Fading:
    """Exponentially weighted moments. They are right from the first value on, not biased towards zero."""

    def __init__(self, memory_s: float, dt_s: float) -> None:
        self._keep = math.exp(-dt_s / memory_s)
        self._weight = self._mean = self._variance = 0.0

    def add(self, value: float) -> None:
        self._weight = self._keep * self._weight + 1 - self._keep
        share, surprise = (1 - self._keep) / self._weight, value - self._mean
        self._mean += share * surprise
        self._variance = (1 - share) * (self._variance + share * surprise**2)

    @property
    def mean(self) -> float | None:
        return self._mean if self._weight else None

    @property
    def deviation(self) -> float | None:
        return math.sqrt(self._variance) if self._weight else None

    def save(self) -> list[float]:
        return [self._weight, self._mean, self._variance]

    def restore(self, saved: Sequence[float]) -> None:
        weight, mean, variance = saved
        if not (0 <= weight < 2 and math.isfinite(mean) and 0 <= variance < math.inf):
            raise ValueError("these are not the moments of a signal")
        self._weight, self._mean, self._variance = weight, mean, variance
