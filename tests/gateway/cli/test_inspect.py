import os
import subprocess

import pytest
from typer.testing import CliRunner

from headworks.control.errors import InputError
from headworks.gateway.cli import app
from headworks.plant_sim.logs import read_flows
from headworks.plant_sim.plant import LogSource
from support.gateway import HEADWORKS

EXPORT = """Pumpestasjon
Dato;Tid;Tilløp [m³/h];Overløp\x1b [m³/h]
25.03.2024;14:00;36,0;0
25.03.2024;14:15;Bad;0
25.03.2024;14:30;72,9;0
"""


@pytest.fixture
def log(tmp_path):
    (path := tmp_path / "log.txt").write_text(EXPORT, encoding="cp1252")
    return path


def inspect(*arguments):
    return CliRunner().invoke(app, ["inspect", *map(str, arguments)], catch_exceptions=False).stdout


def test_it_shows_the_workings_and_writes_a_log_that_replays(log, tmp_path):
    shown = inspect(log, "--column", "till", "--timezone", "Europe/Oslo", "--out", clean := tmp_path / "clean.csv")
    for words in ("cp1252", "semicolons", "from row 3", "day first", "Europe/Oslo", "in L/s", "1 unreadable cell"):
        assert words in shown
    assert (
        clean.read_text() == "time,value\n2024-03-25T13:00:00Z,10\n2024-03-25T13:15:00Z,\n2024-03-25T13:30:00Z,20.25\n"
    )
    assert read_flows(LogSource(clean)).inflow_lps.tolist() == [10, 20.25]


def test_with_no_column_it_lists_them_but_writes_nothing(log, tmp_path):
    shown = inspect(log)
    assert "Tilløp [m³/h]" in shown and "--column NAME" in shown and "\x1b" not in shown
    with pytest.raises(InputError, match="--column NAME"):
        inspect(log, "--out", tmp_path / "clean.csv")
    assert list(tmp_path.iterdir()) == [log]


def test_it_does_not_write_over_the_log_by_another_name(log, tmp_path):
    (link := tmp_path / "link.csv").hardlink_to(log)
    with pytest.raises(InputError, match="would overwrite"):
        inspect(log, "--column", "till", "--out", link)


def test_a_terminal_that_knows_only_ascii(log):
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    done = subprocess.run([*HEADWORKS, "inspect", log], env=environment, capture_output=True, text=True, check=True)
    assert "Till?p [m3/h]" in done.stdout
