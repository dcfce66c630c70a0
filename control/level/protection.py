"""Keeps the pump intake covered, whatever the controller or the operator asks."""

import math

from headworks.control.level.aim import Aim
from headworks.control.level.design import Design
from headworks.control.level.observer import Observer

_BLIND_ERROR = 0.05
"""Without a level, the inflow may be this much less than was last estimated."""
_ORDINARY_RISE = 0.1
"""In pump capacities. A larger rise above the daily pattern may be a spike, which ends as fast as it came."""
_DOUBT = 0.5
"""Such a rise is not counted on until it has lasted as long as the rate limit needs for this share of the capacity."""


class Protection:
    """Two ceilings on the command: `braking_lps` acts early and keeps the rate limit, `ceiling_lps` overrides it."""

    def __init__(self, design: Design, observer: Observer) -> None:
        self._design, self._observer = design, observer
        self._intake_m3 = design.basin.volume(design.intake_m)
        self._floor_m3 = design.basin.volume(design.protection_m) - self._intake_m3
        self._stopping_m3_per_lps = 1.5 * design.response_s / 1000

    def reserve_m3(self, aim: Aim) -> float:
        """The volume to keep: the protection level's, or more if the pumps could not be stopped in time from there."""
        stopping_m3 = self._observer.inflow_lps * self._stopping_m3_per_lps
        return self._intake_m3 + max(self._floor_m3, min(stopping_m3, 0.7 * (aim.setpoint_m3 - self._intake_m3)))

    def braking_lps(self, aim: Aim) -> float:
        """The highest command that the rate limit can bring down to the inflow before the level gets low.

        Losing a surplus Δq at the rate r takes the volume Δq² / 2r. Most of the room is left for the inflow to fall
        meanwhile, and more above the band, where a storm is about to recede.
        """
        seen = self._observer
        volume_m3 = seen.estimator.volume_m3
        excess_m3 = max(volume_m3 - aim.high_m3, 0.0)
        room_m3 = max(0.4 * (volume_m3 - excess_m3 - self.reserve_m3(aim)) + 0.2 * excess_m3, 0.0)
        max_lps, inflow_lps = self._design.max_lps, seen.estimator.inflow_lps
        rise_lps = inflow_lps - seen.forecast.lasting_lps(_DOUBT * max_lps / aim.rate_lps_per_s)
        if rise_lps > 0:
            inflow_lps -= rise_lps**3 / (rise_lps**2 + (_ORDINARY_RISE * max_lps) ** 2)
        surplus_lps = math.sqrt(2000 * aim.rate_lps_per_s * room_m3)
        return inflow_lps + seen.washwater.mean_lps + surplus_lps - seen.pump.bias_lps

    def ceiling_lps(self, aim: Aim) -> float:
        """The highest safe command, from the volume that will be left when it takes effect.

        Above the reserve, the pumps may take the inflow and the surplus in one stopping time. Below it, the inflow
        estimate is trusted less and less, so that the ceiling is zero halfway to the intake.
        """
        seen = self._observer
        inflow_lps = max(0.0, seen.inflow_lps)
        # The filter's volume lags a sudden fall, and the measured one does not.
        volume_m3 = min(seen.estimator.volume_m3, seen.volume_m3)
        volume_m3 -= _BLIND_ERROR * inflow_lps * seen.blind_s / 1000
        left_m3 = volume_m3 + inflow_lps * self._design.delay_s / 1000 - seen.pump.committed_m3
        reserve_m3 = self.reserve_m3(aim)
        if left_m3 >= reserve_m3:
            flow_lps = inflow_lps + (left_m3 - reserve_m3) / self._stopping_m3_per_lps
        else:
            flow_lps = inflow_lps * (2 * (left_m3 - self._intake_m3) / (reserve_m3 - self._intake_m3) - 1)
        return max(0.0, flow_lps - seen.pump.bias_lps) if flow_lps > 0 else 0.0
