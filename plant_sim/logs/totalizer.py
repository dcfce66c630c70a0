"""A counter that only rises, as what it gained from row to row."""

import re
from typing import NamedTuple

import numpy as np

from headworks.plant_sim.logs.cells import Mask
from headworks.plant_sim.logs.numbers import Array
from headworks.plant_sim.logs.series import Note, TimeSeries
from headworks.plant_sim.logs.units import split_unit, words_of
from headworks.plant_sim.units import fold

_NAME = re.compile(r"total|cumul|accum|kumul|akkum|counter|zahler|teller|running|\bcum\b|\bsumme?\b")
_VESSEL = r"stored|storage|tank|basin|reservoir|content|inhalt|speicher|becken|magasin|basseng|tunnel|wet ?well|sump"
_PASSAGE = r"flow|fluent|pumped|discharge|zulauf|zufluss|ablauf|tillop|innlop|\bmeter\b"
_METERED = re.compile(rf"totali[sz]er|counter|zahler|teller|({_PASSAGE}) (total|to|into|from|at)\b")
_POWERS_OF_TWO = tuple(2.0**bits for bits in (15, 16, 24, 31, 32))


class Gains(NamedTuple):
    """``amounts[i]`` was counted from ``times_s[i]`` to ``times_s[i + 1]``. It is NaN where that cannot be known."""

    times_s: Array
    amounts: Array
    notes: tuple[Note, ...]


def is_totalizer(series: TimeSeries, least_rises: int = 2) -> bool:
    """An amount for each row falls about as often as it rises. A totalizer falls only when it starts again."""
    counts = series.finite()[1]
    before, after = counts[:-1], counts[1:]
    rises, falls = int((after > before).sum()), int((after < before).sum())
    gentle_falls = int(((after < before) & (after > before / 2)).sum())
    enough = max(least_rises, (2 if named_totalizer(series) else 4) * falls)
    return rises >= enough and gentle_falls <= max(1, rises / 20)


def named_totalizer(series: TimeSeries) -> bool:
    return bool(_NAME.search(fold(series.name).replace("_", " ")))


def named_storage(name: str) -> bool:
    """A basin that fills also only rises. The last noun decides: an influent tank is one, and a tank inflow is not."""
    words = " ".join(words_of(split_unit(name)[0]))
    nouns = re.findall(f"({_VESSEL})|{_PASSAGE}", words)
    return bool(nouns and nouns[-1]) and not _METERED.search(words)


def gains(series: TimeSeries, *, steady: bool) -> Gains:
    """``steady`` is whether a gain resembles those beside it, as a flow's does and a shower's does not."""
    times_s, counts = series.finite()
    rises = np.diff(counts)
    typical = float(np.median(rises[rises > 0])) if (rises > 0).any() else 0.0
    sound = _without_glitches(counts, typical)
    glitches_s, times_s, counts = times_s[~sound], times_s[sound], counts[sound]
    amounts, steps_s = np.diff(counts), np.diff(times_s)
    rates = np.maximum(amounts, 0) / steps_s
    rolled, reset = [], []
    for at in np.flatnonzero(amounts < 0).tolist():
        before, after = float(counts[at]), float(counts[at + 1])
        near = rates[max(0, at - 2) : at + 3]
        most = 3 * max(float(near.max()) * steps_s[at], typical)
        tops = (
            10.0 ** np.ceil(np.log10(max(before, 1) + 1e-9)),
            *_POWERS_OF_TWO,
            *(top / 10 for top in _POWERS_OF_TWO),
        )
        wrapped = min((top - before + after for top in tops if top > before and top >= 100 * typical), default=np.inf)
        if 0 <= wrapped <= most:
            amounts[at] = wrapped
            rolled.append(at + 1)
        elif after > before / 2 and before - after <= most:  # it counts backwards, or wavers
            continue
        else:
            # What was counted between the last row and the reset is lost. That is little only if much came after.
            known = 0 <= after <= before / 2 and (not steady or most / 6 <= after <= most)
            amounts[at] = after if known else np.nan
            reset.append(at + 1)
    # A meter that was replaced or set, or a first row from before the link was up.
    jumps = amounts > 1000 * (typical or np.inf) * np.maximum(steps_s / np.median(steps_s if steps_s.size else 1), 1)
    amounts[jumps] = np.nan
    name = series.name
    notes = (
        Note(glitches_s, f"{name}: passed over ", "reading", " that left the count and came back"),
        Note(times_s[rolled], f"{name}: allowed for ", "roll-over", "", dated=True),
        Note(times_s[reset], f"{name}: allowed for ", "reset", "", dated=True),
        Note(times_s[1:][jumps], f"{name}: left out ", "jump", " of the count", dated=True),
    )
    return Gains(times_s, amounts, notes)


def _without_glitches(counts: Array, typical: float) -> Mask:
    """A link that fails logs zeros, and a word that is read while it changes gives one wild count."""
    sound = np.ones(len(counts), dtype=bool)
    falls = (np.flatnonzero(np.diff(counts) < 0) + 1).tolist()
    for at, end in zip(falls, [*falls[1:], len(counts)], strict=False):
        drop = counts[at - 1] - counts[at]
        back = at + int(np.searchsorted(counts[at:end], counts[at - 1]))
        if at > 1 and 0 < counts[at - 2] <= counts[at] and drop > 3 * typical:
            sound[at - 1] = False
        elif back < end and counts[back] - counts[back - 1] >= drop > 10 * typical:
            sound[at:back] = False
    return sound
