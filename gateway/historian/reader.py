"""The queries on one site's history. They block, so the gateway runs them in threads."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import sqlalchemy as sa

from headworks.control.errors import InputError
from headworks.gateway.historian import fine_aggregates, rollups, runs, schema, spans
from headworks.gateway.historian.database import Database
from headworks.gateway.historian.interpolant import Interpolant
from headworks.gateway.historian.rows import Rows, StoredTag, TagRows, before_all, following
from headworks.gateway.historian.series import (
    EARLIEST_US,
    LATEST_US,
    MAX_POINTS,
    SECOND_US,
    Aggregate,
    HistoryData,
    HistoryQuality,
    Intervals,
    Ints,
    Rules,
    Window,
)
from headworks.gateway.historian.spans import Spans
from headworks.gateway.historian.trend import TrendPoint, trend
from headworks.gateway.model.events import Event
from headworks.gateway.model.tags import Type

SEARCH_LIMIT = 4096
"""How many samples beyond a range are searched for a good one to interpolate from."""

_TAGS = sa.select(*(schema.tags.c[name] for name in StoredTag._fields), schema.sites.c.alive_us).join(schema.sites)
_OF_SITE = _TAGS.where(schema.sites.c.name == sa.bindparam("site"))
_BY_PATH = _OF_SITE.where(schema.tags.c.path == sa.bindparam("path"))
_NEVER_STORED = StoredTag(-1, "", Type.ANALOG, "", stepped=False, recording=False)


def stored_tags(connection: sa.Connection, site: str) -> dict[str, StoredTag]:
    return {row.path: _stored_tag(row) for row in connection.execute(_OF_SITE, {"site": site})}


def site_names(database: Database) -> list[str]:
    with database.reading() as connection:
        return sorted(connection.scalars(sa.select(schema.sites.c.name)))


def _stored_tag(row: Sequence[object]) -> StoredTag:
    tag = StoredTag._make(row[: len(StoredTag._fields)])
    return tag._replace(type=Type(tag.type))


class HistoryReader:
    """A tag that was never stored reads as one without samples."""

    def __init__(self, database: Database, site: str) -> None:
        self._database = database
        self._site = site
        self._own = schema.sites.c.name == site
        self._own_events = schema.events.c.site_id == sa.select(schema.sites.c.id).where(self._own).scalar_subquery()

    def tags(self) -> dict[str, StoredTag]:
        with self._database.reading() as connection:
            return stored_tags(connection, self._site)

    def tag(self, path: str) -> StoredTag:
        with self._open(path) as (source, _):
            return source.tag._replace(path=path)

    def extent(self, path: str) -> tuple[int, int] | None:
        """The time of the first sample, and the last time at which the value is known."""
        with self._open(path) as (source, alive_us):
            first, last = source.nearest(EARLIEST_US), source.nearest(LATEST_US, reverse=True)
        return (first.key(0)[0], max(last.key(0)[0], alive_us or EARLIEST_US)) if first.size else None

    def count(self, path: str, start_us: int, end_us: int, most: int) -> int:
        """How many samples `raw` gives forward over this range, or ``most`` if it gives more."""
        with self._open(path) as (source, _):
            return source.count(start_us, Window(start_us, end_us).last_us, most)

    def raw(self, path: str, window: Window, limit: int = MAX_POINTS) -> tuple[HistoryData, Window | None]:
        """One page of samples as Part 11 orders and bounds them, and the window of the next page, if any."""
        _check_size(limit)
        start = before_all(window.start_us, window.reverse)
        with self._open(path) as (source, _):
            body = source.read(window.after or start, window.last_us, window.reverse, limit + 1)
            head = []
            if window.bounds and window.after is None and not (body.size and body.times_us[0] == window.start_us):
                head = [_bound(source, window.start_us, not window.reverse, window.start_us)]
            tail = [_end_bound(source, window, body)] if window.bounds and body.size <= limit else []
        rows = Rows.join([*head, body, *tail])
        page = rows.take(slice(limit))
        series = source.series(page)
        if rows.size <= limit:
            return series, None
        return series, replace(window, after=page.key(-1) if limit > len(head) else start)

    def processed(
        self, path: str, intervals: Intervals, function: Aggregate, rules: Rules | None = None
    ) -> HistoryData:
        if intervals.start_us == intervals.end_us:
            raise InputError("the range of time is empty")
        _check_size(len(intervals))
        with self._open(path) as (source, alive_us):
            kind = result_type(source.tag, function)
            line = _interpolant(source, intervals.edges(), alive_us, rules or Rules())
            times_us, values = fine_aggregates.aggregate(source, line, intervals, function)
        series = HistoryData(kind, times_us, *values, source.objects)
        return series.take(slice(None, None, -1)) if intervals.reverse else series

    def summaries(self, path: str, intervals: Intervals, *functions: Aggregate) -> list[HistoryData]:
        """Forward aggregates as people mean them, where Part 13 means something else.

        Nothing counts beyond the data, and a stepped tag has its value between its changes too.
        """
        _check_size(len(intervals))
        edges_us = intervals.edges()
        with self._open(path) as (source, alive_us):
            tag = source.tag
            kinds = [result_type(tag, function) for function in functions]
            line = _interpolant(source, edges_us, alive_us, Rules(extrapolate=False))
            held = line.restated(edges_us[:-1]) if tag.stepped else line
            answers = []
            for function, kind in zip(functions, kinds, strict=True):
                function = Aggregate.TIME_AVERAGE if tag.stepped and function is Aggregate.AVERAGE else function
                drawn = line if function is Aggregate.COUNT else held
                times_us, values = fine_aggregates.aggregate(source, drawn, intervals, function)
                answers.append(HistoryData(kind, times_us, *values, source.objects))
        return answers

    def spans(self, path: str, start_us: int, end_us: int) -> Spans:
        with self._open(path) as (source, alive_us):
            return spans.load(source, start_us, end_us, alive_us)

    def at(self, path: str, times_us: Sequence[int], simple_bounds: bool) -> HistoryData:
        """The value at each of these times, in the order given."""
        _check_size(len(times_us))
        times = np.array(times_us, np.int64)
        with self._open(path) as (source, alive_us):
            line = _interpolant(source, np.unique(times), alive_us, Rules())
        values = line.simple(times) if simple_bounds else line.interpolated(times)
        return HistoryData(source.tag.type, times, *values, source.objects)

    def trend(self, path: str, start_us: int, end_us: int, points: int) -> list[TrendPoint]:
        if end_us <= start_us:
            raise InputError("a trend must end after it starts")
        _check_size(points)
        edges_us = Intervals(start_us, end_us, -((start_us - end_us) // points)).edges()
        with self._open(path) as (source, alive_us):
            if not source.tag.numeric:
                raise InputError(f"{path} is no number, so it has no trend")
            line = _interpolant(source, edges_us, alive_us, Rules(uncertain_is_bad=False))
        return trend(line, edges_us, source.tag.stepped)

    def events(
        self, window: Window, kind: str | None, source: str | None, limit: int
    ) -> tuple[list[Event], Window | None]:
        """One page of events of ``source`` and all below it, and the window of the next page, if any."""
        _check_size(limit)
        table = schema.events
        condition, order = following(table, window.reverse)
        query = sa.select(table).where(self._own_events, condition).order_by(*order).limit(limit + 1)
        if kind:
            query = query.where(table.c.kind == kind)
        if source:
            below = sa.func.substr(table.c.source, 1, len(source) + 1) == f"{source}."
            query = query.where((table.c.source == source) | below)
        time_us, seq = window.after or before_all(window.start_us, window.reverse)
        with self._database.reading() as connection:
            result = connection.execute(query, {"time": time_us, "seq": seq, "last": window.last_us}).mappings()
            rows = [row for piece in result.partitions(1000) for row in piece]
        page = [_event(row) for row in rows[:limit]]
        if len(rows) <= limit:
            return page, None
        return page, replace(window, after=(page[-1].time_us, rows[limit - 1]["seq"]))

    def alarms_active_at(self, time_us: int) -> list[Event]:
        """The latest event before this time of each alarm that it left active."""
        table = schema.events
        earlier = sa.select(sa.func.max(table.c.seq)).where(self._own_events, table.c.time < time_us)
        latest = earlier.where(table.c.kind == "alarm").group_by(table.c.source).correlate(None)
        with self._database.reading() as connection:
            rows = connection.execute(sa.select(table).where(table.c.seq.in_(latest), table.c.active))
            return [_event(row) for row in rows.mappings()]

    def alive_us(self) -> int | None:
        """Up to when the site's gateway has recorded."""
        with self._database.reading() as connection:
            alive_us: int | None = connection.scalar(sa.select(schema.sites.c.alive_us).where(self._own))
        return alive_us

    @contextmanager
    def _open(self, path: str) -> Iterator[tuple[TagRows, int | None]]:
        """The tag's rows, and the time up to which its last value is known to hold."""
        with self._database.reading() as connection:
            row = connection.execute(_BY_PATH, {"site": self._site, "path": path}).first()
            tag = _NEVER_STORED if row is None else _stored_tag(row)
            yield TagRows(connection, tag), row.alive_us if row is not None and tag.recording else None


