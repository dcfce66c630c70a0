"""What a logger marks as bad, and whose rows are whose."""

import numpy as np
import pytest

from headworks.control.errors import InputError
from support.logs import read, timed

NAN = np.nan


@pytest.mark.parametrize(
    ("heading", "good", "bad"),
    [
        ("Quality", "Good", "Bad_CommFailure"),
        ("Quality", "Unchecked", "Missing"),
        ("Quality", 192, 0),
        ("Quality", 0, 1),
        ("dataintegrity", 192, 500),
        ("Questionable", "False", "True"),
        ("OPCQuality", "0xC0", "0x18"),
        ("Quality Code", 10, -1),
        ("StatusCode", 0, 0x80000000),
        ("StatusCode", 0, -2144272384),
        ("Status", " ", "U"),
        ("Status", "OK", "Störung"),
        ("Flow status", "", "Over range"),
        ("Flow_cd", "A", "Eqp"),
        ("Flow flag", "<0>", "<-3> [GIM]"),
        ("Validity", 1, 0),
        ("Valid", "TRUE", "FALSE"),
        ("Error code", 0, 17),
        ("Quality,QualityDetail,OPCQuality", "0,192,192", "0,192,24"),
    ],
)
def test_values_of_bad_quality_are_dropped(tmp_path, heading, good, bad):
    series = read(tmp_path, timed(f"Flow,{heading}", [f"5,{good}", f"6,{bad}", f"7,{good}"]), "flow")
    np.testing.assert_equal(series.values, [5, NAN, 7])
    assert "1 value of bad quality" in series.remarks[0]


@pytest.mark.parametrize(
    ("heading", "usual", "other"),
    [
        ("Status", 1, 0),
        ("Pump status", "Running", "Fault"),
        ("Status", "Running", "Stopped"),
        ("Symbol", "", "E"),
        ("Pump fault", 0, 1),
        ("Error", 0, 0.25),
        ("Code", "M", "M"),
        ("Quality", 192, 64),
        ("Level quality,Level", "Good,1", "Bad,1"),
    ],
)
def test_other_codes_spoil_nothing(tmp_path, heading, usual, other):
    series = read(tmp_path, timed(f"Flow,{heading}", [f"5,{usual}", f"0,{other}", f"7,{usual}"]), "flow")
    assert series.values.tolist() == [5, 0, 7]


def test_an_unknown_code_spoils_a_zero_and_is_named(tmp_path):
    text = timed("Flow,QC", ["5,K", "0,W", "6,W", "7,K", "8,K"])
    series = read(tmp_path, text)
    np.testing.assert_equal(series.values, [5, NAN, 6, 7, 8])
    assert "kept 1 value of doubtful quality (QC W; see --column bad=CODE)" in series.remarks[1]
    np.testing.assert_equal(read(tmp_path, text, "bad=w").values, [5, NAN, NAN, 7, 8])
    assert read(tmp_path, text, "good=W").values.tolist() == [5, 0, 6, 7, 8]


@pytest.mark.parametrize(
    ("heading", "cells", "a", "b"),
    [
        ("A,Quality,B,Quality", "1,Good,2,Bad", 1, NAN),
        ("Quality,A,Quality,B", "Good,1,Bad,2", 1, NAN),
        ("A,B,A quality,B quality", "1,2,Good,Bad", 1, NAN),
        ("A,B,Status", "1,2,Error", NAN, NAN),
    ],
)
def test_whose_quality_a_column_is(tmp_path, heading, cells, a, b):
    text = timed(heading, [cells, *[cells.replace("Bad", "Good").replace("Error", "Good")] * 2])
    np.testing.assert_equal([read(tmp_path, text, name).values[0] for name in "AB"], [a, b])


@pytest.mark.parametrize("code", [7999, -7999, 6999, -6999, -888.88, -99.9, 99999.9, 4294967295])
def test_a_code_in_place_of_the_value(tmp_path, code):
    np.testing.assert_equal(read(tmp_path, timed("Flow", [4000, code, 5000])).values, [4000, NAN, 5000])


def test_a_spike_does_not_hide_the_codes(tmp_path):
    rows = "".join(f"{n},{ {5: 7999, 9: 50_000}.get(n, 40 + n % 7) }\n" for n in range(1000))
    assert np.flatnonzero(np.isnan(read(tmp_path, f"time_s,flow\n{rows}").values)).tolist() == [5]


@pytest.mark.parametrize("odd", ["", "OLD MILL", "Old Mill (after cleaning)", "Old Mil"])
def test_one_site_however_its_cell_is_filled(tmp_path, odd):
    series = read(tmp_path, timed("Site,Flow", [f"{odd if n == 2 else 'Old Mill'},{n}" for n in range(6)]))
    assert series.values.tolist() == list(range(6))
    assert "1 row" in series.remarks[0]


def test_a_rare_site_is_not_taken_for_the_usual_one(tmp_path):
    text = timed("Site,Flow", [f"Well 1,{n}" for n in range(6)]) + "2024-03-25 10:02,Well 1 (bypass),99\n"
    series = read(tmp_path, text + "2024-03-25 10:07,Well 2,98\n", "well 1")
    assert series.values.tolist() == list(range(6))
    assert "dropped 1 row marked 'Well 1 (bypass)'" in series.remarks[0]


def test_among_alternating_tags_a_blank_one_is_nobodys(tmp_path):
    series = read(tmp_path, timed("Tag,Value", ["P,1", "Q,2", "P,3", "Q,4", ",5", "Q,6"]), "Q")
    assert series.values.tolist() == [2, 4, 6]
    assert series.remarks == ("Dropped 1 row with no tag or site.",)


def test_sites_that_are_numbers_under_any_heading(tmp_path):
    rows = "".join(f"2024-03-25 10:0{n},{site},{site + n / 2}\n" for n in range(4) for site in (31, 47))
    assert read(tmp_path, f"Time,MP,Flow\n{rows}", "47").values.tolist() == [47, 47.5, 48, 48.5]


def test_tags_under_the_heading_code(tmp_path):
    assert read(tmp_path, timed("Code,Value", ["M,1", "X,2"] * 3), "X").values.tolist() == [2] * 3


def test_a_unit_that_changes_is_refused(tmp_path):
    with pytest.raises(InputError, match="changes from l/s to m3/h"):
        read(tmp_path, timed("Flow,Unit", ["1,l/s", "2,l/s", "9,m3/h"]))
    with pytest.raises(InputError, match="second header"):
        read(tmp_path, "".join(timed(f"Flow\n,{unit}", range(9)) for unit in ("l/s", "m3/h")))


@pytest.mark.parametrize(
    "header", ["Sewage (l/s) mean,Sewage (l/s) quality", "Sewage [l/s],State of value", "Sewage l/s,Sewage l/s status"]
)
def test_quality_under_a_longer_name(tmp_path, header):
    series = read(tmp_path, timed(header, ["12,Good", "3,Bad", "14,Good"]), "sewa")
    np.testing.assert_equal(series.values, [12, NAN, 14])
