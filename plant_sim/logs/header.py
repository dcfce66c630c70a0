"""Where the data starts, and what the rows above it call each column."""

import re
from collections import Counter
from dataclasses import dataclass

from headworks.control.errors import InputError
from headworks.plant_sim.logs.cells import Row, column
from headworks.plant_sim.logs.numbers import is_number
from headworks.plant_sim.logs.preamble import channel_names, is_setting, spelt_out
from headworks.plant_sim.logs.sheet import SPACES, Sheet
from headworks.plant_sim.logs.stamps import stamp_kind
from headworks.plant_sim.logs.units import STATISTIC, possible_unit, split_unit
from headworks.plant_sim.units import fold, parse_unit

TIME_WORD = re.compile(
    r"time|date|datum|zeit|\bdato|\btid|tijd|heure|\bhora|fecha|klokke|stamp|epoch|unix|elapsed|\bts?\b|\butc\b"
    r"|day fraction|fraction of|\bdata\b.*\bora\b|czas|aika"
)
VALUE_WORD = re.compile(
    r"(var|real|float|double|num|tag|raw|y)?[ _]*(values?|val)|(mess)?wert|verdi|varde|valeur|valor|result"
    r"|(numerieke|meet)?waarde"
)
_OTHER_UNIT = re.compile(r"\[.*\]|\(.*\)|%|°.|[dD]eg ?[CF]|m/s|m?A|V|Volts?|m?bar|k?Pa|k?W|Hz|rpm|NTU")
_WIDE_BRACKETS = str.maketrans("（）［］【】", "()[][]")
_HEADER_ROWS = 12


@dataclass(frozen=True)
class Heading:
    name: str
    unit: str | None
    kind: str
    """What most cells are: ``number``, ``stamp``, ``date``, ``clock``, ``text``, or empty."""
    aliases: tuple[str, ...] = ()
    """What other header rows say of the column."""
    doubt: str = ""
    """What may be a unit that is not known."""

    @property
    def words(self) -> str:
        return fold(self.name).replace("_", " ")


@dataclass(frozen=True)
class Header:
    headings: list[Heading]
    names: Row
    """The row of names as it stands; empty if there is none."""
    first_row: int
    sample: list[Row]
    """The first rows of data."""
    preamble: list[Row]
    units: Row
    """The row of units, if it stands right under the names."""


def _kind(cell: str, index: int) -> str:
    if not cell:
        return ""
    # Further right, 20240115 is more likely a counter than a date. The AM of 11 AM is no unit.
    if is_number(cell) and not (((index < 2 and cell.isdigit()) or cell[-1] in "mM.") and stamp_kind(cell)):
        return "number"
    return stamp_kind(cell) or "text"


def find_header(sheet: Sheet) -> Header:
    rows = sheet.head
    if not any(rows):
        raise InputError("It is empty.")
    kinds = [[_kind(cell, index) for index, cell in enumerate(row)] for row in rows]
    first = _first_data_row(rows, kinds)
    width = max(map(len, rows[first:]))
    column_kinds = [_column_kind(column(kinds[first:], index)) for index in range(width)]
    above = [index for index in range(first) if rows[index]][-_HEADER_ROWS:]
    # Settings may be a small table of their own, with a time and numbers under names and units.
    other_table = max((at for at in above if kinds[at][0] == "stamp" and "number" in kinds[at]), default=-1)
    heads = [at for at in _below_settings(rows[:first], above) if at > other_table]
    if sheet.separator == SPACES:
        rows = [_aligned(row, column_kinds) for row in rows[:first]] + rows[first:]
    units_at = next((index for index in reversed(heads) if _is_unit_row(rows[index], column_kinds)), None)
    names_at = _name_row(rows, [index for index in heads if index != units_at], column_kinds)
    if names_at is None:
        names_at, units_at = units_at, None
    names = rows[names_at] if names_at is not None else []
    if (listed := channel_names(rows[:first])) and len(listed) == column_kinds.count("number"):
        names, names_at, units_at = [listed.pop(0) if kind == "number" else "" for kind in column_kinds], None, None
    units = rows[units_at] if units_at is not None else []
    # Rows of numbers under the names are data whose time is damaged: they must be counted as skipped.
    while names_at is not None and first - 1 > max(names_at, units_at or 0) and _is_damaged_data(rows[first - 1]):
        first -= 1
    column_kinds += [""] * (len(names) - width)
    others = [rows[index] for index in above if index not in (names_at, units_at)]
    higher = [rows[index] for index in reversed(heads) if index < (names_at or 0) and index != units_at]
    over = max(higher, key=_is_labelled, default=[])
    under = rows[names_at + 1] if names_at is not None and names_at + 1 < first else []
    headings = [
        _heading(index, name, units, under, others, kind)
        for index, (name, kind) in enumerate(zip(_full_names(names, over, column_kinds), column_kinds, strict=True))
    ]
    sample = [row for row in rows[first:] if row]
    _refuse_split_decimals(sheet, names, sample)
    preamble = spelt_out([row for row in rows[:first] if row and row is not names])
    return Header(headings, names, first, sample, preamble, units if units is under else [])


