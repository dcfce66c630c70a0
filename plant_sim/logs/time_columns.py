"""Which columns tell the time."""

import re
from collections.abc import Callable

from headworks.control.errors import InputError
from headworks.plant_sim.logs.cells import column
from headworks.plant_sim.logs.clocks import DATE_PARTS, Clock
from headworks.plant_sim.logs.header import TIME_WORD, Header, Heading
from headworks.plant_sim.logs.numbers import is_number, parse_number
from headworks.plant_sim.logs.stamps import (
    HOUR_SPAN,
    INTERVAL_END,
    is_clock_suffix,
    parse_clock,
    split_stamp,
    stamp_kind,
)
from headworks.plant_sim.units import dimension_of, fold

_PARTS = {
    "year": "year yr yyyy yy y jahr ar aar annee ano jaar vuosi",
    "month": "month mon mo monat maned manad mois mes maand kuukausi kk",
    "day": "day dd dy d tag dag jour dia paiva pv",
    "hour": "hour hours hr hh hourending stunde std heure hora timme uur tunti",
    "minute": "minute minutes min mins mi mn minut minutt minuto minuut minuutti",
    "second": "second seconds sec ss sekunde sekund",
    "yearday": "doy jday yday dayofyear julianday",
}
_LETTERS = {"h": ("day", "hour"), "s": ("minute", "second")}  # the part that comes before, and the letter's own
_DATE_WORD = re.compile(r"(date|datum|dato|fecha)( ?[\[(].*)?")
_TIME_OF_DAY = re.compile(r"time|tid|zeit|uhrzeit|klokke|hhmm|hrmin|heure|hora|(day )?fraction")
_OFFSET = re.compile(r" ?-(0\d|1[012]):00| ?-0[239]:30")
_SIDE_TIME = re.compile(r"max|\bmin\b|\btm[xn]\b|modified|created|updated|received|inserted|calibrat|last|\bend\b")


def find_clocks(header: Header, named: Callable[[list[Heading]], int] | None) -> list[Clock]:
    """One clock, or one for each tag. ``named`` picks the time column that the user asked for."""
    clocks = _written(header) or _in_parts(header) or _numeric(header)
    if named:
        index = named(header.headings)
        kind = "number" if header.headings[index].kind == "number" else "stamp"
        return [clock for clock in clocks if index in clock.columns][:1] or [_clock(header, {kind: index})]
    if not clocks:
        names = ", ".join(heading.name for heading in header.headings[:12])
        raise InputError(
            f"No column holds times that can be read (the columns are {names}; the first row is "
            f"{' '.join(header.sample[0])[:60]}). Write times as 2024-01-31 14:30:00, or name a column of elapsed "
            "time: --column time=NAME --unit time=s."
        )
    dated = [row for row in header.sample if column([row], clocks[0].columns[0])[0]]
    if dated and 4 * len(dated) < len(header.sample) and not any(is_number(cell) for row in dated for cell in row):
        raise block_for_each_day(dated[0][clocks[0].columns[0]])
    return _without_side_times(header, clocks)


def block_for_each_day(day: str) -> InputError:
    return InputError(
        f"It is a report with a block for each day, such as {day[:40]!r}, and its rows have no dates. "
        "Export one table, with the date and time in every row."
    )


def _clock(header: Header, parts: dict[str, int], digits: int = 4) -> Clock:
    after = max(parts.values()) + 1
    cells = [cell for cell in column(header.sample, after) if cell]
    if "number" not in parts and cells and sum(map(is_clock_suffix, cells)) > 0.9 * len(cells):
        parts = parts | {"suffix": after}
    headings = [header.headings[index] for index in sorted(parts.values())]
    hints = " ".join(" ".join((heading.name, heading.unit or "", *heading.aliases)) for heading in headings)
    times = column(header.sample, parts.get("clock", parts.get("stamp", after)))
    ends = {end[0] for cell in times if (end := INTERVAL_END.search(cell[:81]))}
    # A zone has one offset or two, and an interval has another end in every row.
    intervals = len(ends) > 2 or any(not _OFFSET.fullmatch(end) for end in ends)
    return Clock(tuple(parts.items()), " + ".join(heading.name for heading in headings), hints, digits, intervals)


