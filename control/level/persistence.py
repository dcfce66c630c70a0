"""How the inflow's departure from its daily pattern goes on: a regression that is learned for each plant.

A large catchment's flow keeps rising once it has begun to, and a small sewer's falls back at once. So the departure at
each lead is regressed on the last day's, and on what the upstream meter has seen that has not yet arrived.
"""

import numpy as np
from numpy.typing import NDArray

from headworks.control.level.history import DAY, window_means
from headworks.control.qp import Array

LEADS = np.array([1, 2, 3, 4, 6, 8, 11, 14, 18, 24, 32, 48, 72, 120, 200])
"""In slots after the last known one. Beyond half a day too little is known to fit, and the prior stands."""

RECENT = 2 * DAY
"""So many slots are enough to predict from."""

_WIDTHS = np.array([1, 2, 4, 12, 32, DAY])
_FADING = np.array([8.0, 12.0, 16.0, 48.0, 96.0])
"""Before anything is learned, the differences between the means over `_WIDTHS` fade in this many slots."""
_OWN = len(_FADING)
_UNUSUAL = 150.0
"""A squared departure of this many times the median one is half a storm."""


class Persistence:
    """The mean departure of the last day persists, as wet weather does. The faster parts fade or grow as learned."""

    def __init__(self, lag: int, upstream_gain: float) -> None:
        """Upstream flow takes ``lag`` slots to arrive. A gain of zero means that there is no meter."""
        self._lag = lag
        fading = np.exp(-LEADS[:, None] / _FADING)
        arriving = upstream_gain * np.exp(-np.maximum(LEADS - lag, 0) / _FADING[2])
        self._prior = np.column_stack([fading, arriving, np.zeros(len(LEADS))]) if upstream_gain else fading
        self._learned = self._prior.copy()
        self._usual_lps2 = 0.0

    def fit(self, departure: Array, upstream: Array) -> None:
        """Ridge regression towards the prior, weighted so that a storm counts no more than a dry day."""
        first = int(np.argmax(~np.isnan(departure)))
        departure, upstream = departure[first:], upstream[first:]
        base, features = self._features(departure, upstream, np.arange(len(departure)))
        sizes = (features[0, :, :_OWN] ** 2).sum(axis=1)
        if np.count_nonzero(sizes > 0) < DAY:
            return
        self._usual_lps2 = float(np.median(sizes[sizes > 0]))
        for row, lead in enumerate(LEADS[LEADS <= DAY // 2]):
            x = features[row, :-lead]
            y = departure[lead:] - base[:-lead] - x @ self._prior[row]
            usable = ~np.isnan(y)
            if not y[usable].any():
                continue
            x, y = x[usable], y[usable]
            misses = y**2 / np.median(y[y != 0] ** 2)
            weighted = x.T / (1 + sizes[:-lead][usable] / (4 * self._usual_lps2) + misses / 9)
            normal = weighted @ x
            # The prior is worth half a day of data, and more at long leads, where neighbouring errors are the same.
            ridge = np.diag(normal) * (DAY / 2 + 4 * lead) / len(y) + 1e-9 * self._usual_lps2
            self._learned[row] += np.linalg.solve(normal + np.diag(ridge), weighted @ y)

    def predict(self, departure: Array, upstream: Array) -> Array:
        """At each of `LEADS`; NaN unless the last slot is known."""
        base, features = self._features(departure, upstream, np.array([len(departure) - 1]))
        x = features[:, 0]
        # What dry days have taught does not hold in a storm. There a rise fades, and a fall does not come back.
        stormy = self._prior.copy()
        stormy[:, np.flatnonzero(x[0, :_OWN] < 0)] = 1.0
        unusual = self.unusual(float(x[0, :_OWN] @ x[0, :_OWN]))
        return np.asarray(base + (x * (self._learned + unusual * (stormy - self._learned))).sum(axis=1))

    def unusual(self, square_lps2: float) -> float:
        """From 0 for a departure of the size that the plant sees every day, to 1 for a much larger one."""
        return square_lps2 / (square_lps2 + _UNUSUAL * self._usual_lps2) if self._usual_lps2 else 1.0

    def _features(self, departure: Array, upstream: Array, at: NDArray[np.intp]) -> tuple[Array, Array]:
        """The last day's mean at each of the slots ``at``, and the regressors by lead and slot."""
        means = window_means(departure, at[:, None] + 1 - _WIDTHS, _WIDTHS)
        features = np.broadcast_to(-np.diff(means), (len(LEADS), len(at), _OWN))
        if self._prior.shape[1] > _OWN:
            # The flow is flattened on its way.
            width = 2 * (self._lag // 5) + 1
            seen = window_means(upstream, np.arange(len(upstream)) - width // 2, width)
            here = seen[np.maximum(at - self._lag, 0)]
            coming = seen[np.maximum(at - np.maximum(self._lag - LEADS[:, None], 0), 0)] - here
            newest = np.broadcast_to(upstream[at] - here, coming.shape)
            features = np.dstack([features, coming, newest])
        return means[:, -1], features
