"""The PI controller of the stiff mode, and the ramp that takes the level to its setpoint."""

import math

from headworks.control.level.aim import Aim
from headworks.control.level.design import Design, Tuning
from headworks.control.level.dynamics import Lag
from headworks.control.level.observer import Observer
from headworks.control.pi import Gains, Pi


class Ramp:
    """An S-curve in volume: the flow that it releases starts and ends at zero."""

    def __init__(self, from_m3: float, to_m3: float, duration_s: float) -> None:
        self._to_m3, self._fall_m3, self.duration_s = to_m3, from_m3 - to_m3, duration_s

    def volume_m3(self, time_s: float) -> float:
        x = min(max(time_s / self.duration_s, 0.0), 1.0)
        return self._to_m3 + self._fall_m3 * (1 - x * x * (3 - 2 * x))

    def release_lps(self, time_s: float) -> float:
        x = min(time_s / self.duration_s, 1.0)
        return 1000 * self._fall_m3 * 6 * x * (1 - x) / self.duration_s


class StiffPi:
    """A PI that is fed forward three flows, which it would otherwise have to find through an error in the level:
    the washwater, the volume that the ramp releases, and the gap between inflow and pumping when it takes over.
    """

    name = "pi"

    def __init__(self, design: Design, observer: Observer) -> None:
        self._design, self._observer = design, observer
        self._pi = Pi(Gains(0.0, 1.0))
        self._error = Lag(design.stiff_filter_s, design.scan_s)
        self._closed = Lag(design.delay_s + 3 * design.scan_s, design.scan_s)
        self._ramp = Ramp(0.0, 0.0, 1.0)
        self._elapsed_s = self._gap_lps = 0.0
        self._feedforward = True

    def start(self, tuning: Tuning, aim: Aim, command_lps: float) -> None:
        design, seen = self._design, self._observer
        volume = design.basin.volume
        from_m3, to_m3 = seen.estimator.volume_m3, volume(aim.setpoint_m)
        fall_m3 = from_m3 - to_m3
        # The same acceleration for any distance, unless the pumps have too little to spare.
        duration_s = design.stiff_ramp_s * math.sqrt(
            abs(fall_m3) / max(volume(tuning.high_m) - to_m3, abs(fall_m3), 1e-9)
        )
        spare_lps = aim.max_lps - seen.inflow_lps if fall_m3 > 0 else seen.inflow_lps - aim.min_lps
        peak_lps = max(0.9 * spare_lps, 0.1 * design.max_lps)
        self._ramp = Ramp(from_m3, to_m3, max(duration_s, 1500 * abs(fall_m3) / peak_lps, design.scan_s))
        self._pi = Pi(Gains(tuning.stiff_gain, tuning.stiff_integral_s))
        self._feedforward = tuning.stiff_feedforward
        washwater_lps = seen.washwater.feedforward_lps if self._feedforward else seen.washwater.mean_lps
        self._gap_lps = seen.estimator.inflow_lps + washwater_lps - seen.pump.bias_lps - command_lps
        self._elapsed_s = self._error.value = self._closed.value = 0.0

    def step(self, command_lps: float) -> float:
        design, seen = self._design, self._observer
        reference_m = design.basin.level(self._ramp.volume_m3(self._elapsed_s - design.delay_s))
        feedforward_lps = self._ramp.release_lps(self._elapsed_s) + self._closed.value
        if self._feedforward:
            feedforward_lps += seen.washwater.feedforward_lps
        self._closed.push(self._gap_lps)
        self._elapsed_s += design.scan_s
        return self._pi.step(command_lps, self._error.push(seen.level_m - reference_m), design.scan_s, feedforward_lps)
