"""The simulated basin: a water balance in volume, with delayed pumps and an overflow weir."""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from headworks.control.level.design import Design
from headworks.control.level.signals import LEVEL, PUMP_COMMAND, PUMP_FLOW, UPSTREAM_FLOW, WASHWATER_FLOW
from headworks.control.qp import Array
from headworks.plant_sim.level.inflow import Flows, Inflow
from headworks.plant_sim.level.upsets import SHAPES, Upset

_BLOCK = 4096
"""Flows and noise are computed for this many scans at a time."""


@dataclass(frozen=True)
class Truth:
    """How the plant really is, which may differ from what the controller believes."""

    area_factor: float
    pump_gain: float
    pump_delay_s: float
    washwater_lead_s: float
    noise_m: float
    upset: str | None = None
    """One that comes by itself, an hour after the start."""


class BasinPlant:
    """A `Plant` that starts at rest at ``level_m``. Its public attributes are true values, free of noise."""

    disturbances: Mapping[str, str] = {name: shape.description for name, shape in SHAPES.items()}

    def __init__(self, design: Design, truth: Truth, inflow: Inflow, level_m: float, seed: int) -> None:
        self._design, self._truth, self._inflow = design, truth, inflow
        self._random = np.random.default_rng(seed)
        self._noise: list[float] = []
        self._upsets = [Upset(SHAPES[truth.upset], inflow.start_s + 3600, design.max_lps)] if truth.upset else []
        self._intake_m3, self._weir_m3 = self._volume(design.intake_m), self._volume(design.overflow_m)
        self._elapsed_s = 0.0
        self._sample_from(0)
        self.level_m = self._rest_m = level_m
        self.volume_m3 = self._volume(level_m)
        self.overflow_m3 = 0.0
        self.inflow_lps = self._arriving[0]
        self.pump_lps = min(self.inflow_lps, design.capacity_lps)
        """The mean over the last step."""
        self._command_lps = self._acting_lps = self.pump_lps / truth.pump_gain
        self._under_way: deque[tuple[float, float]] = deque()

    @property
    def time_s(self) -> float:
        return self._inflow.start_s + self._elapsed_s

    def flows(self, times_s: Array) -> tuple[Array, Flows]:
        """All that reaches the basin at these times, and what the meters see."""
        flows = self._inflow.flows(times_s)
        arriving_lps = flows.inflow_lps
        for upset in self._upsets:
            arriving_lps = upset.apply(times_s, arriving_lps)
        measured_s = np.maximum(times_s - self._truth.washwater_lead_s, self._inflow.start_s)
        washwater_lps = self._inflow.flows(measured_s).washwater_lps
        return arriving_lps if washwater_lps is None else arriving_lps + washwater_lps, flows

    def measure(self) -> Mapping[str, float]:
        if not self._noise:
            self._noise = self._random.normal(0, self._truth.noise_m, _BLOCK).tolist()
        readings = {LEVEL: self.level_m + self._noise.pop(), PUMP_FLOW: self.pump_lps}
        sample = round(self._elapsed_s / self._design.scan_s) - self._first
        for name, values in self._meters:
            readings[name] = values[sample]
        return readings

    def advance(self, commands: Mapping[str, float], dt_s: float) -> None:
        command_lps = commands.get(PUMP_COMMAND, self._command_lps)
        if command_lps != self._command_lps:
            self._command_lps = min(max(command_lps, 0.0), self._design.capacity_lps)
            self._under_way.append((self._elapsed_s + self._truth.pump_delay_s, self._command_lps))
        asked_m3 = self._pump(dt_s)
        self._elapsed_s += dt_s
        before_lps, self.inflow_lps = self.inflow_lps, self._inflow_now()
        volume_m3 = self.volume_m3 + (before_lps + self.inflow_lps) / 2 * dt_s / 1000
        pumped_m3 = min(asked_m3, max(volume_m3 - self._intake_m3, 0.0))
        spilled_m3 = max(volume_m3 - pumped_m3 - self._weir_m3, 0.0)
        self.volume_m3 = volume_m3 - pumped_m3 - spilled_m3
        self.overflow_m3 += spilled_m3
        self.pump_lps = 1000 * pumped_m3 / dt_s if dt_s else self.pump_lps
        self.level_m = self._design.basin.level(self.volume_m3 / self._truth.area_factor)

    def local_commands(self) -> Mapping[str, float]:
        """Towards the flow that is coming in, with a slow pull to the starting level, as a plain PLC manages."""
        design = self._design
        response_s = 8 * design.response_s
        flow_lps = self.inflow_lps + 1000 * (self.volume_m3 - self._volume(self._rest_m)) / (2 * response_s)
        wanted_lps = min(max(flow_lps / self._truth.pump_gain, 0.0), design.max_lps)
        move_lps = design.max_lps * design.scan_s / response_s
        return {PUMP_COMMAND: min(max(wanted_lps, self._command_lps - move_lps), self._command_lps + move_lps)}

    def disturb(self, name: str) -> None:
        running = [upset for upset in self._upsets if upset.end_s > self.time_s and upset.shape is not SHAPES[name]]
        again = [upset for upset in self._upsets if upset.end_s > self.time_s and upset.shape is SHAPES[name]]
        self._upsets = running + (again or [Upset(SHAPES[name], self.time_s, self._design.max_lps)])
        self._sample_from(int(self._elapsed_s / self._design.scan_s))

    def _volume(self, level_m: float) -> float:
        return self._truth.area_factor * self._design.basin.volume(level_m)

    def _pump(self, dt_s: float) -> float:
        """The volume that the pumps would move in the coming step, as earlier commands fall due."""
        at_s, end_s, litres = self._elapsed_s, self._elapsed_s + dt_s, 0.0
        while self._under_way and self._under_way[0][0] < end_s:
            due_s, command_lps = self._under_way.popleft()
            litres += self._acting_lps * (due_s - at_s)
            at_s, self._acting_lps = due_s, command_lps
        return self._truth.pump_gain * (litres + self._acting_lps * (end_s - at_s)) / 1000

    def _inflow_now(self) -> float:
        scans = self._elapsed_s / self._design.scan_s
        if scans >= self._first + _BLOCK:
            self._sample_from(int(scans))
        sample, part = int(scans) - self._first, scans % 1
        return self._arriving[sample] + part * (self._arriving[sample + 1] - self._arriving[sample])

    def _sample_from(self, first: int) -> None:
        arriving_lps, flows = self.flows(self._inflow.start_s + self._design.scan_s * (first + np.arange(_BLOCK + 1.0)))
        meters = (WASHWATER_FLOW, flows.washwater_lps), (UPSTREAM_FLOW, flows.upstream_lps)
        self._first = first
        self._arriving: list[float] = arriving_lps.tolist()
        self._meters = [(name, values.tolist()) for name, values in meters if values is not None]
