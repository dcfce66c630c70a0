"""De Keyser's EPSAC: predictive control by simulating a nonlinear model."""

from collections.abc import Callable

import numpy as np

from headworks.control.aeration.moves import Limits, Plan, best_moves, held
from headworks.control.aeration.reactor import OXYGEN, State
from headworks.control.qp import Array

_MAX_PASSES = 4
_SETTLED_MG_L = 0.02


class Epsac:
    """``y = x + n``: ``x`` is the model's step from the last measurement, and ``n = noise_filter e / Δ``.

    Each pass simulates a base plan, takes the response to each move around it, and optimises as if the two added
    up. The result is the next base, until it no longer changes the prediction.

    This is the series-parallel form. A parallel model drifts to an oxygen level of its own when the real load is not
    the model's, and the gain there is another.
    """

    def __init__(
        self, advance: Callable[[State, float], State], noise_filter: Array, horizon: int, moves: int, nudge: float
    ) -> None:
        """``advance`` runs the model for one sample. ``nudge`` is a change of input small enough to act linearly."""
        self._advance, self._filter, self._horizon, self._moves, self._nudge = (
            advance,
            noise_filter,
            horizon,
            moves,
            nudge,
        )
        self.reset((0.0, 0.0, 0.0), 0.0)

    def reset(self, state: State, applied: float) -> None:
        """Take the output to be at rest, whatever load that implies."""
        self.state, self._applied = state, applied
        self.load = state[OXYGEN] - self._advance(state, applied)[OXYGEN]
        self._innovations = np.zeros(len(self._filter) - 1)
        self._base: Array | None = None

    def observe(self, output: float | None, applied: float) -> None:
        """Take a sample's output, or None, and the input that led to it."""
        ss, modelled, x = self._advance(self.state, applied)
        expected = self._loads(1)[0]
        self.load = expected if output is None else output - modelled
        self._innovations = np.concatenate(([self.load - expected], self._innovations[:-1]))
        self.state, self._applied = (ss, modelled + self.load, x), applied

    def plan(self, setpoint: float, weight: float, limits: Limits | None) -> Plan:
        loads = self._loads(self._horizon)
        base = np.full(self._horizon, self._applied) if self._base is None else self._base
        for _ in range(_MAX_PASSES):
            outputs = self._simulate(base, loads)
            nudged = [self._simulate(base + self._nudge * step, loads) for step in np.tri(self._horizon, self._moves).T]
            response = (np.column_stack(nudged) - outputs[:, None]) / self._nudge
            free = outputs - response @ np.diff(base[: self._moves], prepend=self._applied)
            plan = best_moves(free, response, setpoint, weight, self._applied, limits)
            base = plan.inputs
            if plan.failure or np.abs(plan.outputs - outputs).max() < _SETTLED_MG_L:
                break
        self._base = None if plan.failure else held(base[1:], self._horizon)
        return plan

    def _loads(self, samples: int) -> list[float]:
        """The prediction of ``n``: the filter runs out its past innovations, and then it stays."""
        loads, load = [], self.load
        for k in range(samples):
            if k < len(self._innovations):
                load += float(self._filter[k + 1 :] @ self._innovations[: len(self._innovations) - k])
            loads.append(load)
        return loads

    def _simulate(self, inputs: Array, loads: list[float]) -> Array:
        state, outputs = self.state, []
        for applied, load in zip(inputs.tolist(), loads, strict=True):
            ss, so, x = self._advance(state, applied)
            state = ss, so + load, x
            outputs.append(so + load)
        return np.array(outputs)
