import math
import random
from dataclasses import replace

import pytest

from headworks.gateway.drivers.base import Reading
from headworks.gateway.model.tags import Quality
from headworks.gateway.scan.screening import InputCheck
from support.wiring import SIGNALS

LEVEL, FLOW, _ = SIGNALS.inputs
GOOD, UNCERTAIN, BAD = Quality.GOOD, Quality.UNCERTAIN, Quality.BAD


def qualities(values, signal=LEVEL):
    screen = InputCheck(signal, scan_s=10)
    return [screen.judge(Reading(value)).quality for value in values]


def noise(scans, sigma_m=0.01):
    draw = random.Random(1)
    return [draw.gauss(3, sigma_m) for _ in range(scans)]


@pytest.mark.parametrize("value", [math.nan, math.inf, -math.inf, -0.01, 6.01])
def test_what_cannot_be_a_level_is_bad(value):
    assert qualities([3.0, value, 3.01]) == [GOOD, BAD, GOOD]


def test_the_source_s_quality_and_cause_are_kept():
    verdict = InputCheck(LEVEL, 10).judge(Reading(3.0, Quality.STALE, "the radio is down"))
    assert verdict == (3.0, Quality.STALE, "Level is stale: the radio is down.")


@pytest.mark.parametrize("scans", [1, 2, 3])
def test_a_spike_is_marked_and_the_way_back_is_not(scans):
    assert qualities([3.0, *[5.0] * scans, 3.01]) == [GOOD, *[UNCERTAIN] * scans, GOOD]


def test_a_step_that_lasts_is_believed():
    assert qualities([3.0, 4.0, 4.01, 4.0, 4.02]) == [GOOD, UNCERTAIN, UNCERTAIN, UNCERTAIN, GOOD]


@pytest.mark.parametrize("end", [0.0, 6.0])
def test_a_noisy_signal_that_jumps_and_sticks_is_never_believed(end):
    assert qualities([*noise(100), *[end] * 100, 3.0]) == [*[GOOD] * 100, *[UNCERTAIN] * 100, GOOD]


def test_a_noisy_signal_that_jumps_and_lives_on_is_believed():
    assert qualities([*noise(100), *(2 + value for value in noise(5))])[100:] == [*[UNCERTAIN] * 3, GOOD, GOOD]


def test_a_noisy_flow_may_drop_to_its_cut_off():
    assert qualities([*noise(100), *[0.0] * 30], replace(LEVEL, required=False))[103:] == [GOOD] * 27


def test_wild_values_are_never_believed():
    assert GOOD not in qualities([3.0, *[1.0, 5.0] * 50])[1:]


@pytest.mark.parametrize(("after", "quality"), [(3.9, GOOD), (5.0, UNCERTAIN)])
def test_the_process_may_have_moved_while_the_signal_was_away(after, quality):
    assert qualities([3.0, *[math.nan] * 10, after])[-1] is quality


def test_a_quiet_signal_is_frozen_after_frozen_s():
    assert qualities([3.0] * 70 + [3.5]) == [GOOD] * 60 + [UNCERTAIN] * 10 + [GOOD]


def test_a_noisy_signal_is_frozen_after_twenty_repeats():
    values = noise(100)
    assert qualities(values + values[-1:] * 30) == [GOOD] * 119 + [UNCERTAIN] * 11


@pytest.mark.parametrize("step_m", [1e-6, 0.01, 0.03])
def test_a_sound_sensor_is_never_marked_however_coarse(step_m):
    assert set(qualities([round(value / step_m) * step_m + 0.01 for value in noise(20_000, 0.012)])) == {GOOD}


def test_a_plc_that_renews_its_value_slowly_is_not_frozen():
    assert set(qualities([value for value in noise(100) for _ in range(30)])) == {GOOD}


def test_a_meter_may_rest_at_zero():
    assert set(qualities(noise(100) + [0.0] * 500, replace(FLOW, frozen_s=600))) == {GOOD}


def test_without_frozen_s_nothing_is_frozen():
    assert set(qualities(noise(100) + [3.0] * 500, FLOW)) == {GOOD}


def test_a_level_that_is_needed_is_frozen_at_zero_too():
    assert qualities([0.0] * 70) == [GOOD] * 60 + [UNCERTAIN] * 10


def test_a_level_in_steps_of_5_cm_may_rest_for_hours_but_not_for_good():
    dithering = [3.0, 3.05] * 50
    assert qualities(dithering + [3.0] * 2170) == [GOOD] * 2260 + [UNCERTAIN] * 10


def test_more_noise_than_was_assumed_is_learned_and_a_spike_still_shows():
    *noisy, spike = qualities([*noise(3000, LEVEL.max_step), 5.5])
    assert UNCERTAIN in noisy[:100] and set(noisy[100:]) == {GOOD} and spike is UNCERTAIN
