"""Dates and times of day as text."""

import math
import re
import unicodedata
from collections.abc import Callable
from datetime import date
from functools import lru_cache

import numpy as np

from headworks.plant_sim.logs.cells import Cells, Coded
from headworks.plant_sim.units import fold

ORDERS = ("dmy", "mdy", "ymd")
NO_DATE = (0, 0, 0)

_ZONE_HOURS = {
    "z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "mez": 1, "mesz": 2, "eet": 2,
    "eest": 3, "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "akst": -9,
    "akdt": -8, "hst": -10, "jst": 9, "awst": 8, "acst": 9.5, "acdt": 10.5, "aest": 10, "aedt": 11, "nzst": 12,
    "nzdt": 13,
}  # fmt: skip
_ZONE = re.compile(rf"({'|'.join(_ZONE_HOURS)})? ?(?:([+-])(\d\d?)(?::?(\d\d))?)?", re.IGNORECASE)
_OTHER_ZONE = r"(?-i:(?!OCT|OKT|SAT|MRT|SEPT)[A-Z]{2,4}T|MSK|WIB|WITA)"
_ABBREVIATION = re.compile(rf"[\dMm] ?\(?({_OTHER_ZONE})\)?$")
_HALF = r"[ap]\.?\s?m\b\.?"
_CLOCK = re.compile(
    rf"(?!(?<=[a-z])\d{{4}}:)(?<!\d)(\d{{1,5}}):(\d\d?)(?::(\d\d?)(?:[.,:](\d+))?)?(?:$|\s*({_HALF})?(?:\s*(?:h|uhr)\b)?"
    rf"(?:\s*\(?((?:{'|'.join(_ZONE_HOURS)}|{_OTHER_ZONE})?(?: ?[+-]\d\d?(?::?\d\d)?)?)\)?(?![\w./-]))?)",
    re.IGNORECASE,
)
_ZONE_NAME = re.compile(r"(?:(?<=[+-]\d\d:\d\d)|(?<=:\d\d [+-]\d{4}))(?:\[[\w/]+\]| [A-Z]{3,5})$")  # after its offset
INTERVAL_END = re.compile(r"(?<=\d:\d\d) ?[-–] ?(\d\d?:\d\d(?::\d\d)?)\s*$")
"""The end of 00:00-00:15. Only the whole column can tell it from an offset."""
_SECOND_STAMP = re.compile(r"(?<=:\d\d)( \(\w+\))? ?(?: -|–|/| to) ?\d+[-./]\d+[-./]\d+[ T]\d\d?:\d\d[^,;|\t]*$")
HOUR_SPAN = re.compile(r"([01]?\d|2[0-3])\s*[-–]\s*([01]?\d|2[0-4])")
"""Such as 07 - 08, as power exchanges write an hour."""
_HALVES = {
    "AM": "오전|上午|午前|π\\.? ?μ\\.?|ص|ÖÖ|vorm\\.|SA|AM",
    "PM": "오후|下午|午後|μ\\.? ?μ\\.?|م|ÖS|nachm\\.|CH|PM",
}
_EITHER_HALF = f"(?:(?P<am>{_HALVES['AM']})|{_HALVES['PM']})"
_HALF_FIRST = re.compile(rf"(?<![A-Za-z])(?!SA){_EITHER_HALF} ?(?P<clock>\d\d?:\d\d[\d:.]*)")
_HALF_LAST = re.compile(rf"(?P<clock>:\d\d) ?{_EITHER_HALF}(?!\w)")
_SPELT_CLOCK = re.compile(r"(\d\d?)[時时시] ?(\d\d?)[分분](?: ?(\d\d?)[秒초])?")
_DOTTED_CLOCK = re.compile(r"(.*\d[ ,T-]+(?:klo?\.? )?)(\d\d?)[.h](\d\d)(?:\.(\d\d(?:[.,]\d+)?))?(\s*[AP]M)?")
_DASHED_CLOCK = re.compile(r"(\d{4}-\d\d-\d\d[ T_])(\d\d)-(\d\d)-(\d\d)()")
_COMPACT_HOUR = re.compile(r"((?:199|20\d)\d(?:0\d|1[012])[0-3]\d)([0-2]\d)")  # as seconds, they would be after 2033
_ONLY_HOUR = re.compile(
    rf"(\d{{1,4}}[-./]\d\d?[-./]\d{{2,4}}[ T]|(?:.*[ T])?(?=\d\d? ?{_HALF}$))([01]?\d|2[0-4])( ?{_HALF})?",
    re.IGNORECASE,
)
_COMPACT = re.compile(r"((?:19|20)\d{6})[ T_-]?(\d\d)(\d\d)(\d\d(?:\.\d+)?)?(Z|[+-][\d:]+)?")

