"""`headworks report`."""

import json
from pathlib import Path
from typing import Annotated, Literal

import typer

from headworks.gateway.cli import options
from headworks.gateway.cli.output import say
from headworks.gateway.cli.stored import Output, Site, catalog_of, deliver, opened

commands = typer.Typer()


@commands.command()
def report(
    period: Annotated[
        str, typer.Argument(metavar="[PERIOD]", help="2026-03-05, 2026-03, today, yesterday, this-month or last-month.")
    ] = "yesterday",
    form: Annotated[
        Literal["text", "html", "json"] | None,
        typer.Option("--format", metavar="text|html|json", help="Default: as --output ends, else text."),
    ] = None,
    output: Output = None,
    timezone: Annotated[
        str | None, typer.Option(metavar="ZONE", help="The plant's zone. Default: this computer's.")
    ] = None,
    config: options.ConfigOption = None,
    data_dir: options.DataDir = None,
    database: options.Database = None,
    site: Site = None,
) -> None:
    """Report on a day or a month of history."""
    from headworks.gateway.historian.reader import HistoryReader
    from headworks.gateway.reports import render
    from headworks.gateway.reports.period import Period
    from headworks.gateway.reports.report import build_report
    from headworks.plant_sim.logs.zones import parse_zone

    covered = Period.parse(period, parse_zone(timezone) if timezone else None)
    chosen = form or Path(output or "").suffix.lower().lstrip(".")
    with opened(config, data_dir, database, site, output=output) as (store, site):
        built = build_report(HistoryReader(store, site), catalog_of(site, config, data_dir, needed=True), covered)
    if chosen in ("html", "htm"):
        deliver([render.as_html(built).encode()], output)
    elif chosen == "json":
        deliver([f"{json.dumps(render.as_json(built), indent=2)}\n".encode()], output)
    elif output:
        deliver([f"{render.as_text(built)}\n".encode()], output)
    else:
        say(render.as_text(built))
