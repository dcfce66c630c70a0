"""The numbers of a level loop: a `Design` that is fixed, and a `Tuning` that can change while it runs."""

from dataclasses import dataclass
from datetime import tzinfo
from enum import IntEnum
from typing import NamedTuple

from headworks.control.errors import InputError
from headworks.control.level.basin import Basin

CONTROLLERS = ("mpc", "mpc-short", "mpc-preview", "pi", "pi-scheduled")
STIFF_CONTROLLERS = ("pi", "mpc-short")


class Mode(IntEnum):
    """The numbers are published."""

    MANUAL = 0
    COMPLIANT = 1
    STIFF = 2
    HIGH_LOAD = 3
    FLUSHING = 4

    @property
    def label(self) -> str:
        return self.name.title().replace("_", "")


class FixedMpc(NamedTuple):
    """A published MPC: the integral of ``level_weight e² + rate_weight (du/dt)²``, in m and (L/s)/s."""

    horizon_s: float
    steps: int
    blocks: int
    level_weight: float
    rate_weight: float
    replan_s: float


class GainSchedule(NamedTuple):
    """A PI whose gain is ``area / closed_loop_s``, with the area at the top of the zone that the level is in."""

    zone_tops_m: tuple[float, ...]
    closed_loop_s: float
    integral_s: float
    filter_s: float


@dataclass(frozen=True)
class Design:
    """What the controller believes of its plant, and the shape of each algorithm."""

    basin: Basin
    scan_s: float
    intake_m: float
    protection_m: float
    overflow_m: float
    min_lps: float
    max_lps: float
    rain_lps: float
    delay_s: float
    ramp_lps_per_min: float
    washwater_lead_s: float
    washwater_filter_s: float
    upstream_lead_s: float
    noise_m: float
    estimator_s: float
    ride_through_s: float
    zone: tzinfo
    horizon_s: float
    replan_s: float
    short: FixedMpc
    short_stiff: FixedMpc
    preview: FixedMpc
    schedule: GainSchedule
    pi_filter_s: float
    stiff_filter_s: float
    stiff_ramp_s: float
    flushing_high_m: float
    flushing_wait_s: float

    @property
    def capacity_lps(self) -> float:
        """With the rain pumps."""
        return self.max_lps + self.rain_lps

    @property
    def response_s(self) -> float:
        """From a change in the basin until the pumps can answer it."""
        return self.delay_s + 2 * self.scan_s

    def scans(self, duration_s: float) -> int:
        return round(duration_s / self.scan_s)


@dataclass(frozen=True)
class Tuning:
    """The loop's settings. These names are stored, so they never change."""

    mode: int
    controller: str
    setpoint_m: float
    low_m: float
    high_m: float
    rate_limit_lps_per_min: float
    manual_lps: float
    cap_lps: float
    smoothness: float
    pi_gain: float
    pi_integral_s: float
    stiff_controller: str
    stiff_setpoint_m: float
    stiff_gain: float
    stiff_integral_s: float
    stiff_feedforward: bool
    stiff_duration_s: float
    stiff_every_days: int
    stiff_start_hour: float

    def check(self, design: Design) -> None:
        """Raise `InputError` unless the settings agree with each other and with the plant."""
        positive = (
            *(self.rate_limit_lps_per_min, self.smoothness, self.pi_gain, self.pi_integral_s),
            *(self.stiff_gain, self.stiff_integral_s, self.stiff_duration_s),
        )
        band = f"the band, {self.low_m:g} to {self.high_m:g} m"
        floor = f"the protection level, {design.protection_m:.3g} m"
        rules = [
            (self.mode in set(Mode), f"There is no mode {self.mode}."),
            (self.controller in CONTROLLERS, f"The controller must be one of {', '.join(CONTROLLERS)}."),
            (self.stiff_controller in STIFF_CONTROLLERS, "The stiff controller must be pi or mpc-short."),
            (self.low_m < self.high_m, f"The low limit must be below the high limit in {band}."),
            (self.low_m <= self.setpoint_m <= self.high_m, f"The setpoint {self.setpoint_m:g} m is outside {band}."),
            (self.low_m > design.protection_m, f"The low limit must be above {floor}."),
            (self.high_m <= design.overflow_m, f"The high limit is above the overflow at {design.overflow_m:g} m."),
            (self.stiff_setpoint_m > design.protection_m, f"The stiff setpoint must be above {floor}."),
            (self.stiff_setpoint_m <= self.high_m, f"The stiff setpoint is above {band}."),
            (0 <= self.manual_lps <= design.capacity_lps, f"The manual flow must be 0 to {design.capacity_lps:g} L/s."),
            (0 <= self.cap_lps <= design.capacity_lps, f"The cap must be 0 to {design.capacity_lps:g} L/s."),
            (all(value > 0 for value in positive), "Gains, times, smoothness and the rate limit must be above zero."),
            (self.stiff_every_days >= 0, "The days between stiff periods cannot be negative."),
            (0 <= self.stiff_start_hour < 24, "Stiff must start at an hour from 0 to before 24."),
        ]
        for holds, message in rules:
            if not holds:
                raise InputError(message)
