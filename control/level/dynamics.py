"""A dead time and a first-order lag, stepped once a scan."""

import math
from collections import deque


class Delay:
    """Gives back what was pushed ``scans`` pushes ago. ``total`` is the sum of what is still under way."""

    def __init__(self, scans: int, value: float) -> None:
        self._line = deque([value] * scans)
        self.total = scans * value

    def push(self, value: float) -> float:
        self._line.append(value)
        due = self._line.popleft()
        self.total += value - due
        return due


class Lag:
    """``dy/dt = (x - y) / time_s``. A time of zero passes the input through."""

    def __init__(self, time_s: float, step_s: float, value: float = 0.0) -> None:
        self._share = -math.expm1(-step_s / time_s) if time_s > 0 else 1.0
        self.value = value

    def push(self, value: float) -> float:
        self.value += self._share * (value - self.value)
        return self.value
