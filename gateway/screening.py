"""Checks that keep a bad measurement from the controller, and that notice an actuator which does not follow."""

import math
from collections import deque
from typing import NamedTuple

from headworks.gateway.drivers.base import Reading
from headworks.gateway.signals import Input, Output
from headworks.gateway.tags import Quality

STEP_CONFIRMED_SCANS = 4
"""A jump that lasts this long is a real step, not a spike."""

_SOURCE_FAULTS = {
    Quality.UNCERTAIN: "is uncertain",
    Quality.STALE: "is stale",
    Quality.BAD: "is bad",
    Quality.LOST: "cannot be read",
    Quality.WAITING: "has no value yet",
}


class Verdict(NamedTuple):
    value: float | None
    quality: Quality
    fault: str = ""


class Screen:
    """Judges one input, scan by scan."""

    def __init__(self, signal: Input, scan_s: float) -> None:
        self.signal = signal
        self._frozen_scans = math.inf if signal.frozen_s is None else max(signal.frozen_s / scan_s, 3)
        self._trusted: float | None = None
        self._previous = math.nan
        self._repeats = 0
        self._steady_scans = 0
        self._blind_scans = 0

    def miss(self, scans: int) -> None:
        """Take note of scans without a usable number, in which the process may have moved."""
        self._blind_scans += scans
        self._steady_scans = 0

    def judge(self, reading: Reading) -> Verdict:
        value = reading.value if math.isfinite(reading.value) else None
        low, high = self.signal.plausible
        if reading.quality is not Quality.GOOD:
            fault = _SOURCE_FAULTS[reading.quality]
            return self._unusable(value, reading.quality, f"{fault}: {reading.cause}" if reading.cause else fault)
        if value is None:
            return self._unusable(None, Quality.BAD, "is not a number")
        if not low <= value <= high:
            return self._unusable(value, Quality.BAD, f"is outside {low:g} to {high:g} {self.signal.tag.unit}")

        max_step = self.signal.max_step or math.inf
        self._repeats = self._repeats + 1 if value == self._previous else 0
        self._steady_scans = self._steady_scans + 1 if abs(value - self._previous) <= max_step else 1
        self._previous = value
        # A flow meter with a low-flow cut-off rests at exactly zero.
        if self._repeats >= self._frozen_scans and (value != 0 or self.signal.required):
            self._blind_scans = self._repeats
            return self._verdict(value, Quality.UNCERTAIN, "is frozen")
        jumped = self._trusted is not None and abs(value - self._trusted) > max_step * (1 + self._blind_scans)
        if jumped and self._steady_scans < STEP_CONFIRMED_SCANS:
            return self._verdict(value, Quality.UNCERTAIN, "has jumped by more than the process can")
        self._trusted, self._blind_scans = value, 0
        return Verdict(value, Quality.GOOD)

    def _unusable(self, value: float | None, quality: Quality, fault: str) -> Verdict:
        self.miss(1)
        return self._verdict(value, quality, fault)

    def _verdict(self, value: float | None, quality: Quality, fault: str) -> Verdict:
        return Verdict(value, quality, f"{self.signal.tag.name} {fault}.")


class Follower:
    """Says whether an actuator is far from every command of the last few delays."""

    SHARE_OF_COMMAND = 0.25  # a pump's gain may be this far off and the loop still does its job
    SHARE_OF_SPAN = 0.03

    def __init__(self, signal: Output, scan_s: float) -> None:
        self.signal = signal
        low, high = signal.tag.range or (0.0, 0.0)
        self._slack = self.SHARE_OF_SPAN * (high - low)
        self._scans = math.ceil(3 * signal.delay_s / scan_s) + 10
        self._commands: deque[float] = deque(maxlen=self._scans)

    def astray(self, command: float | None, measured: float | None) -> bool:
        """``command`` is None while none is being sent."""
        if command is None:
            self._commands.clear()
            return False
        self._commands.append(command)
        if measured is None or len(self._commands) < self._scans:
            return False
        low, high = min(self._commands), max(self._commands)
        tolerance = self._slack + self.SHARE_OF_COMMAND * abs(high)
        return not low - tolerance <= measured <= high + tolerance
