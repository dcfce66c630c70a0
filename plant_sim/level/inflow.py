"""What flows into a simulated basin: a log, or a table of steps."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from headworks.control.errors import InputError
from headworks.control.level.design import Design
from headworks.control.level.forecast import Forecast
from headworks.control.level.history import KEPT, SLOT_S
from headworks.control.qp import Array
from headworks.plant_sim.logs import FlowLog

_LONGEST_GAP_S = 3 * 3600.0


class Flows(NamedTuple):
    """Washwater and upstream flow are as their meters see them, and None where there is no meter."""

    inflow_lps: Array
    washwater_lps: Array | None = None
    upstream_lps: Array | None = None


class Inflow(Protocol):
    """A function of time alone, so that every controller meets the same flows."""

    @property
    def start_s(self) -> float: ...

    def flows(self, times_s: Array) -> Flows:
        """At rising ``times_s``, none before the start."""


def inflow_from_balance(log: FlowLog, design: Design) -> Array:
    """``inflow = pump flow + dV/dt - washwater``, for a log with level and pump flow.

    The balance is taken over twice the filter's time constant, since two close levels differ mostly by noise.
    """
    if log.level_m is None or log.pump_lps is None:
        raise InputError("The log needs an inflow column, or both a level and a pump flow.")
    times_s, net_lps = log.times_s, log.pump_lps
    if log.washwater_lps is not None:
        net_lps = net_lps - np.interp(times_s - design.washwater_lead_s, times_s, log.washwater_lps)
    passed_l = np.append(0.0, np.cumsum(np.diff(times_s) * (net_lps[1:] + net_lps[:-1]) / 2))
    arrived_l = passed_l + 1000 * design.basin.volumes(log.level_m)
    before_s = np.maximum(times_s - design.estimator_s, times_s[0])
    after_s = np.minimum(times_s + design.estimator_s, times_s[-1])
    gained_l = np.interp(after_s, times_s, arrived_l) - np.interp(before_s, times_s, arrived_l)
    return np.asarray(np.maximum(gained_l / (after_s - before_s), 0.0))


class Replay:
    """A log, interpolated linearly. One sampling step after its end, it starts again."""

    def __init__(self, log: FlowLog, design: Design) -> None:
        if len(log.times_s) < 2:
            raise InputError("The log needs at least two rows with a time and a flow.")
        self.start_s = float(log.times_s[0])
        self.duration_s = float(log.times_s[-1]) - self.start_s
        self._period_s = self.duration_s + float(np.median(np.diff(log.times_s)))
        self._times_s = np.append(log.times_s - self.start_s, self._period_s)
        inflow_lps = inflow_from_balance(log, design) if log.inflow_lps is None else log.inflow_lps
        self._inflow = self._closed(inflow_lps)
        self._meters = [None if lps is None else self._closed(lps) for lps in (log.washwater_lps, log.upstream_lps)]

    @staticmethod
    def _closed(flow_lps: Array) -> Array:
        return np.maximum(np.append(flow_lps, flow_lps[0]), 0.0)

    def flows(self, times_s: Array) -> Flows:
        at_s = (times_s - self.start_s) % self._period_s
        meters = (None if lps is None else np.interp(at_s, self._times_s, lps) for lps in self._meters)
        return Flows(np.interp(at_s, self._times_s, self._inflow), *meters)


class Steps:
    """Rows of seconds from the start and the flow from then on. The last flow stays."""

    def __init__(self, rows: Sequence[tuple[float, float]], start_s: float) -> None:
        self.start_s = start_s
        self._times_s, self._flows_lps = np.array(sorted(rows), dtype=float).T

    def flows(self, times_s: Array) -> Flows:
        return Flows(self._flows_lps[np.searchsorted(self._times_s[1:], times_s - self.start_s, side="right")])


def learn_from(log: FlowLog, design: Design) -> dict[str, Any]:
    """The saved form of a forecast that has seen the last weeks of ``log``, but for its gaps."""
    replay, forecast = Replay(log, design), Forecast(design)
    end_s = log.times_s[-1]
    times_s = np.arange(max(replay.start_s, end_s - KEPT * SLOT_S), end_s, SLOT_S / 5)
    inflow_lps, _, upstream_lps = replay.flows(times_s)
    logged = np.diff(log.times_s)[np.searchsorted(log.times_s, times_s, side="right") - 1] <= _LONGEST_GAP_S
    for i in np.flatnonzero(logged):
        forecast.observe(float(times_s[i]), inflow_lps[i], None if upstream_lps is None else upstream_lps[i])
    return forecast.save()
