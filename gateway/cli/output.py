"""Printing users' text, and writing result files without harming any other."""

import json
import os
import re
import shlex
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from headworks.control.errors import InputError
from headworks.plant_sim.report import score_cells, write_report
from headworks.plant_sim.study import Study


def say(text: str, *, aside: bool = False) -> None:
    """Print to stdout, or to stderr. Names from a file neither steer the terminal nor fail on its code page."""
    stream = sys.stderr if aside else sys.stdout
    encoding = stream.encoding or "utf-8"
    text = re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text)
    try:
        text.encode(encoding)
    except UnicodeEncodeError:
        text = text.replace("³", "3").replace("²", "2").encode(encoding, "replace").decode(encoding)
    print(text, file=stream)


def confirm_change(data_dir: Path, action: str, done: str) -> None:
    """The audit record comes first, since printing ends the command if the pipe is closed."""
    from headworks.gateway.security.pending import leave_record

    leave_record(data_dir, action, f"{done}.")
    print(f"{done} in {data_dir.absolute()}.")


def refuse_overwrite(outputs: Iterable[Path | None], inputs: Iterable[Path | None]) -> None:
    """Before any work is done: each output must be possible to write, and be no input and no other output."""
    taken = [path for path in inputs if path]
    for path in filter(None, outputs):
        for other in taken:
            if path.resolve() == other.resolve() or (path.exists() and other.exists() and path.samefile(other)):
                raise InputError(f"Writing {path} would overwrite {other}, which this command uses. Give another name.")
        if path.is_dir():
            raise InputError(f"{path} is a folder. Give the name of a file.")
        if not path.parent.is_dir():
            raise InputError(f"{path} cannot be written: there is no folder {path.parent}.")
        taken.append(path)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a draft that becomes ``path`` when all went well, so that a failed run spoils no earlier result."""
    if path.is_symlink() or (path.exists() and not path.is_file()):  # such as /dev/stdout
        yield path
        return
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        try:
            draft.touch()
        except OSError as error:
            raise InputError(f"{path} cannot be written: {error.strerror}.") from None
        yield draft
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def table(study: Study) -> list[str]:
    """The scores in columns, with each heading's unit on a line of its own."""
    names, units = zip(*(heading.partition(", ")[::2] for heading in study.headings.values()), strict=True)
    rows = [["", *names], ["", *units]] if any(units) else [["", *names]]
    rows += [[name, *cells] for name, cells in score_cells(study).items()]
    widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
    return ["  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip() for row in rows]


def show_notes(study: Study) -> None:
    for note in study.notes:
        say(note, aside=True)


def show_study(study: Study) -> None:
    show_notes(study)
    for line in [study.title, "", *table(study), *([""] if study.summary else []), *study.summary]:
        say(line)


def show_json(data: object) -> None:
    """Strict JSON, in which a score that is not finite is null."""
    print(json.dumps(json.loads(json.dumps(data), parse_constant=lambda _: None), indent=2))


def save_report(study: Study, path: Path | None) -> None:
    if path:
        with replacing(path) as draft:
            write_report(study, draft, shlex.join(["headworks", *sys.argv[1:]]))
        say(f"Wrote {path}", aside=True)
