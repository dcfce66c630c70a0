"""`simulate`, `compare` and `tune`: a loop on its simulated plant, as fast as it will run."""

import unicodedata
from collections.abc import Iterator, Mapping
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

from headworks.gateway.cli import options
from headworks.gateway.cli.output import (
    refuse_overwrite,
    replacing,
    save_report,
    say,
    show_json,
    show_notes,
    show_study,
    table,
)
from headworks.gateway.model.notation import toml_key, toml_value
from headworks.plant_sim.plant import LogSource, Scenario
from headworks.plant_sim.study import Study, Trial

if TYPE_CHECKING:
    from headworks.gateway.kinds.base import Kind

commands = typer.Typer()


Days = Annotated[float | None, Option(metavar="N", help="How long to run.")]
Set = Annotated[list[str] | None, Option("--set", metavar="KEY=VALUE", help="Override a key of the loop. Repeatable.")]
Loop = Annotated[str | None, Option(metavar="NAME", help="Which loop, if the configuration has several.")]


@commands.command()
@options.reads_log("inflow")
def simulate(
    config: options.ConfigArgument = "veas",
    inflow: options.Inflow = None,
    days: Days = None,
    mode: Annotated[str | None, Option(metavar="NAME", help="Hold this mode for the whole run.")] = None,
    controller: Annotated[str | None, Option(metavar="NAME", help="Such as mpc or pi; `compare` runs all.")] = None,
    start_level: Annotated[float | None, Option(metavar="M", help="Default: the mode's setpoint.")] = None,
    overrides: Set = None,
    loop: Loop = None,
    seed: options.Seed = 0,
    out: Annotated[Path | None, Option(metavar="RUN.csv", help="Write the true values over time.")] = None,
    report: options.Report = None,
    as_json: options.Json = False,
    *,
    log: LogSource | None,
) -> None:
    """Run one controller on the simulated plant, and score it."""
    trial = Trial(days, mode, controller, start_level)
    _, kind = _loop(config, overrides, loop, log, [out, report])
    with replacing(out) if out else nullcontext() as draft, options.progress_bar("Simulating") as progress:
        study = kind.simulate(Scenario(log, seed), replace(trial, out=draft), progress)
    _present(study, report, next(iter(study.scores.values())) if as_json else None)


@commands.command()
@options.reads_log("inflow")
def compare(
    config: options.ConfigArgument = "veas",
    inflow: options.Inflow = None,
    days: Days = None,
    overrides: Set = None,
    loop: Loop = None,
    seed: options.Seed = 0,
    report: options.Report = None,
    as_json: options.Json = False,
    *,
    log: LogSource | None,
) -> None:
    """Run every controller on the same inflow, and score them side by side."""
    trial = Trial(days)
    _, kind = _loop(config, overrides, loop, log, [report])
    with options.progress_bar("Comparing") as progress:
        study = kind.compare(Scenario(log, seed), trial, progress)
    _present(study, report, study.scores if as_json else None)


@commands.command()
@options.reads_log("inflow")
def tune(
    config: options.ConfigArgument = "veas",
    inflow: options.Inflow = None,
    days: Days = None,
    overrides: Set = None,
    loop: Loop = None,
    seed: options.Seed = 0,
    report: options.Report = None,
    *,
    log: LogSource | None,
) -> None:
    """Try a range of tunings, and print the loop with the best of them as TOML."""
    trial = Trial(days)
    name, kind = _loop(config, overrides, loop, log, [report])
    with options.progress_bar("Tuning") as progress:
        study, recommended = kind.tune(Scenario(log, seed), trial, progress)
    save_report(study, report)
    show_notes(study)
    if not kind.simulated:
        say(f"# Keep your own [loops.{name}.io] with this: without it, the loop runs on the simulator.")
    given = kind.model_dump(mode="json", exclude_unset=True, exclude_none=True, exclude={"io"})
    for line in _toml(f"loops.{toml_key(name)}", {"kind": kind.kind} | given, recommended):
        say(line)
    # As comments, so that all of the output is a configuration; with m3 for m³, so that it is one in any code page.
    for line in [study.title, "", *table(study), "", *study.summary]:
        say(unicodedata.normalize("NFKC", f"# {line}".rstrip()))


def _loop(
    config: str, overrides: list[str] | None, name: str | None, log: LogSource | None, outputs: list[Path | None]
) -> tuple[str, "Kind"]:
    """The loop that is meant, once it is sure that the outputs would harm nothing that it reads."""
    from headworks.gateway.config.loader import files_of, load

    settings = load(config, overrides or (), name)
    logs = [log.path, log.rain, log.rain_forecast, log.price] if log else []
    refuse_overwrite(outputs, [*files_of(config, settings), *logs])
    return settings.pick(name)


def _present(study: Study, report: Path | None, data: object) -> None:
    save_report(study, report)  # first, since printing ends the command if the pipe is closed
    if data is None:
        show_study(study)
    else:
        show_notes(study)
        show_json(data)


def _toml(name: str, given: Mapping[str, Any], recommended: Mapping[str, Any]) -> Iterator[str]:
    """The table as the user gave it, with the recommended keys put in and marked."""
    keys = {**given, **recommended}
    yield f"[{name}]"
    for key, value in keys.items():
        if not isinstance(value, dict):
            yield f"{toml_key(key)} = {toml_value(value)}" + ("  # recommended" if key in recommended else "")
    yield ""
    for key, value in keys.items():
        if isinstance(value, dict):
            yield from _toml(f"{name}.{toml_key(key)}", given.get(key, {}), recommended.get(key, {}))
