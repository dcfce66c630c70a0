"""A file as rows of text cells: its encoding, separator and quoting end here."""

import codecs
import csv
import re
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import islice
from pathlib import Path

from headworks.control.errors import InputError
from headworks.plant_sim.logs.numbers import is_number
from headworks.plant_sim.logs.stamps import stamp_kind

Row = list[str]

MAX_BYTES = 4 * 10**9
MAX_ROWS = 30_000_000
MAX_COLUMNS = 5000
SPACES = " "

_BLOCK = 1 << 18
_LONGEST_LINE = 130_000  # just under the csv module's limit on a cell
_HEAD_ROWS, _HEAD_CELLS = 1000, 100_000
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", SPACES: "spaces"}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


@dataclass(frozen=True)
class Sheet:
    """Rows that can be read more than once, in pieces so that a long log never is in memory as text."""

    description: str
    separator: str
    source: Callable[[], Generator[list[Row]]]
    is_text: bool = True

    @property
    def commas_part_cells(self) -> bool:
        return self.is_text and self.separator == ","

    @cached_property
    def head(self) -> list[Row]:
        """The first rows, trimmed, from which the layout is told."""
        rows: list[Row] = []
        widest = 0
        with closing(self.pieces()) as pieces:
            for row in (row for piece in pieces for row in piece):
                trimmed = [cell.strip().lstrip("\ufeff") for cell in row]
                while trimmed and not trimmed[-1]:
                    trimmed.pop()
                if len(trimmed) > MAX_COLUMNS:
                    raise InputError(f"It has more than {MAX_COLUMNS} columns. Export fewer.")
                rows.append(trimmed)
                widest = max(widest, len(trimmed))
                if len(rows) >= min(_HEAD_ROWS, 40 + _HEAD_CELLS / max(widest, 1)):
                    break
        return rows

    def pieces(self, skip: int = 0) -> Generator[list[Row]]:
        count = 0
        with closing(self.source()) as source:
            for piece in source:
                rest = piece[max(0, skip - count) :]
                count += len(piece)
                if count > MAX_ROWS:
                    raise InputError(f"It has more than {MAX_ROWS:,} rows. Export a shorter time or fewer tags.")
                if rest:
                    yield rest


def column(rows: list[Row], index: int) -> list[str]:
    try:
        return [row[index] for row in rows]
    except IndexError:
        return [row[index] if index < len(row) else "" for row in rows]


def text_sheet(path: Path, encoding: str | None) -> Sheet:
    encoding = _encoding(path, encoding)
    with closing(_lines(path, encoding)) as blocks:
        lines = next(blocks, [])[:_HEAD_ROWS]
    if sum(len(re.findall(r"[\x01-\x08\x0e-\x19]", line)) for line in lines) > 0.01 * sum(map(len, lines)) + 10:
        raise InputError("It is neither text nor an xlsx workbook. Export it as CSV.")
    separator = _separator(lines)
    description = f"{encoding.removesuffix('-sig')} text, separated by {_SEPARATORS[separator]}"
    return Sheet(description, separator, partial(_rows, path, encoding, separator))


def _encoding(path: Path, asked: str | None) -> str:
    with path.open("rb") as file:
        start = file.read(_BLOCK)
        if asked:
            try:
                b"test".decode(asked, "replace")
            except (LookupError, ValueError):
                raise InputError(f"--encoding {asked} is not known. Try utf-8, cp1252 or utf-16.") from None
        for mark, name in _MARKS.items():
            if start.startswith(mark):
                return name
        if asked:
            return {"utf-16": "utf-16-le", "utf-32": "utf-32-le"}.get(codecs.lookup(asked).name, asked)
        even, odd = start[:2000:2].count(0), start[1:2000:2].count(0)
        if abs(even - odd) > len(start[:2000]) / 4:
            return "utf-16-le" if odd > even else "utf-16-be"
        decoder, block = codecs.getincrementaldecoder("utf-8")(), start
        try:
            while block:
                decoder.decode(block)
                block = file.read(_BLOCK)
        except UnicodeDecodeError:
            return _code_page(block)
    return "utf-8"


