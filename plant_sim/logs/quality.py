"""Values that the logger itself marks as bad: in a column of quality, status or codes, or by a code in their place."""

import re
from collections.abc import Mapping, Sequence
from enum import Enum, auto

import numpy as np

from headworks.plant_sim.logs.cells import Mask, Row, column
from headworks.plant_sim.logs.header import Heading
from headworks.plant_sim.logs.numbers import Array
from headworks.plant_sim.logs.units import split_unit, words_of
from headworks.plant_sim.units import fold

_SURE = re.compile(
    r"\w*(quality|qualitat|kvalitet|kwaliteit|qualite|calidad)\w*|valid\w*|\w*integrity|q?flags?|qa?q?c|qf"
)
_PERHAPS = re.compile(r"\w*status|state|qual|qualifiers?|q?code|cd|grade|symbol|errors?|err|fault|fehler|questionable")
_ANY_VALUE = re.compile(
    r"of|opc|ua|da|ww|data|detail|value|var|id|num|text|string|sensor|meter|device|logger|signal|tag"
)
_MACHINE = re.compile(r"pump|pomp|motor|valve|gate|blower|drive|vfd|screen|p\d")

_BAD = re.compile(
    r"bad|invalid|ungultig|schlecht|err|fehler|stor|gestort|fail|fault|feil|comm\w* ?(fail|loss|lost|err)"
    r"|no ?(data|value|signal|echo)|ugyldig|missing|suspect|questionable|reject|stale|offline|disabled|disconn|uninit"
    r"|(over|under|out of|out)[ _-]?range|time ?out|i/o|eqp|mnt|maint|calib|poor|not ?(conn|ok)"
)
_GOOD = re.compile(r"good|ok|gut|god|valid|gultig|normal|approved|provisional|unchecked|checked|online|[apgv]\b|-*$")
_RUNNING = re.compile(r"on|off|run\w*|stop\w*|auto|man\w*|true|false")

_NINES = (
    999.0,
    999.9,
    999.99,
    6999.0,
    7999.0,
    9999.0,
    9999.9,
    9999.99,
    99999.0,
    99999.9,
    *(10.0**n - 1 for n in range(6, 10)),
)
_CODES = (
    *_NINES,
    *(-code for code in (*_NINES, 99.0, 99.9, 99.99, 999.25, 888.88, 8888.0, 32767.0, 32768.0, 2.0**31)),
    *(888.88, 32767.0, 65535.0, 2.0**31 - 1, 2.0**32 - 1),
)


class Verdict(Enum):
    GOOD = auto()
    BAD = auto()
    UNKNOWN = auto()
    """A code of some system's own. It spoils only a zero, which is what most systems log when they have no value."""
    DOUBTFUL = auto()


def quality_columns(headings: Mapping[int, Heading], sample: Sequence[Row]) -> dict[int, list[int]]:
    """Each column that judges others, and those that it judges."""
    words = {at: words_of(split_unit(heading.name)[0]) for at, heading in headings.items()}
    subjects = {
        at: {word for word in own if not any(kind.fullmatch(word) for kind in (_SURE, _PERHAPS, _ANY_VALUE))}
        for at, own in words.items()
        if not _has_own_unit(headings[at]) and _says_quality(own) and _are_codes(column(sample, at))
    }
    values = [at for at in headings if at not in subjects and headings[at].kind != "text"]
    judged: dict[int, list[int]] = {}
    for at, subject in subjects.items():
        before, after = [other for other in values if other < at], [other for other in values if other > at]
        if not subject or all(word.isdigit() and len(word) < 3 for word in subject):  # Quality, or Quality 2
            alike = [other for other in subjects if words[other][:1] == words[at][:1] and other != at]
            if not any(min(at, other) < value < max(at, other) for other in alike for value in values):
                # Between values it is that of the one before it.
                judged[at] = before[-1:] if before and any(headings[other].unit for other in after) else values
            else:
                judged[at] = after[:1] if min(at, *alike) < values[0] else before[-1:]
        elif named := [other for other in values if subject <= set(words[other])]:
            judged[at] = [at - 1] if at - 1 in named else named
        elif any(map(_SURE.fullmatch, words[at])):
            judged[at] = [at - 1] if at - 1 in values else []
    return judged


def _has_own_unit(heading: Heading) -> bool:
    """In "Flow (L/s) Quality" the unit is that of the column that is judged."""
    return bool(heading.unit) and not _says_quality(words_of(heading.name.partition(heading.unit or " ")[2]))


