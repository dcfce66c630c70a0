"""The three-state bioreactor of Muñoz Hernandez, Leguizamon and Muñoz Hernandez (2022).

With the growth rate ``r = μ · Ss/(Ks + Ss) · So/(Koh + So) · X``:

    dSs/dt = D (Ssf - Ss) - r/Y
    dSo/dt = D Sof - D3 So - r (1 - Y)/Y + a (1 - exp(-QA/b)) (Sosat - So)
    dX/dt  = D Xf - D5 X + r - bH X
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from headworks.control.errors import InputError
from headworks.control.qp import Array

State = tuple[float, float, float]
"""Substrate Ss, oxygen So and biomass X, in mg/L."""

OXYGEN = 1
"""The place of So in a `State`."""

_FASTEST_PER_H = 72_000.0


class OperatingPoint(NamedTuple):
    state: State
    air_m3h: float


@dataclass(frozen=True)
class Reactor:
    """The defaults reproduce the chapter's printed linear model, but for a feed that is a real load."""

    growth_per_h: float = 0.25  # μ
    substrate_half_mg_l: float = 20.0  # Ks
    oxygen_half_mg_l: float = 0.2  # Koh
    biomass_yield: float = 0.67  # Y
    decay_per_h: float = 0.025  # bH
    dilution_per_h: float = 0.25  # D
    throughput_per_h: float = 0.375  # D3
    wasting_per_h: float = 0.0625  # D5
    kla_max_per_h: float = 30.05  # a
    air_scale_m3h: float = 1.386  # b
    saturation_mg_l: float = 8.68  # Sosat
    feed_substrate_mg_l: float = 200.0  # Ssf
    feed_oxygen_mg_l: float = 0.0  # Sof
    feed_biomass_mg_l: float = 300.0  # Xf

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            least = 0.0 if name in ("feed_oxygen_mg_l", "decay_per_h") else 1e-6
            if not least <= value <= 1e7:
                raise InputError(f"{name} must be from {least:g} to 1e+07, not {value:g}.")
        if self.biomass_yield >= 1:
            raise InputError(f"biomass_yield must be below 1, not {self.biomass_yield:g}.")
        most = self._biomass(0.0) * self.growth_per_h / self.biomass_yield
        fastest = most / min(self.substrate_half_mg_l, self.oxygen_half_mg_l) + self.kla_max_per_h
        if fastest + self.dilution_per_h + self.throughput_per_h + self._loss_per_h > _FASTEST_PER_H:
            raise InputError(
                "These constants give reactions faster than a twentieth of a second. Are the rates per hour?"
            )

    @property
    def _loss_per_h(self) -> float:
        return self.wasting_per_h + self.decay_per_h

    def _biomass(self, ss: float) -> float:
        """The biomass at rest that leaves ``ss`` of the feed uneaten."""
        grown = self.biomass_yield * (self.feed_substrate_mg_l - ss)
        return self.dilution_per_h * (self.feed_biomass_mg_l + grown) / self._loss_per_h

    def kla_per_h(self, air_m3h: float) -> float:
        return -self.kla_max_per_h * math.expm1(-air_m3h / self.air_scale_m3h)

    def growth(self, ss: float, so: float, x: float) -> float:
        """``r``. A prediction may take the oxygen below zero, where nothing grows."""
        if so <= 0:
            return 0.0
        return self.growth_per_h * ss / (self.substrate_half_mg_l + ss) * so / (self.oxygen_half_mg_l + so) * x

    def uptake_mg_l_h(self, state: State) -> float:
        """The oxygen that the biomass breathes."""
        return self.growth(*state) * (1 / self.biomass_yield - 1)

    def rates(self, ss: float, so: float, x: float, kla_per_h: float, load: float = 1.0) -> State:
        """The three derivatives, per hour. ``load`` multiplies the substrate in the feed."""
        r, d = self.growth(ss, so, x), self.dilution_per_h
        eaten = r / self.biomass_yield
        return (
            d * (load * self.feed_substrate_mg_l - ss) - eaten,
            d * self.feed_oxygen_mg_l
            - self.throughput_per_h * so
            + r
            - eaten
            + kla_per_h * (self.saturation_mg_l - so),
            d * self.feed_biomass_mg_l - (self.wasting_per_h + self.decay_per_h) * x + r,
        )

    def advance(self, state: State, air_m3h: float, dt_s: float, load: float = 1.0) -> State:
        """The state after ``dt_s``, by Runge-Kutta steps no longer than the shortest time constant.

        That time constant falls to seconds as the oxygen runs out, where a fixed step would diverge.
        """
        kla, left_h, rates = self.kla_per_h(air_m3h), dt_s / 3600, self.rates
        transport = kla + self.dilution_per_h + self.throughput_per_h + self._loss_per_h
        ss, so, x = state
        while left_h > 0:
            appetite = self.growth_per_h / self.biomass_yield * x / (self.substrate_half_mg_l + ss)
            breathing = appetite * ss * (1 - self.biomass_yield) / (self.oxygen_half_mg_l + max(so, 0.0))
            h = min(left_h, 1 / (appetite + breathing + transport))
            a = rates(ss, so, x, kla, load)
            b = rates(ss + h / 2 * a[0], so + h / 2 * a[1], x + h / 2 * a[2], kla, load)
            c = rates(ss + h / 2 * b[0], so + h / 2 * b[1], x + h / 2 * b[2], kla, load)
            d = rates(ss + h * c[0], so + h * c[1], x + h * c[2], kla, load)
            ss += h / 6 * (a[0] + 2 * (b[0] + c[0]) + d[0])
            so += h / 6 * (a[1] + 2 * (b[1] + c[1]) + d[1])
            x += h / 6 * (a[2] + 2 * (b[2] + c[2]) + d[2])
            left_h -= h
        return ss, so, x

    def settled(self, so: float) -> State:
        """Where substrate and biomass come to rest while the oxygen is held at ``so``."""
        ss = brentq(lambda ss: self.rates(ss, so, self._biomass(ss), 0.0)[0], 0.0, self.feed_substrate_mg_l)
        return ss, so, self._biomass(ss)

    def operating_point(self, so: float) -> OperatingPoint:
        """The steady state at ``so``, and the air that keeps it."""
        if so >= self.saturation_mg_l:
            raise InputError(f"{so:g} mg/L of oxygen is not below the saturation of {self.saturation_mg_l:g} mg/L.")
        state = self.settled(so)
        kla = max(0.0, -self.rates(*state, 0.0)[OXYGEN] / (self.saturation_mg_l - so))
        if kla >= self.kla_max_per_h:
            raise InputError(
                f"No air flow holds {so:g} mg/L of oxygen at this load: it takes a KLa of {kla:.3g} per hour, "
                f"and kla_max_per_h is {self.kla_max_per_h:g}."
            )
        return OperatingPoint(state, -self.air_scale_m3h * math.log1p(-kla / self.kla_max_per_h))

    def linearise(self, point: OperatingPoint) -> tuple[Array, Array]:
        """``A`` and ``B`` of ``dx/dt = A x + B QA`` around ``point``, per hour."""
        (ss, so, x), air_m3h = point
        ks, koh, y = self.substrate_half_mg_l, self.oxygen_half_mg_l, self.biomass_yield
        k1, k2, kla = ss / (ks + ss), so / (koh + so), self.kla_per_h(air_m3h)
        dr = self.growth_per_h * np.array([ks / (ks + ss) ** 2 * k2 * x, k1 * koh / (koh + so) ** 2 * x, k1 * k2])
        losses = [self.dilution_per_h, self.throughput_per_h + kla, self._loss_per_h]
        transfer = (self.kla_max_per_h - kla) / self.air_scale_m3h * (self.saturation_mg_l - so)
        return np.outer([-1 / y, 1 - 1 / y, 1], dr) - np.diag(losses), np.array([0.0, transfer, 0.0])
