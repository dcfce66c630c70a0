"""One re-aeration test: find the rise in a log, estimate KLa, and judge what the curve can really tell."""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy.ndimage import median_filter

from headworks.control.errors import InputError
from headworks.control.qp import Array
from headworks.plant_sim.aeration import kla
from headworks.plant_sim.aeration.kla import Estimate, Fit

MIN_READINGS = 8
TELLS_SATURATION = 0.86
"""The share of the way to its final level, two time constants, that a curve must cover to tell that level."""
LEVELLED_OFF = 0.99
MAX_SATURATION_MARGIN, MAX_KLA_MARGIN = 0.05, 0.25
DEEP_TANK = 1.25
"""Saturation under deep diffusers over that at the surface, at most."""
BREATHING = 0.7
"""A final level under this share of the table's saturation is put down to respiration, not to salt or altitude."""


@dataclass(frozen=True)
class Conditions:
    """What the user knows. The window is in seconds from the first reading."""

    saturation_mg_l: float | None = None
    temperature_c: float = 20.0
    from_s: float | None = None
    to_s: float | None = None


@dataclass
class Test:
    """``kla`` and ``saturation`` are None, and a method is in ``doubts``, where the curve does not support a number."""

    seconds: Array
    oxygen: Array
    used: slice
    fit: Fit
    methods: dict[str, Estimate | None] = field(default_factory=dict)
    doubts: dict[str, str] = field(default_factory=dict)
    kla: Estimate | None = None
    saturation: Estimate | None = None
    respiration_mg_l_h: float | None = None
    warnings: list[str] = field(default_factory=list)

    @property
    def hours(self) -> Array:
        """Of the readings used, from the first of them."""
        seconds = self.seconds[self.used]
        return np.asarray((seconds - seconds[0]) / 3600)


def table_saturation_mg_l(temperature_c: float) -> float:
    """Fresh water under air at one atmosphere (Benson and Krause, 1984)."""
    t = temperature_c + 273.15
    return math.exp(-139.34411 + 1.575701e5 / t - 6.642308e7 / t**2 + 1.2438e10 / t**3 - 8.621949e11 / t**4)


