"""Generalized predictive control (Clarke) on a CARIMA model."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import expm, toeplitz

from headworks.control.aeration.moves import Limits, Plan, best_moves
from headworks.control.qp import Array


class Carima(NamedTuple):
    """``A y(t) = B u(t-1) + T e(t) / Δ``, each polynomial in rising powers of q⁻¹. ``A`` and ``T`` are monic."""

    a: Array
    b: Array
    t: Array


def discretise(a: Array, b: Array, dt: float) -> tuple[Array, Array]:
    """``Φ`` and ``Γ`` of ``x(t+1) = Φ x + Γ u`` for an input held over ``dt``."""
    both = expm(np.block([[a, b[:, None]], [np.zeros((1, len(b) + 1))]]) * dt)
    return both[:-1, :-1], both[:-1, -1]


def carima(phi: Array, gamma: Array, output: int, noise_filter: Array) -> Carima:
    """The model of state ``output``, when a load ``noise_filter e / Δ`` is added to that state each sample.

    ``T`` is then the noise filter times the dynamics of the other states.
    """
    a = np.poly(phi).astype(float)
    b = np.poly(phi - np.outer(gamma, np.eye(len(gamma))[output])) - a
    others = np.delete(np.delete(phi, output, 0), output, 1)
    return Carima(a, b[1:], np.convolve(np.poly(others), noise_filter))


class Gpc:
    """Minimises ``Σ (ŷ - w)² + λ Σ Δu²``. Without limits, that is ``Δu = (GᵀG + λI)⁻¹ Gᵀ (w - f)``.

    The free response ``f`` comes from running the model on with no further moves or innovations. That equals the
    Diophantine predictor, and stays accurate where poles lie near one.
    """

    def __init__(self, model: Carima, horizon: int, moves: int) -> None:
        self.model, self._horizon = model, horizon
        self._poles = -np.convolve(model.a, [1.0, -1.0])[1:]
        self.reset(0.0, 0.0)
        step = self._run(self._outputs, self._innovations, self._moves, 1.0, horizon)
        self.response: Array = toeplitz(step, np.zeros(moves))

    def reset(self, output: float, applied: float) -> None:
        """Take the process to be at rest."""
        self._applied = applied
        self._outputs = np.full(len(self._poles), output)
        self._innovations = np.zeros(len(self.model.t) - 1)
        self._moves = np.zeros(len(self.model.b))

    def observe(self, output: float | None, applied: float) -> float:
        """Take a sample's output, or None, and the input that led to it. Returns the output, predicted if missing."""
        move, self._applied = applied - self._applied, applied
        expected = float(self._run(self._outputs, self._innovations, self._moves, move, 1)[0])
        output = expected if output is None else output
        self._outputs = _pushed(output, self._outputs)
        self._innovations = _pushed(output - expected, self._innovations)
        self._moves = _pushed(move, self._moves)
        return output

    def plan(self, setpoint: float, weight: float, limits: Limits | None) -> Plan:
        free = self._run(self._outputs, self._innovations, self._moves, 0.0, self._horizon)
        return best_moves(free, self.response, setpoint, weight, self._applied, limits)

    def _run(self, outputs: Array, innovations: Array, moves: Array, move: float, samples: int) -> Array:
        """The outputs that follow from this past, newest first, and one more move."""
        future = np.empty(samples)
        for k in range(samples):
            moves, move = _pushed(move, moves), 0.0
            future[k] = self._poles @ outputs + self.model.b @ moves + self.model.t[1:] @ innovations
            outputs, innovations = _pushed(future[k], outputs), _pushed(0.0, innovations)
        return future


def _pushed(newest: float, past: Array) -> Array:
    return np.concatenate(([newest], past[:-1]))
