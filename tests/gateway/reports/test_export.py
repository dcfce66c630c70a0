"""Exports, by the command line. Spreadsheets are read back by calamine, which shares no code with their writer."""

import csv
import io
import json
import zipfile
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
from python_calamine import CalamineWorkbook

from headworks.control.errors import InputError
from headworks.gateway.historian.batch import Batch
from headworks.gateway.historian.days import Days
from headworks.gateway.historian.delivery import Delivery
from headworks.gateway.historian.series import DAY_US, HistoryQuality
from headworks.gateway.historian.text import iso, parse_time
from headworks.gateway.model.events import Event
from headworks.gateway.model.tags import Quality, Tag, Type
from headworks.gateway.model.units import Display
from headworks.gateway.reports import spreadsheet
from headworks.gateway.reports.catalog import Catalog
from support.history import at

TAGS = {
    "Basin.PumpFlow": Tag("PumpFlow", Type.ANALOG, "", unit="L/s"),
    "Basin.Cap": Tag("Cap", Type.ANALOG, "", unit="L/s"),
    "Basin.Mode": Tag("Mode", Type.ENUM, "", states=("Manual", "Compliant", "Stiff")),
}
MGD_LPS = 3785.411784 * 1000 / 86400


def values(run, query):
    return [row["value"] for row in json.loads(run(f"history query {query} --format json"))]


def sheet(path):
    return CalamineWorkbook.from_path(path).get_sheet_by_index(0).to_python()


@pytest.mark.parametrize("afterwards", [[], [(at(201), None, Quality.LOST), (at(9000), None, HistoryQuality.GAP)]])
def test_nothing_counts_beyond_the_last_sample(store, run, afterwards):
    store.put("Flow", [(at(second), 3200.0, 0) for second in range(0, 201, 10)] + afterwards)
    until = "--from 2026-01-01 --to 2026-01-03"
    litres = pytest.approx(3200 * (201 if afterwards else 200))
    assert values(run, f"Flow {until} --aggregate total") == [litres]
    assert values(run, f"Flow {until} --aggregate total --every 1d") == [litres, None]
    assert values(run, f"Flow {until} --aggregate interpolative --every 12h") == [None, 3200, None, None]
    assert values(run, f"Flow {until} --aggregate time-average") == [pytest.approx(3200)]


@pytest.mark.parametrize(
    ("zone", "first", "end", "hours"),
    [
        ("Europe/Oslo", "2026-03-28", "2026-03-31", [24, 23, 24]),
        ("Europe/Oslo", "2026-10-24", "2026-10-27", [24, 25, 24]),
        ("America/Santiago", "2026-09-06", "2026-09-09", [23, 24, 24]),  # which skips midnight itself
        ("Australia/Lord_Howe", "2026-04-04", "2026-04-07", [24, 24.5, 24]),
    ],
)
def test_days_follow_the_zone(store, run, zone, first, end, hours):
    store.put("Flow", [(at(0), 1 / 3600, 0), (at(365 * 86400), 1 / 3600, 0)])
    query = f"Flow --from {first} --to {end} --timezone {zone} --aggregate total"
    assert values(run, f"{query} --every 1d") == pytest.approx(hours)
    assert values(run, f"{query} --every 24h")[:2] == pytest.approx([24, 24])


def test_days_begin_at_midnight_also_where_no_start_is_given_and_on_later_pages(store, run):
    store.put("Flow", [(at(0), 1.0, 0), (at(200 * 86400), 1.0, 0)])
    times = [
        row["time"] for row in json.loads(run("history query Flow --every 1d --timezone Europe/Oslo --format json"))
    ]
    assert (times[0], times[-1]) == ("2025-12-31T23:00:00.000000Z", "2026-07-19T22:00:00.000000Z")
    days = Days(*(parse_time(time) for time in (times[0], times[-1])), DAY_US, zone=ZoneInfo("Europe/Oslo"))
    first, rest = days.split(100)
    assert [*first.edges(), *rest.edges()[1:]] == [parse_time(time) for time in times]


def test_weeks_begin_on_monday_where_no_start_is_given(store, run):
    store.put("Flow", [(at(0), 1.0, 0), (at(5 * 86400), 1.0, 0)])  # from Thursday 1 January
    rows = json.loads(run("history query Flow --every 1w --timezone Europe/Oslo --format json"))
    assert [row["time"] for row in rows] == ["2025-12-28T23:00:00.000000Z", "2026-01-04T23:00:00.000000Z"]


def test_a_mode_is_never_averaged(store, run):
    changes = [(0, 0), (10, 2), (70, 0), (75, 2), (80, 0)]
    entries = [*((at(second), mode, 0) for second, mode in changes), (at(180), None, HistoryQuality.GAP)]
    store.put("Mode", entries, Type.ENUM, stepped=True)
    store.put("Running", [(time_us, mode and True, status) for time_us, mode, status in entries], Type.FLAG, True)
    span = "--from 2026-01-01T12:00Z --to 2026-01-01T12:04Z --every 1m"
    assert values(run, f"Mode {span}") == values(run, f"Mode {span} --aggregate time-average") == [2, 0, 0, None]
    assert values(run, f"Running {span}") == [True, False, False, None]
    assert values(run, f"Running {span} --aggregate total")[:3] == [50, 15, 0]
    assert values(run, f"Mode {span} --aggregate time-average-2") == [2, 0, 0, None]
    assert values(run, f"Mode {span} --aggregate range") == [2, 2, 0, None]
    assert values(run, f"'*' {span} --aggregate total") == [100, 30, 0, None, 50, 15, 0, None]


