"""What the lines above a table say about it."""

import re
from collections.abc import Sequence

from headworks.plant_sim.logs.cells import Row
from headworks.plant_sim.logs.numbers import parse_number

_ZRXP_KEYS = {"CUNIT": "Unit:", "TZ": "Time zone:", "RINVAL": "No data:", "SANR": "Station:", "CNAME": "Parameter:"}
_IDENTITY = re.compile(
    r"\W*((?:\w+[ _])?(?:site|station|location|messstelle|tag|channel|parameter|units?|einheit|enhet|(?:time)?zone)"
    r"(?:[ _]?(?:name|id|no|number|symbol))?)[ \t]*[:=\t][\s:=]*(\S.*)",
    re.IGNORECASE,
)
_NO_DATA = re.compile(
    r"\b(?:no.?data|missing|invalid|null|fill|error|fehl)(?:[ _-]?(?:data|values?|code|flag|wert))*"
    r"[ :=\"]+(?:as |is )?(-[1-9]\d+(?:[.,]\d+)?|9{3,}(?:[.,]9+)?)\b",  # not "Missing values: 12", which counts them
    re.IGNORECASE,
)


def has_packed_keys(line: str) -> bool:
    """Those of WISKI's exchange format, such as ``#CUNITcm|*|TZUTC+1|*|``."""
    return "|*|" in line


def spelt_out(rows: Sequence[Row]) -> list[Row]:
    """With each packed key as a line of its own."""
    packed = "".join(filter(has_packed_keys, map(" ".join, rows)))
    keys = re.findall(rf"[#|]({'|'.join(_ZRXP_KEYS)})([^|]+)", packed)
    return [*rows, *([_ZRXP_KEYS[key], value] for key, value in keys)]


def identity(rows: Sequence[Row]) -> dict[str, str]:
    """The settings that say what is measured, where, and in which unit and zone."""
    lines = ("\t".join(filter(None, row))[:200] for row in rows)
    pairs = filter(None, map(_IDENTITY.match, lines))
    # A date or another setting may follow on the same line.
    return {pair[1].lower(): " ".join(re.sub(r"(\s\S+:|\d+[-./]\d+[-./]\d).*", "", pair[2]).split()) for pair in pairs}


def is_setting(row: Row, above: Sequence[Row]) -> bool:
    """Such as ``Range =10 m``, or one in a list of ``Key:, value``. It may have the shape of a row of names."""

    def is_pair(row: Row) -> bool:
        return len(row) == 2 and row[0].endswith(":") and not row[1].endswith(":")

    keyed = any(re.match(r'=(?!")', cell) for cell in row[1:]) or has_packed_keys("".join(row))
    return keyed or (is_pair(row) and sum(map(is_pair, above)) > 1)


def channel_names(rows: Sequence[Row]) -> list[str]:
    """From sections such as ``[Channel 1]``, which Diver and Levelogger files have in place of a row of names."""
    names: dict[str, str] = {}
    for number, section in re.findall(
        r"^\[Channel (\d+)[^\n]*\n([^\[]*)", "\n".join(map(" ".join, rows)), re.MULTILINE
    ):
        name = re.search(r"^Identification *= *(.+)", section, re.MULTILINE)
        unit = re.search(r"^(?:Unit *=|Range *= *[\d.,]+) *([^\d.,\s].*)", section, re.MULTILINE)
        if name:
            names[number] = f"{name[1]} [{unit[1]}]" if unit else name[1]
    return list(names.values())


def no_data_codes(rows: Sequence[Row]) -> list[float]:
    return [parse_number(code).value for row in rows for code in _NO_DATA.findall(" ".join(row)[:200])]


def zone_line(rows: Sequence[Row]) -> str:
    """The line that speaks of a time zone, if there is one."""
    lines = (" ".join(" ".join(row)[:200].split()) for row in rows)
    return next(
        (line for line in lines if re.search(r"(?i)time ?zone|zeitzone|tids[sz]on|(utc|gmt) ?[+-]\d", line)), ""
    )