def _rise(seconds: Array, oxygen: Array, conditions: Conditions) -> slice:
    """Unless told: from where a tenth of the rise is done, which skips the wait and the probe's lag, to any fall."""
    first = int(np.searchsorted(seconds, conditions.from_s or 0.0))
    end = len(seconds) if conditions.to_s is None else int(np.searchsorted(seconds, conditions.to_s, "right"))
    if end - first < MIN_READINGS:
        raise InputError(f"KLa needs at least {MIN_READINGS} readings, and there are {max(end - first, 0)}.")
    smooth = median_filter(oxygen[first:end], size=min((end - first) // 100, 50) * 2 + 3, mode="nearest")
    peak = int(np.argmax(smooth - np.minimum.accumulate(smooth)))
    floor = smooth[: peak + 1].min()
    rise, noise = smooth[peak] - floor, 1.05 * np.median(np.abs(np.diff(oxygen[first:end], 2))) / math.sqrt(3)
    if rise < max(0.3, 8 * noise):
        raise InputError("The oxygen does not rise in this column. Is it a re-aeration test? --column picks another.")
    fallen = np.flatnonzero(smooth[peak:] < smooth[peak] - 0.1 * rise - 3 * noise)
    if conditions.to_s is None and len(fallen):
        end = first + peak + 1
    if conditions.from_s is None:
        first += int(np.flatnonzero(smooth[: peak + 1] <= floor + 0.1 * rise)[-1]) + 1
    if end - first < MIN_READINGS:
        raise InputError(f"KLa needs at least {MIN_READINGS} readings of the rise, and there are {end - first}.")
    return slice(first, end)


def _covered(fit: Fit, hours: Array, lowest_mg_l: float) -> float:
    """How much of the way from the lowest reading to the final level the curve has come."""
    way = fit.final.value - lowest_mg_l
    return float(fit.at(hours[-1:])[0] - lowest_mg_l) / way if way > 0 else 0.0


def _why_untold(free: Fit, covered: float, temperature_c: float) -> str:
    final, table = free.final, table_saturation_mg_l(temperature_c)
    if final.value > DEEP_TANK * table:
        return (
            f"The curve gives an impossible saturation of {final.value:.3g} mg/L: water at {temperature_c:g} °C holds "
            f"{table:.1f}. So it cannot tell the saturation, unless the water was colder (--temperature)."
        )
    if covered < TELLS_SATURATION:
        return f"The curve cannot tell the saturation: it stops too early, about {covered:.0%} of the way up."
    if not final.margin <= MAX_SATURATION_MARGIN * final.value:
        return "The curve cannot tell the saturation: it is too noisy, or not an exponential rise."
    return ""


def analyse(times_s: Array, oxygen: Array, conditions: Conditions) -> Test:
    """``times_s`` must rise strictly, and ``oxygen`` be finite."""
    if len(oxygen) and np.median(oxygen) > 50:
        raise InputError(
            f"Values of about {np.median(oxygen):.4g} are not oxygen in mg/L. --column picks another column."
        )
    seconds = times_s - times_s[:1]
    used = _rise(seconds, oxygen, conditions)
    hours, rise = (seconds[used] - seconds[used.start]) / 3600, oxygen[used]
    free, given = kla.least_squares(hours, rise), conditions.saturation_mg_l
    covered = _covered(free, hours, min(free.start_mg_l, float(np.quantile(oxygen[: used.start + 1], 0.1))))
    untold = _why_untold(free, covered, conditions.temperature_c)
    test = Test(seconds, oxygen, used, free)
    if given is None:
        _with_fitted_saturation(test, untold, conditions.temperature_c)
    else:
        _with_given_saturation(test, untold, given)
    fit = test.fit
    test.methods = {
        "least_squares": fit.kla,
        "integration": kla.integration(hours, rise, test.saturation or fit.final, fit),
        "differentiation": kla.differentiation(hours, rise, fit),
        "respiration": kla.respiration(hours, rise, fit),
    }
    if -math.expm1(-fit.kla.value * hours[-1]) < LEVELLED_OFF:
        test.doubts["differentiation"] = "the curve has not levelled off"
    if untold:
        test.doubts["respiration"] = "the curve bends too little"
    for name, estimate in test.methods.items():
        if estimate is None:
            test.doubts[name] = "too few readings"
        elif not estimate.margin <= MAX_KLA_MARGIN * estimate.value:
            test.doubts.setdefault(name, "the interval is too wide")
    if "least_squares" not in test.doubts:
        test.kla = fit.kla
    elif not test.warnings:
        test.warnings.append("The curve cannot tell KLa: it is too noisy, or not an exponential rise.")
    return test


def _with_fitted_saturation(test: Test, untold: str, temperature_c: float) -> None:
    final, table = test.fit.final, table_saturation_mg_l(temperature_c)
    if untold:
        test.warnings.append(f"{untold} KLa depends on it. Give --saturation, or log until the oxygen levels off.")
        test.doubts = dict.fromkeys(("least_squares", "integration"), "the saturation is unknown")
    elif final.value < BREATHING * table:
        test.warnings.append(
            f"The curve levels off at {final.value:.2f} mg/L, far below the saturation of {table:.1f} at "
            f"{temperature_c:g} °C, so something uses oxygen and it cannot tell the saturation. KLa holds if that use "
            "is steady. Give --saturation to get the respiration rate."
        )
    else:
        test.saturation = final


def _with_given_saturation(test: Test, untold: str, given: float) -> None:
    free, rise = test.fit, test.oxygen[test.used]
    test.saturation, shortfall = Estimate(given, 0.0), given - free.final.value
    if not untold and abs(shortfall) > max(2 * free.final.margin, 0.01 * given):
        test.doubts["integration"] = "the curve does not end at the saturation"
        if shortfall > 0:
            test.respiration_mg_l_h = free.kla.value * shortfall
        cause = "The gap is taken for respiration" if shortfall > 0 else "Check that figure and the probe"
        test.warnings.append(
            f"The curve levels off at {free.final.value:.2f} mg/L, not at the given saturation of {given:g}. "
            f"{cause}; KLa is fitted to the curve's own level."
        )
        return
    if np.quantile(rise, 0.95) > 1.01 * given + 3 * free.scatter_mg_l:
        raise InputError(f"The oxygen rises to {rise.max():.2f} mg/L, above the given saturation of {given:g}.")
    test.fit = kla.least_squares(test.hours, rise, given)
    if untold:
        test.warnings.append("The curve cannot confirm the given saturation. KLa and its interval take that as exact.")