def result_type(tag: StoredTag, function: Aggregate) -> Type:
    """Of the aggregate of this tag, or `InputError` where it makes no sense."""
    if (kind := function.result(tag.type)) is None:
        raise InputError(f"{tag.path} is no number, so it has no {function}. Try start, end or count.")
    return kind


def _event(row: sa.RowMapping) -> Event:
    return Event(**{name: row[column] for name, column in schema.EVENT_COLUMNS.items()})


def _check_size(count: int) -> None:
    if not 1 <= count <= MAX_POINTS:
        raise InputError(f"one query gives from 1 to {MAX_POINTS:,} points, not {count:,}")


def _bound(source: TagRows, from_us: int, reverse: bool, missing_us: int) -> Rows:
    rows = source.nearest(from_us, reverse=reverse)
    if rows.size:
        return rows
    return Rows(np.array([missing_us]), np.array([0]), np.array([np.nan]), np.array([HistoryQuality.NO_BOUND.value]))


def _end_bound(source: TagRows, window: Window, body: Rows) -> Rows:
    step = -1 if window.reverse else 1
    reached_us = int(body.times_us[-1]) if body.size else (window.after or (window.start_us,))[0]
    missing_us = reached_us + step * SECOND_US if window.end_us is None else window.end_us
    return _bound(source, window.last_us + step, window.reverse, missing_us)


