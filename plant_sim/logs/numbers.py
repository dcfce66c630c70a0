"""Cells as numbers, with either decimal mark."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from headworks.control.errors import InputError
from headworks.plant_sim.logs.cells import Bytes, Cells, as_strings, distinct
from headworks.plant_sim.units import Unit, parse_unit

Array = NDArray[np.float64]

MARKS = {"point": ".", "comma": ","}
_LONGEST = 64
_PLAIN = re.compile(r"[+-]?(?:\d+([.,])?\d*|([.,])\d+)(?:[eE][+-]?\d+)?")
_SHORT = re.compile(r" {0,20}([+-]?)1*(?:[.,](1*))? {0,20}")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"[+-]?\d{1,3}(?:([.,' ])\d{3})(?:\1\d{3})*(?:(?!\1)([.,])\d*)?")
_WITH_UNIT = re.compile(r"(.*?\d) ?([^\W\d_eE].*|%|°.*)")
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "’": "'"})
_NEVER_THOUSANDS = {"length": 1.0, "flow": 1000.0}  # no plant has thousands of metres, or of m³/s
_FLAGS = {"true": 1.0, "false": 0.0}
_MARK_CODES = {"": 0, ".": 1, ",": 2}
_SHAPE = np.frombuffer(bytes(range(256)).translate(bytes.maketrans(b"023456789", b"1" * 9)), np.uint8)
_POINTED = np.frombuffer(bytes(range(256)).replace(b",", b"."), np.uint8)


class Ambiguous(InputError):
    """Nothing in the file tells which mark is the decimal one."""

    def __init__(self, cause: str) -> None:
        super().__init__(f"{cause} Name the decimal mark: --decimal point or --decimal comma.")
        self.cause = cause


class Number(NamedTuple):
    value: float
    mark: str = ""
    """The decimal mark that the cell proves."""
    doubt: str = ""
    """The mark of a cell such as 1,234, which ``value`` takes for a decimal mark and which may group thousands."""
    unit: str = ""


_UNREADABLE = Number(math.nan)


@lru_cache(maxsize=1 << 15)
def parse_number(cell: str) -> Number:
    text = cell.strip()
    if len(text) > _LONGEST:
        return _UNREADABLE
    if plain := _PLAIN.fullmatch(text):
        mark, value = plain[1] or plain[2] or "", float(text.replace(",", "."))
        if math.isinf(value):
            return _UNREADABLE
        return Number(value, doubt=mark) if _EITHER.fullmatch(text) else Number(value, mark)
    # Spreadsheets keep text from being converted by writing '12.5 or ="12.5". A price may have its currency.
    text = unicodedata.normalize("NFKC", text).translate(_TYPOGRAPHY).lstrip("=").strip("'\" €$£")
    if text != cell.strip():
        return parse_number(text)
    if grouped := _GROUPED.fullmatch(text):
        mark = grouped[2] or {".": ",", ",": "."}.get(grouped[1], "")
        return Number(float(text.replace(grouped[1], "").replace(",", ".")), mark)
    if (measure := _WITH_UNIT.fullmatch(text)) and (parse_unit(measure[2]) or measure[2][0] in "%°"):
        number = parse_number(measure[1])
        return _UNREADABLE if number.unit else number._replace(unit=measure[2])
    return Number(_FLAGS.get(text.lower(), math.nan))


def is_number(cell: str) -> bool:
    return not math.isnan(parse_number(cell).value)


def _is_plain(shape: str) -> bool:
    return len(shape) <= _LONGEST and shape.isascii() and bool(_PLAIN.fullmatch(shape.strip(" ")))


def _divisor(shape: str) -> float:
    """What makes a short decimal of its digits, or else NaN. Both are exact, so the quotient is what `float` gives."""
    short = _SHORT.fullmatch(shape)
    if not short or not 0 < shape.count("1") <= 15:
        return math.nan
    return float(10 ** len(short[2] or "")) * (-1 if short[1] == "-" else 1)


def _digits(matrix: Bytes) -> Array:
    """The digits of each row as one whole number."""
    number = np.zeros(len(matrix))
    for digits in np.ascontiguousarray(matrix.T) - ord("0"):
        if (found := digits < 10).any():
            number = np.where(found, 10 * number + digits, number)
    return number


def _parsed(cells: Cells) -> tuple[Array, NDArray[np.int8], NDArray[np.int8]]:
    """The values, marks and doubts that `parse_number` gives, but at once, and only for cells such as -12.5.

    All that a plain number proves, it proves by its shape, such as -11.1; unless it starts with a zero.
    """
    matrix = cells.matrix()
    shapes = distinct(_SHAPE.take(matrix))
    values = _digits(matrix) / shapes.array(_divisor, float)
    longer = shapes.array(_is_plain, bool) & np.isnan(values)
    with np.errstate(all="ignore"):
        values[longer] = as_strings(_POINTED.take(matrix[longer])).astype(float)
    values[np.isinf(values)] = math.nan
    marks = shapes.array(lambda shape: _MARK_CODES[parse_number(shape).mark], np.int8)
    doubts = shapes.array(lambda shape: _MARK_CODES[parse_number(shape).doubt], np.int8)
    if doubts.any():
        least = shapes.array(lambda shape: 10.0 ** (shape.count("1") - 4), float)
        led_by_zero = (doubts > 0) & (np.abs(values) < least)
        marks[led_by_zero], doubts[led_by_zero] = doubts[led_by_zero], 0
    return values, marks, doubts


def proven_mark(cells: Iterable[str]) -> str:
    """The one decimal mark that these cells show, if there is one."""
    marks = {parse_number(cell).mark for cell in cells} - {""}
    return marks.pop() if len(marks) == 1 else ""


class Notation(NamedTuple):
    """What is known about a file's numbers before a column is read."""

    asked: str
    """The decimal mark that the user gave."""
    shown: str
    """The decimal mark that the first rows prove."""
    separator: str


