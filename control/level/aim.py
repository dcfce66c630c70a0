"""What a mode asks of whichever controller serves it."""

from typing import NamedTuple, Protocol

from headworks.control.level.design import Design, Mode, Tuning


class Aim(NamedTuple):
    setpoint_m: float
    low_m: float
    high_m: float
    min_lps: float
    max_lps: float
    rate_lps_per_s: float


class Controller(Protocol):
    """Each proposes a move from the command that was really given, so any of them can take over without a bump."""

    name: str

    def start(self, tuning: Tuning, aim: Aim, command_lps: float) -> None:
        """Take over, or go on with new settings."""

    def step(self, command_lps: float) -> float:
        """The next command, before limits."""


def aim_of(mode: int, design: Design, tuning: Tuning) -> Aim:
    stiff = mode == Mode.STIFF
    unhurried = mode not in (Mode.MANUAL, Mode.STIFF)
    pumps_lps = design.capacity_lps if mode in (Mode.MANUAL, Mode.HIGH_LOAD) else design.max_lps
    max_lps = min(pumps_lps, tuning.cap_lps)
    return Aim(
        setpoint_m=tuning.stiff_setpoint_m if stiff else tuning.setpoint_m,
        low_m=0.8 * tuning.stiff_setpoint_m + 0.2 * design.protection_m if stiff else tuning.low_m,
        high_m=max(design.flushing_high_m, tuning.high_m) if mode == Mode.FLUSHING else tuning.high_m,
        min_lps=0.0 if mode == Mode.MANUAL else min(design.min_lps, max_lps),
        max_lps=max_lps,
        rate_lps_per_s=min(design.ramp_lps_per_min, tuning.rate_limit_lps_per_min if unhurried else float("inf")) / 60,
    )
