"""What became of the commands that the gateway wrote to one output."""

import math
from collections import deque
from collections.abc import Callable
from enum import Enum, auto

from headworks.gateway.model.signals import Output

LAG_SCANS = 4
"""How old a value may read back: an OPC UA server in front of a PLC answers from its cache."""

_ROUNDING = 0.01  # of the span: a PLC may cut the command to a whole percent


class Echo(Enum):
    SAME = auto()
    LIMITED = auto()  # short of the command, as where the PLC clamps or ramps it in place
    CHANGED = auto()  # somewhere that the gateway has not sent it


class Readback:
    def __init__(self, output: Output, rounded: Callable[[float], float]) -> None:
        self._noticeable = _ROUNDING * output.span
        self._rounded = rounded
        self._sent: deque[float] = deque(maxlen=LAG_SCANS)
        self._reached = 0.0

    def restart(self, start: float) -> None:
        self._sent.clear()
        self._sent.append(start)
        self._reached = start

    def wrote(self, command: float) -> None:
        self._sent.append(command)

    def see(self, standing: float | None) -> Echo:
        """A zero says nothing: a PLC may clear the register once it has taken the command."""
        if not standing:
            self._reached = self._sent[-1]
            return Echo.SAME
        echoed = self._echoed(standing)
        for _ in range(echoed or 0):
            self._sent.popleft()  # a cache lags, but does not go back
        low, high = min(self._reached, *self._sent), max(self._reached, *self._sent)
        if echoed is None and not low - self._noticeable <= standing <= high + self._noticeable:
            return Echo.CHANGED
        self._reached = min(max(standing, low), high)  # or another writer's slow ramp would never be noticed
        return Echo.LIMITED if echoed is None else Echo.SAME

    def _echoed(self, standing: float) -> int | None:
        """The oldest command that this is, or else the oldest that it may be cut from."""
        exact = (at for at, sent in enumerate(self._sent) if self._is(standing, sent))
        near = (at for at, sent in enumerate(self._sent) if abs(standing - sent) <= self._noticeable)
        return next(exact, next(near, None))

    def _is(self, standing: float, sent: float) -> bool:
        return any(math.isclose(standing, form, rel_tol=1e-6) for form in (sent, self._rounded(sent)))
