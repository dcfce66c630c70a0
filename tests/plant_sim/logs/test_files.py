"""Archives, workbooks and sheets; and that every row of a file is accounted for."""

import bz2
import gzip
import io
import lzma
import zipfile
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl import Workbook

from headworks.control.errors import InputError
from headworks.plant_sim.logs import cells, encoding, read_series, text
from headworks.plant_sim.plant import LogSource
from support.exports import LAYOUTS, SEVERAL_TAGS
from support.logs import read, stamps, timed

LOG = timed("flow_lps", [10, 12.5, 15])


def zipped(**members):
    with zipfile.ZipFile(saved := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return saved.getvalue()


def workbook(change=lambda sheet: None, **sheets):
    book = Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        change(sheet)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def day(number, heading="Flow (L/s)"):
    return [["Time", heading], *([datetime(2024, 5, number, hour), 10 * number + hour] for hour in range(3))]  # noqa: DTZ001


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, lambda data: zipped(log=data)])
def test_a_packed_log(tmp_path, pack):
    assert read(tmp_path, pack(LOG.encode("utf-16"))).values.tolist() == [10, 12.5, 15]
    assert read(tmp_path, pack(workbook(May=day(1)))).values.tolist() == [10, 11, 12]
    with pytest.raises(InputError, match="damaged archive"):
        read(tmp_path, pack(timed("flow_lps", range(500)).encode())[:-30])


def test_bzip2_names_its_level_in_its_first_bytes(tmp_path):
    assert read(tmp_path, bz2.compress(LOG.encode(), 1)).values.tolist() == [10, 12.5, 15]


def test_the_files_of_an_archive_are_its_sheets(tmp_path):
    data = zipped(about=b"PK\x03\x04 no log", march=LOG, april=LOG.replace("-03-", "-04-"))
    assert "Read only april, not about, march" in read(tmp_path, data).remarks[0]
    assert [stamp[5:7] for stamp in stamps(read(tmp_path, data, "sheet=*"))] == ["03"] * 3 + ["04"] * 3
    with pytest.raises(InputError, match="archive within an archive"):
        read(tmp_path, zipped(a=zipped(b=zipped(c=LOG))))


def test_sheets_are_joined_if_they_continue_each_other(tmp_path):
    data = workbook(B=day(2, "Flow (m3/s)"), A=day(1), Level=day(3, "Level (m)"), Other=day(4, "Overflow (L/s)"))
    assert read(tmp_path, data, "sheet=b", "sheet=a").values.tolist() == [10, 11, 12, 20e3, 21e3, 22e3]
    for other, message in (("level", "another in m"), ("other", "the same column"), ("june", "no sheet 'june'")):
        with pytest.raises(InputError, match=message):
            read(tmp_path, data, "sheet=a", f"sheet={other}")
    with pytest.raises(InputError, match="different values"):
        read(tmp_path, workbook(North=day(1), South=day(1, "Flow (m3/h)")), "sheet=*")


def test_an_old_binary_workbook():
    series = read_series(LogSource(Path(__file__).with_name("excel97.xls")))
    assert (stamps(series)[1], series.values.tolist()) == ("2024-03-25 14:15:00", pytest.approx([10, 12.5, 15]))


def test_a_site_in_merged_cells(tmp_path):
    def merge(sheet):
        sheet.merge_cells("A2:A4")
        sheet.merge_cells("A5:A7")

    rows = [["Site", *day(1)[0]], *([site, row[0], row[1] + n] for n, site in enumerate("NS") for row in day(1)[1:])]
    assert read(tmp_path, workbook(merge, Flows=rows), "S Flow").values.tolist() == [11, 12, 13]


