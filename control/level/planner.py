"""The optimal control problem that every MPC here solves, condensed into one small QP."""

from typing import NamedTuple

import numpy as np

from headworks.control import qp
from headworks.control.qp import Array


class Problem(NamedTuple):
    """Arrays have one entry for the end of each step. Weights are per s⁴."""

    flow_lps: float
    min_lps: float
    max_lps: float
    rate_lps_per_s: float
    unpumped_m3: Array
    """The volume if nothing were pumped from the start of the first step."""
    target_m3: Array | float
    target_weight: Array | float
    low_m3: Array | float
    high_m3: Array | float
    band_weight: Array | float


class Plan(NamedTuple):
    """``failure`` says why there is no plan, and is empty if there is one."""

    flows_lps: Array
    volumes_m3: Array
    cost: float
    failure: str


class Planner:
    """Finds the flow u, straight within each block of steps, that minimises

        Σ Δt [ (du/dt)² + target_weight (V - target)² + band_weight s² ],    low ≤ V - s ≤ high

    with V in litres, under hard limits on u and du/dt. The slack s makes the band soft, so there is always a solution.
    """

    def __init__(self, steps_s: Array, blocks: int, typical_m3: float) -> None:
        steps = len(steps_s)
        self.steps_s = steps_s
        self.times_s: Array = np.cumsum(steps_s)
        self._unit_m3 = typical_m3
        self._unit_s = float(self.times_s[-1]) / 4
        self._unit_lps = 1000 * typical_m3 / self._unit_s
        spans = steps_s / self._unit_s
        self._weight = spans * self._unit_s**4

        # What each block's slope does to the flow and to the pumped volume, scaled so that its cost is its square.
        in_block = (np.arange(steps) * blocks // steps)[:, None] == np.arange(blocks)
        slopes = np.diag(1 / np.sqrt(spans @ in_block))
        changes = (in_block * spans[:, None]) @ slopes
        flows = np.cumsum(changes, axis=0)
        pumped = np.cumsum((flows - changes / 2) * spans[:, None], axis=0)
        # The unknowns are the principal axes of the volume's cost. With one target weight for all steps the Hessian is
        # then diagonal, which spares the solver most of its work.
        self._principal, axes = np.linalg.eigh((pumped.T * self._weight) @ pumped)
        self._flows, self._pumped = flows @ axes, pumped @ axes
        moves = np.vstack([slopes @ axes, self._flows, self._pumped])
        self._rows = np.hstack([moves, np.eye(len(moves), steps, -blocks - steps)])
        self._blocks = blocks

    def solve(self, problem: Problem) -> Plan:
        blocks, flow_lps = self._blocks, problem.flow_lps
        coasting_m3 = problem.unpumped_m3 - flow_lps / 1000 * self.times_s
        miss = (coasting_m3 - problem.target_m3) / self._unit_m3
        weight = self._weight * problem.target_weight
        slack_weight = self._weight * problem.band_weight
        if isinstance(problem.target_weight, float):
            hessian = np.diag(np.concatenate([1 + problem.target_weight * self._principal, slack_weight]))
        else:
            hessian = np.diag(np.concatenate([np.ones(blocks), slack_weight]))
            hessian[:blocks, :blocks] += (self._pumped.T * weight) @ self._pumped
        weighted_miss = weight * miss
        gradient = np.zeros(len(hessian))
        gradient[:blocks] = -weighted_miss @ self._pumped

        slope = np.full(blocks, problem.rate_lps_per_s * self._unit_s / self._unit_lps)
        # A flow that starts beyond its limits comes back at just under the rate limit.
        reach_lps = 0.99 * problem.rate_lps_per_s * self.times_s
        most = np.maximum(problem.max_lps - flow_lps, -reach_lps) / self._unit_lps
        least = np.minimum(problem.min_lps - flow_lps, reach_lps) / self._unit_lps
        lower = np.concatenate([-slope, least, (coasting_m3 - problem.high_m3) / self._unit_m3])
        upper = np.concatenate([slope, most, (coasting_m3 - problem.low_m3) / self._unit_m3])

        x, cost, failure = qp.solve(qp.Qp(hessian, gradient, self._rows, lower, upper))
        return Plan(
            flow_lps + self._unit_lps * (self._flows @ x[:blocks]),
            coasting_m3 - self._unit_m3 * (self._pumped @ x[:blocks]),
            float(2 * cost + weighted_miss @ miss) * self._unit_lps**2 / self._unit_s,
            failure,
        )
