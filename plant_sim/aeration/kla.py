"""Four estimates of KLa from a re-aeration curve, ``dSo/dt = KLa (So∞ - So)``. Times are in hours.

The first three are those of Muñoz Hernandez et al. (2022), section 2.2. Each gives None where the curve holds too
little for it.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.stats import t as student

from headworks.control.qp import Array

_MIN_POINTS = 4


class Estimate(NamedTuple):
    """A value and the half-width of its 95 % confidence interval."""

    value: float
    margin: float


class Fit(NamedTuple):
    """``So = final - (final - start) exp(-KLa t)``, with the scatter of the points about it."""

    kla: Estimate
    final: Estimate
    start_mg_l: float
    scatter_mg_l: float

    def at(self, hours: Array) -> Array:
        return self.final.value - (self.final.value - self.start_mg_l) * np.exp(-self.kla.value * hours)


def margins(jacobian: Array, residuals: Array, serial: bool = True) -> list[float]:
    """The 95 % margins of a least-squares fit's parameters.

    A slow probe and a curve that is not quite exponential make neighbouring residuals alike. Unless ``serial`` is
    off, they count as only ``n (1 - ρ) / (1 + ρ)`` independent points.
    """
    points, parameters = jacobian.shape
    if points <= parameters:
        return [math.inf] * parameters
    squares = float(residuals @ residuals)
    rho = max(0.0, float(residuals[1:] @ residuals[:-1]) / squares) if serial and squares else 0.0
    freedom = max((points - parameters) * (1 - rho) / (1 + rho), 1.0)
    sizes = np.linalg.norm(jacobian, axis=0)
    if not sizes.all() or np.linalg.cond(jacobian / sizes) > 1e7:
        return [math.inf] * parameters
    variances = np.diag(np.linalg.inv((jacobian / sizes).T @ (jacobian / sizes))) / sizes**2 * squares / freedom
    return [float(margin) for margin in student.ppf(0.975, freedom) * np.sqrt(variances)]


def best_rate(misfit: Callable[[float], float], low: float, high: float) -> float:
    """The rate from ``low`` to ``high`` with the least ``misfit``. A grid comes first, so no guess can mislead it."""
    grid = np.geomspace(low, high, 60)
    best = int(np.argmin([misfit(rate) for rate in grid]))
    bounds = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    return float(minimize_scalar(misfit, bounds=bounds, method="bounded", options={"xatol": 1e-9 * bounds[0]}).x)


def least_squares(hours: Array, oxygen: Array, final_mg_l: float | None = None) -> Fit:
    """Nonlinear least squares on the curve itself, with the final level fitted unless it is given.

    For any KLa the model is linear in its two levels, which leaves a search in one variable.
    """

    def levels(kla: float) -> tuple[float, float, Array]:
        decay = np.exp(-kla * hours)
        if final_mg_l is None:
            final, deficit = np.linalg.lstsq(np.column_stack([np.ones_like(decay), -decay]), oxygen)[0]
        else:
            final, deficit = final_mg_l, decay @ (final_mg_l - oxygen) / (decay @ decay)
        return float(final), float(deficit), oxygen - (final - deficit * decay)

    kla = best_rate(lambda kla: float(np.square(levels(kla)[2]).sum()), 0.01 / hours[-1], len(hours) / hours[-1])
    final, deficit, residuals = levels(kla)
    decay = np.exp(-kla * hours)
    columns = [deficit * hours * decay, decay] + ([np.ones_like(decay)] if final_mg_l is None else [])
    kla_margin, _, *final_margin = margins(np.column_stack(columns), residuals)
    return Fit(Estimate(kla, kla_margin), Estimate(final, sum(final_margin)), final - deficit, float(residuals.std()))


def integration(hours: Array, oxygen: Array, saturation: Estimate, guide: Fit) -> Estimate | None:
    """The slope of ``ln(Sosat - So)``. It assumes that the saturation is known, and that nothing breathes.

    The logarithm magnifies the noise as the deficit shrinks, so points are weighted by the deficit and stop where it
    nears the noise. That deficit is the ``guide``'s: chosen by their own noise, the points would bias the slope.
    """
    deficit, expected = saturation.value - oxygen, guide.final.value - guide.at(hours)
    use = (expected > max(5 * guide.scatter_mg_l, 0.05 * expected[0])) & (deficit > 0)
    if use.sum() < _MIN_POINTS:
        return None
    weights = expected[use]
    design = weights[:, None] * np.column_stack([-hours[use], np.ones(use.sum())])
    logs = weights * np.log(deficit[use])
    line = np.linalg.lstsq(design, logs)[0]
    per_mg_l = np.linalg.lstsq(design, weights / deficit[use])[0][0]
    return Estimate(float(line[0]), math.hypot(margins(design, logs - design @ line)[0], per_mg_l * saturation.margin))


def differentiation(hours: Array, oxygen: Array, guide: Fit) -> Estimate | None:
    """The slope of ``ln(So_final - So)``, with the mean of the last readings as So_final. The curve must level off."""
    last = oxygen[-max(len(oxygen) // 20, 2) :]
    final = Estimate(float(last.mean()), 2 * guide.scatter_mg_l / math.sqrt(len(last)))
    return integration(hours, oxygen, final, guide)


def respiration(hours: Array, oxygen: Array, guide: Fit) -> Estimate | None:
    """The slope of ``dSo/dt`` against ``So``. A steady respiration moves only the intercept, ``KLa Sosat - R``.

    A difference of raw readings is mostly noise, so it is taken between means over a quarter of a time constant.
    """
    rising = int(np.searchsorted(hours, 4 / guide.kla.value))
    size = max(1, rising // 16)
    blocks = rising // size
    if blocks <= _MIN_POINTS:
        return None
    times, means = (x[: blocks * size].reshape(blocks, size).mean(axis=1) for x in (hours, oxygen))
    # Over a step h the chord of an exponential is less steep than its tangent, by tanh(x) / x at x = KLa h / 2.
    half = guide.kla.value * np.diff(times) / 2
    slopes = np.diff(means) / np.diff(times) * half / np.tanh(half)
    design = np.column_stack([-(means[1:] + means[:-1]) / 2, np.ones(blocks - 1)])
    line = np.linalg.lstsq(design, slopes)[0]
    return Estimate(float(line[0]), margins(design, slopes - design @ line)[0])


def transfer_curve(air_m3h: Array, kla_per_h: Array) -> tuple[Estimate, Estimate]:
    """``a`` and ``b`` of ``KLa = a (1 - exp(-QA/b))``."""

    def fitted(rate: float) -> tuple[float, Array]:
        shape = -np.expm1(-rate * air_m3h)
        a = float(shape @ kla_per_h / (shape @ shape))
        return a, kla_per_h - a * shape

    rate = best_rate(lambda rate: float(np.square(fitted(rate)[1]).sum()), 0.01 / air_m3h.max(), 20 / air_m3h.min())
    a, residuals = fitted(rate)
    jacobian = np.column_stack([-np.expm1(-rate * air_m3h), a * air_m3h * rate**2 * np.exp(-rate * air_m3h)])
    a_margin, b_margin = margins(jacobian, residuals, serial=False)
    return Estimate(a, a_margin), Estimate(1 / rate, b_margin)