@pytest.mark.parametrize("rows", [[[line] for line in LOG.split("\n")], [
    ["Zeit;Q [l/s]"], ["25.03.2024 10:00;10"], ["25.03.2024 10:01;12", 5], ["25.03.2024 10:02;15", 0],
]])  # fmt: skip
def test_text_that_a_spreadsheet_opened_with_the_wrong_separator(tmp_path, rows):
    assert read(tmp_path, workbook(Sheet=rows)).values.tolist() == [10, 12.5, 15]
    saved = "".join(f'"{",".join(map(str, row))}"\n' for row in rows)
    assert read(tmp_path, saved).values.tolist() == [10, 12.5, 15]


def test_a_stray_cell_far_from_the_table_is_named(tmp_path):
    with pytest.raises(InputError, match="reaches to XFD1048576"):
        read(tmp_path, workbook(lambda sheet: sheet.cell(1 << 20, 1 << 14, "x"), May=day(1)))


def test_too_many_rows_are_refused_before_any_is_parsed(tmp_path, monkeypatch):
    monkeypatch.setattr("headworks.plant_sim.logs.sheet.MAX_ROWS", 50)
    monkeypatch.delattr(text, "_piece")
    with pytest.raises(InputError, match="more than 50 rows"):
        read(tmp_path, gzip.compress(timed("flow", range(100)).encode()))


@pytest.mark.parametrize("name", [*LAYOUTS, *SEVERAL_TAGS])
def test_the_rows_add_up(tmp_path, name):
    content = LAYOUTS.get(name) or SEVERAL_TAGS[name]
    series = read(tmp_path, content, *(["ft1"] if name in SEVERAL_TAGS else []))
    lines = len(content.rstrip("\0\x1a").splitlines()) - (name == "name over two lines")
    assert len(series.values) + sum(series.left_out.values()) == lines


def test_a_log_reads_the_same_in_small_pieces(tmp_path, monkeypatch):
    rows = (
        f'{("North", "South")[n >= 300] if n % 300 == 0 else ""},{"2024-03-25" if n % 300 == 0 else ""},'
        f'{n % 300 // 60}:{n % 60:02},"{n}{",5" * (n % 97 == 0)}",{"Bad" if n % 50 == 7 else "Good"}\n'
        for n in range(600)
    )  # fmt: skip
    content = "Site,Date,Time,Q l/s,Quality\n" + "".join(rows)
    monkeypatch.setattr(encoding, "_BLOCK", 512)
    series = read(tmp_path, content, "south")
    np.testing.assert_equal(series.values, [np.nan if n % 50 == 7 else n + (n % 97 == 0) / 2 for n in range(300, 600)])
    assert set(np.diff(series.times_s)) == {60}


@given(st.lists(st.lists(st.text("aø1 ", max_size=3) | st.just("x" * 99), min_size=1, max_size=3), min_size=1))
def test_a_piece_gives_back_its_rows_and_columns(rows):
    piece = cells.Piece.of(rows)
    assert list(piece) == rows
    assert [piece.column(at).coded().tolist() for at in range(4)] == [cells.column(rows, at) for at in range(4)]


def test_cells_with_the_same_hash_stay_apart(monkeypatch):
    monkeypatch.setattr(cells, "_MIXER", np.uint64(0))
    rows = [["north    pump"], ["south    pump"], ["north    pump"]]
    assert cells.Piece.of(rows).column(0).coded().tolist() == cells.column(rows, 0)


@pytest.mark.parametrize(
    ("options", "remark"),
    [
        ({"date_order": "dmy"}, "--date-order dmy is not used"),
        ({"unit": "time=min"}, "--unit time=min is not used"),
        ({"encoding": "cp1252", "saved_as": "utf-16"}, "--encoding cp1252 is not used"),
    ],
)
def test_an_option_that_changes_nothing_is_remarked(tmp_path, options, remark):
    assert remark in read(tmp_path, LOG, **options).remarks[0]


def test_an_option_that_is_given_twice_is_refused(tmp_path):
    with pytest.raises(InputError, match="given twice"):
        read(tmp_path, LOG, unit="m3/h,l/s")