_MONTHS = (
    "january januar janvier januari enero janeiro gennaio",
    "february februar fevrier februari febrero fevereiro",
    "march marz mrz mars maart mrt marts marzo",
    "april avril abril",
    "may mai mei maj mayo maggio",
    "june juni juin junio giugno",
    "july juli juillet julio luglio",
    "august aout augustus augusti agosto",
    "september septembre septiembre setembro settembre",
    "october oktober octobre octubre outubro ottobre",
    "november novembre noviembre",
    "december dezember desember decembre diciembre",
)
_MONTH = {
    name[:length]: month for month, names in enumerate(_MONTHS, 1) for name in names.split() for length in (3, 4, 12)
}
del _MONTH["jui"]
_FILLER = re.compile(
    r"(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?|mo|di|mi|do|fr|sa|so|\w+(tag|dag)|mittwoch"
    r"|t|st|nd|rd|th|at|of|de|um|klo?|dt|年|月|日|" + fold("년|월|일")
)


def zone_offset_s(text: str) -> float | None:
    """The offset from UTC that ``CET``, ``+01:00`` or ``UTC-5`` names."""
    match = _ZONE.fullmatch(text.strip())
    if not match or not (match[1] or match[2]) or int(match[3] or 0) > 14:
        return None
    if match[2]:
        return (int(match[3]) * 3600 + int(match[4] or 0) * 60) * (-1 if match[2] == "-" else 1)
    return _ZONE_HOURS[match[1].lower()] * 3600


@lru_cache(maxsize=1 << 12)
def zone_abbreviation(clock: str) -> str:
    """Such as IST, of ``14:30 IST``."""
    found = _ABBREVIATION.search(clock) if clock[-1:] > "9" or clock[-1:] == ")" else None
    return found[1] if found else ""


def is_clock_suffix(text: str) -> bool:
    """Whether a cell is AM, PM or a zone, which some exports put in a column of its own."""
    return bool(re.fullmatch(rf"{_HALF}|(?-i:[A-Z][SD]T)", text, re.IGNORECASE)) or (
        zone_offset_s(text) is not None and not re.fullmatch(r"[+-]\d{1,3}", text)
    )


def split_stamp(text: str) -> tuple[str, str]:
    """The date and the time of day in a cell, in whichever order they stand. Either may be empty."""
    if len(text) > 80:
        return "?", ""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("−", "-")
        text = _SPELT_CLOCK.sub(lambda match: f" {match[1]}:{match[2]}:{match[3] or 0}", text)
    for pattern in (_HALF_FIRST, _HALF_LAST):
        text = pattern.sub(lambda match: f"{match['clock']} {'AM' if match['am'] else 'PM'}", text)
    text = _ZONE_NAME.sub("", _SECOND_STAMP.sub(r"\1", text))
    if clock := _CLOCK.search(text):
        return text[: clock.start()] + text[clock.end() :], clock[0]
    text = text.strip()
    if hourly := _COMPACT_HOUR.fullmatch(text):
        return hourly[1], f"{hourly[2]}:00"
    if hourly := _ONLY_HOUR.fullmatch(text):
        return hourly[1], f"{hourly[2]}:00{hourly[3] or ''}"
    if other := _COMPACT.fullmatch(text) or _DASHED_CLOCK.fullmatch(text) or _DOTTED_CLOCK.fullmatch(text):
        return other[1], f"{other[2]}:{other[3]}:{other[4] or '00'}{other[5] or ''}"
    return text, ""


