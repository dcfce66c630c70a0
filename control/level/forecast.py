"""The forecast of the unmeasured inflow:

daily pattern + what the upstream meter and the rain foretell + the departure from those, as `fade` continues it
"""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from headworks.control.ahead import Ahead
from headworks.control.level.design import Design
from headworks.control.level.fade import FADES_S, RECENT, lasting, unforeseen
from headworks.control.level.history import DAY, KEPT, SLOT_S, WEEK, History, local_slot, window_means
from headworks.control.level.pattern import Pattern, learn_pattern
from headworks.control.level.runoff import Runoff
from headworks.control.level.signals import RAIN, UPSTREAM_FLOW
from headworks.control.qp import Array

_RELEARN_SLOTS = 24
"""At most. In the first days it is sooner, since each hour still adds much."""
_AHEAD = 3 * DAY + 2
"""The longest horizon after the longest pump delay."""
_EDGES_S = SLOT_S * np.arange(_AHEAD + 1.0)
_MIDDLES_S = _EDGES_S[:-1] + SLOT_S / 2
_JUDGED_SLOTS = 4
"""A rain forecast is judged by what it said this long before."""
_FORESEEN_SLOTS = 24
_NIGHT_PERCENT = 2
_SURE_SLOTS = 13


class _Model(NamedTuple):
    """What is fitted outside the scan, from the histories as they stood before ``slot``."""

    slot: int
    pattern: Pattern
    upstream_pattern: Pattern
    upstream_gain: float
    runoff: Runoff
    night_lps: float


class Foreseen(NamedTuple):
    """The trust in the rain forecast in force, and the most that rain is expected to add within six hours."""

    trust: float = 0.0
    runoff_lps: float = 0.0


