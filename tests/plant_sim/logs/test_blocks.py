"""Lines of text between the rows."""

import pytest

from headworks.control.errors import InputError
from support.logs import read, stamps


def rows(day, form="2023-10-{day} {hour:02}:00,{value}\n", hours=8):
    return "".join(form.format(day=day, hour=hour, value=70 + hour % 3) for hour in range(hours))


def settings(site="Mill Lane", unit="L/s", day=18):
    return f"Site:,{site}\nUnit:,{unit}\nSaved:,2023-10-{day} 09:00\nRecords:,{day}\nTime,Value\n"


@pytest.mark.parametrize(
    ("first", "second", "cause"),
    [
        (settings(), settings(unit="m3/h"), "'unit' is 'm3/h' and not 'L/s'"),
        (settings(), settings(site="Ferry Road"), "'site' is 'Ferry Road' and not 'Mill Lane'"),
        ("# tag = FT7\n", "# tag = FT8\n", "'tag' is 'FT8' and not 'FT7'"),
        ("Inflow in L/s\nTime,Value\n", "\nInflow in m3/h\nTime,Value\n", "changes from L/s to m3/h"),
        ("Time,Inflow (L/s)\n", "Zeit,Zulauf (m3/h)\n", "changes from L/s to m3/h"),
        ("Time,Inflow\n,L/s\n", ",gpm\n", "changes from L/s to gpm"),
    ],
)
def test_a_second_series_is_refused(tmp_path, first, second, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, first + rows(17) + second + rows(18))


@pytest.mark.parametrize(("station", "unit"), [(41, "m"), (41, "°C"), (42, "cm")])
def test_a_second_series_in_packed_keys(tmp_path, station, unit):
    keys, form = "#SANR{}|*|SNAMEMill Lane|*|\n#TZUTC+1|*|CUNIT{}|*|\n", "202310{day}{hour:02}0000 {value}\n"
    first = keys.format(41, "cm") + rows(17, form)
    assert len(read(tmp_path, first + keys.format(41, "cm") + rows(18, form)).finite()[0]) == 16
    with pytest.raises(InputError, match="Another series starts further down"):
        read(tmp_path, first + keys.format(station, unit) + rows(18, form))


def test_a_second_series_far_down(tmp_path):
    many = "".join(f"{1_697_500_000 + second},70.25\n" for second in range(150_000))
    with pytest.raises(InputError, match="Another series"):
        read(tmp_path, settings() + many + settings(unit="gpm") + "1697800000,9\n")


@pytest.mark.parametrize(
    ("between", "footer"),
    [
        (settings(day=19), ""),
        ("Pump set to 90 m3/h\n", ""),
        ("Mean (m3/h),255.6\n", ""),
        ("", "Unit:,m3/h\n"),
        ("Site:,Mill Lane,Day:,2023-10-18\n", ""),
    ],
)
def test_lines_that_change_nothing(tmp_path, between, footer):
    series = read(tmp_path, settings() + rows(17) + between + rows(18) + footer)
    assert (stamps(series)[-1], series.values.tolist()) == ("2023-10-18 07:00:00", [70, 71, 72, 70, 71, 72, 70, 71] * 2)


@pytest.mark.parametrize(
    ("title", "form"),
    [
        ("Works report,2023-10-{}\nTime,Inflow (L/s)\n", "{hour:02}:00,{value}\n"),
        ("Works report of {} October 2023\nHour,Inflow (L/s)\n", "{hour},{value}\n"),
        ("2023-10-{}\n", "{hour:02}:00,{value}\n"),
        ("Gauges,,,2023-10-{}\nNumber,Place,Rain (mm)\n", "{hour},Yard {hour},{value}\n"),
    ],
)
def test_a_block_for_each_day_is_named(tmp_path, title, form):
    with pytest.raises(InputError, match="a block for each day"):
        read(tmp_path, "".join(title.format(day) + rows(day, form, 24) for day in (17, 18, 23)))


def test_one_day_under_its_date_is_read(tmp_path):
    text = "Day,2023-10-17\nTime,Inflow (L/s)\n" + rows(17, "{hour:02}:00,{value}\n") + "Printed 2023-10-18\n"
    assert read(tmp_path, text).finite()[1].tolist() == [70, 71, 72, 70, 71, 72, 70, 71]
