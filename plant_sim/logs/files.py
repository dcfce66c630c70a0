"""A file as sheets. Its form is told by its content, since exports are often text under the name of a workbook."""

import bz2
import gzip
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from typing import IO, Any

from headworks.control.errors import InputError
from headworks.plant_sim.logs.encoding import Opener
from headworks.plant_sim.logs.sheet import Sheet, check_size
from headworks.plant_sim.logs.text import text_sheet
from headworks.plant_sim.logs.workbook import MAX_WORKBOOK_BYTES, workbook_sheets

Sheets = dict[str, Callable[[], Sheet]]
"""By name: the sheets of a workbook, or the files in an archive. Each is opened when it is called."""

_ZIP, _XLS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_COMPRESSED: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ": lzma.open,
}
_MAX_MEMBERS = 1000


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put the file's name before any message about it."""
    try:
        yield
    except InputError as error:
        error.args = (f"{path}: {error}",)
        raise
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}.") from None


def open_sheets(path: Path, encoding: str | None) -> Sheets:
    if path.exists() and not path.is_file():
        raise InputError("It is not a file.")
    check_size(path.stat().st_size)
    return _sheets(lambda: path.open("rb"), encoding, 2)


def _sheets(opener: Opener, encoding: str | None, depth: int) -> Sheets:
    with opener() as file:
        start = file.read(8)
    if depth < 0:
        raise InputError("It is an archive within an archive. Unpack it.")
    for mark, unpack in _COMPRESSED.items():
        if start.startswith(mark):
            return _sheets(partial(_unpacked, opener, unpack), encoding, depth - 1)
    if start.startswith(_ZIP):
        with _damage_explained(), opener() as file, zipfile.ZipFile(file) as archive:
            names = [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX/" not in name]
        if "xl/workbook.bin" in names or "mimetype" in names:
            raise InputError("It is an xlsb or ods workbook. Save it as xlsx or CSV.")
        if "[Content_Types].xml" not in names and "xl/workbook.xml" not in names:
            return _members(opener, sorted(names), encoding, depth - 1)
    elif not start.startswith(_XLS):
        return {"": cache(partial(text_sheet, opener, encoding))}
    with opener() as file:
        data = b"".join(block for _ in range((MAX_WORKBOOK_BYTES >> 20) + 1) if (block := file.read(1 << 20)))
    if len(data) > MAX_WORKBOOK_BYTES:
        raise InputError("The workbook is too large. Export it as CSV.")
    return workbook_sheets(data)


def _members(opener: Opener, names: list[str], encoding: str | None, depth: int) -> Sheets:
    if len(names) > _MAX_MEMBERS:
        raise InputError(f"It holds more than {_MAX_MEMBERS} files. Unpack it.")
    sheets: Sheets = {}
    for name in names:
        try:
            for inner, sheet in _sheets(partial(_member, opener, name), encoding, depth).items():
                sheets[f"{name}/{inner}" if inner and len(names) > 1 else inner or name] = sheet
        except InputError as error:  # which matters only if this file is the one that is wanted
            sheets[name] = partial(_unreadable, error)
    return sheets


def _unreadable(error: InputError) -> Sheet:
    raise error


@contextmanager
def _unpacked(opener: Opener, unpack: Callable[[IO[bytes]], Any]) -> Iterator[IO[bytes]]:
    with _damage_explained(), opener() as file, unpack(file) as content:
        yield content


@contextmanager
def _member(opener: Opener, name: str) -> Iterator[IO[bytes]]:
    with _damage_explained(), opener() as file, zipfile.ZipFile(file) as archive:
        check_size(archive.getinfo(name).file_size)
        with archive.open(name) as content:
            yield content


@contextmanager
def _damage_explained() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (
        zipfile.BadZipFile,
        gzip.BadGzipFile,
        lzma.LZMAError,
        zlib.error,
        EOFError,
        RuntimeError,
        ValueError,
    ) as error:
        raise InputError(f"It is a damaged archive or workbook, or has a password ({str(error)[:80]}).") from None
