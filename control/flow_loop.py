"""The local flow loop of a pump that is driven by a voltage."""

from headworks.control.pi import Gains, Pi


class FlowLoop:
    """``volts = curve(demand) + trim``, where a PI on the flow meter makes the trim.

    The trim is bounded, so a meter that fails to a believable value cannot run the pump away, and it stops at the
    ends of the voltage span, so a pump that cannot follow winds nothing up.
    """

    def __init__(self, gains: Gains, max_trim_v: float, span_v: tuple[float, float]) -> None:
        self._pi = Pi(gains)
        self._max_trim_v = max_trim_v
        self._span_v = span_v
        self._trim_v = 0.0

    def step(self, curve_v: float, error: float | None, dt_s: float) -> float:
        """The pump's voltage. ``error`` is demand less measured flow; without it the trim stays as it is."""
        low_v, high_v = self._span_v
        curve_v = min(max(curve_v, low_v), high_v)
        if error is None:
            self._pi.reset()
        else:
            self._trim_v = self._pi.step(self._trim_v, error, dt_s)
        self._trim_v = min(max(self._trim_v, -self._max_trim_v, low_v - curve_v), self._max_trim_v, high_v - curve_v)
        return curve_v + self._trim_v
