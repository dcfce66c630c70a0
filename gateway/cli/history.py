"""`headworks history`: query, import and back up, whether or not a gateway is running."""

import re
import sys
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, tzinfo
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from headworks.control.errors import InputError
from headworks.gateway.cli import options
from headworks.gateway.cli.output import refuse_overwrite, replacing, say
from headworks.gateway.cli.stored import Output, Site, catalog_of, deliver, opened
from headworks.plant_sim.plant import LogSource

if TYPE_CHECKING:
    from headworks.gateway.reports.export import Form
    from headworks.plant_sim.logs import TimeSeries

MAX_INTERVALS = 10_000_000

commands = typer.Typer()
history = typer.Typer(help="Query, import and back up the history.", no_args_is_help=True)
commands.add_typer(history, name="history")

Start = Annotated[
    str | None, typer.Option("--from", metavar="TIME", help="ISO 8601, or such as -2h. Default: the first on record.")
]
End = Annotated[str | None, typer.Option("--to", metavar="TIME", help="Not included. Default: to the last.")]
Format = Annotated[
    Literal["csv", "json", "xlsx"] | None,
    typer.Option(
        "--format", metavar="csv|json|xlsx", case_sensitive=False, help="Default: as --output ends, else csv."
    ),
]
Timezone = Annotated[
    str | None,
    typer.Option(metavar="ZONE", help="Of days, of times that name none, and of xlsx. Default: UTC; for xlsx, local."),
]


@history.command()
def query(
    tags: Annotated[list[str], typer.Argument(metavar="TAG...", help="Such as Basin.Level, or 'Basin.*Flow'.")],
    start: Start = None,
    end: End = None,
    every: Annotated[
        str | None, typer.Option(metavar="DURATION", help="One row for each interval, such as 15m or 1d.")
    ] = None,
    aggregate: Annotated[
        str | None, typer.Option(metavar="NAME", help="average (the default), time-average, total, minimum, ...")
    ] = None,
    form: Format = None,
    output: Output = None,
    timezone: Timezone = None,
    config: options.ConfigOption = None,
    data_dir: options.DataDir = None,
    database: options.Database = None,
    site: Site = None,
) -> None:
    """Export samples, or an aggregate of them."""
    from headworks.gateway.historian.reader import HistoryReader
    from headworks.gateway.reports.export import export_samples
    from headworks.gateway.reports.query import Query

    form, zone, ends_us = _asked(form, output, timezone, start, end)
    with opened(config, data_dir, database, site, output=output) as (store, site):
        reader = HistoryReader(store, site)
        paths = _matching(tags, list(reader.tags()), f"the history of site {site!r} in {store.name}")
        asked = Query.over_the_data(reader, paths, ends_us, every, aggregate, zone)
        if len(asked.intervals) > MAX_INTERVALS:
            raise InputError(f"That is {len(asked.intervals):,} intervals, and the limit is {MAX_INTERVALS:,}.")
        deliver(export_samples(reader, catalog_of(site, config, data_dir, form == "xlsx"), asked, form), output)


@history.command()
def events(
    kind: Annotated[
        Literal["audit", "alarm"] | None, typer.Option(metavar="audit|alarm", help="Default: both.")
    ] = None,
    source: Annotated[str | None, typer.Option(metavar="PATH", help="Only of this loop, tag or alarm.")] = None,
    start: Start = None,
    end: End = None,
    form: Format = None,
    output: Output = None,
    timezone: Timezone = None,
    config: options.ConfigOption = None,
    data_dir: options.DataDir = None,
    database: options.Database = None,
    site: Site = None,
) -> None:
    """Export the audit trail and the alarm journal."""
    from headworks.gateway.historian.reader import HistoryReader
    from headworks.gateway.historian.series import EARLIEST_US, LATEST_US
    from headworks.gateway.reports.export import EventQuery, export_events

    form, zone, (start_us, end_us) = _asked(form, output, timezone, start, end)
    ends_us = EARLIEST_US if start_us is None else start_us, LATEST_US if end_us is None else end_us
    with opened(config, data_dir, database, site, output=output) as (store, site):
        catalog = catalog_of(site, config, data_dir, form == "xlsx")
        deliver(
            export_events(HistoryReader(store, site), catalog, EventQuery(*ends_us, kind, source, zone), form), output
        )


def _asked(
    form: "Form | None", output: Path | None, timezone: str | None, start: str | None, end: str | None
) -> tuple["Form", tzinfo | None, tuple[int | None, int | None]]:
    from headworks.gateway.historian.text import parse_time
    from headworks.plant_sim.logs.zones import parse_zone

    endings: dict[str, Form] = {".json": "json", ".xlsx": "xlsx"}
    form = form or endings.get(Path(output or "").suffix.lower(), "csv")
    if form == "xlsx" and output is None and sys.stdout.isatty():
        raise InputError("A spreadsheet cannot be printed. Name a file with --output.")
    zone = parse_zone(timezone) if timezone else None if form == "xlsx" else UTC
    start_us, end_us = (None if text is None else parse_time(text, zone) for text in (start, end))
    if start_us is not None and end_us is not None and end_us <= start_us:
        raise InputError("--to must be later than --from.")
    return form, zone, (start_us, end_us)


