"""The `headworks` command. Each command imports what it needs when it runs, which keeps `--help` quick."""

import importlib
import importlib.util
import os
import sys

import typer

from headworks.control.errors import InputError

app = typer.Typer(
    help="An OPC UA gateway for the inlet works of a wastewater plant.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)


@app.callback()
def _root() -> None:
    pass


for _name in ("run", "study", "inspect", "configure", "history", "user", "cert", "plc_sim", "kla"):
    if importlib.util.find_spec(f"{__name__}.{_name}"):
        app.add_typer(importlib.import_module(f"{__name__}.{_name}").commands)


def main() -> None:
    # The matrices are small: more BLAS threads only spin, and take the core that the scan needs.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    try:
        app(prog_name="headworks")
    except InputError as error:
        print(f"headworks: {error}", file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        print(f"headworks: {error.filename or 'error'}: {error.strerror or error}", file=sys.stderr)
        sys.exit(2)
