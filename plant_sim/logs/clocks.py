"""The cells that together tell one time, as the text of a date and of a time of day."""

import re
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import lru_cache

from headworks.plant_sim.logs.cells import Coded, Piece, zipped
from headworks.plant_sim.logs.header import Header
from headworks.plant_sim.logs.numbers import parse_number
from headworks.plant_sim.logs.stamps import (
    HOUR_SPAN,
    INTERVAL_END,
    parse_clock,
    split_stamp,
    split_stamps,
)

SPREADSHEET_EPOCH = date(1899, 12, 30)

DATE_PARTS = (("year", "month", "day"), ("year", "yearday"))


@dataclass(frozen=True)
class Clock:
    """The columns that together give one time, by the part that each gives.

    The parts are ``stamp``; or ``date`` or ``year``, with ``month`` and ``day`` or ``yearday``, and ``clock``,
    ``digits`` (1030), ``fraction`` (of the day), ``hours`` (10.5), ``span`` (10-11) or ``hour``, ``minute`` and
    ``second``; then ``suffix`` (a zone, AM or PM). Or ``number``, perhaps with ``fraction``; or a ``stamp``
    with no date after ``days``.
    """

    parts: tuple[tuple[str, int], ...]
    name: str
    hints: str
    """All that the header says of these columns, which may name a zone or an order of the date."""
    digits: int = 4
    intervals: bool = False
    """Whether the times are written as from-to, of which the first counts."""

    @property
    def columns(self) -> list[int]:
        return sorted(index for _, index in self.parts)

    def texts(self, piece: Piece) -> tuple[Coded[str], Coded[str]]:
        """The dates and the times of day, as text."""
        cells = {part: piece.column(index).coded() for part, index in self.parts if part != "stamp"}
        if (stamp := dict(self.parts).get("stamp")) is not None:
            dates, clocks = split_stamps(piece.column(stamp), self._start)
        else:
            dates, clocks = self._dates(cells), self._clocks(cells)
        if "days" in cells:
            clocks = zipped(cells["days"].map(str.strip), clocks).map(lambda both: _days_later(*both))
        if "suffix" in cells:
            clocks = zipped(clocks, cells["suffix"].map(str.strip)).map(lambda both: " ".join(both).strip())
        return dates, clocks

    def sample(self, header: Header) -> list[tuple[str, str]]:
        return list(zip(*(half.tolist() for half in self.texts(Piece.of(header.sample))), strict=True))

    def _start(self, text: str) -> str:
        return INTERVAL_END.sub("", text) if self.intervals else text

    @staticmethod
    def _dates(cells: dict[str, Coded[str]]) -> Coded[str]:
        if "date" in cells:
            return cells["date"].map(str.strip).map(_date_in)
        parts = zipped(*(cells[part].map(_whole) for part in DATE_PARTS["yearday" in cells]))
        if "yearday" in cells:
            return parts.map(lambda both: _date_of_yearday(*both))
        return parts.map(lambda three: "-".join([_century(three[0]), *three[1:]]))

    def _clocks(self, cells: dict[str, Coded[str]]) -> Coded[str]:
        if "clock" in cells:
            return cells["clock"].map(lambda cell: split_stamp(self._start(cell))[1] or "?")
        if "digits" in cells:
            return cells["digits"].map(lambda cell: _clock_from_digits(cell.strip(), self.digits))
        if "span" in cells:
            return (
                cells["span"].map(str.strip).map(HOUR_SPAN.fullmatch).map(lambda span: f"{span[1]}:00" if span else "?")
            )
        if "fraction" in cells:
            return cells["fraction"].map(lambda cell: _clock_from_hours(24 * parse_number(cell).value))
        if "hours" in cells:
            return cells["hours"].map(lambda cell: _clock_from_hours(parse_number(cell).value))
        zero = Coded(0 * cells["year" if "year" in cells else "date"].codes, ["0"])
        return zipped(*(cells.get(part, zero).map(_whole) for part in ("hour", "minute", "second"))).map(":".join)


def _days_later(days: str, clock: str) -> str:
    return _clock_from_hours(24 * parse_number(days).value + parse_clock(clock or "?")[0] / 3600)


def _clock_from_hours(hours: float) -> str:
    if not 0 <= hours < 1e5:
        return "?"
    minutes, seconds = divmod(round(3600 * hours), 60)
    return f"{minutes // 60}:{minutes % 60}:{seconds}"


def _date_in(cell: str) -> str:
    if days := re.fullmatch(r"([3-7][0-9]{4})([.,]0+)?", cell):
        return str(SPREADSHEET_EPOCH + timedelta(days=int(days[1])))
    return split_stamp(cell)[0]


@lru_cache(maxsize=1024)
def _date_of_yearday(year: str, day: str) -> str:
    try:
        return f"{datetime.strptime(f'{_century(year)} {day} +0000', '%Y %j %z'):%Y-%m-%d}"
    except ValueError:
        return "?"


def _whole(cell: str) -> str:
    return cell.strip().removesuffix(".0")


def _century(year: str) -> str:
    return f"{19 if year >= '70' else 20}{year}" if len(year) == 2 else f"200{year}" if len(year) == 1 else year


def _clock_from_digits(cell: str, digits: int) -> str:
    if not cell.isdigit():
        return re.sub(r"^(\d\d?)[.h](\d\d)(?:\.|$)", r"\1:\2:", cell).rstrip(":") or "?"
    text = cell.zfill(digits).ljust(6, "0")
    return f"{text[:2]}:{text[2:4]}:{text[4:]}"
