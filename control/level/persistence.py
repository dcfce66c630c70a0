"""How the inflow's departure from its daily pattern goes on: a regression that is learned for each plant.

A large catchment's flow keeps rising once it has begun to, and a small sewer's falls back at once. So the departure at
each lead is regressed on the last day's, and on what the upstream meter has seen that has not yet arrived.
"""

import numpy as np

from headworks.control.level.history import DAY, window_means
from headworks.control.qp import Array

LEADS = np.array([1, 2, 3, 4, 6, 8, 11, 14, 18, 24, 32, 48, 72, 120, 200])
"""In slots after the last known one."""

RECENT = 2 * DAY
"""So many slots are enough to predict from."""

_WIDTHS = (1, 2, 4, 12, 32, DAY)
_FADING = np.array([8.0, 12.0, 16.0, 48.0, 96.0])
"""Before anything is learned, the differences between the means over `_WIDTHS` fade in this many slots."""
_FITTED = 12
_PRIOR_SLOTS = 30.0
_USUAL = 4.0


class Persistence:
    """The mean departure of the last day persists, as wet weather does. The faster parts fade or grow as learned."""

    def __init__(self, lag: int, upstream_gain: float) -> None:
        """Upstream flow takes ``lag`` slots to arrive. A gain of zero means that there is no meter."""
        self._lag = lag
        fading = np.exp(-LEADS[:, None] / _FADING)
        arriving = upstream_gain * np.exp(-np.maximum(LEADS - lag, 0) / _FADING[2])
        self._prior = np.column_stack([fading, arriving, np.zeros(len(LEADS))]) if upstream_gain else fading
        self._learned = self._prior
        self._usual = np.inf

    def fit(self, departure: Array, upstream: Array) -> None:
        """Ridge regression towards the prior, weighted so that a storm counts no more than a dry day."""
        first = int(np.argmax(~np.isnan(departure)))
        departure, upstream = departure[first:], upstream[first:]
        base, features = self._features(departure, upstream, np.arange(len(departure)))
        sizes = (features[0, :, : len(_FADING)] ** 2).sum(axis=1)
        if not (sizes > 0).any():
            return
        self._usual = float(np.median(sizes[sizes > 0]))
        self._learned = self._prior.copy()
        for row, lead in enumerate(LEADS[:_FITTED]):
            x = features[row, :-lead]
            y = departure[lead:] - base[:-lead] - x @ self._prior[row]
            usable = ~np.isnan(y)
            if not usable.any():
                continue
            x, y = x[usable], y[usable]
            weights = 1 / (1 + sizes[:-lead][usable] / (_USUAL * self._usual) + y**2 / (9 * np.median(y**2) + 1e-300))
            normal = (x.T * weights) @ x
            ridge = np.diag(normal) * (_PRIOR_SLOTS + 2 * lead) / len(y) * _RIDGE + 1e-9 * self._usual
            self._learned[row] += np.linalg.solve(normal + np.diag(ridge), (x.T * weights) @ y)

    def predict(self, departure: Array, upstream: Array) -> Array:
        """At each of `LEADS`; NaN unless the last slot is known. What was learned does not cover the unusual."""
        base, features = self._features(departure, upstream, np.array([len(departure) - 1]))
        unusual = self.unusual(float((features[0, 0, : len(_FADING)] ** 2).sum()))
        return np.asarray(
            base + (features[:, 0] * (self._learned + unusual * (self._prior - self._learned))).sum(axis=1)
        )

    def unusual(self, square_lps2: float) -> float:
        """From 0 for a departure of the size that the plant sees every day, to 1 for a much larger one."""
        ratio = square_lps2 / (_UNUSUAL * self._usual)
        return ratio / (1 + ratio)

    def _features(self, departure: Array, upstream: Array, at: Array) -> tuple[Array, Array]:
        """The last day's mean at each of the slots ``at``, and the regressors by lead and slot."""
        means = np.column_stack([window_means(departure, at + 1 - width, width) for width in _WIDTHS])
        features = np.broadcast_to(-np.diff(means), (len(LEADS), len(at), len(_FADING)))
        if self._prior.shape[1] > len(_FADING):
            # The flow is flattened on its way.
            width = 2 * (self._lag // 5) + 1
            seen = window_means(upstream, np.arange(len(upstream)) - width // 2, width)
            here = seen[np.maximum(at - self._lag, 0)]
            coming = seen[np.maximum(at - np.maximum(self._lag - LEADS[:, None], 0), 0)] - here
            newest = np.broadcast_to(upstream[at] - here, coming.shape)
            features = np.dstack([features, coming, newest])
        return means[:, -1], features


_RIDGE = 1.0
_UNUSUAL = 150.0
