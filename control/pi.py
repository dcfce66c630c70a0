"""A PI controller that does not wind up and can be retuned without a bump."""

from typing import NamedTuple


class Gains(NamedTuple):
    """The proportional gain Kc and the integral time Ti."""

    gain: float
    integral_s: float


class Pi:
    """``u = Kc (e + ∫ e dt / Ti) + feedforward``, in velocity form:

        Δu = Kc (Δe + e Δt / Ti) + Δfeedforward

    Each move is added to the output that was really applied. So whatever holds the output back (an amplitude limit,
    a rate limit, an override) winds nothing up, and `gains` may be changed at any time.

    >>> pi = Pi(Gains(gain=2.0, integral_s=10.0))
    >>> pi.step(5.0, error=0.0, dt_s=1.0), pi.step(5.0, error=1.0, dt_s=1.0)
    (5.0, 7.2)
    """

    def __init__(self, gains: Gains) -> None:
        self.gains = gains
        self._last: tuple[float, float] | None = None

    def reset(self) -> None:
        """Forget the past, so that the next step has no proportional kick. Call it before taking over."""
        self._last = None

    def step(self, applied: float, error: float, dt_s: float, feedforward: float = 0.0) -> float:
        """The next output, unlimited. ``applied`` is the previous one after all limits; a positive error raises it."""
        last_error, last_feedforward = self._last or (error, feedforward)
        self._last = error, feedforward
        gain, integral_s = self.gains
        return applied + gain * (error - last_error + error * dt_s / integral_s) + feedforward - last_feedforward
