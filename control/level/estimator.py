"""An extended Kalman filter for the stored volume and the inflow that no meter sees."""

import numpy as np
from filterpy.kalman import ExtendedKalmanFilter

from headworks.control.level.design import Design

_CORRECTIONS = 3
"""Per time constant. Correcting more often costs time and tells no more than the mean of the levels in between."""
_SURPRISE = 5.0
"""A level that is this many times its noise from the prediction is acted on at once."""


class Estimator:
    """The state is volume V (m³) and unmeasured inflow q (L/s), and the level h corrects it:

        V⁺ = V + Δt (q + known) / 1000,    q⁺ = q + w,    h = level(V) + v

    The variance of w is set so that the filter settles with the time constant ``design.estimator_s`` where the
    surface is ``area_m2``. Where the basin is narrower, the level says more about the volume and the filter is faster.
    """

    def __init__(self, design: Design, area_m2: float) -> None:
        self._design = design
        self._area_m2 = area_m2
        self._drift_lps2 = (1000 * area_m2 * design.noise_m * design.scan_s / design.estimator_s**2) ** 2
        self._batch = max(1, design.scans(design.estimator_s / _CORRECTIONS))
        self._ekf = ExtendedKalmanFilter(dim_x=2, dim_z=1)
        self._ekf.B = np.zeros(2)
        self._scans = self._levels = 0
        self._surprise_m3 = 0.0
        self._known_lps = self._missed_m3 = 0.0
        self.volume_m3 = self.inflow_lps = 0.0

    def start(self, level_m: float, inflow_lps: float) -> None:
        design = self._design
        self.volume_m3, self.inflow_lps = design.basin.volume(level_m), inflow_lps
        self._ekf.x = np.array([self.volume_m3, inflow_lps])
        # A much wider prior on the inflow would turn the first few noisy levels into wild flows.
        settled_lps2 = self._drift_lps2 * design.estimator_s / design.scan_s
        self._ekf.P = np.diag([(self._area_m2 * design.noise_m) ** 2, 10 * settled_lps2])

    def shift(self, volume_m3: float) -> None:
        """Move the volume, without taking the move for water that came in."""
        self.volume_m3 += volume_m3
        self._ekf.x[0] += volume_m3

    def step(self, known_lps: float, measured_m3: float | None) -> None:
        """Advance one scan in which ``known_lps`` came in, net of pumping. Without a measurement, only predict."""
        self.volume_m3 += (self.inflow_lps + known_lps) * self._design.scan_s / 1000
        self._known_lps += known_lps
        self._scans += 1
        surprised = False
        if measured_m3 is not None:
            self._missed_m3 += measured_m3 - self.volume_m3
            self._levels += 1
            surprised = abs(measured_m3 - self.volume_m3) > self._surprise_m3
        if surprised or self._scans >= self._batch:
            self._correct()

    def _correct(self) -> None:
        """One step of the filter over the scans since the last, with the mean of their levels."""
        basin, ekf, scans = self._design.basin, self._ekf, self._scans
        ekf.F[0, 1] = ekf.B[0] = scans * self._design.scan_s / 1000
        ekf.Q = np.diag([0.0, scans * self._drift_lps2])
        ekf.predict(self._known_lps / scans)
        if self._levels:
            # Linearised by the secant between prediction and measurement, which stays right where the area changes
            # abruptly. The tangent does not.
            missed_m3, expected_m = self._missed_m3 / self._levels, basin.level(self.volume_m3)
            area_m2 = max(basin.mean_area(expected_m, basin.level(self.volume_m3 + missed_m3)), self._area_m2 / 100)
            self._surprise_m3 = _SURPRISE * self._design.noise_m * area_m2
            age_s = (scans - 1) / 2 * self._design.scan_s
            slope = np.array([[1.0, -age_s / 1000]]) / area_m2
            variance = np.array([[self._design.noise_m**2 / self._levels]])
            ekf.update(np.array([expected_m + missed_m3 / area_m2]), lambda _: slope, lambda _: expected_m, variance)
        self.volume_m3, self.inflow_lps = ekf.x.tolist()
        self._scans, self._levels, self._known_lps, self._missed_m3 = 0, 0, 0.0, 0.0
