import numpy as np
import pytest

from headworks.control.pi import Gains, Pi


def test_without_limits_it_is_the_textbook_pi_with_feedforward():
    errors, feedforwards = np.random.default_rng(0).normal(size=(2, 50))
    errors[0] = feedforwards[0] = 0
    pi, output, outputs = Pi(Gains(3.0, 20.0)), 0.0, []
    for error, feedforward in zip(errors, feedforwards, strict=True):
        outputs.append(output := pi.step(output, error, 2.0, feedforward))
    assert outputs == pytest.approx(3.0 * (errors + np.cumsum(errors) * 2.0 / 20.0) + feedforwards)


def test_it_leaves_a_limit_as_soon_as_the_error_turns():
    pi, output = Pi(Gains(1.0, 10.0)), 0.0
    for _ in range(1000):
        output = min(pi.step(output, 1.0, 1.0), 5.0)
    assert output == 5.0
    assert pi.step(output, 0.5, 1.0) < 5.0


def test_after_a_reset_a_standing_error_gives_no_kick():
    pi = Pi(Gains(100.0, 1000.0))
    pi.step(0.0, 0.0, 1.0)
    pi.reset()
    assert pi.step(7.0, 2.0, 1.0, feedforward=50.0) == pytest.approx(7.2)