def split_stamps(cells: Cells, tidy: Callable[[str], str]) -> tuple[Coded[str], Coded[str]]:
    """`split_stamp` of each. Most have a space or T just before the hour, and their halves repeat."""
    matrix, rows = cells.matrix(), np.arange(len(cells))
    colon = (matrix == ord(":")).argmax(axis=1)
    two_digits = matrix[rows, np.maximum(colon - 2, 0)] - ord("0") < 10
    cut = np.maximum(colon - 2 - two_digits, 0)
    between = matrix[rows, cut]
    first, second = cells.cut(cut)
    dates, clocks = first.coded(), second.coded().map(tidy)
    odd = (between != ord(" ")) & (between != ord("T"))
    odd |= dates.array(lambda text: stamp_kind(text) != "date", bool) | clocks.array(_is_no_clock, bool)
    if not odd.any():
        return dates, clocks
    halves = cells.take(odd).coded().map(tidy).map(split_stamp)
    return dates.patched(odd, halves.map(lambda both: both[0])), clocks.patched(odd, halves.map(lambda both: both[1]))


@lru_cache(maxsize=1 << 12)
def _is_no_clock(text: str) -> bool:
    return not text or len(text) > 40 or math.isnan(parse_clock(text)[0])


@lru_cache(maxsize=1 << 17)
def parse_clock(text: str) -> tuple[float, float]:
    """Seconds since midnight, and the offset from UTC; NaN for what is unreadable or not stated."""
    if not text:
        return 0.0, math.nan
    match = _CLOCK.fullmatch(text)
    if not match:
        return math.nan, math.nan
    hour, minute, second = int(match[1]), int(match[2]), float(f"{match[3] or 0}.{match[4] or 0}")
    offset_s = zone_offset_s(match[6]) if match[6] else math.nan
    if offset_s is None and zone_abbreviation(text):
        offset_s = math.nan
    if minute > 59 or second >= 61 or offset_s is None:
        return math.nan, math.nan
    if match[5] and hour <= 12:
        hour = hour % 12 + (12 if match[5][0] in "pP" else 0)
    return hour * 3600 + minute * 60 + second, offset_s


def _ordinal(year: str, month: str, day: str) -> int:
    if len(year) not in (2, 4) or len(month) > 2 or len(day) > 2:
        return 0
    full_year = int(year) + (0 if len(year) == 4 else 2000 if int(year) < 70 else 1900)
    try:
        return date(full_year, int(month), int(day)).toordinal() if 1900 < full_year < 2200 else 0
    except ValueError:
        return 0


@lru_cache(maxsize=1 << 14)
def parse_date(text: str) -> tuple[int, int, int]:
    """The day's ordinal if read in each of `ORDERS`; 0 where that gives no date."""
    tokens = re.findall(r"[0-9]+|[^\W\d_]+", fold(text))
    numbers = [token for token in tokens if token.isascii() and token.isdigit()]
    words = [token for token in tokens if token not in numbers and not _FILLER.fullmatch(token)]
    if not words and len(numbers) == 1 and len(numbers[0]) == 8:
        numbers = [numbers[0][:4], numbers[0][4:6], numbers[0][6:]]
    if len(words) == 1 and words[0] in _MONTH and len(numbers) == 2:
        day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
        certain = _ordinal(year, str(_MONTH[words[0]]), day)
        if len(numbers[0]) == 2 and len(numbers[1]) < 3 and tokens.index(numbers[0]) < tokens.index(words[0]):
            return certain, certain, _ordinal(day, str(_MONTH[words[0]]), year)
    elif words or len(numbers) != 3 or re.search(r"\d,\d", text):
        return NO_DATE
    elif len(numbers[0]) == 4:
        certain = _ordinal(*numbers)
    else:
        first, second, third = numbers
        return _ordinal(third, second, first), _ordinal(third, first, second), _ordinal(first, second, third)
    return certain, certain, certain


@lru_cache(maxsize=1 << 14)
def stamp_kind(text: str) -> str:
    """``stamp``, ``date``, ``clock``, or empty for a cell that is none of them."""
    day, clock = split_stamp(INTERVAL_END.sub("", text[:81]))
    if clock and math.isnan(parse_clock(clock)[0]):
        return ""
    if any(parse_date(day)):
        return "stamp" if clock else "date"
    # Spreadsheets and databases put a time of day on the day that their calendars start.
    return "clock" if clock and (not day.strip(" '\"") or re.search("1899|1900", day)) else ""
