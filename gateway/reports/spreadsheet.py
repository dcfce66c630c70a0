"""Workbooks. Unlike CSV, they hold numbers and times that open alike under any regional settings."""

import io
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import islice

import numpy as np

from headworks.control.errors import InputError
from headworks.gateway.alarms.model import Priority
from headworks.gateway.historian.days import Zone, local, zone_name
from headworks.gateway.historian.reader import HistoryReader
from headworks.gateway.historian.series import (
    SECOND_US,
    Aggregate,
    HistoryQuality,
    HistoryValue,
    Window,
)
from headworks.gateway.model.events import Event
from headworks.gateway.model.notation import NOT_IN_XML
from headworks.gateway.model.tags import Tag, Type, Value
from headworks.gateway.reports.catalog import Catalog, state_name
from headworks.gateway.reports.quantities import shown_total
from headworks.gateway.reports.query import Query

MAX_CELLS = 500_000
_MAX_CHARS = 32_767  # in one cell

Content = Value | datetime | None


@dataclass(frozen=True)
class _Doubtful:
    content: Content


Row = Sequence[Content | _Doubtful]


def of_samples(reader: HistoryReader, catalog: Catalog, query: Query) -> bytes:
    """A row for each time, and a column for each tag."""
    columns = [_Column(reader, catalog, query, path) for path in query.paths]
    times_us = sorted({time_us for column in columns for time_us in column.cells})
    _check_size(len(times_us) * len(columns))
    headings = [f"Time ({zone_name(query.zone)})", *(column.heading for column in columns)]
    walls = (local(time_us, query.zone) for time_us in times_us)
    rows = zip(walls, *(column.at(times_us) for column in columns), strict=True)
    return _workbook("History", headings, rows, finely=any(time_us % SECOND_US for time_us in times_us))


def of_events(events: Iterable[Event], catalog: Catalog, zone: Zone) -> bytes:
    headings = [f"Time ({zone_name(zone)})", "Source", "Action", "Priority", "User"]
    headings += ["From, or limit", "To, or value", "Unit", "Comment", "Origin", "Message"]
    kept = list(islice(events, MAX_CELLS // len(headings) + 1))
    _check_size(len(kept) * len(headings))

    def row(event: Event) -> Row:
        (old, _), (new, unit) = (catalog.audited(event.source, text) for text in (event.old, event.new))
        action = event.action if event.accepted else f"{event.action}, refused"
        priority = priority_name(event.severity) if event.kind == "alarm" else None
        what = (event.source, action, priority, event.user, old, new, unit)
        return local(event.time_us, zone), *what, event.comment, event.origin, event.message

    return _workbook("Events", headings, map(row, kept), finely=False)


def priority_name(severity: int) -> str:
    return min(Priority, key=lambda priority: abs(priority - severity)).name.lower()


class _Column:
    def __init__(self, reader: HistoryReader, catalog: Catalog, query: Query, path: str) -> None:
        stored, function = reader.tag(path), query.function
        self._tag: Tag = catalog.describe(stored)
        self._zone = query.zone
        unit, self._factor = _shown(catalog, path, stored.unit, function)
        self.heading = path + (f", {function}" if function and query.aggregate else "") + (f" ({unit})" if unit else "")
        self.cells: dict[int, Content | _Doubtful] = {}
        self._holds_until_us = None
        if function is None and stored.stepped and (extent := reader.extent(path)):
            self._holds_until_us = extent[1]
            before, _ = reader.raw(path, Window(query.start_us, None, backwards=True), 1)
            for point in before.points() if query.start_us <= extent[1] else ():
                if point.value is not None:
                    self.cells[query.start_us] = self._cell(point, before.type)
        # Start and End bear their samples' own times, and all tags must share their intervals' rows.
        starts_us = iter(query.intervals.edges().tolist()) if function else None
        for page in query.pages(reader, path):
            for point in page.points():
                self.cells[next(starts_us) if starts_us else point.time_us] = self._cell(point, page.type)

    def at(self, times_us: Iterable[int]) -> Iterator[Content | _Doubtful]:
        """A stepped tag's value stands in every row until it changes."""
        held = None
        for time_us in times_us:
            holds = self._holds_until_us is not None and time_us <= self._holds_until_us
            held = self.cells.get(time_us, held if holds else None)
            yield held

    def _cell(self, point: HistoryValue, kind: Type) -> Content | _Doubtful:
        content: Content = point.value
        if isinstance(point.value, tuple):
            content = str([float(f"{number:.6g}") for number in np.multiply(point.value, self._factor)])
        elif isinstance(point.value, float | int):
            if kind is Type.ENUM or (kind is Type.FLAG and self._tag.states):
                content = state_name(self._tag, int(point.value))
            elif kind is Type.TIME:
                content = local(round(point.value * SECOND_US), self._zone)
            elif kind is Type.ANALOG:
                content = point.value * self._factor
        return content if content is None or point.status is HistoryQuality.GOOD else _Doubtful(content)


def _shown(catalog: Catalog, path: str, unit: str, function: Aggregate | None) -> tuple[str, float]:
    if function is Aggregate.COUNT:
        return "", 1.0
    if function in (Aggregate.PERCENT_GOOD, Aggregate.PERCENT_BAD):
        return "%", 1.0
    if function in (Aggregate.DURATION_IN_STATE_ZERO, Aggregate.DURATION_IN_STATE_NON_ZERO):
        return "h", 1 / 3.6e6
    if function is Aggregate.TOTAL and (total := shown_total(catalog.display, unit, path)):
        return total
    unit, factor = catalog.display.of("" if unit == "1" else unit, path)
    return (f"{unit}·s".removeprefix("·") if function is Aggregate.TOTAL else unit), factor


def _check_size(cells: int) -> None:
    if cells > MAX_CELLS:
        raise InputError(f"A spreadsheet takes up to {MAX_CELLS:,} cells. Ask for less time, for means, or for CSV.")


def _workbook(title: str, headings: Sequence[str], rows: Iterable[Row], finely: bool) -> bytes:
    from openpyxl import Workbook  # slow to import, and most gateways never need it
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    book = Workbook(write_only=True)
    sheet = book.create_sheet(title)
    sheet.freeze_panes = "B2"
    for number, heading in enumerate(headings, 1):  # a time in a column that is too narrow shows as ####
        sheet.column_dimensions[get_column_letter(number)].width = max(len(heading) + 3, 24)
    bold, faint = Font(bold=True), Font(italic=True, color="808080")

    def cell(content: Content | _Doubtful, font: object = None) -> object:
        if isinstance(content, _Doubtful):
            return cell(content.content, faint)
        if font is None and not isinstance(content, str | datetime):
            return content
        if isinstance(content, str):
            made = WriteOnlyCell(sheet, NOT_IN_XML.sub("\ufffd", content)[:_MAX_CHARS])
            made.data_type = "s"  # or text that begins with = would be a formula
        else:
            made = WriteOnlyCell(sheet, content)
        if isinstance(content, datetime):
            made.number_format = "yyyy-mm-dd hh:mm:ss" + (".000" if finely else "")
        if font is not None:
            made.font = font
        return made

    sheet.append([cell(heading, bold) for heading in headings])
    for row in rows:
        sheet.append([None if content == "" else cell(content) for content in row])
    book.save(file := io.BytesIO())
    return file.getvalue()
