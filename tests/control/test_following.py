import numpy as np
import pytest

from headworks.control.following import Follower

SPAN, DELAY_SCANS = 10_000, 12


def verdicts(commands, flows):
    follower = Follower(SPAN, delay_s=10.0 * DELAY_SCANS, scan_s=10.0)
    return np.array([follower.step(command, flow) for command, flow in zip(commands, flows, strict=True)])


@pytest.mark.parametrize("gain", [0.8, 1.0, 1.2])
@pytest.mark.parametrize("delays", [0, 1, 2.5])
def test_a_pump_that_is_only_unlike_its_model_is_following(gain, delays):
    random = np.random.default_rng(0)
    times = np.cumsum(random.integers(1, 200, 100))
    commands = np.interp(np.arange(times[-1]), times, random.uniform(500, 8000, 100))
    late = np.append(np.full(int(delays * DELAY_SCANS), commands[0]), commands)[: len(commands)]
    assert not verdicts(commands, gain * late + random.normal(0, 20, len(late))).any()


def test_a_trip_shows_at_once():
    assert verdicts([3000] * 102, [3000] * 100 + [0] * 2).tolist() == [0] * 100 + [1] * 2


@pytest.mark.parametrize("direction", [1, -1])
def test_a_stuck_pump_shows_before_the_command_is_far_away_and_until_it_moves(direction):
    commands = 3000 + direction * np.clip(3.3 * (np.arange(400) - 100), 0, 600)
    found = verdicts(commands, [3000] * 399 + [commands[-1]])
    first = np.flatnonzero(found)[0]
    assert abs(commands[first] - 3000) < 0.05 * SPAN
    assert set(found[first:-1]) == {direction} and found[-1] == 0


def test_without_a_measurement_there_is_no_verdict():
    assert not verdicts(range(0, 5000, 10), [None] * 500).any()
