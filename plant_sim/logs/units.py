"""The unit within a column's name."""

import re

from headworks.plant_sim.units import Unit, dimension_of, fold, parse_unit

_BRACKETED = re.compile(r"[\[({]([^\[\](){}]*)[\])}]")
_BOUNDARY = re.compile(r"\s+/\s+(?=\S+/)|[\s_,;:.]+")
_JOINT = re.compile(r"[-=/]|(?<=[a-z])(?=[A-Z])")
_SURE_FLOW = re.compile(r"[3³/]|^(mgd|mld|gpm|lps|cfs)$", re.IGNORECASE)
_MIDST = re.compile(r"ft|feet|cm|mm|inch|inches|m[3³]")  # sure enough to stand before further words
_UNIT_LIKE = re.compile(r"[^:]*[/%°][^:]*|m?A|V|Hz|\w?Pa|m?bar|psi")  # not "S/N: 1234"
_TIMED = re.compile(r"time|zeit|tid|elapsed|duration|dauer|^t\b|^t_|^x\b", re.IGNORECASE)
_FOREIGN = re.compile(r"m?bar|[hk]?pa|psi[ag]?|ma|yd|yards?|km|ml|bbl|pc|perc|proz|counts|ft|feet|cm|mm|inch(es)?")
STATISTIC = re.compile(
    r"avg|average|mean|min|minimum|max|maximum|smp|sample|tot|total|sum|std|median|inst|last|raw|actual|value|pv|"
    r"point|measured|mittel(wert)?|snitt|middel|-*",
    re.IGNORECASE,
)
NO_UNIT = re.compile(
    r"total|cum\w*|stored|storage|gross|net|above|over|of|at|the|water|basin|tunnel|well|wet|\d|[a-e]|"
    r"(north|south|east|west)+|nord|ost|sud|inlet|outlet|upstream|downstream|main|backup|pumps?|station|channel|"
    r"chamber|radar|ultrasonic|sensor|filtered|wetwell|\w*(tank|sumpf?|becken|schacht|basseng)"
)
"""Words that say where or how something is measured."""
_LEVEL = re.compile(r"level|depth|height|stage|head|elev|rain|precip", re.IGNORECASE)


def words_of(name: str) -> list[str]:
    """Such as pump and flow, of PumpFlow."""
    return re.findall(r"[^\W_]+", fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)))


def split_unit(name: str) -> tuple[str, str | None]:
    """A column's name without its unit, and the unit as written. A unit in brackets need not be a known one."""
    if factor := re.search(r"[\])] ?[x×*/] ?10+\b", name):  # of the unit, or of the values?
        bare, unit_text = split_unit(name[: factor.start() + 1])
        return bare, unit_text and f"{unit_text} {factor[0][1:].strip()}"
    brackets = [match for match in _BRACKETED.finditer(name) if match[1].strip()]
    for match in reversed(brackets):
        for text in (match[1], *match[1].split(",")):
            if (unit := parse_unit(text)) and (unit.dimension != "time" or len(brackets) == 1):
                return (name[: match.start()] + name[match.end() :]).strip(), unit.text
    bare = _BRACKETED.sub(" ", name).strip()
    cuts = list(_BOUNDARY.finditer(bare))[-8:]
    starts, ends = [0, *(cut.end() for cut in cuts)], [len(bare), *(cut.start() for cut in reversed(cuts))]
    for start in starts:
        for end in ends:
            unit = parse_unit(bare[start:end]) if end > start and not bare[start].isdigit() else None
            if unit and _stands_as_unit(unit, bare, start, end):
                return (bare[:start].removesuffix(" in ").rstrip(" _,;:./") + bare[end:]).strip(), unit.text
    for joint in _JOINT.finditer(bare):
        rest = bare[joint.end() :]
        if dimension_of(rest) == "flow" and _SURE_FLOW.search(rest):
            return bare[: joint.start()], rest
    if brackets and (brackets[-1][0][0] == "[" or _UNIT_LIKE.fullmatch(brackets[-1][1])):
        return bare, brackets[-1][1].strip()
    other = re.fullmatch(r"(.*?)[ _]*(% ?\w*|°[CF]|(?<=[ _])(?:m/s|ft/s|fps|pct|percent))", bare)
    return (other[1], other[2]) if other and other[1] else (name, None)


def possible_unit(name: str) -> str:
    """What a name without a known unit has that may be one: so no statistic, place or instrument's number."""
    for text in (match[1].strip() for match in _BRACKETED.finditer(name)):
        numbered = re.fullmatch(r"[^\W\d].*\d|\d+", text) and not re.search(r"(^|\W)[a-zA-Z]{1,3}\^?[23]$", text)
        placed = bool(words_of(text)) and all(map(NO_UNIT.fullmatch, words_of(text)))
        if not numbered and not placed and not STATISTIC.fullmatch(text):
            return text
    words = words_of(re.sub(r"FT[ _-]?\d", "", name))  # a flow transmitter
    return next(filter(_FOREIGN.fullmatch, words[1:]), "")


def _stands_as_unit(unit: Unit, name: str, start: int, end: int) -> bool:
    """Outside brackets, a short word may be anything: "Flow in", "Pump L", "Tank M 2"."""
    if unit.dimension in ("flow", "concentration", "rain intensity", "price"):
        return unit.text.lower() != "cmd"  # more often a command than m³/d
    if start and _MIDST.fullmatch(unit.text) and not re.search(r"(^|\s)\d+\s$", name[:start]):  # not "DN 300 mm"
        return not re.match(r"[ _.]+(per|s|sec)(?![a-z])", name[end:])
    if unit.text.lower() == "min" and not _TIMED.search(name):  # the minimum
        return False
    if unit.text == name and unit.dimension in ("length", "volume"):  # as in a tank's table: Feet, Gallons
        return len(name) > 3 or bool(_MIDST.fullmatch(name))
    if start == 0 or end < len(name) or unit.text in ("Mg", "af", "Af", "ha", "hl", "HL", "dm", "DM"):
        return False
    return unit.text.lower() != "in" or bool(_LEVEL.search(name))
