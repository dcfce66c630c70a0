import pytest
from scipy.constants import acre, foot, gallon

from headworks.control.errors import InputError
from headworks.plant_sim.logs import Measurand, read_flows, read_table
from support.logs import source, timed

TABLE = [Measurand("level", "m"), Measurand("volume", "m3")]


def flows(tmp_path, header, cells, *columns, **options):
    log = read_flows(source(tmp_path, timed(header, [cells] * 2), *columns, **options))
    names = ("inflow_lps", "washwater_lps", "upstream_lps", "level_m", "pump_lps")
    return {
        name.split("_")[0]: pytest.approx(values[0]) for name in names if (values := getattr(log, name)) is not None
    }


def test_a_clean_log_has_its_flows_scaled_but_not_its_level(tmp_path):
    header = "pump_lps,level_m,upstream_lps,washwater_lps,inflow_lps,inflow_estimate_lps"
    found = flows(tmp_path, header, "5,4,3,2,1,9", scale=10)
    assert found == {"inflow": 10, "washwater": 20, "upstream": 30, "level": 4, "pump": 50}


@pytest.mark.parametrize(
    ("header", "columns", "unit", "expected"),
    [
        ("Overflow l/s,Q l/s,v m/s", [], None, {"inflow": 72}),
        ("Sump level [cm],Zulauf m3/h,FT7 m3/h", [], None, {"inflow": 20, "level": 0.36}),
        ("Level [m],Pump 1 [m3/h],Pump 2 [m3/h]", [], None, {"level": 36, "pump": 50}),
        ("Level [m],Pump A [m3/h],Pump B [m3/h]", ["pump a", "pump b"], None, {"level": 36, "pump": 50}),
        ("Level [m],Pump A [m3/h],Pump B [m3/h]", ["inflow=pump a"], None, {"level": 36, "inflow": 20, "pump": 30}),
        ("LT1,P1,P2", ["level=LT1", "pump=P1", "pump=P2"], "m3/h,level=cm", {"level": 0.36, "pump": 50}),
        ("LT1,FT1,FT2", ["FT1", "pump=FT2"], "m3/h", {"inflow": 20, "pump": 30}),
        ("inflow_lps,Level [%],washwater", [], None, {"inflow": 36}),
    ],
)
def test_columns_of_a_raw_export(tmp_path, header, columns, unit, expected):
    assert flows(tmp_path, header, "36,72,108", *columns, unit=unit) == expected


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("Flow,T °C,v m/s", "--unit m3/h"),
        ("A l/s,B l/s,v m/s", "Which column is the inflow.*'A l/s', 'B l/s'"),
        ("Level m,Pump 1 l/s,Pumps total l/s", "--column pump=NAME"),
        ("Pump flow l/s,T °C,v m/s", "Which column is the inflow"),
    ],
)
def test_what_cannot_be_known_is_asked_for(tmp_path, header, message):
    with pytest.raises(InputError, match=message):
        flows(tmp_path, header, "1,2,3")


def test_a_column_that_is_left_out_is_remarked(tmp_path):
    log = read_flows(source(tmp_path, timed("inflow_lps,pump_lps", ["1,", "2,"])))
    assert log.pump_lps is None
    assert "The pump is left out" in log.remarks[0]


def test_flows_are_finite_and_never_negative(tmp_path):
    log = read_flows(source(tmp_path, timed("inflow_lps,level_m", ["Bad,1", "10,2", ",3", "30,", "-4,5"])))
    assert (log.inflow_lps.tolist(), log.level_m.tolist()) == ([10, 20, 30, 0], [2, 3, 4, 5])
    assert any("1 negative flow" in remark for remark in log.remarks)


def test_a_row_from_an_unset_clock_does_not_stretch_the_log(tmp_path):
    log = read_flows(source(tmp_path, timed("inflow_lps", range(60)) + "1970-01-01 00:00,5\n"))
    assert log.times_s[-1] - log.times_s[0] == 59 * 60
    assert any("1970-01-01" in remark for remark in log.remarks)


def test_one_row_is_no_log(tmp_path):
    with pytest.raises(InputError, match="two times or more"):
        read_flows(source(tmp_path, timed("inflow_lps", [1])))


@pytest.mark.parametrize(
    "text",
    [
        "level_m,volume_m3\n0,0\n1.5,0\n4,1250.5\n",
        "Tunnel 3, surveyed 2019-05-01\n\nVOLUME (m³);Area (m²);Level (cm)\n0;0;0\n0;7;150\n1.250,5;9;400\nSum;;\n",
        "Kote\tMagasin\nm\tm3\n0,0\t0\n1,5\t0\n4,0\t1 250,5\n",
        "0 0\n1.5 0\n4 1250.5\n",
    ],
)
def test_level_volume_table(tmp_path, text):
    levels, volumes = read_table(source(tmp_path, text).path, TABLE)
    assert (levels.tolist(), volumes.tolist()) == ([0, 1.5, 4], [0, 0, 1250.5])