def _code_page(block: bytes) -> str:
    """Statistics cannot tell code pages apart by a few accents, so they are asked only about whole words."""
    high_bytes = len(re.findall(rb"[\x80-\xff]", block))
    if block.decode("utf-8", "replace").count("\ufffd") < high_bytes / 5:
        return "utf-8"  # with a little damage
    if re.search(rb"m\xfc/|\xf8C\b", block):
        return "cp850"
    if re.search(rb"[\x80-\xff]{4}", block):
        from charset_normalizer import from_bytes

        words = b"\n".join(islice((line for line in block.splitlines() if not line.isascii()), 50))
        pages = ["cp1251", "cp1253", "cp932", "gb18030", "cp949", "big5", "cp1252"]
        if guess := from_bytes(words[:20_000], cp_isolation=pages).best():
            return guess.encoding
    return "cp1252"


def _lines(path: Path, encoding: str) -> Generator[list[str]]:
    with path.open(encoding=encoding, errors="replace") as file:
        rest = ""
        while block := file.read(_BLOCK):
            # A logger that loses power leaves zeros, and DOS ends a file with ^Z.
            *lines, rest = (rest + block).replace("\0", "").replace("\x1a", "").split("\n")
            if max(map(len, [*lines, rest])) > _LONGEST_LINE:
                raise InputError(f"It has a line of more than {_LONGEST_LINE:,} characters, so it is no table.")
            if len(block) < _BLOCK and rest:
                lines, rest = [*lines, rest], ""
            yield lines
        if rest:
            yield [rest]


def _separator(lines: list[str]) -> str:
    """The first separator that parts a fair share of the lines into numbers and times."""

    def understood(separator: str) -> int:
        rows = _split(lines, separator)
        return sum(len(row) > 1 and sum(bool(is_number(c) or stamp_kind(c)) for c in row[:50]) > 1 for row in rows)

    counts = {separator: understood(separator) for separator in _SEPARATORS}
    if counts[SPACES] == max(counts.values()):
        # Spaces part every date from its time. Where few values are numbers, that must not outweigh a real separator.
        for mark in "\t;|,":
            header_has_it = any(mark in line and not re.search(r"\d{3}", line) for line in lines[:20])
            if sum(mark in line for line in lines) > len(lines) / 2 and (mark != "," or header_has_it):
                return mark
    return next(separator for separator, count in counts.items() if count >= max(counts.values()) / 10)


def _rows(path: Path, encoding: str, separator: str) -> Generator[list[Row]]:
    with closing(_lines(path, encoding)) as blocks:
        for lines in blocks:
            yield _split(lines, separator)


def _split(lines: list[str], separator: str) -> list[Row]:
    if separator == SPACES:
        return [_words(line) for line in lines]
    if not any('"' in line for line in lines):
        return [line.split(separator) for line in lines]
    try:
        rows = list(csv.reader(lines, delimiter=separator, skipinitialspace=True))
        if len(rows) == len(lines):
            return rows
    except csv.Error:
        pass
    return [next(csv.reader([record], delimiter=separator, skipinitialspace=True)) for record in _records(lines)]


def _records(lines: list[str]) -> Iterator[str]:
    """Join a quoted cell that runs over a few lines, but never let a stray quote swallow rows of data."""
    start = 0
    while start < len(lines):
        end = start + 1
        if lines[start].count('"') % 2:
            for ahead, line in enumerate(lines[end : end + 4], end + 1):
                if re.match(r'"?\d+[-./:]\d+[-./:]\d', line):
                    break
                if line.count('"') % 2:
                    end = ahead
                    break
        record = " ".join(lines[start:end])[:_LONGEST_LINE]
        yield record.replace('"', "") if record.count('"') % 2 else record
        start = end


def _words(line: str) -> Row:
    """Cells parted by spaces. Names may hold single spaces where wider gaps part them."""
    line = line.strip()
    if "  " in line and not re.search(r"(^|\s)[-+]?\d[\d.,:/-]{2}", line):
        return re.split(r"\s{2,}", line)
    return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+(?: [\[(][^\])]{0,40}[\])]| [AP]M\b)?', line)]
