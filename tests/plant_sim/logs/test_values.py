"""Numbers, units, the choice of column, and what is reported about the values."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import constants

from headworks.control.errors import InputError
from headworks.plant_sim.logs import Measurand, read_columns, read_series
from headworks.plant_sim.logs.cells import Piece
from headworks.plant_sim.logs.numbers import Notation, NumberColumn, parse_number
from support.logs import read, source, timed

NAN = np.nan
GALLON_L, FOOT3_L = 1000 * constants.gallon, 1000 * constants.foot**3


@pytest.mark.parametrize(
    ("separator", "cells", "values"),
    [
        (";", ["1,5", "1,234", "-2,5e2", ",5"], [1.5, 1.234, -250, 0.5]),
        (";", ["1.234", "987,5", "1.234.567,5"], [1234, 987.5, 1234567.5]),
        (";", ["1 234,5", "1\xa0234", "1'234", "−3"], [1234.5, 1234, 1234, -3]),
        (";", ["1,234", "2,345"], [1.234, 2.345]),
        (",", ['"1,234"', "987"], [1234, 987]),
        (",", ['"1,234.5"', '"2,345"', "+7."], [1234.5, 2345, 7]),
        (",", ['"12,5"', '"1,234"'], [12.5, 1.234]),
        (",", ["1.234", "987"], [1.234, 987]),
        ("\t", ['="1.5"', "'2.5", " 3 ", "TRUE"], [1.5, 2.5, 3, 1]),
        ("\t", ["Bad", "Null", "#-1", "", "1", "nan", "inf", "1e999", "1_0", "<0.1"], [*[NAN] * 4, 1, *[NAN] * 5]),
        ("\t", ["5", "-9999", "3.4028235E+38", "65535"], [5, NAN, NAN, NAN]),
        ("\t", ["9998", "9999", "-999", "-950"], [9998, 9999, -999, -950]),
    ],
)
def test_numbers(tmp_path, separator, cells, values):
    np.testing.assert_equal(read(tmp_path, timed("x", cells, separator)).values, values)


@pytest.mark.parametrize(
    ("separator", "cells"),
    [("\t", ["1,234", "2,345"]), (";", ["1.234", "987"]), (";", ["1,234", "987"]), (",", ["1.234", "2.345", '"2,5"'])],
)
def test_ambiguous_numbers_name_the_option(tmp_path, separator, cells):
    with pytest.raises(InputError, match="--decimal point or --decimal comma"):
        read(tmp_path, timed("x", cells, separator))


def test_the_decimal_mark_is_settled_by_the_option_or_by_another_column(tmp_path):
    text = timed("x", ["1,234"], "\t")
    assert read(tmp_path, text, decimal="point").values[0] == 1234
    assert read(tmp_path, text, decimal="comma").values[0] == 1.234
    assert read(tmp_path, timed("x\ty", ["1,234\t0.5"], "\t"), "x").values[0] == 1234
    assert read(tmp_path, timed("Level [m]", ["1.234"], ";")).values[0] == 1.234
    with pytest.raises(InputError, match="--decimal does not fit"):
        read(tmp_path, timed("x", ["12,5"], "\t"), decimal="point")


@pytest.mark.parametrize(
    ("heading", "lps"),
    [
        *((name, 1) for name in ("Q [L/s]", "q_lps", "Flow l/sec", "Flow (litres per second)", "FLOW_L_S")),
        *((name, 1000) for name in ("Q (m³/s)", "Q m3 s-1", "Q_cms")),
        *((name, 1 / 3.6) for name in ("Q [m^3/h]", "Q_M3H", "flow_m3_h", "Q in m3/hr", "Q (m3/t)", "Pump 1 m3/h avg")),
        *((name, 1 / 3.6) for name in ("Q [mÂ³/h]", "Q [m?/h]", "Q (m3/h) (mean)", "Q, m3/h", "Q / m3/h")),
        *((name, 1 / 86.4) for name in ("Q m³/d", "Q [m3/day]", "Q [m3/døgn]")),
        *(
            (name, 1000 / 900)
            for name in ("Q [m³ per 15 min]", "Q (m3/15min)", "Q m3 per 15 minutes", "q_m3_per_15min")
        ),
        *((name, GALLON_L * 1e6 / 86400) for name in ("Flow_mgd", "Flow (MGD)", "Flow Mgal/d")),
        *((name, GALLON_L / 60) for name in ("Flow GPM", "Flow (gal/min)")),
        *((name, 1000 / 86.4) for name in ("Flow ML/d", "Flow (1000 m3/d)", "Flow [10³ m³/d]")),
        ("Flow [mL/min]", 1 / 60000),
        ("Flow (cfs)", FOOT3_L),
        ("Flow (MG/h)", GALLON_L * 1e6 / 3600),
        ("Flow (acre-ft/day)", 43560 * FOOT3_L / 86400),
        ("Flow (IGPM)", 1000 * constants.gallon_imp / 60),
    ],
)
def test_flows_become_litres_per_second(tmp_path, heading, lps):
    series = read(tmp_path, timed(heading, ["2"], ";"))
    assert (series.values[0], series.unit) == (pytest.approx(2 * lps), "L/s")


@pytest.mark.parametrize(
    "heading", ["Level [cm]", "v [m/s]", "Load [kg/h]", "Air [Nm3/h]", "Q (m3/h) x 10", "Flow in", "Flow min"]
)
def test_other_columns_stay_as_logged(tmp_path, heading):
    assert read(tmp_path, timed(heading, ["2"])).values[0] == 2


def test_the_unit_option_wins_and_says_so(tmp_path):
    series = read(tmp_path, timed("Q [l/s]", ["36"]), unit="m3/h", scale=2)
    assert series.values[0] == pytest.approx(20)
    assert "though the log says l/s" in series.remarks[0]


def test_roles_are_found_and_converted(tmp_path):
    roles = [
        Measurand("flow", "m3/h"),
        Measurand("oxygen", "mg/L", ("do",)),
        Measurand("level", "m"),
        Measurand("rain", required=False),
    ]
    log = source(tmp_path, timed("Q l/s,DO %sat,DO mg/L,TSS mg/L,Depth_in", ["10,80,7,200,100"]), scale=2)
    values = {role: series.values[0] for role, series in read_columns(log, roles).items()}
    assert values == pytest.approx({"flow": 72, "oxygen": 7, "level": 2.54})
    with pytest.raises(InputError, match="is in %, which cannot be converted to m"):
        read_series(source(tmp_path, timed("Level [%]", ["50"])), roles[2])


def test_a_column_is_named_by_a_unique_part(tmp_path):
    text = timed("Tag1,Tag10,Überlauf [m],Inlet flow,Outlet flow,x,x", ["1,2,3,4,5,6,7"])
    for name, value in (("tag1", 1), ("10", 2), ("uberl", 3), ("INLET", 4), ("x #2", 7)):
        assert read(tmp_path, text, name).values[0] == value
    for names, message in (
        (["flow"], "fits 'Inlet flow', 'Outlet flow'"),
        (["x"], "fits 'x #1', 'x #2'|Give more"),
        (["outlte flow"], "Did you mean 'outlet flow'"),
        (["inlet", "Inlet flow"], "twice"),
        (["tag1", "uberl"], "cannot be summed"),
        ([], "Give --column NAME"),
    ):
        with pytest.raises(InputError, match=message):
            read(tmp_path, text, *names)


def test_a_sum_is_unreadable_where_a_part_is(tmp_path):
    series = read(tmp_path, timed("P1 l/s,P2 m3/h", ["1,36", "2,Bad", "3,72"]), "p1", "p2")
    np.testing.assert_allclose(series.values, [11, NAN, 23])


def test_a_sum_of_tags_with_their_own_times(tmp_path):
    text = "t (s),A,t (s),B\n0,0,5,100\n10,10,15,100\n20,20,25,100\n"
    np.testing.assert_allclose(read(tmp_path, text, "A", "B").values, [100, 105, 110, 115, 120, 120])


@pytest.mark.parametrize(
    ("heading", "metres"),
    [
        *((name, 0.3048) for name in ("Level (ft MSL)", "Level, ft NAVD88", "Level_ft_Avg", "level [ft. above datum]")),
        *((name, 1) for name in ("Level (m AOD)", "Level [m ü. NN]", "Level (m+NAP)", "Level (avg)", "Level (LT101)")),
        *((name, 0.0254) for name in ("Level (in H2O)", "Level inWC", "Level\n;inches")),
    ],
)
def test_a_level_in_its_unit(tmp_path, heading, metres):
    level = read_series(source(tmp_path, timed(heading, ["2"], ";")), Measurand("level", "m"))
    assert level.values[0] == pytest.approx(2 * metres)


@pytest.mark.parametrize(
    "heading",
    [
        "Level (fathoms)",
        "Level (0.1 mm)",
        "Level (10 m)",
        "Level_psi",
        "LevelFt",
        "LEVEL FT AVG",
        "Level\n,yards",
        "Level (fathoms above the tank)",
    ],
)
def test_a_unit_that_is_not_understood_is_never_taken_for_metres(tmp_path, heading):
    with pytest.raises(InputError, match="such as --unit m"):
        read_series(source(tmp_path, timed(heading, ["2"])), Measurand("level", "m"))
    assert read_series(source(tmp_path, timed(heading, ["2"]), unit="cm"), Measurand("level", "m")).values[0] == 0.02


@pytest.mark.parametrize("heading", ["Level (wet well)", "Level (north)", "Level (Tank A)", "Niveau (Pumpensumpf)"])
def test_a_place_in_brackets_is_no_unit(tmp_path, heading):
    assert read_series(source(tmp_path, timed(heading, ["2"])), Measurand("level", "m")).values[0] == 2


def test_a_line_of_spaces_is_an_empty_row(tmp_path):
    series = read_series(source(tmp_path, timed("Level", ["2", "3", "4"]) + "\n  \t\n"))
    assert "with no time" not in series.left_out and len(series.values) == 3


def test_a_unit_elsewhere_in_the_file(tmp_path):
    def level(text):
        return read_series(source(tmp_path, text), Measurand("level", "m")).values[0]

    assert level("LEVEL\nUNIT: cm\nTEMP\nUNIT: °C\n" + timed("LEVEL,TEMP", ["200,8"])) == 2
    assert level("#ts_unitsymbol,cm\n" + timed("Level", ["200"])) == 2
    assert level("#ts_unitname,centimeter\n" + timed("Level", ["200"])) == 2
    assert level("Unit ID: 4411\nUnit: 3\n" + timed("Level", ["2"])) == 2
    assert level(timed("Reading,Kind", ["200,Depth cm"])) == 2
    assert level("Pipe: 600 mm\n" + timed("Level,Site", ["2,Quay Road 600 mm"])) == 2
    assert level(timed("Level,Note", ["2,", "2,20 cm of grit"])) == 2
    for text in ("Wet well in feet\n" + timed("Level", ["2"]), timed("Level,Peak,Unit", ["2,3,ft"])):
        with pytest.raises(InputError, match="speaks of f"):
            level(text)


def test_gaps_frozen_stretches_spikes_and_dropped_cells_are_reported(tmp_path):
    cells = [f"{50 + 10 * np.sin(row / 9):.2f}" for row in range(800)]
    cells[100:130], cells[300:541], cells[700] = ["Bad"] * 30, ["42"] * 241, "900"
    assert read(tmp_path, timed("x", cells)).remarks == (
        "x: dropped 30 unreadable cells ('Bad').",
        "x: 1 gap, 31 min in all; the longest is 31 min from 2024-03-25 11:39.",
        "x: frozen 1 time, 4 h in all; the longest is 4 h at 42 from 2024-03-25 15:00.",
        "x: 1 spike, kept as logged; the largest is 900 at 2024-03-25 21:40.",
    )
    assert read(tmp_path, timed("x", cells[:100])).remarks == ()


@pytest.mark.parametrize(
    "option",
    [{"scale": 0}, {"scale": NAN}, {"scale": -1}, {"unit": "furlongs"}, {"decimal": "dot"}, {"date_order": "dym"},
     {"encoding": "hex"}, {"encoding": "klingon"}, {"timezone": "../x"}],
    ids=str,
)  # fmt: skip
def test_a_bad_option_is_named(tmp_path, option):
    with pytest.raises(InputError, match="--" + next(iter(option)).replace("_", "-")):
        read(tmp_path, timed("x", ["1"]), **option)


@given(st.lists(st.text("0123-+.,e ", max_size=8) | st.text("19", min_size=20, max_size=30), min_size=1))
def test_a_column_is_read_as_its_cells_would_be_one_by_one(cells):
    numbers = [parse_number(cell) for cell in cells]
    column = NumberColumn("x", Notation(".", "", ","))
    column.add(Piece.of([[cell] for cell in (*cells, "0.5")]).column(0))
    expected = [round(1000 * number.value) if number.doubt == "," else number.value for number in numbers]
    np.testing.assert_equal(column.finish([]), [*expected, 0.5])


@given(st.lists(st.from_regex(r" ?[+-]?[0-9]{1,10}\.[0-9]{0,10} ?", fullmatch=True), min_size=1))
def test_decimals_are_pythons_to_the_last_bit(cells):
    column = NumberColumn("x", Notation(".", "", ","))
    column.add(Piece.of([[cell] for cell in cells]).column(0))
    assert column.finish([]).tobytes() == np.array(list(map(float, cells))).tobytes()


def test_a_cell_in_a_foreign_unit_is_no_value(tmp_path):
    series = read(tmp_path, timed("flow (L/s)", ["10", "55 °C", "36 m3/h", "80 %"]))
    assert series.values.tolist() == pytest.approx([10, np.nan, 10, np.nan], nan_ok=True)


@pytest.mark.parametrize(
    ("name", "value"), [("InflowM3h", 10), ("flow-m3/h", 10), ("Inlet/Q/m3h", 10), ("Pump_Cmd", 36), ("PumpCmd", 36)]
)
def test_a_unit_joined_to_the_name(tmp_path, name, value):
    assert read(tmp_path, timed(name, ["36"])).values.tolist() == pytest.approx([value])


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        (timed("Level,Warmth,Measured in", ["120,9.5,cm"] * 2), "cm"),
        (timed("Level,Warmth,UnitCode", ["120,9.5,in"] * 2), "in"),
        ("Channel 1 (in)\n" + timed("Level,Warmth", ["120,9.5"] * 2), "in"),
    ],
)
def test_a_level_is_not_in_metres_where_the_file_has_another_length(tmp_path, text, unit):
    with pytest.raises(InputError, match=f"speaks of {unit}. Give its unit, such as --unit m or --unit {unit}"):
        read_series(source(tmp_path, text, "Level"), Measurand("level", "m"))


@pytest.mark.parametrize("statistic", ["Point", "Mean"])
def test_a_name_and_unit_over_a_statistic(tmp_path, statistic):
    text = "Date,Sewage (ML/day)\n" + timed(statistic, [8.64, 17.28])
    assert read(tmp_path, text).values == pytest.approx([100, 200])


def test_a_serial_number_is_no_unit(tmp_path):
    assert read(tmp_path, timed("Level (LGR S/N: 4711)", [1, 2])).unit is None
