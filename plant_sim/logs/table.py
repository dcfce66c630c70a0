"""A plain table with no time column, such as a basin's levels and volumes."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from headworks.control.errors import InputError
from headworks.plant_sim.logs.cells import Mask, Piece, Row, column
from headworks.plant_sim.logs.channels import LogChannel, find_layout
from headworks.plant_sim.logs.choice import Measurand, Undecided, choose, listing, says
from headworks.plant_sim.logs.conversion import unclear_unit
from headworks.plant_sim.logs.files import naming, open_sheets
from headworks.plant_sim.logs.header import Header, find_header, second_header
from headworks.plant_sim.logs.numbers import Ambiguous, Array, NumberColumn, is_number
from headworks.plant_sim.logs.read import notation_of
from headworks.plant_sim.logs.sheet import Sheet
from headworks.plant_sim.logs.stamps import stamp_kind
from headworks.plant_sim.logs.units import NO_UNIT, split_unit, words_of
from headworks.plant_sim.units import dimension_of, fold, parse_unit

_MAX_ROWS = 100_000
_INCREMENT = ("inc", "incr", "increment", "inkrement", "delta", "δ", "δv", "differen", "step", "slice", "layer")
_ASIDE = re.compile(r"#(?![a-z/0]+[!?]|n/a)|//|(page|seite|side) \d")  # but no spreadsheet's error, such as #REF!


def read_table(path: Path, roles: Sequence[Measurand]) -> list[Array]:
    """A finite column for each role, in the file's order. A column that states no unit is in the role's."""
    with naming(path):
        errors = []
        for sheet in open_sheets(path, None).values():
            try:
                return _columns(sheet(), roles)
            except InputError as error:
                errors.append(error)
        raise errors[0] if errors else InputError("It has no sheets.")


def _columns(sheet: Sheet, roles: Sequence[Measurand]) -> list[Array]:
    header = find_header(sheet)
    if header.first_row and all(map(_is_mistyped, above := sheet.head[header.first_row - 1] or [""])):
        raise _lacks_number(header.first_row - 1, above)
    rows: list[Row] = []
    for piece in sheet.pieces(header.first_row):
        rows += piece
        if len(rows) > _MAX_ROWS:
            raise InputError(f"The table has more than {_MAX_ROWS:,} rows.")
    table = Piece.of(rows)

    def values_of(channel: LogChannel) -> Array:
        numbers = NumberColumn(channel.name, notation_of(sheet, header, None), parse_unit(channel.unit or ""))
        numbers.add(table.column(channel.index))
        try:
            return numbers.finish([])
        except Ambiguous as error:
            raise InputError(f"{error.cause} Write the numbers without marks between the thousands.") from None

    offered = find_layout(sheet, header, []).channels
    channels = [_cumulative(channel, offered, values_of) for channel in _chosen(offered, roles, header)]
    columns = []
    for channel, role in zip(channels, roles, strict=True):
        if not channel.unit:
            _refuse_hidden_unit(channel, role, channels, header)
        columns.append(values_of(channel) * _factor(channel, role))
    points = np.asarray(np.isfinite(np.array(columns)).all(axis=0))
    _refuse_lost_points(rows, points, channels, header)
    return [values[points] for values in columns]


def _chosen(channels: list[LogChannel], roles: Sequence[Measurand], header: Header) -> list[LogChannel]:
    if not header.names and len(channels) == len(roles):
        return channels
    try:
        chosen = choose(channels, [replace(role, unlike=("area", *_INCREMENT)) for role in roles], {})
    except Undecided:
        wanted = ",".join(f"{role.name}_{role.unit}" for role in roles)
        increments = any(says(channel, _INCREMENT) for channel in channels)
        hint = " A volume is all that lies below its level, not an increment." if increments else ""
        raise InputError(f"Its columns should be called {wanted}, not {listing(channels)}.{hint}") from None
    return [chosen[role.name][0] for role in roles]


def _cumulative(channel: LogChannel, others: list[LogChannel], values_of: Callable[[LogChannel], Array]) -> LogChannel:
    """A survey may call each slice's volume just Volume. Then a column further right adds it up."""
    if dimension_of(channel.unit) != "volume" and not says(channel, ["volume"]):
        return channel
    for other in others:
        alike = not other.unit or parse_unit(other.unit) == parse_unit(channel.unit or other.unit)
        if other.index > channel.index and other.numeric and alike and not says(other, ["area"]):
            slices, totals = values_of(channel), values_of(other)
            known = np.isfinite(slices + totals)
            slices, gains = slices[known], np.diff(totals[known])
            # A slice stands in the row of its top or of its bottom, and is rounded.
            if gains.size > 1 and any(np.allclose(gains, part, rtol=0.02) for part in (slices[1:], slices[:-1])):
                return replace(other, unit=other.unit or channel.unit)
    return channel


