"""An extended Kalman filter for the stored volume and the inflow that no meter sees."""

import numpy as np
from filterpy.kalman import ExtendedKalmanFilter

from headworks.control.level.design import Design
from headworks.control.qp import Array


class Estimator:
    """The state is volume V (m³) and unmeasured inflow q (L/s), and the level h corrects it:

        V⁺ = V + Δt (q + known) / 1000,    q⁺ = q + w,    h = level(V) + v

    The variance of w is set so that the filter settles with the time constant ``design.estimator_s`` where the
    surface is ``area_m2``. Where the basin is narrower, the level says more about the volume and the filter is faster.
    """

    def __init__(self, design: Design, area_m2: float) -> None:
        self._basin = design.basin
        self._m3_per_lps = design.scan_s / 1000
        self._noise_m3 = area_m2 * design.noise_m
        drift_lps = 1000 * self._noise_m3 * design.scan_s / design.estimator_s**2
        self._ekf = ExtendedKalmanFilter(dim_x=2, dim_z=1)
        self._ekf.F = np.array([[1.0, self._m3_per_lps], [0.0, 1.0]])
        self._ekf.B = np.array([self._m3_per_lps, 0.0])
        self._ekf.Q = np.diag([0.0, drift_lps**2])
        self._ekf.R = np.array([[design.noise_m**2]])
        self._settled_lps = 1000 * self._noise_m3 * (design.scan_s / design.estimator_s**3) ** 0.5
        self._jacobian = np.zeros((1, 2))
        self._least_area_m2 = area_m2 / 100
        self.volume_m3 = self.inflow_lps = 0.0

    def start(self, level_m: float, inflow_lps: float) -> None:
        self.volume_m3, self.inflow_lps = self._basin.volume(level_m), inflow_lps
        self._ekf.x = np.array([self.volume_m3, inflow_lps])
        # A wider prior would turn the first few noisy levels into wild inflows.
        self._ekf.P = np.diag([self._noise_m3**2, (3 * self._settled_lps) ** 2])

    def step(self, known_lps: float, level_m: float | None) -> None:
        """Advance one scan in which ``known_lps`` came in, net of pumping. Without a level, only predict."""
        ekf = self._ekf
        ekf.predict(known_lps)
        if level_m is not None:
            # The secant between prediction and measurement stays right where the area changes abruptly; the tangent
            # does not.
            expected_m3 = float(ekf.x[0])
            area_m2 = max(self._basin.mean_area(self._basin.level(expected_m3), level_m), self._least_area_m2)
            self._jacobian[0, 0] = 1 / area_m2
            expected_m = level_m - (self._basin.volume(level_m) - expected_m3) / area_m2
            ekf.update(np.array([level_m]), self._slope, lambda _: expected_m)
        self.volume_m3, self.inflow_lps = ekf.x.tolist()

    def _slope(self, _: Array) -> Array:
        return self._jacobian