class Forecast:
    """It learns from the filter's own estimate. With nothing learned, it expects the inflow to stay as it is."""

    def __init__(self, design: Design) -> None:
        self._zone = design.zone
        self._storm_lps = 0.9 * design.max_lps
        self._behind_s = 2**0.5 * design.estimator_s
        self._lag = round((design.upstream_lead_s + self._behind_s) / SLOT_S)
        self.rain = Ahead(0.0, 1000.0, keeps_s=86400.0)
        self._histories = {name: History() for name in ("inflow", "upstream", "rain", "rain_forecast")}
        self._inflow, self._upstream, self._fallen, self._told = self._histories.values()
        self._slot_start_s = -math.inf
        self._into_slot_s = 0.0
        self._model = _Model(0, Pattern.flat(), Pattern.flat(), 0.0, Runoff(), 0.0)
        self._asked_slot: int | None = None
        self._runoff_slot: int | None = None
        self._work: Callable[[], None] | None = None
        self._expected: tuple[Array, Array, bool] | None = None
        self._expected_from: tuple[_Model | None, int] = (None, 0)
        self.days_learned = 0.0
        self.peak_lps = 0.0
        """The most that the sewer is known to carry. No rain is expected to bring more than that or the pumps take."""
        self.foreseen = Foreseen()
        self.sure_lps = math.inf
        """The inflow now, with only that part of its departure that has lasted for three hours."""

    @property
    def night_lps(self) -> float:
        """The least that usually flows."""
        return self._model.night_lps

    @property
    def rain_trust(self) -> float:
        return self._model.runoff.trust

    def observe(self, now_s: float, inflow_lps: float | None, readings: Mapping[str, float]) -> None:
        if not 0 <= now_s - self._slot_start_s < SLOT_S:
            self._open_slot(now_s)
        self._into_slot_s = now_s - self._slot_start_s
        if inflow_lps is not None:
            self._inflow.add(inflow_lps)
        if UPSTREAM_FLOW in readings:
            self._upstream.add(readings[UPSTREAM_FLOW])
        if RAIN in readings:
            self._fallen.add(readings[RAIN])

    def _open_slot(self, now_s: float) -> None:
        self._slot_start_s = now_s // SLOT_S * SLOT_S
        slot = local_slot(now_s, self._zone)
        for history in self._histories.values():
            history.move_to(slot)
        if (told := self.rain.now(self._slot_start_s + (_JUDGED_SLOTS + 0.5) * SLOT_S)) is not None:
            self._told.add(told)
        self._expected = None
        self.days_learned = int(np.count_nonzero(~np.isnan(self._inflow.values))) / DAY
        slot = self._inflow.slot or 0
        if self._asked_slot is None or not 0 <= slot - self._asked_slot < min(
            2 + 2 * self.days_learned, _RELEARN_SLOTS
        ):
            self._asked_slot = slot
            # A history replaces its array and never writes into it, so another thread may read these.
            self._work = partial(self._learn, slot, self._inflow.values, self._upstream.values, *self._rains(KEPT))

    def take_work(self) -> Callable[[], None] | None:
        work, self._work = self._work, None
        return work

    def _rains(self, slots: int) -> tuple[Array, Array]:
        """What fell, by the gauge or else by the forecast, and what was forecast."""
        told = np.append(np.full(_JUDGED_SLOTS, np.nan), self._told.values[-slots:-_JUDGED_SLOTS])
        fallen = self._fallen.values[-slots:]
        return np.where(np.isnan(fallen), told, fallen), told

    def _learn(self, slot: int, inflow: Array, upstream: Array, fallen: Array, told: Array) -> None:
        known = inflow[~np.isnan(inflow)]
        if not len(known):
            return
        # A storm stands out from a week. Among fewer days it is known by filling the pumps, and a stoppage likewise.
        kept = np.ones(KEPT)
        if len(known) < WEEK:
            extreme = (inflow > self._storm_lps) | (inflow < 0.1 * np.median(known))
            kept[window_means(extreme.astype(float), np.arange(KEPT) - DAY // 2, 3 * DAY // 4) > 0] = np.nan
        pattern, upstream_pattern, gain = learn_pattern(kept * inflow, slot), Pattern.flat(), 0.0
        departures = inflow - pattern.around(slot, KEPT, 0)
        if ratio := _ratio(inflow, upstream):
            upstream_pattern = learn_pattern(kept * upstream, slot)
            arriving = self._routed(upstream - upstream_pattern.around(slot, KEPT, 0))
            x, y = unforeseen(arriving), unforeseen(departures)
            x, y = x[both := ~np.isnan(x + y)], y[both]
            # The ratio of the means counts as half a day's evidence.
            fitted = max(float(x @ y / (x @ x + 1e-30)), 0.0)
            gain = ratio + (fitted - ratio) * len(x) / (len(x) + DAY / 2)
            departures = departures - gain * np.nan_to_num(arriving)
        fresh = KEPT if self._runoff_slot is None else min(abs(slot - self._runoff_slot), KEPT)
        runoff = self._model.runoff.having_seen(departures, fallen, told, fresh) if fresh else self._model.runoff
        night_lps = max(float(np.percentile(known, _NIGHT_PERCENT)), 0.0) * min(len(known) / DAY, 1.0)
        self._model, self._runoff_slot = _Model(slot, pattern, upstream_pattern, gain, runoff, night_lps), slot

    def _routed(self, upstream: Array) -> Array:
        """The flow is delayed on its way, and flattened."""
        width = 2 * (self._lag // 5) + 1
        return window_means(upstream, np.arange(len(upstream)) - self._lag - width // 2, width)

    def volumes_m3(self, inflow_lps: float, leads_s: Array) -> Array:
        """What will have come in by each lead, if the filter now estimates ``inflow_lps``."""
        if (
            self._expected is None
            or self._model is not self._expected_from[0]
            or self.rain.deliveries != self._expected_from[1]
        ):
            self._expected_from = self._model, self.rain.deliveries
            self._expected = self._expect(self._model)
        flows_lps, litres, learned = self._expected
        # The estimate runs behind the inflow, and so does all that was learned from it.
        now_s, ahead_s = self._into_slot_s, np.concatenate([[0.0], leads_s]) + self._behind_s
        surprise_lps = inflow_lps - float(np.interp(now_s, _MIDDLES_S, flows_lps))
        lasts_s = -FADES_S * np.expm1(-ahead_s / FADES_S) if learned else ahead_s
        total_l = np.interp(now_s + ahead_s, _EDGES_S, litres) + surprise_lps * lasts_s
        return np.asarray(np.maximum.accumulate(np.maximum(total_l[1:] - total_l[0], 0.0)) / 1000)

    def _expect(self, model: _Model) -> tuple[Array, Array, bool]:
        """The mean flow in the open slot and the following ones, its running sum, and whether its level is known."""
        slot = self._inflow.slot or 0
        flows_lps = model.pattern.around(slot, RECENT, _AHEAD)
        if model.upstream_gain:
            seen = self._upstream.values[-RECENT:] - model.upstream_pattern.around(slot, RECENT, 0)
            if not np.isnan(seen[-1]):
                stays = lasting(seen)
                coming = stays + (seen[-1] - stays) * np.exp(-_EDGES_S[1:] / FADES_S)
                arriving = self._routed(np.concatenate([seen, coming]))
                flows_lps = flows_lps + model.upstream_gain * np.where(np.isnan(arriving), stays, arriving)
        self.foreseen = Foreseen()
        if model.runoff.trust and self.rain.reach_s(self._slot_start_s):
            coming = self.rain.at(self._slot_start_s + _MIDDLES_S)
            runoff_lps = model.runoff.flows_lps(self._rains(RECENT)[0], coming)
            runoff_lps = np.minimum(runoff_lps, max(self.peak_lps, self._storm_lps))
            flows_lps = flows_lps + runoff_lps
            self.foreseen = Foreseen(model.runoff.trust, float(runoff_lps[RECENT:][:_FORESEEN_SLOTS].max()))
        departures = self._inflow.values[-RECENT:] - flows_lps[:RECENT]
        stays, self.sure_lps = lasting(departures), math.inf
        if model.pattern.week.any() and not np.isnan(departures[-1]):
            self.sure_lps = float(flows_lps[RECENT] + np.nanmin(departures[-_SURE_SLOTS:]))
        flows_lps = flows_lps[RECENT:] + (0.0 if math.isnan(stays) else stays)
        return flows_lps, np.concatenate([[0.0], np.cumsum(flows_lps) * SLOT_S]), not np.isnan(stays)

    def preview_m3(self, inflow_lps: float, leads_s: Array) -> Array:
        """The same with nothing learned: the inflow changes as the upstream flow did, and then stays."""
        seen_lps = self._upstream.values[-self._lag - 1 :]
        gain = _ratio(self._inflow.values, self._upstream.values)
        if not gain or np.isnan(seen_lps[-1]):
            return inflow_lps * leads_s / 1000
        known = ~np.isnan(seen_lps)
        arrivals_s = (_MIDDLES_S[: len(seen_lps)] - SLOT_S - self._into_slot_s - self._behind_s)[known]
        times_s = np.append(0.0, leads_s)
        coming_lps = np.interp(times_s, arrivals_s, seen_lps[known])
        flows_lps = np.maximum(inflow_lps + gain * (coming_lps - coming_lps[0]), 0.0)
        return np.asarray(np.cumsum(np.diff(times_s) * (flows_lps[1:] + flows_lps[:-1]) / 2000))

    def save(self) -> dict[str, Any]:
        histories = {name: history.save() for name, history in self._histories.items()}
        return histories | {"runoff": self._model.runoff.save(), "runoff_slot": self._runoff_slot}

    def restore(self, saved: Mapping[str, Any]) -> None:
        """Take ``saved``, unless more is known already, as after priming from a log."""
        if sum(lps is not None for lps in saved["inflow"]["lps"]) < self.days_learned * DAY - 0.5:
            return
        for name, history in self._histories.items():
            if name in saved:
                history.restore(saved[name])
        self._model = self._model._replace(runoff=Runoff.restored(saved.get("runoff", {})))
        self._runoff_slot = None if saved.get("runoff_slot") is None else int(saved["runoff_slot"])
        self.days_learned = int(np.count_nonzero(~np.isnan(self._inflow.values))) / DAY


def _ratio(inflow: Array, upstream: Array) -> float:
    """The inflow per unit of upstream flow; zero for a meter that is missing or sees under a tenth of it."""
    inflow, upstream = inflow[-2 * DAY :], upstream[-2 * DAY :]
    both = ~np.isnan(inflow + upstream)
    total, seen = float(inflow[both].sum()), float(upstream[both].sum())
    return total / seen if 0 < total < 10 * seen else 0.0
