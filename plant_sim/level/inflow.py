"""What flows into a simulated basin: a log, or a table of steps."""

from collections.abc import Mapping, Sequence
from typing import Protocol

import numpy as np

from headworks.control.errors import InputError
from headworks.control.level.design import Design
from headworks.control.level.history import SLOT_S
from headworks.control.level.signals import PRICE, RAIN, UPSTREAM_FLOW, WASHWATER_FLOW
from headworks.control.qp import Array
from headworks.plant_sim.logs import FlowLog, Held
from headworks.plant_sim.plant import Forecasts
from headworks.plant_sim.replay import Replay

INFLOW = "inflow"
Flows = Mapping[str, Array]
"""The sewage under `INFLOW`, and under its signal's name what each instrument upstream of the basin sees."""

_LOGGED = {WASHWATER_FLOW: "washwater_lps", UPSTREAM_FLOW: "upstream_lps"}

FORESIGHT_S = 86400.0
"""How far ahead a simulated loop is told of rain and prices."""


def slots_ahead(now_s: float, until_s: float = np.inf) -> Array:
    """The starts of the quarter hours from the present one on that end within the foresight."""
    return np.arange(now_s // SLOT_S, min(now_s + FORESIGHT_S, until_s) // SLOT_S) * SLOT_S


class Inflow(Protocol):
    """A function of time alone, so that every controller meets the same flows."""

    @property
    def start_s(self) -> float: ...

    def flows(self, times_s: Array) -> Flows:
        """At rising ``times_s``, none before the start. NaN is no reading."""

    def forecasts(self, now_s: float) -> Forecasts:
        """What is told of the time from ``now_s`` on."""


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


class Logged:
    """The flows of a log."""

    def __init__(self, log: FlowLog, design: Design) -> None:
        if len(log.times_s) < 2:
            raise InputError("The log needs at least two rows with a time and a flow.")
        columns = {name: getattr(log, column) for name, column in _LOGGED.items()}
        columns[INFLOW] = inflow_from_balance(log, design) if log.inflow_lps is None else log.inflow_lps
        self._replays = {name: Replay(log.times_s, values) for name, values in columns.items() if values is not None}
        self.start_s, self.duration_s = self._replays[INFLOW].start_s, self._replays[INFLOW].span_s
        self._period_s, self._rain = self._replays[INFLOW].period_s, log.rain_mm_per_h
        edges_s = np.arange(self.start_s // SLOT_S, (log.times_s[-1] + 2 * FORESIGHT_S) // SLOT_S) * SLOT_S
        told = {RAIN: log.rain_forecast_mm_per_h, PRICE: log.price_per_kwh}
        self._told = {name: Held(edges_s, held.means(edges_s)) for name, held in told.items() if held}

    def flows(self, times_s: Array) -> Flows:
        flows = {name: replay.over(times_s) for name, replay in self._replays.items()}
        if self._rain:
            flows[RAIN] = self._rain.at(self.start_s + (times_s - self.start_s) % self._period_s)
        return flows

    def forecasts(self, now_s: float) -> Forecasts:
        """Each ends at its first gap."""
        forecasts, replayed_s = {}, (now_s - self.start_s) // self._period_s * self._period_s
        for name, held in self._told.items():
            times_s = slots_ahead(now_s)
            values = held.at(times_s - replayed_s + SLOT_S / 2)
            if (known := int(np.argmax(np.isnan(np.append(values, np.nan))))) > 1:
                forecasts[name] = times_s[:known], values[:known]
        return forecasts


class Steps:
    """Rows of seconds from the start and the flow from then on. The last flow stays."""

    def __init__(self, rows: Sequence[tuple[float, float]], start_s: float) -> None:
        self.start_s = start_s
        self._times_s, self._flows_lps = np.array(sorted(rows), dtype=float).T

    def flows(self, times_s: Array) -> Flows:
        return {INFLOW: self._flows_lps[np.searchsorted(self._times_s[1:], times_s - self.start_s, side="right")]}

    def forecasts(self, now_s: float) -> Forecasts:
        return {}


class RepeatedSteps(Steps):
    """An experiment that starts again whenever it has ended. The last flow lasts as long as all before it."""

    def flows(self, times_s: Array) -> Flows:
        return super().flows(self.start_s + (times_s - self.start_s) % (2 * self._times_s[-1] or np.inf))