def _refuse_lost_points(rows: list[Row], points: Mask, channels: list[LogChannel], header: Header) -> None:
    """Every row that is no point must be plainly something else: blank, words, the header again, or a footer."""

    def tidy(row: Row) -> str:
        return fold(" ".join(row).replace("\ufeff", ""))

    repeated = set(map(tidy, (header.names, *header.preamble)))
    last = np.flatnonzero(points).max(initial=-1)
    for at in np.flatnonzero(~points).tolist():
        text, cells = tidy(rows[at]), [column([rows[at]], channel.index)[0].strip() for channel in channels]
        if text in repeated or (_ASIDE.match(text) and not any(map(is_number, cells))):
            continue
        if at > last:  # "Total, 5400" is a footer, and "about 6, 5400" a point
            numbered = any(map(is_number, cells)) and re.search(r"\b\d", cells[0])
            lost = bool(numbered or _is_mistyped(cells[0]))
        elif not re.search(r"\b\d", text) and any(parse_unit(split_unit(cell)[1] or cell) for cell in cells):
            raise second_header(rows[at])
        else:
            lost = bool(re.search(r"\d", text))
        if lost:
            raise _lacks_number(header.first_row + at, rows[at])


def _is_mistyped(cell: str) -> bool:
    """Such as 2.5x or 1O0: more of a number than of a word, a unit or a date."""
    digits, letters = sum(map(str.isdigit, cell)), sum(map(str.isalpha, cell))
    return digits >= max(1, letters) and not (is_number(cell) or stamp_kind(cell) or parse_unit(cell))


def _lacks_number(at: int, row: Row) -> InputError:
    return InputError(f"Row {at + 1} ({', '.join(row)[:60]}) lacks a number.")


def _refuse_hidden_unit(channel: LogChannel, role: Measurand, channels: list[LogChannel], header: Header) -> None:
    """A table has no options and no remarks, so a column is in metres or m³ only if nothing suggests otherwise."""
    words = words_of(channel.name) if header.names else []
    after = words[next((at + 1 for at, word in enumerate(words) if role.name in word), len(words)) :]
    around = [word for row in header.preamble for word in re.findall(r"[^\W_][\w³.-]+", " ".join(row)[:200])]
    around += [*words, *(other.unit for other in channels if other.unit)]
    foreign = [
        unit.text
        for unit in map(parse_unit, around)
        if unit and unit.dimension in ("length", "volume") and unit.text.lower() not in ("in", "af", "cum")
        if unit not in (parse_unit("m"), parse_unit("m3"))
    ]
    unknown = (word for word in after if not NO_UNIT.fullmatch(word))
    if doubt := channel.doubt or next(unknown, "") or next(iter(foreign), ""):
        cause = unclear_unit(replace(channel, doubt=doubt))
        raise InputError(f'{cause} Put its unit in brackets, as in "{role.name} ({role.unit})".')


def _factor(channel: LogChannel, role: Measurand) -> float:
    unit, wanted = parse_unit(channel.unit or ""), parse_unit(role.unit or "")
    if not channel.unit or not wanted:
        return 1.0
    if not unit or unit.dimension != wanted.dimension:
        raise InputError(f"{channel.name} is in {channel.unit}, which cannot be converted to {role.unit}.")
    return unit.size / wanted.size
