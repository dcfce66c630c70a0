"""One tag's samples as rows: read in order and in small pieces, so that no call holds the interpreter for long."""

import json
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import sqlalchemy as sa

from headworks.gateway.historian import runs
from headworks.gateway.historian.schema import samples
from headworks.gateway.historian.series import EARLIEST_US, LATEST_US, Floats, HistoryData, HistoryQuality, Ints
from headworks.gateway.model.tags import Type, Value

PIECE = 8192
_FETCH = 1024
LAST_SEQ = 2**31 - 1

Key = tuple[int, int]
"""A time, and a place among the rows of that time."""


class StoredTag(NamedTuple):
    id: int
    path: str
    type: Type
    unit: str
    stepped: bool
    recording: bool

    @property
    def numeric(self) -> bool:
        return self.type not in (Type.TEXT, Type.ARRAY)


class Rows(NamedTuple):
    times_us: Ints
    seqs: Ints
    values: Floats
    statuses: Ints

    @classmethod
    def join(cls, parts: Sequence["Rows"]) -> "Rows":
        return cls(*(np.concatenate(column) for column in zip(NO_ROWS, *parts, strict=True)))

    @property
    def size(self) -> int:
        return len(self.times_us)

    def key(self, place: int) -> Key:
        return int(self.times_us[place]), int(self.seqs[place])

    def take(self, places: slice) -> "Rows":
        return Rows(self.times_us[places], self.seqs[places], self.values[places], self.statuses[places])

    def as_runs(self) -> runs.Runs:
        return runs.from_samples(self.times_us, self.values, self.statuses)


NO_ROWS = Rows(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0), np.empty(0, np.int64))


def before_all(time_us: int, reverse: bool = False) -> Key:
    """The key that comes just before every row of this time, in the direction of reading."""
    return time_us, LAST_SEQ if reverse else -1


def following(table: sa.Table, reverse: bool) -> tuple[sa.ColumnElement[bool], list[sa.UnaryExpression[Any]]]:
    """The condition and order of rows after the key (:time, :seq), as far as the time :last."""
    time, seq = table.c.time, table.c.seq
    at, last = sa.bindparam("time", type_=time.type), sa.bindparam("last", type_=time.type)
    if reverse:
        return time.between(last, at) & ((time < at) | (seq < sa.bindparam("seq"))), [time.desc(), seq.desc()]
    return time.between(at, last) & ((time > at) | (seq > sa.bindparam("seq"))), [time.asc(), seq.asc()]


@cache
def _page(numeric: bool, reverse: bool) -> sa.Select[Any]:
    condition, order = following(samples, reverse)
    return (
        sa.select(samples.c.time, samples.c.seq, samples.c.value if numeric else samples.c.text, samples.c.quality)
        .where(samples.c.tag_id == sa.bindparam("tag"), condition)
        .order_by(*order)
        .limit(sa.bindparam("count"))
    )


# Each makes its planner look the spans up one by one; left to themselves, both may read the whole tag.
_SPANS = {
    "sqlite": """
        SELECT s.time, s.seq, s.value, s.quality FROM json_each(:spans) j CROSS JOIN samples s
        WHERE s.tag_id = :tag AND s.time BETWEEN json_extract(j.value, '$[0]') AND json_extract(j.value, '$[1]')
    """,
    "postgresql": """
        SELECT (extract(epoch FROM s.time) * 1000000)::bigint, s.seq, s.value, s.quality
        FROM json_array_elements(CAST(:spans AS json)) j, LATERAL (
            SELECT * FROM samples WHERE tag_id = :tag AND time
                BETWEEN timestamptz 'epoch' + CAST((j ->> 0) || ' microseconds' AS interval)
                AND timestamptz 'epoch' + CAST((j ->> 1) || ' microseconds' AS interval)
            OFFSET 0) s
    """,
}


class TagRows:
    """Reads one tag within one transaction. Texts and arrays gather in ``objects``, and their places are the values."""

    def __init__(self, connection: sa.Connection, tag: StoredTag) -> None:
        self.connection = connection
        self.tag = tag
        self.objects: list[Value] = []

    def pieces(self, after: Key, last_us: int, reverse: bool = False, limit: int | None = None) -> Iterator[Rows]:
        while limit is None or limit > 0:
            count = min(PIECE, limit or PIECE)
            arguments = {"tag": self.tag.id, "time": after[0], "seq": after[1], "last": last_us, "count": count}
            rows = self._fetch(_page(self.tag.numeric, reverse), arguments)
            yield rows
            if rows.size < count:
                return
            after, limit = rows.key(-1), None if limit is None else limit - count

    def read(self, after: Key, last_us: int, reverse: bool = False, limit: int | None = None) -> Rows:
        return Rows.join(list(self.pieces(after, last_us, reverse, limit)))

    def nearest(self, time_us: int, count: int = 1, reverse: bool = False) -> Rows:
        """The rows from this time on, or with ``reverse`` from this time back."""
        return self.read(before_all(time_us, reverse), EARLIEST_US if reverse else LATEST_US, reverse, count)

    def count(self, first_us: int, last_us: int, most: int) -> int:
        """The rows of any quality between these times, ends included. Counting stops at ``most``."""
        own = sa.select(samples.c.seq).where(samples.c.tag_id == self.tag.id, samples.c.time.between(first_us, last_us))
        return self.connection.scalar(sa.select(sa.func.count()).select_from(own.limit(most).subquery())) or 0

    def within(self, spans: Sequence[Sequence[int]]) -> Rows:
        """A numeric tag's rows in many short spans of time, ends included."""
        statement = sa.text(_SPANS[self.connection.dialect.name])
        rows = self._fetch(statement, {"tag": self.tag.id, "spans": json.dumps(spans)})
        order = np.lexsort((rows.seqs, rows.times_us))
        return Rows(rows.times_us[order], rows.seqs[order], rows.values[order], rows.statuses[order])

    def series(self, rows: Rows) -> HistoryData:
        bits = np.zeros(rows.size, np.int64)
        return HistoryData(self.tag.type, rows.times_us, rows.values, rows.statuses, bits, self.objects)

    def _fetch(self, statement: sa.Executable, arguments: dict[str, Any]) -> Rows:
        parts = []
        with self.connection.execute(statement, arguments) as result:
            while rows := result.cursor.fetchmany(_FETCH):  # the driver's plain tuples take half the time
                parts.append(self._columns(rows))
        return Rows.join(parts)

    def _columns(self, rows: Sequence[Sequence[Any]]) -> Rows:
        times, seqs, cells, qualities = zip(*rows, strict=True)
        values = np.array(cells if self.tag.numeric else [self._place(text) for text in cells], np.float64)
        statuses = np.array(qualities, np.int64)
        of_another_type = np.isnan(values) & (statuses < HistoryQuality.BAD)  # from before the tag's type changed
        statuses[of_another_type] = HistoryQuality.BAD
        return Rows(np.array(times, np.int64), np.array(seqs, np.int64), values, statuses)

    def _place(self, text: str | None) -> int | None:
        if text is None:
            return None
        self.objects.append(tuple(json.loads(text)) if self.tag.type is Type.ARRAY else text)
        return len(self.objects) - 1
