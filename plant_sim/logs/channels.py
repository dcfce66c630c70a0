"""The measurements that a log offers: one for each column, or for each tag where rows name their tag."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from itertools import pairwise

from headworks.control.errors import InputError
from headworks.plant_sim.logs.cells import column
from headworks.plant_sim.logs.clocks import Clock
from headworks.plant_sim.logs.header import VALUE_WORD, Header, Heading
from headworks.plant_sim.logs.numbers import is_number, parse_number
from headworks.plant_sim.logs.quality import quality_columns
from headworks.plant_sim.logs.sheet import Sheet
from headworks.plant_sim.logs.tags import MAX_TAGS, Found, Tag, find_tags, is_unit_heading, tag_columns, unit_in_cell
from headworks.plant_sim.logs.units import possible_unit, split_unit, words_of
from headworks.plant_sim.units import dimension_of, fold, parse_unit

_UNIT_KEYS = r"units?|einheit|enhet|uom|\w*_unit(?:s|_?name|_?symbol)?"  # such as WISKI's ts_unitsymbol
_OF_A_DEVICE = re.compile(r"(id|no|nr|number|name|serial|type|model)\b|\d+$", re.IGNORECASE)  # as in "Unit ID: 7"
_OTHER_LENGTH = r"(?<![\d\w/])(?<!\d )(ft|feet|inch|inches|cm|mm|(?<=[(\[])in(?=[)\]]))(?![\w/^³.:-])"
_BOOKKEEPING = re.compile(r"#|no\.?|nr\.?|n|id|index|row|record|rec|scan|sample|line|unnamed.*|millitm|time ?ms")


@dataclass(frozen=True)
class LogChannel:
    name: str
    unit: str | None
    index: int
    numeric: bool
    """Whether the first rows have numbers in it that are not just a count of rows."""
    aliases: tuple[str, ...] = ()
    clock: Clock | None = None
    tag: Tag = ()
    variants: tuple[Tag, ...] = ()
    qualities: tuple[int, ...] = ()
    """The columns that say whether a value is good."""
    unit_column: int | None = None
    doubt: str = ""
    """What may be a unit that is not known."""


@dataclass(frozen=True)
class Layout:
    channels: list[LogChannel]
    tag_columns: tuple[int, ...] = ()


def find_layout(sheet: Sheet, header: Header, clocks: list[Clock]) -> Layout:
    of_time = {index for clock in clocks for index in clock.columns}
    rest = {
        index: heading
        for index, heading in enumerate(header.headings)
        if index not in of_time
        and heading.kind in ("number", "text", "")
        and (heading.kind or not re.fullmatch(r"column \d+", heading.name))
    }
    unit_columns = [index for index, heading in rest.items() if is_unit_heading(heading)]
    rest = {index: heading for index, heading in rest.items() if index not in unit_columns}
    judged = quality_columns(rest, header.sample)
    # A column called Code may as well hold tags.
    others = {index: heading for index, heading in rest.items() if index not in judged or heading.words == "code"}
    tags = tag_columns(header, clocks[0], others) if len(clocks) == 1 else ()
    judged = {index: those for index, those in judged.items() if index not in tags}
    nearby = _length_nearby(header, unit_columns)
    channels = [_channel(header, index, clocks, judged, nearby) for index in rest if index not in tags]
    measured = [channel for channel in channels if channel.numeric]
    value = next((c for c in measured if VALUE_WORD.fullmatch(fold(split_unit(c.name)[0]))), None)
    if only := value or (measured[0] if len(measured) == 1 else None):
        units = next(iter(unit_columns or ([] if only.unit else _texts_with_units(header, others))), None)
        qualities = tuple(at for at, those in judged.items() if only.index in those or not those or len(measured) == 1)
        found = _with_unit(replace(only, qualities=qualities), header, units)
        channels[channels.index(only)] = only = replace(found, unit=found.unit or _unit_in_preamble(header))
    else:
        channels = [_with_unit(c, header, c.index + 1 if c.index + 1 in unit_columns else None) for c in channels]
    if tags:
        units = only.unit_column if only else None
        channels = _by_tag(header, channels, only, find_tags(sheet, header, clocks[0], tags, units))
    return Layout(_numbered(channels), tags)


def _channel(header: Header, index: int, clocks: list[Clock], judged: dict[int, list[int]], nearby: str) -> LogChannel:
    heading = header.headings[index]
    cells = column(header.sample, index)
    in_cells = Counter(parse_number(cell).unit for cell in cells if is_number(cell)).most_common(1)
    # Each tag's time stands to the left of its values, unless the row ends with a time and starts with a value.
    times_follow = len(clocks) > 1 and clocks[-1].columns[-1] == len(header.headings) - 1 and clocks[0].columns[0] > 0
    if times_follow:
        clock: Clock | None = next(clock for clock in clocks if clock.columns[-1] > index)
    else:
        clock = next((clock for clock in reversed(clocks) if clock.columns[0] < index), next(iter(clocks), None))
    counts_rows = index == 0 and bool(clocks) and heading.name == "column 1" and all(map(str.isdigit, cells))
    numeric = heading.kind == "number" and not (_BOOKKEEPING.fullmatch(heading.words) or counts_rows)
    return LogChannel(
        heading.name,
        heading.unit or (in_cells[0][0] if in_cells else None) or _unit_in_legend(header, heading),
        index,
        numeric and index not in judged,
        heading.aliases,
        clock,
        qualities=tuple(at for at, those in judged.items() if index in those),
        doubt=heading.doubt or nearby,
    )


def _by_tag(header: Header, channels: list[LogChannel], only: LogChannel | None, tags: list[Found]) -> list[LogChannel]:
    columns = [only] if only else [channel for channel in channels if len(tags) == 1 or channel.numeric]
    if len(tags) * len(columns) > 10 * MAX_TAGS:
        raise InputError(f"It has more than {MAX_TAGS:,} tags. Export fewer.")
    result = []
    for found in tags:
        label = " ".join(found.tag).strip()[:200]
        for channel in columns:
            generic = VALUE_WORD.fullmatch(fold(split_unit(channel.name)[0])) or not header.names
            name = label if generic else channel.name if len(tags) == 1 else f"{label} {channel.name}"
            own = (found.unit or _unit_in_tag(label)) if generic or only else None
            by_row = only and only.unit_column is not None
            common = header.headings[channel.index].unit if by_row else channel.unit
            result.append(
                replace(
                    channel,
                    name=name,
                    unit=own or common,
                    tag=found.tag,
                    variants=found.variants,
                    aliases=(*found.tag, channel.name),
                    unit_column=None if only else channel.unit_column,
                    doubt=channel.doubt or (possible_unit(label) if generic else ""),
                )
            )
    return result


def _unit_in_tag(label: str) -> str | None:
    """Not the size of a pipe, as in "Quay Road 600 mm"."""
    unit = split_unit(label)[1]
    return None if dimension_of(unit) == "length" and re.search(rf"\d\d ?{re.escape(unit or '')}$", label) else unit


def _texts_with_units(header: Header, headings: dict[int, Heading]) -> list[int]:
    """Columns of text in which every row has a unit, under a heading that does not say so."""

    def has_unit(cell: str, heading: Heading) -> bool:
        unit = unit_in_cell(cell, heading)
        if dimension_of(unit) == "length":  # not the size of a pipe in the name of a site
            return (unit == cell and unit.islower()) or bool(re.match(r"\D*(level|depth|stage|rain)\D*$", fold(cell)))
        return dimension_of(unit) in ("flow", "concentration", "rain intensity", "price")

    return [
        index
        for index, heading in headings.items()
        if heading.kind == "text" and all(has_unit(cell, heading) for cell in set(column(header.sample[:20], index)))
    ]


def _length_nearby(header: Header, unit_columns: list[int]) -> str:
    """A length other than the metre that the file speaks of, although it is not plain whose unit it is."""
    texts = [index for index, heading in enumerate(header.headings) if heading.kind == "text"]
    filled = {index: set(column(header.sample, index)) - {""} for index in texts}
    of_units = [index for index, cells in filled.items() if all(dimension_of(cell) == "length" for cell in cells)]
    units = [f"({cell})" for index in (*unit_columns, *of_units) for cell in column(header.sample[:1], index)]
    lines = [*(" ".join(row)[:200] for row in header.preamble if row is not header.units), *units]
    found = re.search(_OTHER_LENGTH, "\n".join(lines), re.IGNORECASE)
    return found[1] if found and found[1] not in ("MM", "FT") else ""


def _with_unit(channel: LogChannel, header: Header, units: int | None) -> LogChannel:
    if units is None:
        return channel
    stated = (unit_in_cell(cell, header.headings[units]) for cell in column(header.sample, units))
    return replace(channel, unit=channel.unit or next(filter(None, stated), None), unit_column=units)


def _unit_in_legend(header: Header, heading: Heading) -> str | None:
    """From a line above the table such as "# 77 00060 Discharge, cubic feet per second", for the column 77_00060.

    Or from a line with its name, over one such as "Unit: ft".
    """
    words = words_of(heading.name)
    if heading.kind != "number" or not words or len(header.headings) > 200:
        return None
    for line, under in pairwise([*(" ".join(row)[:200] for row in header.preamble[-200:]), ""]):
        if words_of(line) == words and (stated := re.match(r"units?: *(\S.*)", under, re.IGNORECASE)):
            return stated[1][:40]
        if re.match(r"#|//|;", line) and words_of(line)[: len(words)] == words:
            described = re.sub(r"\((mean|maximum|minimum|sum)\)", "", line, flags=re.IGNORECASE).strip()
            if parse_unit(unit := re.split(r"[,:]", described)[-1].strip()):
                return unit
    return None


def _unit_in_preamble(header: Header) -> str | None:
    """The unit of a log's only measurement, from a line such as "Unit: m3/h" or a title such as "Inflow in L/s"."""
    found, unknown = set(), None
    for row in header.preamble:
        line = " ".join(row)[:200]
        if stated := re.search(rf"\b(?:{_UNIT_KEYS})\b\W*[:= ] *(\S.*)", line, re.IGNORECASE):
            found.add(parse_unit(stated[1]))
            unknown = unknown if _OF_A_DEVICE.match(stated[1]) else stated[1][:40]
        elif not re.search(r"\d[ _]*[a-zA-Z]", line.replace("m3", "")):  # not "Range 0 to 500 m3/h"
            unit = parse_unit(split_unit(line)[1] or "")
            found.add(unit if unit and unit.dimension == "flow" else None)
    units = [unit for unit in found if unit]
    return units[0].text if len(units) == 1 else None if units else unknown


def _numbered(channels: list[LogChannel]) -> list[LogChannel]:
    counts, seen = Counter(channel.name for channel in channels), Counter[str]()
    for at, channel in enumerate(channels):
        if counts[channel.name] > 1:
            seen[channel.name] += 1
            channels[at] = replace(channel, name=f"{channel.name} #{seen[channel.name]}")
    return channels
