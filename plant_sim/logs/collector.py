"""One channel's cells, gathered piece by piece and then put in the order of time."""

from dataclasses import replace
from datetime import tzinfo

import numpy as np
from numpy.typing import NDArray

from headworks.control.errors import InputError
from headworks.plant_sim.logs.cells import Coded, Indices, Mask, Piece
from headworks.plant_sim.logs.channels import LogChannel
from headworks.plant_sim.logs.header import Header
from headworks.plant_sim.logs.numbers import Array, NumberColumn
from headworks.plant_sim.logs.preamble import no_data_codes
from headworks.plant_sim.logs.quality import Verdict, coded_values, verdicts
from headworks.plant_sim.logs.series import Note, TimeSeries, count
from headworks.plant_sim.logs.tags import Tag, unit_changes, unit_in_cell
from headworks.plant_sim.logs.times import Settled, Times
from headworks.plant_sim.logs.zones import to_utc, when
from headworks.plant_sim.units import parse_unit

Flagged = list[tuple[Mask, str, str, str]]
"""Rows, and what to say before their number, what they are, and what to say after."""


class Collector:
    def __init__(self, channel: LogChannel, header: Header, settled: Settled) -> None:
        self._channel, self._header, self._given = channel, header, settled.verdicts
        self._numbers = NumberColumn(channel.name, settled.notation, parse_unit(channel.unit or ""))
        self.rows: list[Mask] = []
        """Which of the rows that were added are this channel's."""
        self._variants: list[Mask] = []
        self._timeless: list[Mask] = []
        self._codes: dict[int, dict[str, int]] = {index: {} for index in channel.qualities}
        self._qualities: dict[int, list[NDArray[np.int32]]] = {index: [] for index in channel.qualities}

    def add(self, piece: Piece, tags: Coded[Tag] | None) -> None:
        channel, own = self._channel, np.ones(len(piece), dtype=bool)
        if tags:
            own = tags.array((channel.tag, *channel.variants).__contains__, bool)
            self._variants.append(tags.array(channel.variants.__contains__, bool)[own])
            piece = piece.take(own)
        self.rows.append(own)
        if not len(piece):
            return
        assert channel.clock
        self._numbers.add(piece.column(channel.index))
        self._timeless.append(piece.column(channel.clock.columns[0]).lengths == 0)
        for index, known in self._codes.items():
            cells = piece.column(index).coded()
            ids = [known.setdefault(code.strip()[:40], len(known)) for code in cells.items]
            self._qualities[index].append(np.array(ids, np.int32)[cells.codes])
        if channel.unit_column is not None:
            for cell in piece.column(channel.unit_column).coded().items:
                unit = unit_in_cell(cell, self._header.headings[channel.unit_column])
                if parse_unit(unit) not in (None, parse_unit(channel.unit or "")):
                    raise unit_changes(channel.name, channel.unit or "none", unit)

    def finish(self, times: Times, zone: tzinfo | None, remarks: list[str]) -> TimeSeries:
        channel, own = self._channel, np.concatenate(self.rows)
        values = self._numbers.finish(remarks)
        mine = slice(None) if own.all() else own
        local_s, offset_s = times.local_s[mine], None if times.offset_s is None else times.offset_s[mine]
        kept = self._timed(local_s, values, remarks)
        left_out = {"of other tags": int((~own).sum()), "with no time": int((~kept).sum())}
        if channel.variants:
            left_out["of other tags"] += self._sift_variants(local_s, kept, remarks)
        flagged = self._screened(values, kept)
        rows: Indices | slice = slice(None) if kept.all() else np.flatnonzero(kept)
        local_s = local_s[rows]
        newest_first = (local_s[1:] < local_s[:-1]).sum() > (local_s[1:] > local_s[:-1]).sum()
        logged = slice(None, None, -1 if newest_first else 1)
        offset_s = None if offset_s is None else offset_s[rows][logged]
        times_s = _in_utc(local_s[logged], offset_s, zone if times.dated else None, remarks)
        notes = [Note(times_s[mask[rows][logged]], before, thing, after) for mask, before, thing, after in flagged]
        assert channel.clock
        series = TimeSeries(
            channel.name, times_s, values[rows][logged], channel.unit, tuple(remarks), times.dated, tuple(notes)
        )
        series = replace(series, left_out=left_out, clock=channel.clock.name)
        series, restarts = _sorted(series, times.dated and zone is None and offset_s is None)
        _check_repeats(series, restarts, dates_only=times.dated and not (local_s % 86400).any())
        return series

    def _timed(self, local_s: Array, values: Array, remarks: list[str]) -> Mask:
        channel, timed = self._channel, np.isfinite(local_s)
        lost, kept = int((~timed & np.isfinite(values)).sum()), int(timed.sum())
        if not kept or lost > max(5, kept / 4):
            raise InputError(
                f"The time in {channel.clock.name if channel.clock else ''} cannot be read in {lost:,} of "
                f"{count(lost + kept, 'row')} of {channel.name}{self._first_unread(timed)}. "
                "Write all times in one form, such as 2024-01-31 14:30:00."
            )
        if lost:
            remarks.append(f"{channel.name}: dropped {count(lost, 'row')} with a value but no readable time.")
        if other := int((~timed & np.isnan(values) & ~np.concatenate(self._timeless)).sum()):
            remarks.append(f"{channel.name}: dropped {count(other, 'row')} with neither a readable time nor a value.")
        return timed

    def _first_unread(self, timed: Mask) -> str:
        """The cell, if it is among the first rows."""
        at, clock, sample = int(timed.argmin()), self._channel.clock, self._header.sample
        if self._channel.tag or at >= len(sample) or not clock:
            return ""
        return f", such as {' '.join(sample[at][clock.columns[0] : clock.columns[-1] + 1])[:60]!r}"

    def _sift_variants(self, local_s: Array, kept: Mask, remarks: list[str]) -> int:
        """A rare spelling is the same tag only in the rows where the usual one leaves a place for it."""
        variant = np.concatenate(self._variants) & kept
        usual_s, own_s = np.unique(local_s[kept & ~variant]), local_s[variant]
        step_s = float(np.median(np.diff(usual_s))) if len(usual_s) > 1 else 0.0
        near = np.searchsorted(usual_s, own_s + step_s / 2) > np.searchsorted(usual_s, own_s - step_s / 2, "right")
        kept[np.flatnonzero(variant)[near]] = False
        names = ", ".join(repr(" ".join(tag)) for tag in self._channel.variants[:3])
        for rows, fate in ((~near, "kept"), (near, "dropped")):
            if rows.any():
                remarks.append(f"{self._channel.name}: {fate} {count(int(rows.sum()), 'row')} marked {names}.")
        return int(near.sum())

    def _screened(self, values: Array, kept: Mask) -> Flagged:
        """Put NaN for what the logger marks as bad."""
        name = self._channel.name
        examples = ", ".join(repr(text) if text else "empty" for text in self._numbers.examples)
        if not (np.isfinite(values) & kept).any():
            raise InputError(f"{name} holds no numbers, only cells such as {examples}.")
        flagged: Flagged = [(np.isnan(values), f"{name}: dropped ", "unreadable cell", f" ({examples})")]
        for index, known in self._codes.items():
            heading, ids, codes = self._header.headings[index], np.concatenate(self._qualities[index]), list(known)
            said = verdicts(heading, codes, np.bincount(ids).tolist(), self._given)
            bad, unknown, doubtful = (
                np.array([one is verdict for one in said])[ids] & np.isfinite(values)
                for verdict in (Verdict.BAD, Verdict.UNKNOWN, Verdict.DOUBTFUL)
            )
            bad |= unknown & (values == 0)
            values[bad] = np.nan
            for rows, fate, quality, option in (
                (bad, "dropped", "bad", "good"),
                ((unknown | doubtful) & ~bad, "kept", "doubtful", "bad"),
            ):
                seen = ", ".join(codes[code] or "empty" for code in np.unique(ids[rows])[:5].tolist())
                after = f" of {quality} quality ({heading.name} {seen}; see --column {option}=CODE)"
                flagged.append((rows, f"{name}: {fate} ", "value", after))
        if (coded := coded_values(values, no_data_codes(self._header.preamble))).any():
            seen = ", ".join(f"{code:g}" for code in np.unique(values[coded])[:3])
            flagged.append((coded, f"{name}: dropped ", "cell", f" with a code for no data ({seen})"))
            values[coded] = np.nan
        if not (np.isfinite(values) & kept).any():
            raise InputError(f"Every value of {name} is marked as bad or missing.")
        return [entry for entry in flagged if entry[0].any()]


