"""An xlsx workbook as sheets of text cells."""

import warnings
import zipfile
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from datetime import datetime, time, timedelta
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from headworks.control.errors import InputError
from headworks.plant_sim.logs.sheet import MAX_BYTES, Row, Sheet

_MAX_SHARED_BYTES = 200 * 10**6  # all that is not a sheet is held in memory
_MAX_SHEET_ROWS = 1 << 20


def workbook_sheets(path: Path) -> dict[str, Sheet]:
    with _opened(path) as book:
        names = [sheet.title for sheet in book.worksheets]
    # Cells that a spreadsheet holds as numbers are written with a point, as in a comma-separated file.
    return {name: Sheet(f"xlsx workbook, sheet {name}", ",", partial(_rows, path, name), False) for name in names}


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    from openpyxl import load_workbook

    # From a file object, since openpyxl goes by the extension of a name.
    with path.open("rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                parts = archive.infolist()
            shared = sum(part.file_size for part in parts if "worksheets/" not in part.filename)
            if shared > _MAX_SHARED_BYTES or sum(part.file_size for part in parts) > MAX_BYTES:
                raise InputError("The workbook is too large when unpacked. Export it as CSV.")
            with warnings.catch_warnings(action="ignore"):
                book = load_workbook(file, read_only=True, data_only=True, keep_links=False)
            yield book
        except InputError:
            raise
        except Exception as error:  # zipfile, the XML parser and openpyxl each have their own, and many
            raise InputError(
                f"It is no xlsx workbook, or a damaged one ({str(error)[:80]}). Unpack it, or save it as xlsx or CSV."
            ) from error


def _rows(path: Path, name: str) -> Generator[list[Row]]:
    with _opened(path) as book:
        sheet = book[name]
        sheet.reset_dimensions()  # some programs state a wrong size, which would cut the log short
        rows = islice(sheet.iter_rows(values_only=True), _MAX_SHEET_ROWS)
        while True:
            with warnings.catch_warnings(action="ignore"):
                piece = [[_text(value) for value in row] for row in islice(rows, 1000)]
            if not piece:
                return
            yield piece


def _text(value: object) -> str:
    if isinstance(value, datetime | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if isinstance(value, float):
        text = repr(value)
        return text + "0" if text[-4:-3] == "." else text  # so that 1.234 cannot be taken for thousands
    return "" if value is None else str(value)