@pytest.mark.parametrize(
    ("aggregate", "expected"),
    [
        ("average", [8, 6.5, 6, None]),
        ("minimum", [8, 6, 6, None]),
        ("maximum", [8, 8, 6, None]),
        ("start", [8, 8, 6, None]),
        ("end", [8, 6, 6, None]),
        ("delta", [0, -2, 0, None]),
        ("count", [0, 1, 0, None]),
    ],
)
def test_a_steady_setting_has_its_value(store, run, aggregate, expected):
    store.put("Cap", [(at(-999), 8.0, 0), (at(75), 6.0, 0), (at(180), None, HistoryQuality.GAP)], stepped=True)
    span = "--from 2026-01-01T12:00Z --to 2026-01-01T12:04Z --every 1m"
    assert values(run, f"Cap {span} --aggregate {aggregate}") == expected


def test_a_spreadsheet_has_a_column_for_each_tag_in_local_time_and_the_plants_units(store, run, tmp_path):
    Catalog("works", TAGS, Display(flow="MGD", volume="MG")).save(tmp_path)
    store.put("Basin.PumpFlow", [(at(60 * minute), MGD_LPS * (1 + minute), 0) for minute in range(3)], unit="L/s")
    store.put("Basin.Mode", [(at(-5), 1, 0), (at(90), 2, 0), (at(500), 0, 0)], Type.ENUM, stepped=True)
    store.put("Basin.Reason", [(at(60), "=1+1\x07", 0)], Type.TEXT, stepped=True)
    span = "--from 2026-01-01T06:00 --to 2026-01-01T06:03 --timezone America/Chicago"
    run(f"history query Basin.PumpFlow Basin.Mode Basin.Reason {span} -o raw.xlsx")
    headings, *rows = sheet(tmp_path / "raw.xlsx")
    assert headings == ["Time (America/Chicago)", "Basin.PumpFlow (MGD)", "Basin.Mode", "Basin.Reason"]
    assert [row[0] for row in rows] == [datetime.fromisoformat(f"2026-01-01 06:0{t}") for t in ("0", "1", "1:30", "2")]
    assert [row[1:] for row in rows] == [
        [pytest.approx(1), "Compliant", ""],
        [pytest.approx(2), "Compliant", "=1+1\ufffd"],
        ["", "Stiff", ""],
        [pytest.approx(3), "Stiff", ""],
    ]
    with zipfile.ZipFile(tmp_path / "raw.xlsx") as book:
        assert b"<f>" not in book.read("xl/worksheets/sheet1.xml")

    run(f"history query Basin.PumpFlow {span} --aggregate total -o total.xlsx")
    (_, heading), (_, total) = sheet(tmp_path / "total.xlsx")
    assert (heading, total) == ("Basin.PumpFlow, Total (MG)", pytest.approx(2 * 120 / 86400))


def test_a_spreadsheet_past_its_limit_is_refused_and_leaves_no_file(store, run, tmp_path, monkeypatch):
    monkeypatch.setattr(spreadsheet, "MAX_CELLS", 10)
    store.put("A", [(at(second), 1.0, 0) for second in range(4)])
    store.put("B", [(at(second + 0.5), 1.0, 0) for second in range(4)])
    with pytest.raises(InputError, match="up to 10 cells"):
        run("history query A B -o out.xlsx")
    with pytest.raises(InputError, match="would overwrite"):
        run("history query A -o history.db")
    assert list(tmp_path.glob("*out.xlsx*")) == []


@pytest.mark.parametrize("store", ["sqlite", "postgresql"], indirect=True)
def test_the_limit_counts_samples_of_every_quality_before_any_is_read(store, run, monkeypatch):
    monkeypatch.setattr(spreadsheet, "MAX_CELLS", 10)
    store.put("A", [(at(second), None, HistoryQuality.BAD) for second in range(11)])
    with pytest.raises(InputError, match="too many rows: the limit is 10"):
        run("history query A -o out.xlsx")
    run(f"history query A --to {iso(at(10))} -o out.xlsx")
    assert len(sheet("out.xlsx")) == 1 + 10


def test_the_journal_and_the_audit_trail(store, run, tmp_path):
    Catalog("works", TAGS, Display(flow="m3/h")).save(tmp_path)
    write = Event("audit", "Basin.Cap", "write", "Changed", user="=kari", old="10", new="20", time_us=at(0))
    raised = [Event("alarm", "Basin.Alarms.High", "raised", "High", 700, time_us=at(1 + k)) for k in range(2500)]
    Delivery(store.writer, []).deliver([Batch("start", 1, events=[write, *raised])])
    assert len(json.loads(run("history events --kind alarm --format json"))) == 2500
    assert json.loads(run("history events --source Other --format json")) == []
    [row] = csv.DictReader(io.StringIO(run("history events --kind audit")))
    assert (row["time"], row["user"], row["new"]) == ("2026-01-01T12:00:00.000000Z", "'=kari", "20")
    run("history events --to 2026-01-01T13:00:02 --timezone Europe/Oslo -o events.xlsx")
    _, written, alarm = sheet(tmp_path / "events.xlsx")
    assert written[:8] == [
        datetime.fromisoformat("2026-01-01 13:00"),
        "Basin.Cap",
        "write",
        "",
        "=kari",
        36,
        72,
        "m³/h",
    ]
    assert alarm[1:4] == ["Basin.Alarms.High", "raised", "high"]
