import numpy as np
import pytest
from scipy.optimize import curve_fit
from scipy.stats import t as student

from headworks.control.errors import InputError
from headworks.plant_sim.aeration import kla
from headworks.plant_sim.aeration.reaeration import Conditions, analyse, table_saturation_mg_l

SATURATION = 8.68


def curve(kla_per_h=12.0, constants=7.0, final=SATURATION, noise=0.05, seed=0, points=400):
    """Seconds and readings of a test that lasts ``constants`` time constants."""
    hours = np.linspace(0, constants / kla_per_h, points)
    exact = final - (final - 0.3) * np.exp(-kla_per_h * hours)
    return 3600 * hours, exact + np.random.default_rng(seed).normal(0, noise, points)


ASSUMPTIONS = {
    "least_squares": ({}, Conditions()),
    "integration": ({"constants": 2.0}, Conditions(SATURATION)),
    "differentiation": ({}, Conditions()),
    "respiration": ({"final": 6.0}, Conditions(SATURATION)),
}


@pytest.mark.parametrize("method", ASSUMPTIONS)
def test_each_method_is_within_5_percent_and_its_interval_holds_the_truth(method):
    shape, conditions = ASSUMPTIONS[method]
    covered = 0
    for seed, true in enumerate(np.geomspace(2, 60, 40)):
        test = analyse(*curve(true, seed=seed, **shape), conditions)
        value, margin = test.methods[method]
        assert method not in test.doubts
        assert value == pytest.approx(true, rel=0.05)
        covered += abs(value - true) <= margin
    assert covered >= 35


def test_least_squares_is_scipys_curve_fit():
    seconds, oxygen = curve(constants=3)
    hours = seconds / 3600
    best, covariance = curve_fit(
        lambda t, k, end, start: end - (end - start) * np.exp(-k * t), hours, oxygen, (9, 8, 0)
    )
    fit, margins = kla.least_squares(hours, oxygen), student.ppf(0.975, 397) * np.sqrt(np.diag(covariance))
    assert (fit.kla.value, fit.final.value, fit.start_mg_l) == pytest.approx(best, rel=1e-5)
    assert (fit.kla.margin, fit.final.margin) == pytest.approx(margins[:2], rel=0.1)


@pytest.mark.parametrize(("celsius", "mg_l"), [(0, 14.62), (10, 11.29), (20, 9.09), (30, 7.56)])
def test_the_saturation_is_the_standard_tables(celsius, mg_l):
    assert table_saturation_mg_l(celsius) == pytest.approx(mg_l, abs=0.01)


def test_the_deoxygenation_the_wait_and_the_fall_afterwards_are_left_out():
    seconds, rise = curve()
    oxygen = np.concatenate([np.linspace(8.8, 0.3, 60), np.full(100, 0.3), rise, np.linspace(8.6, 4, 80)])
    test = analyse(seconds[1] * np.arange(len(oxygen)), oxygen, Conditions())
    assert (test.kla.value, test.saturation.value) == pytest.approx((12, SATURATION), rel=0.015)
    assert not test.warnings


def test_respiration_is_told_from_a_given_saturation_and_never_passed_off_as_one():
    breathing = curve(final=5.0)
    given, fitted = analyse(*breathing, Conditions(SATURATION)), analyse(*breathing, Conditions())
    assert given.respiration_mg_l_h == pytest.approx(12 * (SATURATION - 5), rel=0.03)
    assert "integration" in given.doubts
    assert fitted.saturation is None and fitted.kla.value == pytest.approx(12, rel=0.03)


@pytest.mark.parametrize(
    ("shape", "words"),
    [
        ({"constants": 0.9}, "stops too early"),
        ({"final": 13.0}, "impossible"),
        ({"constants": 0.1, "noise": 0.02}, "saturation"),
    ],
)
def test_a_curve_that_cannot_tell_the_saturation_gives_a_warning_and_no_number(shape, words):
    test = analyse(*curve(**shape), Conditions())
    assert test.kla is None and test.saturation is None
    assert words in test.warnings[0]


def test_cold_water_may_hold_13():
    assert analyse(*curve(final=13.0), Conditions(temperature_c=4)).saturation.value == pytest.approx(13, rel=0.01)


@pytest.mark.parametrize(
    ("oxygen", "conditions", "cause"),
    [
        (np.arange(5.0), Conditions(), "at least 8"),
        (np.array([]), Conditions(), "at least 8"),
        (np.full(50, 2.0), Conditions(), "does not rise"),
        (np.linspace(8, 0, 50), Conditions(), "does not rise"),
        (np.random.default_rng(0).normal(4, 0.5, 500), Conditions(), "does not rise"),
        (np.linspace(3e4, 6e4, 50), Conditions(), "not oxygen"),
        (np.linspace(0, 8, 50), Conditions(5.0), "above the given saturation"),
    ],
)
def test_what_is_no_test_is_refused(oxygen, conditions, cause):
    with pytest.raises(InputError, match=cause):
        analyse(np.arange(len(oxygen), dtype=float), oxygen, conditions)
