"""Units as people write them in headers."""

import re
import unicodedata
from dataclasses import dataclass, field
from functools import lru_cache


@dataclass(frozen=True)
class Unit:
    dimension: str
    size: float
    """In L/s, m, L, mg/L or s."""
    text: str = field(compare=False)


def _spellings(sizes: dict[str, float]) -> dict[str, float]:
    return {word: size for words, size in sizes.items() for word in words.split()}


_GALLON, _IMPERIAL_GALLON, _CUBIC_FOOT = 3.785411784, 4.54609, 28.316846592
_SECONDS = _spellings({
    "ms msec millisecond milliseconds": 1e-3,
    "s sec secs sek second seconds sekunde sekunden sekund sekunder": 1,
    "min mins minute minutes minuten minutt minutter": 60,
    "h hr hrs hour hours std stunde stunden timer": 3600,
    "d day days tag tage dag dogn dygn": 86400,
})  # fmt: skip
_PER = _SECONDS | {"t": 3600, "time": 3600, "u": 3600, "j": 86400}  # Nordic, Dutch and French hours and days
_LITRES = _spellings({
    "l ltr liter liters litre litres dm3": 1,
    "m3 kl cum cbm cubicmeter cubicmeters cubicmetre cubicmetres": 1000,
    "cm3": 1e-3,
    "megalitre megalitres megaliter megaliters": 1e6,
    "gal gals gallon gallons usgal": _GALLON,
    "kgal": 1e3 * _GALLON,
    "mgal milliongallons": 1e6 * _GALLON,
    "igal impgal ukgal": _IMPERIAL_GALLON,
    "ft3 cf cuft cubicfeet": _CUBIC_FOOT,
})  # fmt: skip
_SIZES = {
    "flow": _spellings({
        "lps": 1, "lpm": 1 / 60, "lph": 1 / 3600, "cms cumec cumecs": 1000, "cmh": 1 / 3.6, "cmd": 1 / 86.4,
        "mld": 1e6 / 86400, "gpm usgpm": _GALLON / 60, "gph": _GALLON / 3600, "gpd": _GALLON / 86400,
        "mgd m.g.d usmgd mg/d mg/day": 1e6 * _GALLON / 86400, "igpm": _IMPERIAL_GALLON / 60,
        "imgd migd": 1e6 * _IMPERIAL_GALLON / 86400, "cfs": _CUBIC_FOOT, "cfm": _CUBIC_FOOT / 60,
    }),
    "length": _spellings({
        "m meter meters metre metres mws mh2o mwc mvs masl moh maod mahd mnn": 1, "cm": 0.01, "mm": 0.001,
        "ft feet": 0.3048, "in inch inches": 0.0254,
    }),
    "volume": _LITRES,
    "concentration": _spellings({"mg/l mgl g/m3 gm3 ppm mgo2/l": 1, "g/l kg/m3": 1000, "μg/l ug/l ppb": 1e-3}),
    "time": _SECONDS,
}  # fmt: skip

_RATE = re.compile(rf"(ml|{'|'.join(_LITRES)})(?:/|p|\.|·|\*)?(\d{{0,4}})-?({'|'.join(_PER)})(?:-1)?")
_MULTIPLE = re.compile(r"(?:[x×*] ?)?(10{1,6}|10\^?[36])[ x×*]+(.+)")
_BRACKETED = re.compile(r"[\[({]([^\[\](){}]*)[\])}]")
_BOUNDARY = re.compile(r"\s+/\s+(?=\S+/)|[\s_,;:.]+")
_JOINT = re.compile(r"[-=/]|(?<=[a-z])(?=[A-Z])")
_SURE_FLOW = re.compile(r"[3³/]|^(mgd|mld|gpm|lps|cfs)$", re.IGNORECASE)
_LEVEL = re.compile(r"level|depth|height|stage|head", re.IGNORECASE)


def fold(text: str) -> str:
    """Text without letter case, accents and spare spaces, for comparing."""
    letters = unicodedata.normalize("NFKD", text.casefold().replace("ø", "o").replace("−", "-"))
    return " ".join("".join(letter for letter in letters if not unicodedata.combining(letter)).split())


@lru_cache(maxsize=4096)
def parse_unit(text: str) -> Unit | None:
    """The unit that all of ``text`` names, such as ``m³ per 15 min``."""
    text = text.strip().strip("[](){}").strip()
    if len(text) > 40:
        return None
    # A superscript three that went through the wrong code page.
    key = fold(re.sub(r"(?<=[mM])(?:Â³|[?ł\ufffd])(?= ?/)", "3", text))
    if (multiple := _MULTIPLE.fullmatch(key)) and (unit := parse_unit(multiple[2])):
        power = re.fullmatch(r"10\^?([36])", multiple[1])
        return Unit(unit.dimension, unit.size * (10 ** int(power[1]) if power else int(multiple[1])), text)
    key = re.sub(r"[ _](?:per|pr\.?|pro)[ _]|_", "/", re.sub(r"(?<=[mt])_(?=3)", "", key))
    key = re.sub(r"\^|\*\*| ", "", key).rstrip(".")
    for dimension, sizes in _SIZES.items():
        if key in sizes:
            return Unit(dimension, sizes[key], text)
    if (rate := _RATE.fullmatch(key)) and (seconds := int(rate[2] or 1) * _PER[rate[3]]):
        # ML/d is megalitres however it is typed; otherwise only the capital tells them from millilitres.
        litres = _LITRES.get(rate[1]) or (1e6 if text[0] == "M" or seconds == 86400 else 1e-3)
        return Unit("flow", litres / seconds, text)
    return None


def dimension_of(text: str | None) -> str | None:
    unit = parse_unit(text or "")
    return unit.dimension if unit else None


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
    if brackets and (brackets[-1][0][0] == "[" or re.search(r"[/%°]|^(m?A|V|Hz|\w?Pa|m?bar|psi)$", brackets[-1][1])):
        return bare, brackets[-1][1].strip()
    other = re.fullmatch(r"(.*?)[ _]*(% ?\w*|°[CF]|(?<=[ _])(?:m/s|ft/s|fps|m2|m²|pct|percent))", bare)
    return (other[1], other[2]) if other and other[1] else (name, None)


def _stands_as_unit(unit: Unit, name: str, start: int, end: int) -> bool:
    """Outside brackets, a short word may be anything: "Flow in", "Pump L", "Tank M 2"."""
    if unit.dimension in ("flow", "concentration"):
        return unit.text.lower() != "cmd"  # more often a command than m³/d
    if start == 0 or end < len(name):
        return False
    return unit.text.lower() != "in" or bool(_LEVEL.search(name))
