"""The forecast of the unmeasured inflow: the daily pattern, the departure from it, and the latest surprise."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from headworks.control.level.design import Design
from headworks.control.level.history import DAY, KEPT, SLOT_S, History, local_slot, window_means
from headworks.control.level.pattern import Pattern, learn_pattern
from headworks.control.level.persistence import LEADS, RECENT, Persistence
from headworks.control.qp import Array

_RELEARN_SLOTS = 24
"""At most. In the first days it is sooner, since each hour still adds much."""
_AHEAD = 3 * DAY + 2
"""The longest horizon after the longest pump delay."""
_EDGES_S = SLOT_S * np.arange(_AHEAD + 1.0)
_MIDDLES_S = _EDGES_S[:-1] + SLOT_S / 2
_SURPRISE_FADES_S = 3600.0
_UPSET_FADES_S = 6 * 3600.0
"""For a surprise that is far larger than usual."""


class Forecast:
    """It learns from the filter's own estimate. With nothing learned, it expects the inflow to stay as it is."""

    def __init__(self, design: Design) -> None:
        self._zone = design.zone
        self._storm_lps = 0.9 * design.max_lps
        self._behind_s = 2**0.5 * design.estimator_s
        self._lag = round((design.upstream_lead_s + self._behind_s) / SLOT_S)
        self._inflow, self._upstream = History(), History()
        self._slot_start_s = -math.inf
        self._into_slot_s = 0.0
        self._patterns: tuple[Pattern, Pattern] | None = None
        self._alone = self._informed = Persistence(self._lag, 0.0)
        self._expected: tuple[Array, Array] | None = None
        self._lasting_lps = [math.inf]
        self.days_learned = 0.0

    def observe(self, now_s: float, inflow_lps: float | None, upstream_lps: float | None) -> None:
        if not 0 <= now_s - self._slot_start_s < SLOT_S:
            self._slot_start_s = now_s // SLOT_S * SLOT_S
            slot = local_slot(now_s, self._zone)
            self._inflow.move_to(slot)
            self._upstream.move_to(slot)
            self._expected = None
            self.days_learned = int(np.count_nonzero(~np.isnan(self._inflow.values))) / DAY
        self._into_slot_s = now_s - self._slot_start_s
        if inflow_lps is not None:
            self._inflow.add(inflow_lps)
        if upstream_lps is not None:
            self._upstream.add(upstream_lps)

    def volumes_m3(self, inflow_lps: float, leads_s: Array) -> Array:
        """What will have come in by each lead, if the filter now estimates ``inflow_lps``."""
        # The estimate runs behind the inflow, and so does all that was learned from it.
        estimated_m3 = self._estimated_m3(inflow_lps, np.append(0.0, leads_s) + self._behind_s)
        return np.asarray(estimated_m3[1:] - estimated_m3[0])

    def _estimated_m3(self, inflow_lps: float, leads_s: Array) -> Array:
        if self._expected is None:
            flows_lps = self._expect()
            self._expected = flows_lps, np.concatenate([[0.0], np.cumsum(flows_lps) * SLOT_S])
        flows_lps, litres = self._expected
        now_s = self._into_slot_s
        expected_l = np.interp(now_s + leads_s, _EDGES_S, litres) - flows_lps[0] * now_s
        surprise_lps = inflow_lps - float(np.interp(now_s, _MIDDLES_S, flows_lps))
        if np.isnan(self._inflow.values[-1]):
            return np.asarray((expected_l + surprise_lps * leads_s) / 1000)
        fades_s = _SURPRISE_FADES_S + self._alone.unusual(surprise_lps**2) * (_UPSET_FADES_S - _SURPRISE_FADES_S)
        return np.asarray((expected_l - surprise_lps * fades_s * np.expm1(-leads_s / fades_s)) / 1000)

    def lasting_lps(self, duration_s: float) -> float:
        """The daily pattern now, plus the least departure from it in the last hours. Infinite without a pattern."""
        return self._lasting_lps[min(int(duration_s / SLOT_S), len(self._lasting_lps) - 1)]

    def preview_m3(self, inflow_lps: float, leads_s: Array) -> Array:
        """The same with nothing learned: the inflow changes as the upstream flow did, and then stays."""
        seen_lps = self._upstream.values[-self._lag - 1 :]
        gain = self._gain()
        if not gain or np.isnan(seen_lps[-1]):
            return inflow_lps * leads_s / 1000
        known = ~np.isnan(seen_lps)
        arrivals_s = (_MIDDLES_S[: len(seen_lps)] - SLOT_S - self._into_slot_s - self._behind_s)[known]
        times_s = np.append(0.0, leads_s)
        coming_lps = np.interp(times_s, arrivals_s, seen_lps[known])
        flows_lps = np.maximum(inflow_lps + gain * (coming_lps - coming_lps[0]), 0.0)
        return np.asarray(np.cumsum(np.diff(times_s) * (flows_lps[1:] + flows_lps[:-1]) / 2000))

    def _gain(self) -> float:
        """The inflow per unit of upstream flow; zero for a meter that is missing or sees under a tenth of it."""
        inflow, upstream = self._inflow.values[-RECENT:], self._upstream.values[-RECENT:]
        both = ~np.isnan(inflow + upstream)
        total, seen = float(inflow[both].sum()), float(upstream[both].sum())
        return total / seen if 0 < total < 10 * seen else 0.0

    def _expect(self) -> Array:
        """The mean flow in the open slot and the following ones."""
        slot, inflow, upstream = self._inflow.slot or 0, self._inflow.values, self._upstream.values
        keeps = min(2 + 2 * self.days_learned, _RELEARN_SLOTS)
        if self._patterns is None or not 0 <= slot - self._patterns[0].slot < keeps:
            self._patterns = self._learn(slot)
        usual, usual_upstream = (pattern.around(slot, RECENT, _AHEAD) for pattern in self._patterns)
        self._lasting_lps = [math.inf]
        if np.isnan(inflow[-1]):
            return usual[RECENT:]
        recent = inflow[-RECENT:] - usual[:RECENT], upstream[-RECENT:] - usual_upstream[:RECENT]
        if usual.any():
            self._lasting_lps += (usual[RECENT] + np.fmin.accumulate(recent[0][: -DAY // 4 : -1])).tolist()
        departures = self._informed.predict(*recent)
        if np.isnan(departures).any():
            departures = self._alone.predict(*recent)
        return np.maximum(usual[RECENT:] + np.interp(np.arange(1, _AHEAD + 1), LEADS, departures), 0.0)

    def _learn(self, slot: int) -> tuple[Pattern, Pattern]:
        inflow, upstream = self._inflow.values, self._upstream.values
        # A storm stands out from three days. Among fewer, it is known by filling the pumps, and a stoppage likewise.
        kept = np.ones(KEPT)
        if 0 < self.days_learned < 3:
            extreme = (inflow > self._storm_lps) | (inflow < 0.1 * np.nanmedian(inflow))
            kept[window_means(extreme.astype(float), np.arange(KEPT) - DAY // 2, 3 * DAY // 4) > 0] = np.nan
        patterns = learn_pattern(kept * inflow, slot), learn_pattern(kept * upstream, slot)
        departures = inflow - patterns[0].past, upstream - patterns[1].past
        self._alone = self._informed = Persistence(self._lag, 0.0)
        self._alone.fit(*departures)
        if gain := self._gain():
            self._informed = Persistence(self._lag, gain)
            self._informed.fit(*departures)
        return patterns

    def save(self) -> dict[str, Any]:
        return {"inflow": self._inflow.save(), "upstream": self._upstream.save()}

    def restore(self, saved: Mapping[str, Any]) -> None:
        """Take ``saved``, unless more is known already, as after priming from a log."""
        inflow, upstream = History.restored(saved["inflow"]), History.restored(saved["upstream"])
        if np.isnan(inflow.values).sum() <= np.isnan(self._inflow.values).sum():
            self._inflow, self._upstream = inflow, upstream
