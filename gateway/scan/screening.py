"""Checks that keep a bad measurement from the controller."""

import math
from collections import deque
from typing import NamedTuple

from headworks.gateway.drivers.base import Reading
from headworks.gateway.model.signals import Input
from headworks.gateway.model.tags import Quality

STEP_CONFIRMED_SCANS = 4
"""A jump that lasts this long is a real step, not a spike."""

NOISY_FROZEN_SCANS = 20
"""A noisy signal that repeats one value this often is frozen, however long its ``frozen_s``."""

_NOISE_WINDOW_SCANS = 60  # white noise changes direction in two scans of three; half of them counts as noisy

COARSE_FROZEN_S = 6 * 3600.0
"""A signal that comes in coarse steps may rest on one this long, or four times as long as it ever has."""

_COARSE_STEP = 0.001  # of the plausible range: 12 bits are finer, and 1 cm in 5 m is coarse
_NOISE_STEPS = 8  # times the mean change, which is nine standard deviations of white noise
_WILDEST_NOISE = 0.1  # of the plausible range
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


class InputCheck:
    """Judges one input, scan by scan."""

    def __init__(self, signal: Input, scan_s: float) -> None:
        self.signal = signal
        self._frozen_scans = math.inf if signal.frozen_s is None else max(signal.frozen_s / scan_s, 3)
        self._trusted: float | None = None
        self._previous = math.nan
        self._repeats = 0
        self._change = 0.0
        self._turns: deque[bool] = deque(maxlen=_NOISE_WINDOW_SCANS)
        self._was_noisy = False
        self._span = signal.plausible[1] - signal.plausible[0]
        self._coarse_scans = COARSE_FROZEN_S / scan_s
        self._finest = math.inf
        self._noise = 0.0
        """The mean change from scan to scan."""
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

        max_step = self._max_step(abs(value - self._previous))
        frozen = self._frozen(value)
        self._steady_scans = self._steady_scans + 1 if abs(value - self._previous) <= max_step else 1
        self._previous = value
        if frozen:
            self._blind_scans = self._repeats
            return self._verdict(value, Quality.UNCERTAIN, "is frozen")
        jumped = self._trusted is not None and abs(value - self._trusted) > max_step * (1 + self._blind_scans)
        # A transmitter that fails to the end of its range jumps, and loses its noise.
        stuck = self._was_noisy and self._repeats > 0 and (value != 0 or self.signal.required)
        if jumped and (stuck or self._steady_scans < STEP_CONFIRMED_SCANS):
            return self._verdict(value, Quality.UNCERTAIN, "has jumped by more than the process can")
        self._trusted, self._blind_scans = value, 0
        return Verdict(value, Quality.GOOD)

    def _max_step(self, change: float) -> float:
        """What the process can do in a scan, and the noise that has been measured on top."""
        if self.signal.max_step is None:
            return math.inf
        max_step = self.signal.max_step + min(_NOISE_STEPS * self._noise, _WILDEST_NOISE * self._span)
        if change == change:
            self._noise += (min(change, max_step) - self._noise) / _NOISE_WINDOW_SCANS
        return max_step

    def _frozen(self, value: float) -> bool:
        change = value - self._previous
        self._turns.append(change * self._change < 0)
        self._change = change
        if abs(change) > 0:
            self._finest = min(self._finest, abs(change))
            self._coarse_scans = max(self._coarse_scans, 4 * self._repeats)
        self._repeats = self._repeats + 1 if change == 0 else 0
        if self._repeats == 1:
            self._was_noisy = self.signal.frozen_s is not None and 2 * sum(self._turns) >= _NOISE_WINDOW_SCANS
        if _COARSE_STEP * self._span <= self._finest < math.inf:
            return self._repeats >= max(self._frozen_scans, self._coarse_scans)
        if value == 0:  # where a meter with a cut-off rests
            return self.signal.required and self._repeats >= self._frozen_scans
        return self._repeats >= min(self._frozen_scans, NOISY_FROZEN_SCANS if self._was_noisy else math.inf)

    def _unusable(self, value: float | None, quality: Quality, fault: str) -> Verdict:
        self.miss(1)
        return self._verdict(value, quality, fault)

    def _verdict(self, value: float | None, quality: Quality, fault: str) -> Verdict:
        return Verdict(value, quality, f"{self.signal.tag.name} {fault}.")