def _in_utc(local_s: Array, offset_s: Array | None, zone: tzinfo | None, remarks: list[str]) -> Array:
    if offset_s is None:
        return to_utc(local_s, zone, remarks) if zone else local_s
    times_s, bare = local_s - offset_s, np.isnan(offset_s)
    if bare.any():
        times_s[bare] = _in_utc(local_s[bare], None, zone, remarks)
    return times_s


def _sorted(series: TimeSeries, zone_unknown: bool) -> tuple[TimeSeries, bool]:
    """And whether its time ever went back by more than an hour."""
    times_s = series.times_s
    back = np.flatnonzero(times_s[1:] < times_s[:-1])
    jumps_s = times_s[back] - times_s[back + 1]
    if back.size:
        at_night = times_s[back + 1] % 86400 <= 3 * 3600
        note = Note(times_s[back + 1], "The rows were out of order in ", "place", ", and are sorted")
        if zone_unknown and back.size < 20 and (at_night & (jumps_s <= 3600) & (jumps_s >= 1800)).all():
            after = (
                f", at {when(times_s[back[0] + 1])}, as it does when daylight saving ends. "
                "Give --timezone to tell the two hours apart"
            )
            note = Note(times_s[back + 1], "The clock goes back ", "time", after)
        order = np.argsort(times_s, kind="stable")
        series = replace(series, times_s=times_s[order], values=series.values[order], notes=(*series.notes, note))
    return series, bool((jumps_s > 3600).any())


def _check_repeats(series: TimeSeries, restarts: bool, dates_only: bool) -> None:
    again, differing = series.repeats()
    if dates_only and differing > max(3, len(series.values) / 2):
        raise InputError(
            f"{series.name} has many values for each date, but no time of day that can be read. "
            "Write it beside the date as 14:30:00."
        )
    if restarts and differing > max(9, len(series.values) / 4):
        raise InputError(
            f"{series.name} goes through the same times twice with other values, from {series.at(again[0])}. "
            "Does the file hold one measurement after another, or times that lack AM and PM?"
        )
