"""Lines of text as rows of cells: separators and quoting end here."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import replace
from functools import partial

import numpy as np

from headworks.control.errors import InputError
from headworks.plant_sim.logs.cells import Piece, Row
from headworks.plant_sim.logs.encoding import LONGEST_LINE, Opener, blocks, find_encoding
from headworks.plant_sim.logs.numbers import is_number
from headworks.plant_sim.logs.preamble import has_packed_keys
from headworks.plant_sim.logs.sheet import HEAD_ROWS, SPACES, Sheet
from headworks.plant_sim.logs.stamps import stamp_kind

Blocks = Callable[[], Generator[str]]

_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", SPACES: "spaces"}


def text_sheet(opener: Opener, asked: str | None) -> Sheet:
    encoding = find_encoding(opener, asked)
    name = encoding.removesuffix("-sig")
    sheet = unwrapped(_delimited(f"{name} text", partial(blocks, opener, encoding)))
    if asked and not codecs.lookup(asked).name.startswith(codecs.lookup(name).name[:6]):
        return replace(sheet, remarks=(f"--encoding {asked} is not used, since the file marks itself as {name}.",))
    return sheet


def unwrapped(sheet: Sheet) -> Sheet:
    """A spreadsheet that opens a CSV with the wrong separator keeps each line in its first cell, but for its commas."""
    rows = [row for row in sheet.head if row]
    whole = sum(len(row) == 1 and bool(re.search(r"[\t;|, ]", row[0])) and not stamp_kind(row[0]) for row in rows)
    broken = sum(bool(re.search(r"\d[\t;|]", row[0])) for row in rows) if not sheet.is_text else 0
    # Lines above a short table may well outnumber its rows.
    parted = any(sum(bool(is_number(cell) or stamp_kind(cell)) for cell in row[:50]) > 1 for row in rows)
    if max(0 if parted else whole, broken) <= len(rows) / 2:
        return sheet

    def lines() -> Generator[str]:
        for piece in sheet.pieces():
            yield "".join(",".join(row).rstrip(",")[:LONGEST_LINE] + "\n" for row in piece)

    return _delimited(sheet.description.partition(", separated")[0] + ", all in one column", lines)


def counted_events(sheet: Sheet) -> Sheet:
    """A list of nothing but times, such as a rain gauge's tips, with a 1 beside each."""
    rows = [row for row in sheet.head if row]
    if sum(all(map(stamp_kind, row)) for row in rows) <= len(rows) / 2:
        return sheet
    separator = "," if sheet.separator == SPACES else sheet.separator

    def with_count(row: Row) -> Row:
        cells = [cell.strip() for cell in row if cell.strip()]
        return [" ".join(cells), "1" if re.search(r"\d:\d", " ".join(cells)) else "tips"] if cells else []

    def pieces() -> Generator[Piece]:
        return (Piece.of(list(map(with_count, piece))) for piece in sheet.pieces())

    return replace(sheet, separator=separator, source=pieces)


def _delimited(description: str, source: Blocks) -> Sheet:
    with closing(source()) as texts:
        lines = next(texts, "").split("\n", HEAD_ROWS)[:-1]
    if sum(len(re.findall(r"[\x01-\x08\x0e-\x19]", line)) for line in lines) > 0.01 * sum(map(len, lines)) + 10:
        raise InputError("It is neither text nor a workbook. Export it as CSV.")
    if lines and re.match(r"\s*(<(\?xml|!doctype|html|table)|\[?\s*\{\s*(\"|$))", lines[0], re.IGNORECASE):
        raise InputError("It is HTML, XML or JSON, which are not read. Export it as CSV or xlsx.")
    if any(line.startswith("*CSTART") for line in lines[:30]):
        raise InputError("It is a flow survey's FDV or R file, whose rows have no times. Export it as CSV.")
    separator = _separator(lines)
    date_at = _date_column(_split(lines, SPACES)) if separator == SPACES else None

    def pieces() -> Generator[Piece]:
        with closing(source()) as texts:
            for text in texts:
                yield _piece(text, separator, date_at)

    return Sheet(f"{description}, separated by {_SEPARATORS[separator]}", separator, pieces)


def _separator(lines: list[str]) -> str:
    """The first separator that parts a fair share of the lines into numbers and times."""

    def understood(separator: str) -> int:
        rows = _split(lines, separator)
        return sum(len(row) > 1 and sum(bool(is_number(c) or stamp_kind(c)) for c in row[:50]) > 1 for row in rows)

    counts = {separator: understood(separator) for separator in _SEPARATORS}
    if counts[SPACES] == max(counts.values()) and not 0 < counts[SPACES] <= max(map(counts.__getitem__, "\t;|")):
        # Spaces part every date from its time. Where few values are numbers, that must not outweigh a real separator.
        lines = [line for line in lines if not has_packed_keys(line)]
        for mark in "\t;|,":
            header_has_it = any(mark in line and not re.search(r"\d{3}", line) for line in lines[:20])
            if sum(mark in line for line in lines) > len(lines) / 2 and (mark != "," or header_has_it):
                return mark
    return next(separator for separator, count in counts.items() if count >= max(counts.values()) / 10)


def _date_column(rows: list[Row]) -> int | None:
    """Where the date stands, if some rows leave it out. SWMM needs it only on the first row of each day."""
    dated = Counter((at, len(row)) for row in rows for at in (0, 1) if row[at + 2 :] and stamp_kind(row[at]) == "date")
    for (at, width), _ in dated.most_common(1):
        if any(len(row) == width - 1 and _lacks_date(row, at) for row in rows):
            return at
    return None


def _lacks_date(row: Row, at: int) -> bool:
    return len(row) > at + 1 and (stamp_kind(row[at]) == "clock" or is_number(row[at]))


def _piece(text: str, separator: str, date_at: int | None) -> Piece:
    if separator != SPACES:
        data = text.encode(errors="replace")
        if b'"' not in data or _quotes_are_idle(data, separator):
            return Piece.parted(data.replace(b'"', b""), separator)
    rows = _split(text.split("\n")[:-1], separator)
    if date_at is not None:
        rows = [[*row[:date_at], "", *row[date_at:]] if _lacks_date(row, date_at) else row for row in rows]
    return Piece.of(rows)


def _quotes_are_idle(data: bytes, separator: str) -> bool:
    """Whether each pair of quotes encloses one whole cell that would be the same without them."""
    codes = np.frombuffer(data, np.uint8)
    quotes, parts = np.flatnonzero(codes == ord('"')), (codes == ord(separator)) | (codes == ord("\n"))
    opening, closing, ends = quotes[::2], quotes[1::2], np.flatnonzero(parts)
    return bool(parts[opening - 1].all()) and np.array_equal(ends[np.searchsorted(ends, opening)], closing + 1)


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
        record = " ".join(lines[start:end])[:LONGEST_LINE]
        yield record.replace('"', "") if record.count('"') % 2 else record
        start = end


def _words(line: str) -> Row:
    """Cells parted by spaces. Names may hold single spaces where wider gaps part them."""
    line = line.strip()
    if "  " in line and not re.search(r"(^|\s)[-+]?\d[\d.,:/-]{2}", line):
        return re.split(r"\s{2,}", line)
    return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+(?: [\[(][^\])]{0,40}[\])]| [AP]M\b)?', line)]
