"""What is asked of history from the command line, over HTTP or on the screen, and its answer page by page."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, timedelta

import numpy as np

from headworks.control.errors import InputError
from headworks.gateway.historian.days import Days, Zone, local, midnight
from headworks.gateway.historian.reader import HistoryReader, result_type
from headworks.gateway.historian.series import (
    DAY_US,
    Aggregate,
    HistoryData,
    HistoryQuality,
    Intervals,
    Window,
    microseconds,
)
from headworks.gateway.historian.text import parse_duration
from headworks.gateway.model.tags import Type, now_us

_PAGE_ROWS = 5000
_FIRST_MONDAY_US = 4 * DAY_US  # 1970 began on a Thursday
_MEANS = (Aggregate.AVERAGE, Aggregate.TIME_AVERAGE, Aggregate.TIME_AVERAGE_2)


@dataclass(frozen=True)
class Query:
    """Every sample, unless ``every`` or ``aggregate`` is given, as a user writes them."""

    paths: Sequence[str]
    start_us: int
    end_us: int
    every: str | None = None
    aggregate: str | None = None
    zone: Zone = UTC

    @classmethod
    def over_the_data(
        cls,
        reader: HistoryReader,
        paths: Sequence[str],
        ends_us: tuple[int | None, int | None],
        every: str | None,
        aggregate: str | None,
        zone: Zone,
    ) -> "Query":
        """The ends that were not given are those of the data. Intervals then begin at round times on the wall."""
        start_us, end_us = ends_us
        extents = [extent for path in paths if (extent := reader.extent(path))] or [(now_us(), now_us())]
        if start_us is None:
            start_us = min(first_us for first_us, _ in extents)
            start_us = min(start_us, start_us if end_us is None else end_us - 1)
            if every is not None:
                wall = local(start_us, zone)
                step_us = parse_duration(every)
                origin_us = 0 if step_us % (7 * DAY_US) else _FIRST_MONDAY_US
                past_us = (microseconds(wall.replace(tzinfo=UTC)) - origin_us) % step_us
                if _in_days(every):
                    start_us = midnight(wall.date() - timedelta(past_us // DAY_US), zone)
                else:
                    start_us -= past_us
        if end_us is None:
            end_us = max(start_us, *(last_us for _, last_us in extents)) + 1
        return cls(paths, start_us, end_us, every, aggregate, zone)

    @property
    def function(self) -> Aggregate | None:
        return None if self.every is None and self.aggregate is None else Aggregate.named(self.aggregate or "average")

    @property
    def intervals(self) -> Intervals:
        step_us = 0 if self.every is None else parse_duration(self.every)
        if self.every is not None and _in_days(self.every):
            return Days(self.start_us, self.end_us, step_us, zone=self.zone)
        return Intervals(self.start_us, self.end_us, step_us)

    def check(self, reader: HistoryReader, max_rows: int | None) -> None:
        """Refuse what cannot be answered, before any of the answer is sent."""
        function, stored = self.function, reader.tags()
        for path in self.paths:
            if function and path in stored:
                result_type(stored[path], function)
        if max_rows is not None and self._rows(reader, max_rows + 1) > max_rows:
            raise InputError(f"That is too many rows: the limit is {max_rows:,}. Ask for less time, or for means.")

    def pages(self, reader: HistoryReader, path: str) -> Iterator[HistoryData]:
        function = self.function
        if function is None:
            window: Window | None = Window(self.start_us, self.end_us)
            while window is not None:
                page, window = reader.raw(path, window, _PAGE_ROWS)
                yield page
            return
        kind = reader.tag(path).type
        # The time-average of a flag is the share of the time that it was on. No mean of a mode means anything.
        states = (Type.ENUM, Type.FLAG) if function is Aggregate.AVERAGE else (Type.ENUM,)
        prevailing = kind in states and function in _MEANS
        rest: Intervals | None = self.intervals
        while rest is not None:
            first, rest = rest.split(_PAGE_ROWS)
            yield _prevailing(reader, path, kind, first) if prevailing else reader.summaries(path, first, function)[0]

    def _rows(self, reader: HistoryReader, enough: int) -> int:
        if self.function is not None:
            return len(self.intervals) * len(self.paths)
        rows = 0
        for path in self.paths:
            rows += reader.count(path, self.start_us, self.end_us, enough - rows)
        return rows


def _in_days(every: str) -> bool:
    """``1d`` follows the calendar, and ``24h`` does not."""
    return every.strip().endswith(("d", "w")) and parse_duration(every) % DAY_US == 0


def _prevailing(reader: HistoryReader, path: str, kind: Type, intervals: Intervals) -> HistoryData:
    edges_us = intervals.edges()
    values = reader.spans(path, intervals.start_us, intervals.end_us).prevailing(edges_us)
    statuses = np.where(np.isnan(values), HistoryQuality.NO_DATA, HistoryQuality.GOOD)
    return HistoryData(kind, edges_us[:-1], values, statuses, np.zeros_like(statuses))