def _written(header: Header) -> list[Clock]:
    """Columns of dates and times, with each date joined to the nearest time of day."""
    kinds = [heading.kind for heading in header.headings]
    for index, kind in enumerate(kinds):
        stamps = [cell for cell in column(header.sample, index) if kind == "stamp" and stamp_kind(cell)]
        if stamps and not any(parse_clock(split_stamp(cell)[1])[0] for cell in stamps):
            kinds[index] = "date"
        if "clock" in kinds and _DATE_WORD.fullmatch(header.headings[index].words) and kind in ("number", "text"):
            kinds[index] = "date"  # as spreadsheet days; or unreadable, which must not pass for a log without dates
    free = [index for index, kind in enumerate(kinds) if kind == "clock"]
    clocks = []
    for index, kind in enumerate(kinds):
        if kind == "stamp":
            clocks.append(_clock(header, {"stamp": index}))
        elif kind == "date":
            if free:
                nearest = min(free, key=lambda other: abs(other - index))
                free.remove(nearest)
                clocks.append(_clock(header, {"date": index, "clock": nearest}))
            else:
                clocks.append(_date_and_numbers(header, index))
    if clocks or not free:
        return clocks
    return _in_parts(header, {"clock": free[0]}) or [_without_date(header, index) for index in free]


def _without_date(header: Header, index: int) -> Clock:
    """A time of day, perhaps after a count of days."""
    words = {word for row in (header.names, *header.preamble) for cell in row for word in fold(cell).split()}
    if index and words & {"day", "days"} and all(cell.isdecimal() for cell in column(header.sample, index - 1)):
        return _clock(header, {"stamp": index, "days": index - 1})
    return _clock(header, {"stamp": index})


def _date_and_numbers(header: Header, index: int) -> Clock:
    beside = [at for at in (index + 1, index - 1) if 0 <= at < len(header.headings)]
    one_day = len(set(column(header.sample, index))) == 1
    for at in beside if one_day else ():  # a test's date, and the seconds since it began
        heading = header.headings[at]
        if heading.kind == "number" and dimension_of(heading.unit) == "time" and TIME_WORD.search(heading.words):
            return _clock(header, {"number": at})
    return _with_time_in_numbers(header, {"date": index}) or _clock(header, {"stamp": index})


def _with_time_in_numbers(header: Header, day: dict[str, int]) -> Clock | None:
    """The columns of a date, with the hour and minute, or with a time of day written as 1030 or 10.30."""
    parts = {part: at for part, at in _named_parts(header).items() if part in ("hour", "minute", "second")}
    if "hour" in parts and "minute" in parts:
        return _clock(header, day | parts)
    beside = [at for at in (max(day.values()) + 1, min(day.values()) - 1) if 0 <= at < len(header.headings)]
    for at in beside:
        spans = [HOUR_SPAN.fullmatch(cell) for cell in column(header.sample, at)]
        if sum(bool(span and (int(span[2]) - int(span[1])) % 24 == 1) for span in spans) > 0.9 * len(spans):
            return _clock(header, day | {"span": at})
    timed = [at for at in beside if _TIME_OF_DAY.match(header.headings[at].words)]
    # With no names, the numbers after a date that stands for several rows can only be its hours.
    dates = column(header.sample, min(day.values()))
    if (
        not header.names
        and "date" in day
        and len(header.headings) == day["date"] + 3
        and 2 * len({*dates} - {""}) <= len(dates)
    ):
        timed = beside[:1]
    for at in [parts["hour"]] if "hour" in parts else timed:
        if part := _decimal_time(column(header.sample, at), not header.names):
            return _clock(header, day | {part: at})
        cells = [cell for cell in column(header.sample, at) if re.fullmatch(r"\d{1,6}|\d\d?[.h]\d\d(\.\d\d)?", cell)]
        if len(cells) > 0.9 * len(header.sample):
            longest = max(map(len, cells))
            return _clock(header, day | {"digits": at}, longest + longest % 2)
    return _clock(header, day | parts) if "hour" in parts and "year" in day else None


def _decimal_time(cells: list[str], unnamed: bool) -> str | None:
    """``fraction`` for 0.4375 and ``hours`` for 10.5, where the cells cannot be 10.30."""
    cells = [cell for cell in cells if is_number(cell)]
    values = [parse_number(cell).value for cell in cells]
    decimals = {cell.replace(",", ".").partition(".")[2] for cell in cells}
    if not any(value % 1 for value in values) or min(values) < 0:
        return None
    if max(values) <= 1 and max(map(len, decimals)) > 2:
        return "fraction"
    # A spreadsheet shortens 10.30 to 10.3, so only a decimal that cannot be minutes tells.
    minutes = {digits.ljust(2, "0") for digits in decimals}
    if unnamed or any(len(digits) > 2 or digits >= "60" for digits in minutes) or minutes <= {"00", "25", "50"}:
        return "hours"
    return None