@pytest.mark.parametrize(
    ("header", "metres", "cubic_metres"),
    [
        ("Level (m),Volume (ML)", 1, 1000),
        ("Elevation (ft MSL),Volume (MG)", foot, 1e6 * gallon),
        ("Stage (feet),Storage (acre-ft)", foot, acre * foot),
        ("depth_ft,volume_ac_ft", foot, acre * foot),
        ("Depth (in.),Volume (cu. ft.)", foot / 12, foot**3),
        ('Depth ft,"Volume (1,000 gal)"', foot, 1000 * gallon),
        ("Level,Volume\nmAHD,Megalitres", 1, 1000),
        ("Wet well level,Total volume", 1, 1),
        ("Stage (ft),Acre-Ft", foot, acre * foot),
        ("Inches,Gallons", foot / 12, gallon),
    ],
)
def test_a_table_in_other_units(tmp_path, header, metres, cubic_metres):
    levels, volumes = read_table(source(tmp_path, f"{header}\n0,0\n1,1\n").path, TABLE)
    assert (levels[1], volumes[1]) == pytest.approx((metres, cubic_metres))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("level_m,volume_m3\n0,0\n1,\n2,9\n", "Row 3"),
        ("level_m,volume_m3\nNaN,0\n1,4\n2,9\n", "Row 2"),
        ("a,b\n0,0\n1,4\n", "should be called level_m,volume_m3"),
        ("level_m,volume [%]\n0,5\n1,4\n", "cannot be converted to m3"),
        ("Level (m),Volume (barrels)\n0,0\n1,4\n", "'barrels' is not understood"),
        ("level_m,volume_ml\n0,0\n1,4\n", "'ml' is not understood"),
        ("level_m,volume_tuns\n0,0\n1,4\n", "'tuns' is not understood"),
        ("Level,Volume\nfathoms,barrels\n0,0\n1,4\n", "should be called|not understood"),
        ("Level (ft),Volume\n0,0\n1,4\n", "speaks of ft"),
        ("All volumes in gallons\nLevel,Volume\n0,0\n1,4\n", "speaks of gallons"),
        ("level_m,area\n0,5\n1,4\n", "should be called level_m,volume_m3"),
        ("level_m;volume_m3\n0;900\n1;1.200\n", "without marks between the thousands"),
    ],
)
def test_a_faulty_table_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_table(source(tmp_path, text).path, TABLE)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("0,0\n2.5x,1O0\n4,300", r"Row 3 \(2.5x, 1O0\)"),
        ("0,0\nabout 2,some 90\n4,300", "Row 3"),
        ("0,0\n#REF!,#DIV/0!\n4,300", "Row 3"),
        ("0,0\n2,90\n4.0x,3OO", "Row 4"),
        ("0,0\n2,90\nabout 4,300", "Row 4"),
        ("0.0x,0o\n2,90\n4,300", "Row 2"),
        ("0,0\n2,90\nLevel (ft),Volume (gal)\n13,80000", "second header"),
    ],
)
def test_no_point_of_a_table_is_lost(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        read_table(source(tmp_path, f"level_m,volume_m3\n{rows}\n").path, TABLE)


@pytest.mark.parametrize("amid", ["", ",", "Upper chamber", "Page 1 of 2\nShaft 7\nLevel,Volume\nm,m3", "# from 2021"])
@pytest.mark.parametrize("footer", ["", "Total (m3),390", "Surveyed in 2021,rev. 3", "2021-06-30"])
def test_rows_that_are_plainly_no_points(tmp_path, amid, footer):
    text = f"Shaft 7\nLevel,Volume\nm,m3\n0,0\n1,40\n2,90\n{amid}\n3,180\n4,300\n{footer}\n"
    assert read_table(source(tmp_path, text).path, TABLE)[1].tolist() == [0, 40, 90, 180, 300]


@pytest.mark.parametrize(
    "header",
    [
        "Level (m),Incremental volume (m3),Total storage (m3)",
        "Level (m),Volume (m3),Cumulative volume (m3)",
        "Level (m),Volume (m3),Sum",
        "Elevation,Inc.Store,Cum.Store\n(m),(m3),(m3)",
    ],
)
def test_the_volume_of_a_slice_is_not_that_of_the_basin(tmp_path, header):
    text = f"{header}\n0,0,0\n1,40,40\n2,50,90\n3,70,160\n"
    assert read_table(source(tmp_path, text).path, TABLE)[1].tolist() == [0, 40, 90, 160]


def test_increments_alone_are_refused(tmp_path):
    with pytest.raises(InputError, match="not an increment"):
        read_table(source(tmp_path, "Level (m),Incremental volume (m3)\n0,0\n1,40\n2,50\n").path, TABLE)


def test_sites_that_are_named_for_their_pumps(tmp_path):
    text = timed("Site,Inflow l/s,Level m", ["Quay pumps,12,1.5", "Mill pumps,30,2.5"] * 3)
    with pytest.raises(InputError, match="Which column is the inflow"):
        read_flows(source(tmp_path, text))
    assert read_flows(source(tmp_path, text, "Mill pumps Inflow", "level=Mill pumps Level")).inflow_lps[0] == 30


@pytest.mark.parametrize("other", ["Gas flow (m3/h)", "Luftmenge (m3/h)", "Faulturm (m3/h)"])
def test_a_unit_alone_does_not_outweigh_the_name_of_a_totalizer(tmp_path, other):
    log = source(tmp_path, timed(f"{other},Zulauf (m3)", [f"{50 + row % 2},{900 + 6 * row}" for row in range(8)]))
    if other.startswith("Faulturm"):
        with pytest.raises(InputError, match=r"Which column is the inflow.*Faulturm.*Zulauf"):
            read_flows(log)
    else:
        assert read_flows(log).inflow_lps == pytest.approx([100] * 7)


def test_two_gauges_are_not_passed_over_in_silence(tmp_path):
    text = timed("Inflow l/s,Rain north mm/h,Rain south mm/h", ["12,1,4"] * 3)
    flows = read_flows(source(tmp_path, text))
    assert flows.rain_mm_per_h is None
    (remark,) = (remark for remark in flows.remarks if "left out" in remark)
    assert "--column rain=NAME, with a part of one of 'Rain north mm/h', 'Rain south mm/h'" in remark
    flows = read_flows(source(tmp_path, text, "rain=south"))
    assert set(flows.rain_mm_per_h.values) == {4}
    assert not any("left out" in remark for remark in flows.remarks)