def _below_settings(rows: list[Row], above: list[int]) -> list[int]:
    """The rows that may name the columns. Amid a list of settings, only one that says so does."""
    last = max((at for at in above if is_setting(rows[at], rows)), default=-1)

    def says_so(row: Row) -> bool:
        timed = TIME_WORD.search(fold(row[0])) and not row[0].endswith(":") and not is_setting(row, rows)
        return bool(timed) or _is_labelled(row)

    return [at for at in above if at > last or says_so(rows[at])]


def _column_kind(kinds: list[str]) -> str:
    counts = Counter(kind for kind in kinds if kind)
    timelike = counts["stamp"] + counts["date"] + counts["clock"]
    if timelike > counts["number"] and timelike >= counts["text"] / 4:
        if counts["clock"] > timelike / 2 and next(filter(None, kinds)) != "stamp":  # else the date is given once
            return "clock"
        return "stamp" if counts["stamp"] else "date"
    return "number" if counts["number"] else "text" if counts["text"] else ""


def _first_data_row(rows: list[Row], kinds: list[list[str]]) -> int:
    """Most rows have their first time, or else their first number, in one column. Titles have dates and numbers too."""
    timelike = ("stamp", "date", "clock")
    timed = {
        at: next(index for index, kind in enumerate(row) if kind in timelike)
        for at, row in enumerate(kinds)
        if any(kind in timelike for kind in row) and sum(map(bool, row)) > 1
    }
    plain = {at: row.index("number") for at, row in enumerate(kinds) if row.count("number") > 1 and at not in timed}
    with_numbers = {at: index for at, index in timed.items() if "number" in kinds[at]} or timed
    if not timed and not plain:
        raise _no_data(rows)
    keys, wanted = (with_numbers, timelike) if 3 * len(with_numbers) >= len(plain) else (plain, ("number",))
    key = Counter(reversed(keys.values())).most_common(1)[0][0]
    fitting = [at for at, kind in enumerate(column(kinds, key)) if kind in wanted]
    data = [at for at, index in keys.items() if index == key]
    headers = [
        at
        for at in range(data[min(4, len(data) - 1)])
        if kinds[at][key : key + 1] == ["text"]
        and (kinds[at].count("text") > max(1, kinds[at].count("number")) or _is_numbered(rows[at]))
        and TIME_WORD.search(fold(rows[at][key]))
        and rows[at] not in rows[:at]
    ]
    if len(headers) > 1 and rows[headers[-2]][key] == rows[headers[-1]][key] and headers[-2] < data[0] < headers[-1]:
        raise second_header(rows[headers[-1]])
    if headers:
        return next(at for at in fitting if at > headers[-1])
    first = data[0]
    # A table that numbers its rows also numbers that of the units.
    while first - 1 in fitting and not any(map(parse_unit, set(rows[first - 1]) - set(rows[first]))):
        first -= 1
    return first