@history.command("import")
@options.reads_log("file")
def import_(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A log, in any form that `inspect` reads.")],
    tag: Annotated[str, typer.Option("--tag", metavar="TAG", help="Such as Basin.Level. It need not exist yet.")],
    config: options.ConfigOption = None,
    data_dir: options.DataDir = None,
    database: options.Database = None,
    site: Site = None,
    *,
    log: LogSource,
) -> None:
    """Store every row of a log under a tag. Rows that are there already are left out."""
    import numpy as np

    from headworks.gateway.historian.batch import Declaration
    from headworks.gateway.historian.importing import import_log
    from headworks.gateway.historian.reader import HistoryReader
    from headworks.gateway.historian.text import iso
    from headworks.gateway.historian.writer import HistoryWriter
    from headworks.gateway.model.tags import Type

    if not re.fullmatch(r"\w[\w./-]{0,199}", tag):
        raise InputError(f"{tag!r} cannot be a tag. Use up to 200 letters, digits and _ . / -, as in Basin.Level.")
    with opened(config, data_dir, database, site, create=True) as (store, site):
        stored = HistoryReader(store, site).tags()
        known = stored.get(tag)
        if twin := next((path for path in stored if path.lower() == tag.lower() and not known), None):
            raise InputError(f"{tag} differs from the tag {twin} only in letter case. Write it as {twin}.")
        if known and known.type not in (Type.ANALOG, Type.COUNT, Type.ENUM, Type.FLAG):
            raise InputError(f"{tag} is of type {known.type}, and only numbers can be imported.")
        series = _read_for(tag, known.unit if known else None, log)
        series = series if known else _as_configured(series, tag, config)
        if not series.dated:
            raise InputError(f"{file} has no dates, and history needs them.")
        if known and known.type is not Type.ANALOG and (np.nan_to_num(series.values) % 1).any():
            raise InputError(f"{tag} holds whole numbers, and {series.name} in {file} has others.")
        for remark in series.remarks:
            say(remark, aside=True)
        times_us = np.round(series.times_s * 1e6).astype(np.int64)
        declaration = Declaration(tag, Type.ANALOG, series.unit or "", stepped=False)
        with options.progress_bar("Importing") as progress:
            done = import_log(HistoryWriter(store, site), declaration, times_us, series.values, progress)

    stored_unit = known.unit if known else declaration.unit
    where = (tag if known else f"the new tag {tag}") + (f" ({stored_unit})" if stored_unit else "")
    say(f"Added {done.added} of {len(times_us)} rows of {series.name} to {where}; {done.known} were there already.")
    say(f"The log runs from {iso(int(times_us[0]))} to {iso(int(times_us[-1]))}.")
    if unreadable := int(np.isnan(series.values).sum()):
        say(f"{unreadable} rows have no readable value, and are stored as bad samples.")
    if done.beside_others:
        say(f"{done.beside_others} rows have a time at which {tag} had another value. Both are kept.", aside=True)


def _read_for(tag: str, unit: str | None, log: LogSource) -> "TimeSeries":
    """Of several columns, one is taken unasked only if the tag's name or unit points to it: an import stays."""
    from headworks.plant_sim.logs import Measurand, read_series
    from headworks.plant_sim.logs.choice import VALUE
    from headworks.plant_sim.logs.units import words_of
    from headworks.plant_sim.units import parse_unit

    telling = tuple(word for word in words_of(tag.rpartition(".")[2]) if word != "flow")
    return read_series(log, Measurand(VALUE.name, unit if parse_unit(unit or "") else None, telling or ("flow",)))


def _as_configured(series: "TimeSeries", path: str, config: str | None) -> "TimeSeries":
    """In the unit that the gateway will record the tag in, if it is one of its own."""
    from headworks.gateway.config.loader import load
    from headworks.plant_sim.units import parse_unit

    loop, _, name = path.partition(".")
    kind = load(config or "veas").loops.get(loop)
    if kind is None:
        return series
    signals = kind.signals()
    tags = [one.tag for one in signals.inputs] + [one.tag for one in signals.outputs]
    with suppress(InputError):  # plain tags have no controller to build
        tags += [point.tag for point in kind.build().points]
    unit = next((tag.unit for tag in tags if tag.name == name), "")
    logged, wanted = parse_unit(series.unit or ""), parse_unit(unit)
    if logged and wanted and logged.dimension == wanted.dimension:
        return replace(series, values=series.values * (logged.size / wanted.size), unit=unit)
    return series if series.unit else replace(series, unit=unit)


@history.command()
def backup(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The copy. It must not exist yet.")],
    config: options.ConfigOption = None,
    data_dir: options.DataDir = None,
    database: options.Database = None,
) -> None:
    """Copy the SQLite database, also while the gateway is writing to it."""
    refuse_overwrite([file], [])
    if file.exists() or file.is_symlink():
        raise InputError(f"{file} exists already. Name a new file.")
    with opened(config, data_dir, database, site="") as (store, _), replacing(file) as draft:
        store.back_up(draft)
    say(f"Wrote {file} ({file.stat().st_size / 1e6:.1f} MB)")


def _matching(patterns: list[str], known: list[str], where: str) -> list[str]:
    from fnmatch import fnmatchcase

    from headworks.gateway.model.spelling import nearest

    paths: dict[str, None] = {}
    for pattern in patterns:
        matches = sorted(path for path in known if fnmatchcase(path, pattern))
        if not matches:
            hint = nearest(pattern, known, "tags") if known else "It has no tags at all."
            raise InputError(f"There is no tag {pattern} in {where}. {hint}")
        paths |= dict.fromkeys(matches)
    return list(paths)