def _named_parts(header: Header) -> dict[str, int]:
    parts: dict[str, int] = {}
    for index, heading in enumerate(header.headings):
        word = re.sub(r"[\[(].*| ", "", heading.words)
        if word in ("mm", "m"):
            word = "minute" if "hour" in parts else "month"
        if word in _LETTERS and not heading.unit and _LETTERS[word][0] in parts and index - 1 in parts.values():
            whole = all(cell.isdecimal() and len(cell) < 3 for cell in column(header.sample, index))
            word = _LETTERS[word][1] if whole else word  # H may also be a water level
        part = next((part for part, words in _PARTS.items() if word in words.split()), None)
        # "Time" is the hour in Norwegian and Danish, and a "Min" that stands apart is a minimum.
        part = "hour" if word == "time" and heading.kind == "number" and "day" in parts else part
        minimum = parts.get("hour") != index - 1 or (word == "min" and "max" in (h.words for h in header.headings))
        if part and not (part == "minute" and minimum):
            parts.setdefault(part, index)
    return parts


def _in_parts(header: Header, clock: dict[str, int] | None = None) -> list[Clock]:
    parts = _named_parts(header)
    if not header.names and len(header.headings) > 5:
        ranges = {"year": (1970, 2199), "month": (1, 12), "day": (1, 31), "hour": (0, 24), "minute": (0, 59)}
        for first in range(min(2, len(header.headings) - 5)):  # SWMM's rain files start with the station
            if all(
                cell.isdecimal() and low <= parse_number(cell).value <= high
                for index, (low, high) in enumerate(ranges.values(), first)
                for cell in column(header.sample, index)
            ):
                return [_clock(header, {part: index for index, part in enumerate(ranges, first)})]
        return []
    of_date = next((names for names in DATE_PARTS if all(name in parts for name in names)), None)
    if not of_date:
        return []
    day = {part: parts[part] for part in of_date}
    return [_clock(header, day | clock) if clock else _with_time_in_numbers(header, day) or _clock(header, day)]


def _numeric(header: Header) -> list[Clock]:
    numbers = [(index, heading) for index, heading in enumerate(header.headings) if heading.kind == "number"]
    timed = [index for index, heading in numbers if TIME_WORD.search(heading.words)]
    for index, heading in numbers[:1]:
        # Before a time stands at most a site. Text that differs in every row is more likely the time itself.
        first_of_row = all(len(set(column(header.sample, at))) < len(header.sample) for at in range(index))
        if dimension_of(heading.unit or heading.name) == "time" or (not header.names and first_of_row):
            timed.insert(0, index)
    if not timed:
        return []
    first = timed[0]
    if all(stamp_kind(cell) for cell in column(header.sample, first)):
        return [_clock(header, {"stamp": first})]
    days, fractions = ([parse_number(cell).value for cell in column(header.sample, at)] for at in (first, first + 1))
    if first + 1 in timed and all(day % 1 == 0 for day in days) and all(0 <= part <= 1 for part in fractions):
        return [_clock(header, {"number": first, "fraction": first + 1})]
    same_name = [index for index in timed if header.headings[index].name == header.headings[first].name]
    return [_clock(header, {"number": index}) for index in sorted(set(same_name))]


def _without_side_times(header: Header, clocks: list[Clock]) -> list[Clock]:
    """Of times that stand together, keep the one in UTC or else the first; and drop the time of a maximum, say."""

    def runs(clock: Clock) -> bool:
        return "number" in dict(clock.parts) or len(set(clock.sample(header))) > 1

    # Beside "Flow Time", "Max level Time" is the time of another tag.
    names = [clock.name.lower().replace("_", " ").split() for clock in clocks]
    per_tag = all(
        name == names[0] or (min(len(name), len(names[0])) > 1 and name[-1] == names[0][-1]) for name in names
    )
    main = [
        clock
        for clock, name in zip(clocks, names, strict=True)
        if per_tag or (runs(clock) and not _SIDE_TIME.search(" ".join(name)))
    ]
    kept: list[Clock] = []
    for clock in main or [clock for clock in clocks if runs(clock)][:1] or clocks[:1]:
        between = header.headings[kept[-1].columns[-1] + 1 : clock.columns[0]] if kept else []
        if not kept or any(heading.kind in ("number", "") for heading in between):
            kept.append(clock)
        elif re.search("utc|gmt", clock.name.lower()) or _dates_only(header, kept[-1]):
            kept[-1] = clock
    return kept


def _dates_only(header: Header, clock: Clock) -> bool:
    return not any(parse_clock(text)[0] for _, text in clock.sample(header))
