"""The daily pattern of a flow, and how a departure from it goes on."""

import numpy as np

from headworks.control.level.history import DAY, KEPT, SLOT_S, WEEK
from headworks.control.qp import Array

AHEAD = 3 * DAY
"""The length of a forecast, in slots."""

MEMORY_DAYS = 14.0
OTHER_KIND = 0.1
SAME_WEEKDAY = 2.0
FAST_S, MID_S, SLOW_S = 3600.0, 4 * 3600.0, 12 * 3600.0
DECAY_S = 3 * 3600.0
MID_DECAY_S = 24 * 3600.0


def _moving_mean(values: Array, width: int) -> Array:
    known = ~np.isnan(values)
    sums = np.concatenate([[0.0], np.cumsum(np.where(known, values, 0.0))])
    counts = np.concatenate([[0], np.cumsum(known)])
    first = int(np.argmax(known))
    starts = np.clip(np.arange(len(values)) - width // 2, min(first, len(values) - width), len(values) - width)
    count = counts[starts + width] - counts[starts]
    return np.where(count >= 0.8 * width, (sums[starts + width] - sums[starts]) / np.maximum(count, 1), np.nan)


def weekly_pattern(values: Array, slot: int) -> Array:
    days = (values - _moving_mean(values, DAY)).reshape(-1, DAY)
    known = ~np.isnan(days)
    if not known.any():
        return np.zeros(WEEK)
    ordered = np.sort(days, axis=0)
    count = known.sum(axis=0)
    columns = np.arange(DAY)
    median = (ordered[(count - 1) // 2, columns] + ordered[count // 2, columns]) / 2
    miss = np.nan_to_num(_moving_mean(((days - median) ** 2).ravel(), DAY // 2), nan=0.0).reshape(-1, DAY)
    usual = np.median(miss[known]) + 1e-12
    trust = known / (1 + (miss / (3 * usual)) ** 2) * np.exp(np.arange(-len(days), 0) / MEMORY_DAYS)[:, None]
    weekdays = ((slot - KEPT + np.arange(KEPT)) // DAY % 7).reshape(-1, DAY)
    wanted = ((slot + np.arange(WEEK)) // DAY % 7).reshape(7, 1, DAY)
    weights = trust * np.where(
        weekdays == wanted, SAME_WEEKDAY, np.where((weekdays > 4) == (wanted > 4), 1, OTHER_KIND)
    )
    pattern = (weights * np.nan_to_num(days)).sum(axis=1) / (weights.sum(axis=1) + 1e-12)
    return np.roll(pattern.ravel(), slot % WEEK)


def extrapolate(values: Array, slot: int, pattern: Array) -> Array:
    past = 2 * DAY
    usual = pattern.take(np.arange(slot - past, slot + AHEAD), mode="wrap")
    residual = values[-past:] - usual[:past]
    known = ~np.isnan(residual)
    if not known.any():
        return usual[past:]
    ages = np.arange(past - 1, -1, -1)[known] * SLOT_S
    ages = ages - ages[-1]
    mid, slow = (np.average(residual[known], weights=np.exp(-ages / t)) for t in (FAST_S, SLOW_S))
    leads = np.arange(AHEAD) * SLOT_S
    return usual[past:] + slow + (mid - slow) * np.exp(-leads / MID_DECAY_S)
