"""The laboratory tank of Wang and Haugen: two small pumps, each with a flow meter and a local flow loop.

The paper gives the instruments' ranges. The pumps' curve and lag, and all noise, are assumed.
"""

import math
from collections.abc import Mapping

import numpy as np

from headworks.control.flow_loop import FlowLoop
from headworks.control.level.design import Design
from headworks.control.level.signals import LEVEL, PUMP_FLOW
from headworks.control.pi import Gains
from headworks.plant_sim.level.inflow import Inflow
from headworks.plant_sim.level.plant import BasinPlant, Truth

START_V, FULL_V = 1.0, 5.0
FULL_LPS = 26 / 60
METER_SPAN_LPS = 30 / 60
SENSOR_SPAN_M = (0.035, 0.300)

_CURVE_POWER = 0.9
_LAG_S = 0.3
_METER_NOISE_LPS = 0.0005
_LOOP_GAINS = Gains(gain=2.0, integral_s=0.5)  # volts per L/s
_SETTLING_STEPS, _SETTLING_STEP_S = 100, 0.2


class RigPump:
    """A pump with a dead band and a bent curve, its meter, and a flow loop that takes the curve for straight."""

    def __init__(self, flow_lps: float, random: np.random.Generator) -> None:
        self.flow_lps = flow_lps
        self.forced_v: float | None = None
        """A voltage from outside, as from a DAQ, which replaces the local flow loop."""
        self._random = random
        self._loop = FlowLoop(_LOOP_GAINS, max_trim_v=1.0, span_v=(0.0, FULL_V))
        for _ in range(_SETTLING_STEPS):
            self.run(flow_lps, _SETTLING_STEP_S)
        self.flow_lps = flow_lps

    def metered_lps(self) -> float:
        return max(self.flow_lps + self._random.normal(0, _METER_NOISE_LPS), 0.0)

    def run(self, demand_lps: float, dt_s: float) -> float:
        """The flow after ``dt_s``."""
        volts = self.forced_v
        if volts is None:
            curve_v = START_V + (FULL_V - START_V) * demand_lps / FULL_LPS
            volts = self._loop.step(curve_v, demand_lps - self.metered_lps(), dt_s)
        steady_lps = FULL_LPS * math.pow(max(volts - START_V, 0.0) / (FULL_V - START_V), _CURVE_POWER)
        self.flow_lps += (steady_lps - self.flow_lps) * -math.expm1(-dt_s / _LAG_S)
        return self.flow_lps


class LabTank(BasinPlant):
    """The command is the setpoint of one flow loop, and the scenario's inflow is that of the other."""

    def __init__(self, design: Design, truth: Truth, inflow: Inflow, level_m: float, seed: int) -> None:
        super().__init__(design, truth, inflow, level_m, seed)
        self.outflow_pump = RigPump(self.pump_lps, self._random)
        self.inflow_pump = RigPump(self.inflow_lps, self._random)
        self._step_s = 0.0

    def measure(self) -> Mapping[str, float]:
        low_m, high_m = SENSOR_SPAN_M
        readings = super().measure()
        dry = self.pump_lps < self.outflow_pump.flow_lps / 2
        flow_lps = self.pump_lps if dry else self.outflow_pump.metered_lps()
        return {**readings, LEVEL: min(max(readings[LEVEL], low_m), high_m), PUMP_FLOW: flow_lps}

    def _pump(self, dt_s: float) -> float:
        self._step_s = dt_s
        if not dt_s:
            return 0.0
        before_lps, demand_lps = self.outflow_pump.flow_lps, 1000 * super()._pump(dt_s) / dt_s
        return (before_lps + self.outflow_pump.run(demand_lps, dt_s)) / 2 * dt_s / 1000

    def _inflow_now(self) -> float:
        return self.inflow_pump.run(super()._inflow_now(), self._step_s)
