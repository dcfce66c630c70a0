"""One MPC solve, beside do-mpc with IPOPT and beside SLSQP, on the same problems.

    python benchmarks/mpc_solve.py [PROBLEMS]

The problems are consecutive ones that the default MPC meets on the veas preset, from its second day on. Our time
includes building the QP. do-mpc is built once, outside the timing, and starts from its previous solution. SLSQP uses
finite differences, as Wang and Haugen do, and stops early, though within 0.1 % of the least cost.
"""

import os
import sys
import time
import warnings
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

import casadi
import numpy as np

from support.level import case_of, planning_problems, slsqp_plan

warnings.filterwarnings("ignore", module="do_mpc|casadi")
import do_mpc  # noqa: E402  it warns of its own optional parts

PARAMETERS = ("step_s", "inflow", "target", "target_weight", "low", "high", "band_weight")


class DoMpc:
    """The same problem with its states kept, in 1000 m³, m³/s and m³/s per hour."""

    def __init__(self, steps_s, limits):
        model = do_mpc.model.Model("discrete")
        volume, flow = (model.set_variable("_x", name) for name in ("volume", "flow"))
        slope, slack = (model.set_variable("_u", name) for name in ("slope", "slack"))
        step_s, inflow, *_ = (model.set_variable("_tvp", name) for name in PARAMETERS)
        next_flow = flow + slope * step_s / 3600
        model.set_expression("next", casadi.vertcat(volume + inflow - step_s * (flow + next_flow) / 2000, next_flow))
        model.set_rhs("volume", volume + inflow - step_s * (flow + next_flow) / 2000)
        model.set_rhs("flow", next_flow)
        model.setup()

        mpc = self.mpc = do_mpc.controller.MPC(model)
        mpc.settings.n_horizon, mpc.settings.t_step = len(steps_s), 1.0
        mpc.settings.store_lagr_multiplier, mpc.settings.use_terminal_bounds = False, True
        mpc.settings.supress_ipopt_output()
        given, slope, slack, volume = model.tvp, model.u["slope"], model.u["slack"], model.aux["next"][0]
        level = given["target_weight"] * (volume - given["target"]) ** 2 + given["band_weight"] * slack**2
        mpc.set_objective(mterm=casadi.DM(0), lterm=given["step_s"] * ((slope / 3.6) ** 2 + 1e12 * level))
        mpc.set_rterm(slope=0.0, slack=0.0)
        mpc.set_nl_cons("low", given["low"] - volume + slack, ub=0.0)
        mpc.set_nl_cons("high", volume - slack - given["high"], ub=0.0)
        mpc.bounds["lower", "_x", "flow"] = limits.min_lps / 1000
        mpc.bounds["upper", "_x", "flow"] = limits.max_lps / 1000
        mpc.bounds["lower", "_u", "slope"] = -3.6 * limits.rate_lps_per_s
        mpc.bounds["upper", "_u", "slope"] = 3.6 * limits.rate_lps_per_s
        self.steps_s, self.given = steps_s, mpc.get_tvp_template()
        mpc.set_tvp_fun(lambda _: self.given)
        mpc.setup()
        mpc.set_initial_guess()

    def cost(self, problem):
        columns = np.broadcast_arrays(
            *(self.steps_s, np.diff(problem.unpumped_m3, prepend=0) / 1000, problem.target_m3 / 1000),
            *(problem.target_weight, problem.low_m3 / 1000, problem.high_m3 / 1000, problem.band_weight),
        )
        rows = np.column_stack(columns)
        self.given.master = casadi.DM(np.vstack([rows, rows[-1]]).ravel())
        self.mpc.make_step(np.array([0.0, problem.flow_lps / 1000]))
        return self.mpc.solver_stats["iterations"]["obj"][-1]


def timed(solve, problems, repeats=1):
    """The CPU time of a solve in ms, and the costs."""
    solve(problems[0])
    started = time.process_time()
    costs = [solve(problem) for _ in range(repeats) for problem in problems]
    return 1000 * (time.process_time() - started) / len(costs), np.array(costs[: len(problems)])


def main(count=40):
    planner, problems = planning_problems(case_of(), hours=36 + count / 12)
    problems, steps_s = problems[-count:], planner.steps_s
    ours_ms, ours = timed(lambda problem: planner.solve(problem).cost, problems, repeats=50)
    print(f"{count} problems of {len(steps_s)} steps\nHeadworks        {ours_ms:8.3f} ms")
    peers = {
        "do-mpc, IPOPT": DoMpc(steps_s, problems[0]).cost,
        "SLSQP": lambda problem: slsqp_plan(steps_s, problem, tolerance=2e-6)[1],
    }
    for name, solve in peers.items():
        peer_ms, costs = timed(solve, problems)
        gap = 100 * abs(costs / ours - 1).max()
        print(f"{name:16} {peer_ms:8.3f} ms   {peer_ms / ours_ms:5.0f} times ours   cost within {gap:.2g} %")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
