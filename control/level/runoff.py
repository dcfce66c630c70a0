"""What rain does to the inflow, and how far its forecast can be trusted. Both are learned for each catchment."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from headworks.control import qp
from headworks.control.level.fade import RECENT, unforeseen
from headworks.control.level.history import DAY
from headworks.control.qp import Array

_AGES = np.arange(RECENT) + 0.5
_SHAPES = np.array(
    [_AGES**order * np.exp(-_AGES / slots) for order, slots in ((1, 2), (4, 1), (1, 6), (1, 16), (0, DAY))]
)
_SHAPES /= _SHAPES.sum(axis=1, keepdims=True)
"""Unit hydrographs of linear reservoirs in series (Nash), from street runoff to infiltration."""
_TERMS = 2 * len(_SHAPES)
_MEMORY_SLOTS = 180 * DAY
_HOUR = DAY // 24
_BLUR = np.hanning(3 * _HOUR + 1) / np.hanning(3 * _HOUR + 1).sum()
"""The water's timing is not known to the quarter hour, and a small basin would pass such detail on to the pumps."""
_USEFUL_TRUST = 1 / 3
_FULL_MM_PER_H = 6.0
_SHOWER_MM_PER_H = np.concatenate([np.zeros(DAY), np.full(_HOUR, 3.0), np.zeros(DAY)])
"""Before any rain is seen, the fit is told that an hour of this did nothing."""


def _intensities(rain_mm_per_h: Array) -> tuple[Array, Array]:
    """Both saturate, as a sewer does that overflows upstream. So a clogged gauge that empties at once is no storm."""
    rain = np.fmax(rain_mm_per_h, 0.0)
    return _FULL_MM_PER_H * np.tanh(rain / _FULL_MM_PER_H), np.sqrt(rain)


def _terms(rain_mm_per_h: Array) -> Array:
    slots = len(rain_mm_per_h)
    if not (rain_mm_per_h > 0).any():
        return np.zeros((_TERMS, slots))
    flows = [np.convolve(rain, shape)[:slots] for rain in _intensities(rain_mm_per_h) for shape in _SHAPES]
    return unforeseen(np.array(flows))


_RIDGE = np.diag(np.nansum(_terms(_SHOWER_MM_PER_H) ** 2, axis=1))


class Runoff(NamedTuple):
    """``runoff = Σ βᵢ hydrographᵢ * (tanh or root of the rain)``, with β ≥ 0 by least squares.

    ``products`` holds the sums of products of the terms and the inflow: for the rain that fell, and for the rain that
    was forecast. Keeping sums, the fit remembers storms long after the history has let go of them.
    """

    products: Array = np.zeros((2, _TERMS + 1, _TERMS + 1))
    responses: Array = np.zeros((2, RECENT))
    trust: float = 0.0
    """The share of the forecast's runoff that has come, by least squares."""

    def having_seen(self, departures: Array, fallen: Array, forecast: Array, slots: int) -> "Runoff":
        """Learn from the last ``slots`` of these histories, where there was a forecast."""
        span = slice(-slots - RECENT, None)
        if np.isnan(forecast[-slots:]).all():
            return self
        missed, products = unforeseen(departures[span]), self.products * np.exp(-slots / _MEMORY_SLOTS)
        usable = ~np.isnan(missed + forecast[span])[-slots:]
        for sums, rain in zip(products, (fallen, forecast), strict=True):
            rows = np.vstack([_terms(rain[span]), missed])[:, -slots:][:, usable]
            sums += rows @ rows.T
        return self._of(products)

    @classmethod
    def _of(cls, products: Array) -> "Runoff":
        fell, told = products
        size = np.sqrt(fell[-1, -1]) + 1e-9
        limits = np.zeros((0, _TERMS)), np.zeros(_TERMS), np.full(_TERMS, np.inf)
        x, _, failure = qp.solve(qp.Qp(fell[:-1, :-1] + _RIDGE, -fell[-1, :-1] / size, *limits))
        weights = np.zeros(_TERMS) if failure else size * x
        claimed, came = weights @ told[:-1, :-1] @ weights, weights @ told[-1, :-1]
        trust = float(np.clip(came / (claimed + 1e-30), 0, 1))
        return cls(products, weights.reshape(2, -1) @ _SHAPES, trust)

    def flows_lps(self, fallen: Array, forecast: Array) -> Array:
        """In the slots of ``fallen``, and then in those of ``forecast``.

        As far as the forecast is not trusted, the last hour's rain dies away. To expect it to stop at once would
        leave too little room. Under a useless forecast the gauge does not count either, as under none.
        """
        flows_lps, left = np.zeros(len(fallen) + len(forecast)), np.exp(-np.arange(len(forecast)) / _HOUR)
        for past, told, response in zip(_intensities(fallen), _intensities(forecast), self.responses, strict=True):
            coming = self.trust * told + (1 - self.trust) * past[-_HOUR:].mean() * left
            flows_lps += np.convolve(np.concatenate([past, coming]), response)[: len(flows_lps)]
        return min(self.trust / _USEFUL_TRUST, 1.0) * np.convolve(flows_lps, _BLUR, "same")

    def save(self) -> dict[str, Any]:
        return {"products": self.products.tolist()} if self.products.any() else {}

    @classmethod
    def restored(cls, saved: Mapping[str, Any]) -> "Runoff":
        if not saved:
            return cls()
        products = np.array(saved["products"], dtype=float)
        if products.shape != cls().products.shape or not np.isfinite(products).all():
            raise ValueError("these are not the sums of a rain response")
        return cls._of(products)