class NumberColumn:
    """Collects a column in pieces. What 1,234 means is decided at the end, from all of it."""

    def __init__(self, name: str, notation: Notation, unit: Unit | None = None) -> None:
        self._name, self._notation, self._unit = name, notation, unit
        self._values: list[Array] = []
        self._doubts: list[NDArray[np.int8]] = []
        self._marks: dict[str, str] = {}
        self._proofs = Counter[str]()
        self._doubtful: dict[str, str] = {}
        self.examples: dict[str, None] = {}
        """The first few different cells that are no numbers."""

    def add(self, cells: Cells) -> None:
        values, marks, doubts = _parsed(cells)
        if (odd := np.isnan(values)).any():
            texts = cells.take(odd).coded()
            numbers = texts.map(parse_number)
            values[odd] = numbers.array(lambda number: number.value * self._factor(number.unit), float)
            marks[odd] = numbers.array(lambda number: _MARK_CODES[number.mark], np.int8)
            doubts[odd] = numbers.array(lambda number: _MARK_CODES[number.doubt], np.int8)
            for text in texts.take(np.isnan(values[odd])).items[:3]:
                if len(self.examples) < 3:
                    self.examples[text.strip()[:20]] = None
        for mark in MARKS.values():
            proofs = marks == _MARK_CODES[mark]
            self._proofs[mark] += int(proofs.sum())
            for seen, found in ((self._marks, proofs), (self._doubtful, doubts == _MARK_CODES[mark])):
                if found.any():
                    seen.setdefault(mark, cells.text(int(found.argmax())).strip())
        self._values.append(values)
        self._doubts.append(doubts)

    def _factor(self, own_unit: str) -> float:
        """A dashboard may write 950 L/s in one cell and 1.2 m³/s in the next."""
        unit = parse_unit(own_unit) if own_unit else None
        if not own_unit or not self._unit:
            return 1.0
        return unit.size / self._unit.size if unit and unit.dimension == self._unit.dimension else math.nan

    def finish(self, remarks: list[str]) -> Array:
        if not self._values:
            return np.empty(0)
        values, doubts = np.concatenate(self._values), np.concatenate(self._doubts)
        self._values.clear()
        asked = self._notation.asked
        if asked and self._marks and asked not in self._marks:
            example = next(iter(self._marks.values()))
            raise InputError(f"--decimal does not fit {self._name}, which has numbers such as {example}.")
        if self._doubtful:
            mark = asked or self._decimal_mark(values[doubts == 0], int((doubts > 0).sum()), remarks)
            grouped = (doubts > 0) & (doubts != _MARK_CODES[mark])
            values[grouped] = np.round(values[grouped] * 1000)
        return values

    def _decimal_mark(self, certain: Array, doubtful: int, remarks: list[str]) -> str:
        doubt, example = next(iter(self._doubtful.items()))
        separator = self._notation.separator
        if len(self._marks) == 2 and doubt == max(self._marks, key=self._proofs.__getitem__):
            return doubt
        # One mistyped cell must not multiply all the others by a thousand.
        if len(self._marks) == 1 and (doubt in self._marks or self._proofs.total() > 1 or len(certain) >= doubtful):
            return next(iter(self._marks))
        if not self._marks and len(self._doubtful) == 1:
            if self._notation.shown:
                return self._notation.shown
            if separator == "," and doubt == ".":
                return "."
            if self._unit and self._unit.size >= _NEVER_THOUSANDS.get(self._unit.dimension, math.inf):
                return doubt
            # 987 beside 1,234 suggests thousands, and the separator suggests a country.
            hundreds = bool((np.abs(certain) >= 100).any())
            if separator == "," and hundreds:
                remarks.append(f"{self._name}: the comma in {example} is taken to group thousands (see --decimal).")
                return "."
            if separator != "," and not hundreds and doubt == ("," if separator == ";" else "."):
                remarks.append(f"{self._name}: {example} is taken to have three decimals (see --decimal).")
                return doubt
        raise Ambiguous(f"In {self._name}, {example} may have three decimals or be in the thousands.")
