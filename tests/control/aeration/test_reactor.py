import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import approx_fprime

from headworks.control.aeration.reactor import Reactor
from headworks.control.errors import InputError

CHAPTER = Reactor(feed_substrate_mg_l=10, feed_oxygen_mg_l=1.28)


def test_the_linearisation_is_the_chapters_equation_30b():
    a, b = CHAPTER.linearise(CHAPTER.operating_point(2.0))
    printed = [[-14.8622, -0.1117, -0.0028], [-4.8220, -0.5977, -0.0009], [9.7902, 0.0748, -0.0856]]
    # Three digits, or the last of the four decimals where fewer digits are printed.
    assert a == pytest.approx(np.array(printed), rel=1e-3, abs=1e-4)
    assert b == pytest.approx([0, 143.9339, 0], rel=1e-3)


@pytest.mark.parametrize("oxygen", [0.3, 2.0, 6.0])
def test_the_operating_point_is_at_rest_and_its_linearisation_is_the_jacobian(oxygen):
    reactor = Reactor()
    point = reactor.operating_point(oxygen)

    def rates(z):
        return np.array(reactor.rates(*z[:3], reactor.kla_per_h(z[3])))

    at = np.array([*point.state, point.air_m3h])
    assert rates(at) == pytest.approx(0, abs=1e-8)
    assert np.column_stack(reactor.linearise(point)) == pytest.approx(
        approx_fprime(at, rates, 1e-7), rel=1e-4, abs=1e-6
    )


@pytest.mark.parametrize(("air", "load"), [(0.0, 3.0), (0.1, 2.0), (3.4, 0.0)])
def test_long_steps_agree_with_a_stiff_solver_also_as_the_oxygen_runs_out(air, load):
    reactor = Reactor()
    state = start = reactor.operating_point(2.0).state
    for _ in range(12):
        state = reactor.advance(state, air, 600, load)
        assert min(state) >= 0
    exact = solve_ivp(lambda _, x: reactor.rates(*x, reactor.kla_per_h(air), load), (0, 2), start, "Radau", rtol=1e-8)
    assert state == pytest.approx(exact.y[:, -1], rel=1e-3, abs=1e-3)


@pytest.mark.parametrize(
    ("constants", "oxygen", "cause"),
    [
        ({}, 9.0, "not below the saturation"),
        ({"kla_max_per_h": 1.0}, 2.0, "No air flow holds"),
        ({"air_scale_m3h": 0.0}, 2.0, "must be from"),
        ({"biomass_yield": 1.0}, 2.0, "below 1"),
        ({"growth_per_h": 1e6}, 2.0, "per hour"),
    ],
)
def test_an_impossible_reactor_is_refused(constants, oxygen, cause):
    with pytest.raises(InputError, match=cause):
        Reactor(**constants).operating_point(oxygen)
