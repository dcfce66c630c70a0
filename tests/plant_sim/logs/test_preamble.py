"""What the lines above a table say about it."""

import numpy as np
import pytest

from headworks.control.errors import InputError
from headworks.plant_sim.logs import Measurand, read_series
from support.logs import read, source, stamps, timed

LEVEL = Measurand("level", "m")


def test_a_setting_is_not_the_name_of_a_column(tmp_path):
    text = "Site:;Quay\nLid;Height [ft]\nUnit:;cm\nProbe:;Radar (mm)\n2024-03-25 10:00;120\n2024-03-25 10:05;130\n"
    assert read_series(source(tmp_path, text), LEVEL).values == pytest.approx([1.2, 1.3])


@pytest.mark.parametrize("key", ["Unit   =", "Range   =900.0   "])
def test_channels_that_are_listed_in_sections(tmp_path, key):
    text = (
        f"[Channel 1]\n  Identification   =LEVEL\n  {key}cm\n[Channel 2]\n  Identification   =WARMTH\n  {key}°C\n"
        "[Data]\n2\n2024/03/25 10:00:00.0   120.5   9.1\n2024/03/25 10:05:00.0   130.5   9.2\n"
    )
    series = read_series(source(tmp_path, text, "level"), LEVEL)
    assert (stamps(series)[0], series.values) == ("2024-03-25 10:00:00", pytest.approx([1.205, 1.305]))


def test_packed_keys(tmp_path):
    keys = "#ZRXPVERSION3014|*|\n#SNAMEQuay|*|\n#TZUTC+2|*|RINVAL-555|*|\n#CUNITcm|*|\n#LAYOUT(timestamp,value)|*|\n"
    text = keys + "20240325100000 120\n20240325100500 -555\n20240325101000 130\n"
    series = read_series(source(tmp_path, text), LEVEL)
    assert stamps(series)[0] == "2024-03-25 08:00:00"
    np.testing.assert_allclose(series.values, [1.2, np.nan, 1.3])


@pytest.mark.parametrize("line", ["NoData value: -555", "# missing_value = -555.0", "Fehlwert,-555"])
def test_a_declared_code_for_no_data(tmp_path, line):
    text = f"{line}\nMissing values: 12\n" + timed("Flow l/s", [12, -555, 14])
    np.testing.assert_equal(read(tmp_path, text).values, [12, np.nan, 14])


def test_a_zone_that_is_not_understood_is_remarked(tmp_path):
    text = "Time zone: Harbour Standard Time\n" + timed("Flow l/s", [12, 14])
    assert "read as UTC, although the file says 'Time zone: Harbour" in read(tmp_path, text).remarks[0]
    assert not read(tmp_path, text, timezone="Europe/Oslo").remarks


def test_settings_under_the_names(tmp_path):
    text = "Time,Sewage\nUnit:,m3/h\nMethod:,Weir\n2024-03-25 10:00,36\n2024-03-25 10:05,72\n"
    series = read(tmp_path, text)
    assert (series.name, series.values) == ("Sewage", pytest.approx([10, 20]))


def test_a_table_of_settings_is_no_data(tmp_path):
    settings = "Units,m3/h,mm\nStart,Step,Profiles\n2023-10-17 06:00,300,2\nLink,Capacity,Title\nK7,0,Mean\n"
    text = settings + "P_DATETIME,1,2\n2023-10-17 06:00,0.5,0.25\n2023-10-17 06:05,0.75,0.125\n"
    assert read(tmp_path, text, "2").values.tolist() == [0.25, 0.125]
    series = read(tmp_path, text, "1")
    assert (series.unit, series.values.tolist()) == (None, [0.5, 0.75])


def test_a_flow_survey_is_named(tmp_path):
    text = "**FIELD: 3,FLOW,DEPTH,VELOCITY\n*CSTART\n202310170600 202310170600  2\n*CEND\n   41  150 0.62\n"
    with pytest.raises(InputError, match="FDV"):
        read(tmp_path, text)
