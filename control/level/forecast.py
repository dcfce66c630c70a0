"""The forecast of the unmeasured inflow."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from headworks.control.level import pattern as p
from headworks.control.level.design import Design
from headworks.control.level.history import DAY, SLOT_S, WEEK, History, local_slot
from headworks.control.level.pattern import AHEAD, extrapolate, weekly_pattern
from headworks.control.qp import Array

_RELEARN = 4
_EDGES_S = SLOT_S * np.arange(AHEAD + 1.0)
_MIDDLES_S = _EDGES_S[:-1] + SLOT_S / 2


class Forecast:
    def __init__(self, design: Design) -> None:
        self._zone = design.zone
        self._lag = round(design.upstream_lead_s / SLOT_S)
        self._inflow, self._upstream = History(), History()
        self._patterns = np.zeros(WEEK), np.zeros(WEEK)
        self._learned_at: int | None = None
        self._slot_start_s = -np.inf
        self._into_slot_s = 0.0
        self._expected = np.zeros(AHEAD)
        self._expected_l = np.zeros(AHEAD + 1)
        self._preview = np.zeros(AHEAD)
        self._fresh = False

    @property
    def days_learned(self) -> float:
        return float(np.count_nonzero(~np.isnan(self._inflow.values)) / DAY)

    def observe(self, now_s: float, inflow_lps: float | None, upstream_lps: float | None) -> None:
        if not 0 <= now_s - self._slot_start_s < SLOT_S:
            self._slot_start_s = now_s // SLOT_S * SLOT_S
            self._slot = local_slot(now_s, self._zone)
            self._inflow.move_to(self._slot)
            self._upstream.move_to(self._slot)
            self._fresh = False
        self._into_slot_s = now_s - self._slot_start_s
        if inflow_lps is not None:
            self._inflow.add(inflow_lps)
        if upstream_lps is not None:
            self._upstream.add(upstream_lps)

    def _refresh(self) -> None:
        slot, inflow = self._slot, self._inflow.values
        if self._learned_at is None or abs(slot - self._learned_at) >= _RELEARN:
            self._patterns = weekly_pattern(inflow, slot), weekly_pattern(self._upstream.values, slot)
            self._learned_at = slot
        self._expected = extrapolate(inflow, slot, self._patterns[0])
        self._expected_l = np.concatenate([[0.0], np.cumsum(self._expected) * SLOT_S])
        self._fresh = True

    def volumes_m3(self, inflow_lps: float, leads_s: Array) -> Array:
        if not self._fresh:
            self._refresh()
        if np.isnan(self._inflow.values[-1]):
            return inflow_lps * leads_s / 1000
        now_s = self._into_slot_s
        surprise = inflow_lps - np.interp(now_s, _MIDDLES_S, self._expected)
        expected = np.interp(now_s + leads_s, _EDGES_S, self._expected_l) - np.interp(now_s, _EDGES_S, self._expected_l)
        return (expected - surprise * p.DECAY_S * np.expm1(-leads_s / p.DECAY_S)) / 1000

    def preview_m3(self, inflow_lps: float, leads_s: Array) -> Array:
        return inflow_lps * leads_s / 1000

    def save(self) -> dict[str, Any]:
        return {"inflow": self._inflow.save(), "upstream": self._upstream.save()}

    def restore(self, saved: Mapping[str, Any]) -> None:
        self._inflow.restore(saved["inflow"])
        self._upstream.restore(saved["upstream"])
