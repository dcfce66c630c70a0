"""The optimisation that GPC and EPSAC share: the best moves, given a linear prediction."""

from typing import NamedTuple

import numpy as np

from headworks.control.qp import Array, Qp, solve

_VIOLATION_WEIGHT = 1e3


class Limits(NamedTuple):
    """Hard limits on the input and on each move, and a soft band for the output."""

    input_min: float
    input_max: float
    move_max: float
    output_low: float
    output_high: float


class Plan(NamedTuple):
    """The input over each of the next samples, and the output at the end of each. Unusable if ``failure`` is set."""

    inputs: Array
    outputs: Array
    failure: str


def held(inputs: Array, horizon: int) -> Array:
    """``inputs``, with the last one repeated to the end of the horizon."""
    return np.concatenate([inputs, np.full(horizon - len(inputs), inputs[-1])])


def best_moves(
    free: Array, response: Array, setpoint: float, weight: float, last_input: float, limits: Limits | None
) -> Plan:
    """Minimise ``|y - setpoint|² + weight |Δu|²``, where ``y = free + response Δu``.

    The band is soft, since a load can always push the output out of it.
    """
    horizon, count = response.shape
    # In units of `scale` a move changes the output by about one, whatever the size of the plant.
    scale = 1 / np.sqrt(np.square(response).sum() / count + weight)
    g = scale * response
    hessian = np.eye(count + 1)
    hessian[:count, :count] = g.T @ g + weight * scale**2 * np.eye(count)
    gradient = np.append(g.T @ (free - setpoint), 0.0)
    if limits is None:
        rows, lower, upper = np.zeros((0, count + 1)), np.full(count + 1, -np.inf), np.full(count + 1, np.inf)
    else:
        slack, unbounded = np.full((horizon, 1), _VIOLATION_WEIGHT**-0.5), np.full(horizon, np.inf)
        rows = np.block([[np.tri(count), np.zeros((count, 1))], [g, slack], [g, -slack]])
        move = np.full(count, limits.move_max / scale)
        # An input above a limit that has just been lowered comes down as fast as it may.
        room = np.maximum((limits.input_max - last_input) / scale, -np.cumsum(move))
        lower = np.concatenate(
            [
                -move,
                [0.0],
                np.full(count, (limits.input_min - last_input) / scale),
                limits.output_low - free,
                -unbounded,
            ]
        )
        upper = np.concatenate([move, [np.inf], room, unbounded, limits.output_high - free])
    solution = solve(Qp(hessian, gradient, rows, lower, upper))
    moves = scale * solution.x[:count]
    return Plan(held(last_input + np.cumsum(moves), horizon), free + response @ moves, solution.failure)
