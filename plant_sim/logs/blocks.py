"""Lines of text between a log's rows, which may give the rows under them another meaning."""

import re
from collections.abc import Sequence

import numpy as np

from headworks.control.errors import InputError
from headworks.plant_sim.logs.cells import Cells, Mask, Piece, Row, column
from headworks.plant_sim.logs.channels import LogChannel
from headworks.plant_sim.logs.clocks import Clock
from headworks.plant_sim.logs.header import Header
from headworks.plant_sim.logs.numbers import is_number
from headworks.plant_sim.logs.preamble import identity, spelt_out
from headworks.plant_sim.logs.stamps import stamp_kind
from headworks.plant_sim.logs.tags import unit_changes
from headworks.plant_sim.logs.time_columns import block_for_each_day
from headworks.plant_sim.logs.units import split_unit
from headworks.plant_sim.units import parse_unit

_LINES_OF_A_PIECE = 1000


class Blocks:
    """Refuses a second series, and a day that is named only above its rows. What no data follows is a footer."""

    def __init__(self, header: Header, clock: Clock, channels: Sequence[LogChannel]) -> None:
        self._channels, self._identity = channels, identity(header.preamble)
        self._time = max(index for part, index in clock.parts if part != "suffix")
        self._of_day = header.headings[self._time].kind == "clock"
        self._known = {tuple(filter(None, row)) for row in (header.names, *header.preamble)}
        self._days_above, self._days = _days(header.preamble), set[str]()
        self._waiting: list[Row] = []

    def add(self, piece: Piece) -> None:
        times, values = piece.column(self._time), piece.column(self._channels[0].index)
        text = self._text(times, self._of_day and values.lengths == 0)
        if (untimed := times.lengths == 0).any():
            text[untimed] = self._text(values.take(untimed)) | self._text(piece.column(0).take(untimed))
        last = np.flatnonzero(~text & ~untimed).max(initial=-1)
        lines = {at: list(map(str.strip, piece.row(at))) for at in np.flatnonzero(text)[:_LINES_OF_A_PIECE].tolist()}
        if last >= 0:
            self._check([*self._waiting, *(row for at, row in lines.items() if at < last)])
            self._waiting = []
        self._waiting += [row for at, row in lines.items() if at > last][: _LINES_OF_A_PIECE - len(self._waiting)]

    def refuse_if_by_day(self) -> None:
        """For a log whose rows turn out to have no dates."""
        if self._days and len(self._days | self._days_above) > 1:
            raise block_for_each_day(min(self._days))

    def _text(self, cells: Cells, alone: Mask | bool = False) -> Mask:
        """Only cells that stand ``alone`` or start with no digit are looked at, to spare a long log's time."""
        text = (cells.lengths > 0) & (alone | (np.frombuffer(cells.data, np.uint8)[cells.starts] - ord("0") > 9))
        if text.any():
            matrix = cells.take(text).matrix()
            clock = ((matrix[:, :-1] - ord("0") < 10) & (matrix[:, 1:] == ord(":"))).any(axis=1)
            letters = ((matrix >= ord("A")) & (matrix | 32 != ord("e"))).any(axis=1)  # but for an exponent's
            text[text] = ~clock & (letters | self._of_day)
        if text.any():
            text[text] = cells.take(text).coded().map(str.strip).array(self._is_text, bool)
        return text

    def _is_text(self, cell: str) -> bool:
        kind = stamp_kind(cell)
        return (kind == "date" and self._of_day) if kind else bool(cell) and not is_number(cell)

    def _check(self, lines: list[Row]) -> None:
        lines = [row for row in lines if tuple(filter(None, row)) not in self._known]
        self._days |= _days(lines)
        for row in lines:
            for key, value in identity(spelt_out([row])).items():
                if self._identity.get(key, value) != value:
                    raise InputError(
                        f"Another series starts further down, where {key!r} is {value!r} and not "
                        f"{self._identity[key]!r}. Split the file there."
                    )
            for channel in self._channels:
                _refuse_other_unit(row, channel)


def _refuse_other_unit(row: Row, channel: LogChannel) -> None:
    """Over the channel's column, or in a title. A remark such as "Set to 50 m3/h" is neither."""
    text, unit = column([row], channel.index)[0] or " ".join(row), parse_unit(channel.unit or "")
    stated = parse_unit(text) or parse_unit(split_unit(text[:200])[1] or "")
    if not unit or not stated or re.search(rf"\d[ _]*{re.escape(stated.text)}", text):
        return
    if stated != unit and stated.dimension == unit.dimension:
        raise unit_changes(channel.name, unit.text, stated.text)


def _days(rows: Sequence[Row]) -> set[str]:
    """The dates with which cells end, as in "Report of 25 March 2024"."""
    tails = (cell.split()[-count:] for row in rows for cell in row[:50] for count in (1, 3))
    return {text for tail in tails if stamp_kind(text := " ".join(tail)) == "date" and not text.isdigit()}