def _says_quality(words: list[str]) -> bool:
    """A pump's status or fault is no verdict on the meter behind it."""
    of_machine = any(map(_MACHINE.match, words)) and not any("flow" in word or "level" in word for word in words)
    return any(map(_SURE.fullmatch, words)) or (any(map(_PERHAPS.fullmatch, words)) and not of_machine)


def _are_codes(cells: list[str]) -> bool:
    """Not a measurement, such as a control error or a signal's quality in percent."""
    return len(set(cells)) <= 30 and not any(re.fullmatch(r"-?\d*[.,]\d*[1-9]\d*", cell) for cell in set(cells))


def verdicts(heading: Heading, codes: Sequence[str], counts: Sequence[int], given: Mapping[str, bool]) -> list[Verdict]:
    """What each of a column's codes says. Numbers mean what the others beside them, and the heading, suggest."""
    texts = [re.sub(r"^<(-?\d+)>.*|\.0$", r"\1", fold(code)) for code in codes]
    numbers = [_number(text) for text in texts]
    usual = texts[int(np.argmax(counts))]
    words = " ".join(words_of(heading.name))
    opc_da = any(number in (192, 216) for number in numbers) or ("opc" in words and 24 in numbers)

    def of_number(number: int) -> Verdict | None:
        if "valid" in words:
            return Verdict.BAD if bool(number) == ("invalid" in words) else Verdict.GOOD
        if re.search("err|fault|fehler|questionable", words) and usual in ("0", "1", "true", "false"):
            return Verdict.BAD if number else Verdict.GOOD
        if number >= 1 << 31 or (number < 0 and str(number) != usual):  # OPC UA, also as a signed number
            return Verdict.BAD
        if opc_da and number > 255:  # a vendor's byte over the standard one, or one of Ignition's errors
            return Verdict.GOOD if 192 <= number % 256 < 220 else Verdict.BAD
        if opc_da:
            return Verdict.BAD if number < 36 else Verdict.DOUBTFUL if 64 <= number < 128 else Verdict.GOOD
        if usual == "0" and number == 1 and "qual" in words:  # AVEVA's historian
            return Verdict.BAD
        if set(numbers) <= {0, 1} and "stat" in words:  # as likely a pump that runs or stands
            return Verdict.GOOD if str(number) == usual else Verdict.DOUBTFUL
        return Verdict.GOOD if not number and usual == "0" else None

    def of(text: str, number: int | None) -> Verdict:
        if text in given:
            return Verdict.GOOD if given[text] else Verdict.BAD
        if text in ("true", "false") and re.search("valid|err|fault|questionable", words):
            number = int(text == "true")
        if number is not None and (verdict := of_number(number)):
            return verdict
        # FactoryTalk's letters: error, uninitialized, disabled, stale. A hydrologist's E is an estimate.
        if _BAD.match(text) or (text in tuple("mxeudsb*" if "status" in words else "mx") and text != usual):
            return Verdict.BAD
        if text == usual or _GOOD.match(text) or _RUNNING.fullmatch(text):
            return Verdict.GOOD
        return Verdict.DOUBTFUL if re.match("uncertain|doubt|estim|e$|subst|interp|edit", text) else Verdict.UNKNOWN

    return list(map(of, texts, numbers))


def _number(text: str) -> int | None:
    if re.fullmatch(r"0x[0-9a-f]{1,8}", text):
        return int(text, 16)
    return int(text) if re.fullmatch(r"-?[0-9]{1,11}", text) else None


def coded_values(values: Array, declared: Sequence[float] = ()) -> Mask:
    """Where a code for no data or over range stands: one that the file declares, or a usual one far from the rest."""
    coded = (values > 1e29) | (values < -1e29)
    whole = np.flatnonzero((values > 888) | (values <= -99))
    for start in range(0, len(whole), 1 << 16):
        rows = whole[start : start + (1 << 16)]
        coded[rows] |= np.isin(values[rows], _CODES)
    if coded.any() and (others := ~coded & np.isfinite(values)).any():
        # Not from the very extremes, or one spike would hide every code.
        low, high = np.percentile(values[others], (0.1, 99.9), method="nearest", overwrite_input=True)
        found = values[coded]
        coded[coded] = (found < 2 * min(low, 0)) | (found > np.where(found < 1000, 2, 1.25) * max(high, 0))
    return coded | np.isin(values, declared) if declared else coded
