import numpy as np
import pytest

from headworks.control.level.mpc_forecasting import widening_steps
from headworks.control.level.planner import Planner, Problem
from support.level import COARSE, Drawn, case_of, planning_problems, slsqp_plan


@pytest.mark.parametrize("inflow", [None, Drawn((0, 3000), (1, 3000), (2, 7500))], ids=["dry", "at the rate limit"])
def test_the_optimum_is_that_of_slsqp(inflow):
    planner, problems = planning_problems(case_of(*COARSE, inflow=inflow), hours=3)
    plan = planner.solve(problems[-1])
    flows_lps, cost = slsqp_plan(planner.steps_s, problems[-1])
    assert plan.cost == pytest.approx(cost, rel=1e-3)
    assert plan.flows_lps[:8] == pytest.approx(flows_lps[:8], abs=3)


def test_a_weight_for_each_step_gives_the_optimum_too():
    steps_s = np.full(6, 300.0)
    problem = Problem(
        3000, 0, 8000, 1.0, 5000 + 3.4 * np.cumsum(steps_s), 5200, np.geomspace(1e-13, 1e-11, 6), 0, 5300, 1e-11
    )
    assert Planner(steps_s, 6, 6000).solve(problem).cost == pytest.approx(slsqp_plan(steps_s, problem)[1], rel=1e-3)


def test_a_flow_above_its_limit_comes_down_at_the_rate_limit():
    steps_s = np.full(10, 600.0)
    problem = Problem(9000, 0, 8000, 1 / 3, 5000 + 12 * np.cumsum(steps_s), 5000, 1e-16, 2000, 8000, 1e-12)
    plan = Planner(steps_s, 10, 6000).solve(problem)
    assert plan.flows_lps == pytest.approx(np.maximum(9000 - np.cumsum(steps_s) / 3, 8000), abs=15)


def test_the_grid_widens_and_fills_the_horizon():
    steps_s = widening_steps(300, 86400)
    assert (steps_s[0], steps_s.sum()) == (300, pytest.approx(86400))
    assert (np.diff(steps_s) >= 0).all()
