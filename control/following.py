"""Notices an actuator that does not follow its commands."""

import math
from collections import deque

_SHARE_OF_COMMAND = 0.25  # a pump's gain may be this far off and the loop still does its job
_SHARE_OF_SPAN = 0.025
_LEAST_RESPONSE = 0.25


class Follower:
    """An actuator is astray if it is far from every command of the last three delays, as after a trip. It is also
    astray if those commands have all moved on and it has hardly moved, which shows a stuck one much sooner.
    """

    def __init__(self, span: float, delay_s: float, scan_s: float) -> None:
        self._slack = _SHARE_OF_SPAN * span
        self._commands: deque[float] = deque(maxlen=math.ceil(3 * delay_s / scan_s) + 10)
        self._mark: tuple[float, float, float] | None = None
        """The lowest and highest command, and the position, when the actuator was last seen to respond."""

    def reset(self) -> None:
        """Somebody else commands the actuator."""
        self._commands.clear()
        self._mark = None

    def step(self, command: float, measured: float | None) -> int:
        """1 if the actuator is astray below its commands, -1 if above, else 0."""
        self._commands.append(command)
        if measured is None or len(self._commands) != self._commands.maxlen:
            return 0
        low, high = min(self._commands), max(self._commands)
        tolerance = self._slack + _SHARE_OF_COMMAND * abs(high)
        if not low - tolerance <= measured <= high + tolerance:
            self._mark = None
            return 1 if measured < low else -1
        was_low, was_high, was_measured = self._mark = self._mark or (low, high, measured)
        for direction, asked in ((1, low - was_high), (-1, was_low - high)):
            if asked > self._slack:
                if direction * (measured - was_measured) < _LEAST_RESPONSE * asked and not low <= measured <= high:
                    return direction
                self._mark = low, high, measured
        return 0