def _neighbours(source: TagRows, from_us: int, reverse: bool) -> Rows:
    """In rising order, the rows from this time outwards, up to the second that a line can be drawn from."""
    for count in (2, SEARCH_LIMIT):
        rows = source.nearest(from_us, count, reverse)
        anchors = np.flatnonzero((rows.statuses == HistoryQuality.GOOD) | (rows.statuses == HistoryQuality.GAP))
        if len(anchors) >= 2:
            rows = rows.take(slice(anchors[1] + 1))
        if len(anchors) >= 2 or rows.size < count:
            break
    return rows.take(slice(None, None, -1)) if reverse else rows


def _interpolant(source: TagRows, times_us: Ints, alive_us: int | None, rules: Rules) -> Interpolant:
    """The line through the range of these rising times, ready to be asked about any of them."""
    first_us, last_us = int(times_us[0]), int(times_us[-1])
    if rules.sloped_extrapolation:  # it needs the last two samples apart
        times_us = np.append(times_us, _neighbours(source, last_us, reverse=True).times_us.clip(first_us))
    inside = rollups.load(source, np.union1d(times_us, times_us + 1))
    before, after = _neighbours(source, first_us - 1, reverse=True), _neighbours(source, last_us + 1, reverse=False)
    return Interpolant(runs.join([before.as_runs(), inside, after.as_runs()]), source.tag.stepped, alive_us, rules)
