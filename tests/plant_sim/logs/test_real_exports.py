"""Other people's exports, each against a plain reading that is written for that one file."""

import csv
from datetime import UTC, datetime

import numpy as np
import pytest

from headworks.plant_sim.logs import read_flows, read_series
from headworks.plant_sim.plant import LogSource
from support.peers import real_data

# Encoding, separator, the time's columns and form, and the columns to compare by a part of their name.
EXPORTS = {
    "nivus-flow-meter.TXT": (
        "latin-1",
        "\t",
        [0, 1],
        "%d.%m.%Y %H:%M:%S",
        {"Durchfluss": 4, "Füllstand": 2, "v1 ": 10},
    ),
    "ori-level-logger.csv": ("utf-8-sig", ";", [0], "%d.%m.%Y %H:%M:%S", {"Höhe": 1, "Battery": 6}),
    "sts-pressure-logger.txt": ("latin-1", "\t", [1, 0], "%d.%m.%Y %H:%M:%S", {"Pressure": 2, "Counter": 5}),
    "epa-sonde-utf16.csv": ("utf-16", ",", [0, 1], "%m/%d/%Y %H:%M:%S", {"ODO mg/L": 11, "pH": 20, "Temp": 22}),
    "siemens-hmi-archive.csv": ("ascii", ",", [1], "%m/%d/%Y %I:%M:%S %p", {"Tag1": 2, "Tag6": 2}),
    "us-sewer-flow-monitor.csv": ("ascii", ",", [0, 1, 2, 3, 4], "%m %d %Y %H %M", {"Velocity": 6, "Depth": 7}),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_export(name):
    path, (encoding, separator, time_columns, form, columns) = real_data(f"exports/{name}"), EXPORTS[name]
    for column, index in columns.items():
        times_s, values = [], []
        for row in csv.reader(path.read_text(encoding).splitlines(), delimiter=separator):
            try:
                time = datetime.strptime(" ".join(row[at] for at in time_columns), form).replace(tzinfo=UTC)
            except (ValueError, IndexError):
                continue
            if not column.startswith("Tag") or row[0] == column:
                times_s.append(time.timestamp())
                cell = row[index] if index < len(row) else ""
                values.append(np.nan if cell in ("", "#-1", "NA") else float(cell.replace(",", ".")))
        series, order = read_series(LogSource(path, (column,))), np.argsort(times_s, kind="stable")
        assert len(times_s) > 60
        np.testing.assert_equal(series.times_s, np.array(times_s)[order])
        np.testing.assert_equal(series.values, np.array(values)[order])


def test_flow_in_mgd_agrees_with_its_converted_copy():
    raw, clean = (
        read_flows(LogSource(real_data(n))) for n in ("exports/us-sewer-flow-monitor.csv", "inflow/us-sewer.csv")
    )
    np.testing.assert_equal(raw.times_s, clean.times_s)
    np.testing.assert_allclose(raw.inflow_lps, clean.inflow_lps, atol=1e-4)


@pytest.mark.parametrize("name", ["cornell-2019-475.xls", "cornell-2019-575.xls"])
def test_fractions_of_the_day(name):
    path = real_data(f"aeration/{name}")
    days, oxygen = np.loadtxt(path, skiprows=1, usecols=(0, 2), unpack=True)
    series = read_series(LogSource(path, ("DO",)))
    np.testing.assert_allclose(series.times_s, 86400 * days, atol=1e-3)
    np.testing.assert_equal(series.values, oxygen)