def _no_data(rows: list[Row]) -> InputError:
    """Name the cell that was probably meant for a time."""
    with_digits = [at for at, row in enumerate(rows) if any(re.search(r"\d\W+\d|^\W*\d", cell) for cell in row)]
    if not with_digits:
        last = " | ".join(next(row for row in reversed(rows) if row))[:80]
        if sum(map(bool, rows)) < 3:
            return InputError(f"It has no rows of data, only {last!r}.")
        return InputError(f"None of its first {len(rows)} rows has a time or a number. One is {last!r}.")
    at = with_digits[len(with_digits) // 2]
    if odd := [cell for cell in rows[at] if re.search(r"\d", cell) and not is_number(cell) and not stamp_kind(cell)]:
        cell = max(odd, key=len)[:80]
        return InputError(f"In row {at + 1}, {cell!r} is neither a number nor a time such as 2024-01-31 14:30.")
    return InputError(f"Row {at + 1} has only {' | '.join(rows[at])[:80]!r}, and needs a value beside it.")


def second_header(row: Row) -> InputError:
    return InputError(f"A second header, {', '.join(row)[:80]}, differs from the first. Split the file there.")


def _is_damaged_data(row: Row) -> bool:
    is_label = bool(row) and row[0].replace(" ", "").isalpha() and not re.match("nan|inf|null", row[0].lower())
    return not row or (any(is_number(cell) and not cell[-1].isalpha() for cell in row) and not is_label)


def _aligned(row: Row, kinds: list[str]) -> Row:
    """Between spaces, a time stamp is two cells under one name, and a name of two words leaves the rest in doubt."""
    row = row[1:] if row[:1] in (["#"], [";"], [";;"]) else row
    if len(row) == len(kinds) - 1 and "clock" in kinds and "date" in kinds:
        at = max(kinds.index("clock"), kinds.index("date"))
        return [*row[:at], "", *row[at:]]
    if len(row) > len(kinds) and kinds.count("number") - (kinds[0] == "number") == 1 and kinds[-1] == "number":
        at = next((index for index, cell in enumerate(row) if not TIME_WORD.search(fold(cell))), 0)
        return [*(row[:at] + [""] * len(kinds))[: len(kinds) - 1], " ".join(row[at:])] if at else [" ".join(row)]
    return row if len(row) == len(kinds) else [" ".join(row)]


def _values(row: Row, kinds: list[str]) -> list[str]:
    return [cell for cell, kind in zip(row, kinds, strict=False) if kind == "number" and cell]


def _is_unit_row(row: Row, kinds: list[str]) -> bool:
    cells = _values(row, kinds)
    if row and re.fullmatch(r"#? ?(eng\w*\.? ?)?(units?|einheit(en)?|enhe[td]|eenheid|unite|uom):?", fold(row[0])):
        return bool(cells)
    if all(STATISTIC.fullmatch(cell) for cell in cells) and "min" not in cells:
        return False
    units = [cell for cell in cells if parse_unit(cell) or _OTHER_UNIT.fullmatch(cell)]
    names_with_units = any(split_unit(cell)[1] for cell in cells if cell not in units)
    return bool(units) and 3 * len(units) >= len(cells) and not names_with_units


def _is_numbered(row: Row) -> bool:
    """Names such as ``DateTime, 1, 2``."""
    return len(row) > 1 and fold(row[0]).endswith(("datetime", "timestamp")) and all(map(str.isdigit, row[1:]))


def _is_labelled(row: Row) -> bool:
    return bool(re.fullmatch(r"(label|tag ?(name)?|name|channel|parameter|(\w+ )?ids?):?", fold(row[0])))


def _name_row(rows: list[Row], candidates: list[int], kinds: list[str]) -> int | None:
    def merit(at: int) -> tuple[bool, bool, bool, int, int]:
        row = rows[at]
        named = [cell for cell in _values(row, kinds) if not is_number(cell) and not stamp_kind(cell)]
        named = row[1:] if _is_numbered(row) else named
        over_time = [cell for cell, kind in zip(row, kinds, strict=False) if kind in ("stamp", "date", "clock")]
        timed = any(TIME_WORD.search(fold(cell)) and not cell.endswith(":") for cell in over_time or row[:1])
        labelled = _is_labelled(row)
        return 2 * len(named) > kinds.count("number"), timed, labelled, len(named), at

    best = max(candidates, key=merit, default=None)
    if best is None or not (merit(best)[3] or (merit(best)[1] and len(rows[best]) > 1)):
        return None
    return best


def _full_names(names: Row, over: Row, kinds: list[str]) -> list[str]:
    """Names that repeat, or say only "Value", "Mean" or a unit, are told apart by the row over them."""
    names = [" ".join(name.translate(_WIDE_BRACKETS).split())[:200] for name in names] + [""] * (
        len(kinds) - len(names)
    )
    if names:
        names[0] = re.sub(r"^(#|//|;;?) *(?=\w)", "", names[0])
    over = [] if over and over[0].startswith("#") else over  # a comment
    counts, full, group = Counter(names), [], ""
    for index, (name, kind) in enumerate(zip(names, kinds, strict=True)):
        group = over[index][:200] if index < len(over) and over[index] else group
        vague = counts[name] > 1 or not name or bool(VALUE_WORD.fullmatch(fold(name)) or parse_unit(name))
        vague |= bool(STATISTIC.fullmatch(name) and column([over], index)[0])
        tells_apart = len(over) > 1 and vague and kind == "number" and (_is_labelled(over) or not is_number(group))
        full.append(f"{group} {name}".strip() if tells_apart else name)
    return full


def _heading(index: int, name: str, units: Row, under: Row, others: list[Row], kind: str) -> Heading:
    aliases = tuple(cell[:200] for cell in column(others, index) if cell and (cell.isdigit() or not is_number(cell)))
    unit = split_unit(name)[1]
    stated = column([units], index)[0]
    stated = stated.strip("[]()'\" ") if stated[:1] in "[(" else stated
    # A word at the end of a name may only look like a unit, so the row of units counts for more.
    if stated.strip("-") and not (unit and parse_unit(unit) and (name[-1] in ")]" or not parse_unit(stated))):
        unit = stated[:40]
    below = column([under], index)[0]
    short = len(below) < 16 and not re.search(r"\d\d|^\d", below) and not STATISTIC.fullmatch(below)
    return Heading(name or f"column {index + 1}", unit, kind, aliases, possible_unit(name) or (below if short else ""))


def _refuse_split_decimals(sheet: Sheet, names: Row, sample: list[Row]) -> None:
    """Unquoted, 12,5 in a comma-separated file is two cells, and would be read as 12."""
    if not sheet.commas_part_cells or not names:
        return
    for row in sample:
        if is_split_number(row, len(names)):
            raise InputError(
                f"The row {','.join(row)[:80]} has more cells than the header has names: commas seem both to part "
                "the cells and to stand in numbers. Export it with semicolons or decimal points, or name every column."
            )


def is_split_number(row: Row, width: int) -> bool:
    if len(row) <= width or not is_number(row[width]):
        return False
    second_half = r"\d{3}(\.\d+)?" if any("." in cell and is_number(cell) for cell in row) else r"\d+"
    return bool(re.search(rf"(^|,) ?-?\d+,{second_half}(,|$)", ",".join(row)))
