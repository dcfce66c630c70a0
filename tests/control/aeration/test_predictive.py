"""GPC and EPSAC on the linearised reactor, against the textbook's formulas and each other."""

import control
import numpy as np
import pytest
from scipy.optimize import LinearConstraint, minimize
from scipy.signal import lfilter

from headworks.control.aeration.epsac import Epsac
from headworks.control.aeration.gpc import Gpc, carima, discretise
from headworks.control.aeration.moves import Limits, best_moves
from headworks.control.aeration.reactor import OXYGEN, Reactor

A, B = Reactor().linearise(Reactor().operating_point(2.0))
PHI, GAMMA = discretise(A, B, 1 / 60)
FILTER = np.poly([0.7, 0.7])
MODEL = carima(PHI, GAMMA, OXYGEN, FILTER)
HORIZON, MOVES, WEIGHT = 15, 4, 50.0


def closed_loop(law, samples=80):
    """The inputs that ``law(output, last input, setpoint)`` gives under steps of setpoint and load, with noise."""
    noise, state, inputs = np.random.default_rng(1), np.zeros(3), [0.0]
    for k in range(samples):
        inputs.append(law(state[OXYGEN] + noise.normal(0, 0.01), inputs[-1], 1.0 if k < 40 else -0.5))
        state = PHI @ state + GAMMA * inputs[-1] + np.array([0.2, -0.03, 0]) * (k > 20)
    return np.array(inputs)


def receding(controller, limits=None):
    def law(output, applied, setpoint):
        controller.observe(output, applied)
        return controller.plan(setpoint, WEIGHT, limits).inputs[0]

    return law


def test_the_carima_model_is_python_controls_transfer_function():
    sampled = control.tf(control.c2d(control.ss(A, B[:, None], [[0, 1, 0]], 0), 1 / 60))
    assert MODEL.a == pytest.approx(sampled.den[0][0])
    assert MODEL.b == pytest.approx(sampled.num[0][0][-3:])


def divided(numerator, denominator, terms):
    """``Q`` and ``R`` of the Diophantine equation ``numerator = Q denominator + q^-terms R``."""
    quotient = lfilter(numerator, denominator, np.eye(terms)[0])
    return quotient, np.polynomial.polynomial.polysub(numerator, np.convolve(quotient, denominator))[terms:]


def test_without_limits_gpc_is_its_closed_form():
    """Equations 48 to 56 of the chapter: ``Δu = h (W - Γ Δu/T - F y/T)``."""
    g, past = np.zeros((HORIZON, MOVES)), []
    for j in range(1, HORIZON + 1):
        e, f = divided(MODEL.t, np.convolve(MODEL.a, [1, -1]), j)
        steps, gamma = divided(np.convolve(e, MODEL.b), MODEL.t, j)
        g[j - 1, : min(j, MOVES)] = steps[::-1][:MOVES]
        past.append((gamma, f))
    h = np.linalg.solve(g.T @ g + WEIGHT * np.eye(MOVES), g.T)[0]
    outputs, moves = [], [0.0]

    def closed_form(output, applied, setpoint):
        outputs.append(output)
        free = [lfilter(gamma, MODEL.t, moves)[-1] + lfilter(f, MODEL.t, outputs)[-1] for gamma, f in past]
        moves.append(h @ (setpoint - np.array(free)))
        return applied + moves[-1]

    expected = closed_loop(closed_form)
    assert np.ptp(expected) > 0.1
    assert closed_loop(receding(Gpc(MODEL, HORIZON, MOVES))) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("limits", [None, Limits(-0.02, 0.05, 0.01, -0.4, 0.9)])
def test_epsac_on_the_linear_model_is_gpc(limits):
    epsac = Epsac(lambda state, air: tuple(PHI @ state + GAMMA * air), FILTER, HORIZON, MOVES, 1e-3)
    expected = closed_loop(receding(Gpc(MODEL, HORIZON, MOVES), limits))
    assert closed_loop(receding(epsac, limits)) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(("setpoint", "last"), [(5.0, 0.1), (0.6, 0.02), (2.2, 0.1)])
def test_the_limited_plan_is_slsqps(setpoint, last):
    g, free = Gpc(MODEL, HORIZON, MOVES).response, np.full(HORIZON, 2.0)
    plan = best_moves(free, g, setpoint, WEIGHT, last, Limits(0, 0.2, 0.04, -100, 100))
    peer = minimize(
        lambda du: np.square(free + g @ du - setpoint).sum() + WEIGHT * du @ du,
        np.zeros(MOVES),
        method="SLSQP",
        bounds=[(-0.04, 0.04)] * MOVES,
        constraints=LinearConstraint(np.tri(MOVES), -last, 0.2 - last),
        tol=1e-12,
    )
    assert plan.inputs[:MOVES] == pytest.approx(last + np.cumsum(peer.x), abs=1e-5)


def test_the_oxygen_limit_bends_the_plan_and_one_that_cannot_be_met_still_gives_a_plan():
    g, falling = Gpc(MODEL, HORIZON, MOVES).response, np.linspace(2.0, 0.0, HORIZON)
    lazy, kept = (best_moves(falling, g, 2.0, 1e5, 0.1, Limits(0, 3.4, 0.1, low, 6)) for low in (-100, 1.5))
    assert lazy.outputs.min() < 0.5 < 1.4 < kept.outputs.min()
    hopeless = best_moves(falling, g, 2.0, WEIGHT, 1.0, Limits(0, 0.1, 0.1, 1.5, 6))
    assert not hopeless.failure
    assert hopeless.inputs[:MOVES] == pytest.approx([0.9, 0.8, 0.7, 0.6])
