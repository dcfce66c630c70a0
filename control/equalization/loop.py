"""The equalization loop: LQ on the two large tanks, a PI that doses from tank 1, and the supervisor over both."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from headworks.control.actuator import Actuator
from headworks.control.equalization import fuzzy
from headworks.control.equalization.lq import lq_gain
from headworks.control.fading import Fading
from headworks.control.knob import Knob
from headworks.control.loop import Status
from headworks.control.pi import Gains, Pi
from headworks.control.qp import Array
from headworks.control.regulator import DAY_S, Mode, Regulator, Timing

CONTROLLERS = {"lq-fuzzy": 0, "lq": 1}
VOLUMES = ("volume_1", "volume_2", "volume_3")
FLOWS = ("flow_1", "flow_2", "flow_3")

EMPTY = 0.02
"""No pump draws its tank below this fill."""
BRIM = 0.97
"""Under the supervisor, pumps 2 and 3 run flat out once their tank is this full."""
FULL = 0.99
"""Pump 3 takes tank 2 no higher."""

_HANDOVER_H = 3.0
_LEAST_URGENCY = 0.03  # so that a small lasting error in Q̄ is learned too, over months
_MOVE_THE_LAW = {"controller", "flow_m3h", "outflow_h", "transfer_h", "setpoint_2_m3", "setpoint_3_m3"}
_LEARNED_KEEPS_S = 7 * DAY_S


@dataclass(frozen=True)
class Design:
    """What the loop is built from. Each tuple is in the order of the tanks, and of the pumps that empty them."""

    timing: Timing
    capacities_m3: tuple[float, ...]
    setpoints_m3: tuple[float, ...]
    max_flows_m3h: tuple[float, ...]
    stroke_s: float
    flow_m3h: float
    toc_g_m3: float
    truck_m3h: float
    controller: str
    outflow_h: float
    transfer_h: float
    toc_gain: float
    toc_integral: float
    dosing_band_m3h: float
    look_ahead_h: float
    flow_learning_h: float
    toc_learning_h: float


class EqualizationLoop(Regulator):
    """Reads `VOLUMES`, `FLOWS` and ``outflow_toc``, and commands the three pumps.

        (Q2, Q3) = Q̄ + (ΔQ2, ΔQ3) + G (V - V̄)        Q1 = PI(C̄ - Cout), within a band around Q̄1 + ΔQ1

    The supervisor gives each ΔQ from where the volumes are heading, and moves the operating point (Q̄, C̄) after
    an inflow that has changed for good. Without it, the ΔQ are zero and the operating point stays as it was set.
    """

    def __init__(self, design: Design) -> None:
        self.design, sample_h = design, design.timing.sample_s / 3600
        pumps = [Actuator(name, most, design.stroke_s) for name, most in zip(FLOWS, design.max_flows_m3h, strict=True)]
        knobs = {
            "controller": Knob(CONTROLLERS[design.controller], 0, len(CONTROLLERS) - 1),
            "flow_m3h": Knob(design.flow_m3h, 0.01 * pumps[1].span, pumps[1].span),
            "toc_g_m3": Knob(design.toc_g_m3, 0.0, 10 * design.toc_g_m3),
            "max_outflow_m3h": Knob(pumps[1].span, 0.0, pumps[1].span),
            "outflow_h": Knob(design.outflow_h, sample_h, 1000.0),
            "transfer_h": Knob(design.transfer_h, sample_h, 1000.0),
            "toc_gain": Knob(design.toc_gain, design.toc_gain / 100, design.toc_gain * 10),
            "toc_integral": Knob(design.toc_integral, design.toc_integral / 100, design.toc_integral * 10),
            "dosing_band_m3h": Knob(design.dosing_band_m3h, 0.0, pumps[0].span),
        }
        for tank, (setpoint, capacity) in enumerate(zip(design.setpoints_m3, design.capacities_m3, strict=True), 1):
            if tank > 1:
                knobs[f"setpoint_{tank}_m3"] = Knob(setpoint, 0.1 * capacity, 0.9 * capacity)
        essential = {"volume_2": "the volume in tank 2", "volume_3": "the volume in tank 3"}
        super().__init__(design.timing, pumps, knobs, essential, helpful=("volume_1", "outflow_toc"))
        self.volumes_m3 = list(design.setpoints_m3)
        self.shifts_m3h = [0.0, 0.0, 0.0]
        self.scores = {name: Fading(DAY_S, design.timing.scan_s) for name in ("inflow", "outflow", "outflow_toc")}
        self._lagging_m3 = list(design.setpoints_m3)
        self._braking_h = 0.05 * min(design.capacities_m3[1:]) / max(design.max_flows_m3h)
        self._trend_h = max(design.look_ahead_h / 4, sample_h)
        self._outflow_m3h, self._toc = design.flow_m3h, design.toc_g_m3
        self._flow_drift = self._toc_drift = 0.0
        self._handover = np.zeros(2)
        self._retuned = False
        self._pi = Pi(self._pi_gains())
        self._gain = lq_gain(sample_h, design.outflow_h, design.transfer_h)

    @property
    def law(self) -> str:
        return list(CONTROLLERS)[int(self.values["controller"])]

    @property
    def supervised(self) -> bool:
        return self.law == "lq-fuzzy"

    @property
    def target_flow_m3h(self) -> float:
        """Q̄."""
        return float(self.values["flow_m3h"]) + self._flow_drift * self.supervised

    @property
    def target_toc_g_m3(self) -> float:
        """C̄."""
        return float(self.values["toc_g_m3"]) + self._toc_drift * self.supervised

    @property
    def _usual_m3h(self) -> float:
        """The flow to which the supervisor's shifts are scaled."""
        return max(self.target_flow_m3h, float(self.values["flow_m3h"]))

    def _estimate(self, readings: Mapping[str, float], due: bool) -> None:
        dt_h = self.timing.scan_s / 3600
        q1, q2, q3 = (readings.get(pump.name, pump.command) for pump in self.actuators)
        inflow = readings.get("inflow")
        balances = (self.design.truck_m3h - q1, q3 - q2, (self.target_flow_m3h if inflow is None else inflow) - q3)
        for tank, name in enumerate(VOLUMES):
            self.volumes_m3[tank] = volume = readings.get(name, self.volumes_m3[tank] + balances[tank] * dt_h)
            share = 1.0 if self.blind(name) else min(1.0, dt_h / self._trend_h)
            self._lagging_m3[tank] += share * (volume - self._lagging_m3[tank])
        self._outflow_m3h += min(1.0, dt_h / self._trend_h) * (q2 - self._outflow_m3h)
        self.scores["outflow"].add(q1 + q2)
        if inflow is not None:
            self.scores["inflow"].add(inflow)
        if "outflow_toc" in readings:
            self._toc = readings["outflow_toc"]
            self.scores["outflow_toc"].add(self._toc)

    def _control(self, due: bool, taking_over: bool) -> None:
        dosing, outflow, transfer = self.actuators
        if taking_over:
            self._pi.reset()
        if due or taking_over or self._retuned:
            sample_s = self.timing.sample_s
            self._supervise()
            if due and self.supervised:
                self._learn()
            wanted = self._flows()
            if taking_over or self._retuned:
                # State feedback has no integrator to preset, so the difference is carried along and fades.
                self._handover = np.array([outflow.command, transfer.command]) - wanted
            self._handover *= math.exp(-sample_s / 3600 / _HANDOVER_H)
            self._retuned = False
            for pump, flow in zip((outflow, transfer), (wanted + self._handover).tolist(), strict=True):
                pump.aim(flow, sample_s)
            dosing.aim(self._dose() if due else dosing.command, sample_s)
        if self.blind("volume_1"):
            self.status, self.reason = Status.FALLBACK, "No reading of tank 1's volume: dosing at the trucks' rate."
        elif self.blind("outflow_toc"):
            self.status, self.reason = Status.FALLBACK, "No reading of the outflow's TOC: dosing by volume alone."
        elif outflow.target > outflow.cap <= outflow.command:
            self.reason = "The outflow is at its limit, and the tanks take the rest."

    def _supervise(self) -> None:
        if not self.supervised:
            self.shifts_m3h = [0.0, 0.0, 0.0]
            return
        design, usual = self.design, self._usual_m3h
        heading = np.array(self.volumes_m3)
        # Tank 1 takes weeks to fill, and its trend is mostly the dosing PI's own doing.
        heading[1:] += design.look_ahead_h * np.array(self._trends_m3h()[1:])
        fills = heading / design.capacities_m3
        self.shifts_m3h = fuzzy.shifts(fills.tolist(), (design.truck_m3h, usual, usual))

    def _learn(self) -> None:
        """Q̄ moves to the inflow, the faster the further the outflow has been driven from it. C̄ follows what leaves.

        Both follow the process, not an error, so a capped or stuck pump winds nothing up.
        """
        sample_h, design = self.timing.sample_s / 3600, self.design
        urgency = _LEAST_URGENCY + ((self._outflow_m3h - self.target_flow_m3h) / (0.5 * self._usual_m3h)) ** 2
        inflow = self._outflow_m3h + sum(self._trends_m3h()[1:])
        self._flow_drift += min(1.0, urgency * sample_h / design.flow_learning_h) * (inflow - self.target_flow_m3h)
        if not self.blind("outflow_toc"):
            self._toc_drift += min(1.0, sample_h / design.toc_learning_h) * (self._toc - self.target_toc_g_m3)

    def _trends_m3h(self) -> list[float]:
        """A first-order lag trails a ramp by slope × time constant, which gives the slope with little noise."""
        return [(now - lagging) / self._trend_h for now, lagging in zip(self.volumes_m3, self._lagging_m3, strict=True)]

    def _flows(self) -> Array:
        surplus = np.array(self.volumes_m3[1:]) - [self.values["setpoint_2_m3"], self.values["setpoint_3_m3"]]
        return np.asarray(self.target_flow_m3h + self._gain @ surplus + self.shifts_m3h[1:])

    def _dose(self) -> float:
        dosing, outflow, _ = self.actuators
        if self.blind("volume_1"):
            self._pi.reset()
            return self.design.truck_m3h
        centre, band = self.design.truck_m3h + self.shifts_m3h[0], self.values["dosing_band_m3h"]
        if self.blind("outflow_toc"):
            self._pi.reset()
            return centre
        if self.unread_s["outflow_toc"]:
            return dosing.command
        # A dose counts for more in a smaller outflow. Unscaled, the published gains oscillate at half the usual flow.
        error = (self.target_toc_g_m3 - self._toc) * min(1.0, outflow.command / self.design.flow_m3h)
        return min(max(self._pi.step(dosing.command, error, self.timing.sample_s), centre - band), centre + band)

    def _protect(self) -> Mapping[str, tuple[float, float]]:
        """Each bound lets a volume approach its limit with a time constant of ``braking_h``."""
        braking_h = max(self._braking_h, 3 * self.timing.scan_s / 3600)
        guarding = self.supervised and self.actual_mode == Mode.AUTOMATIC
        bounds = {}
        for tank, pump in enumerate(self.actuators):
            if self.blind(VOLUMES[tank]):
                continue
            volume, capacity = self.volumes_m3[tank], self.design.capacities_m3[tank]
            floor = pump.span - (BRIM * capacity - volume) / braking_h if guarding and tank else 0.0
            ceiling, cause = (volume - EMPTY * capacity) / braking_h, f"Tank {tank + 1} is nearly empty"
            if tank == 2 and not self.blind("volume_2"):
                room = (FULL * self.design.capacities_m3[1] - self.volumes_m3[1]) / braking_h
                ceiling, cause = min((ceiling, cause), (self.actuators[1].command + room, "Tank 2 is nearly full"))
            bounds[pump.name] = floor, max(0.0, ceiling)
            if self.status is Status.HOLDING:
                continue
            if max(0.0, ceiling) < min(max(pump.target, floor), pump.cap):
                self.status, self.reason = Status.PROTECTING, f"{cause}: pump {tank + 1} is held back."
            elif min(floor, pump.cap) > max(pump.target, 0.0):
                self.status = Status.PROTECTING
                self.reason = f"Tank {tank + 1} is nearly full: pump {tank + 1} is sped up."
        return bounds

    def _pi_gains(self) -> Gains:
        """The published ``Kp e(k) + Ki Σ e(j)`` sums up to j = k - 1, and `Pi` up to k, so Kp gives up one Ki."""
        per_sample = self.values["toc_integral"] * self.timing.sample_s / 3600
        gain = max(self.values["toc_gain"] - per_sample, 1e-3 * per_sample)
        return Gains(gain, gain / per_sample * self.timing.sample_s)

    def _retune(self, changed: set[str]) -> None:
        values = self.values
        self.actuators[1].cap = values["max_outflow_m3h"]
        self._pi.gains = self._pi_gains()
        if changed & {"outflow_h", "transfer_h"}:
            self._gain = lq_gain(self.timing.sample_s / 3600, values["outflow_h"], values["transfer_h"])
        if self.started:  # before that, these are the saved settings that the saved drift belongs to
            if "flow_m3h" in changed:
                self._flow_drift = 0.0
            if "toc_g_m3" in changed:
                self._toc_drift = 0.0
        self._retuned |= bool(changed & _MOVE_THE_LAW)

    def save(self) -> dict[str, Any]:
        return super().save() | {"flow_drift_m3h": self._flow_drift, "toc_drift_g_m3": self._toc_drift}

    def restore(self, saved: Mapping[str, Any], age_s: float) -> list[str]:
        remarks = super().restore(saved, age_s)
        flow_drift, toc_drift = saved["flow_drift_m3h"], saved["toc_drift_g_m3"]
        if not (abs(flow_drift) <= self.actuators[1].span and math.isfinite(toc_drift)):
            raise ValueError("the learned operating point is impossible")
        if age_s > _LEARNED_KEEPS_S:
            return [*remarks, "The learned operating point was too old, and starts from its settings."]
        self._flow_drift, self._toc_drift = flow_drift, toc_drift
        return remarks
