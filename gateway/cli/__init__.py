"""The `headworks` command. Each command imports what it needs when it runs, which keeps `--help` quick."""

import io
import os
import sys
from typing import Annotated

import typer

from headworks.control.errors import InputError
from headworks.gateway.cli import (
    cert,
    configure,
    history,
    inspect,
    kla,
    nodeset,
    notify,
    plc_sim,
    report,
    run,
    study,
    user,
)
from headworks.gateway.cli.help import PlainHelp

app = typer.Typer(
    cls=PlainHelp,
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"headworks {version('headworks')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version and exit.")
    ] = False,
) -> None:
    """An OPC UA gateway for the inlet works of a wastewater plant."""


for _module in (run, study, inspect, configure, history, report, notify, user, cert, nodeset, plc_sim, kla):
    app.add_typer(_module.commands)


def main() -> None:
    # The matrices are small: more BLAS threads only spin, and take the core that the scan needs.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    if isinstance(sys.stdout, io.TextIOWrapper):  # on Windows, a pipe has a code page that lacks most letters
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="headworks")
    except InputError as error:
        print(f"headworks: {error}", file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        print(f"headworks: {error.filename or 'error'}: {error.strerror or error}", file=sys.stderr)
        sys.exit(2)
