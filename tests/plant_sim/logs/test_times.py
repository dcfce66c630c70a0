from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from headworks.control.errors import InputError
from support.logs import read, stamps


def log(times, heading="time"):
    return f"{heading}\tvalue\n" + "".join(f"{time}\t{row}\n" for row, time in enumerate(times))


@pytest.mark.parametrize(
    "text",
    [
        *("2024-03-25T14:05:00", "2024-03-25t14:05:00.000z", "2024-03-25 15:05:00+01", "2024-03-25 09:05 -0500"),
        *("2024-03-25 15:05 CET", "2024-03-25 19:35:00 UTC+05:30", "2024/3/25 14:05", "2024-03-25-14:05:00"),
        *("25.03.2024 14:05:00,000", "25.03.24 14:05", "25. 3. 2024, 14:05 Uhr", "25.03.2024 14.05.00"),
        *("25.03.2024 kl. 14.05", "25/03/2024 14h05", "3/25/2024 2:05:00 PM", "3/25/24 2:05pm"),
        *("3/25/2024, 2:05\u202fp.m.", "25-Mar-24 14:05:00", "25MAR2024:14:05:00", "March 25th, 2024 2:05 PM"),
        *("Mon, 25 Mar 2024 14:05:00 GMT", "Mon Mar 25 15:05:00 CET 2024", "25. März 2024 14:05"),
        *("14:05:00 25.03.2024", "14:05 - 25/03/2024", "20240325140500", "202403251405", "20240325T140500Z"),
        *("2024-03-25_14-05-00", "2024年3月25日 14:05", "２０２４-03-25 14:05", "'2024-03-25 14:05"),
        *("2024-03-25 오후 2:05:00", "2024/3/25 下午 02:05", "2024年3月25日 午後2時05分", "25/3/2024 2:05:00 μμ"),
        *("2024년 3월 25일 14:05", "25.03.2024 14:05 - 25.03.2024 14:20", "2024-03-25T14:05Z"),
        *("1711375500", "1711375500000", "1.7113755e18", "45376.58681", "45376,586805556", "45376586805.556"),
    ],
)
def test_one_moment_in_many_spellings(tmp_path, text):
    assert stamps(read(tmp_path, log([text]))) == ["2024-03-25 14:05:00"]


def test_midnight_and_noon(tmp_path):
    times = ["3/25/2024 12:00 AM", "3/25/2024 12:00 PM", "3/25/2024 24:00", "3/27/2024", "3/27/2024 12:30 AM"]
    assert [stamp[8:16] for stamp in stamps(read(tmp_path, log(times)))] == [
        *("25 00:00", "25 12:00", "26 00:00", "27 00:00", "27 00:30")
    ]


def test_two_digit_years_across_the_century(tmp_path):
    series = read(tmp_path, log(["31/12/99 23:00", "01/01/00 00:00"]))
    assert stamps(series) == ["1999-12-31 23:00:00", "2000-01-01 00:00:00"]


@given(
    start=st.datetimes(datetime(2001, 1, 1), datetime(2035, 1, 1)),  # noqa: DTZ001
    step_min=st.sampled_from([1, 60, 360, 1440]),
    rows=st.integers(1, 60),
    form=st.sampled_from(["%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p", "%d-%m-%y %H:%M", "%m/%d/%y %H:%M", "%y/%m/%d %H:%M"]),
)
def test_dates_are_read_rightly_or_not_at_all(tmp_path_factory, start, step_min, rows, form):
    times = [start.replace(second=0, microsecond=0) + timedelta(minutes=step_min * row) for row in range(rows)]
    try:
        series = read(tmp_path_factory.mktemp("log"), log(time.strftime(form) for time in times))
    except InputError as error:
        assert "--date-order" in str(error)
    else:
        assert stamps(series) == [str(time) for time in times]


def test_a_late_row_settles_the_order(tmp_path):
    series = read(tmp_path, log([*["01/02/2024 10:00"] * 1500, "01/13/2024 10:00"]))
    assert stamps(series)[0] == "2024-01-02 10:00:00"


def test_ambiguous_dates_name_the_option(tmp_path):
    text = log(["01/02/2024 10:00", "01/02/2024 11:00"])
    with pytest.raises(InputError, match="--date-order dmy for 01 February 2024 or --date-order mdy for 02 January"):
        read(tmp_path, text)
    assert stamps(read(tmp_path, text, date_order="mdy"))[0] == "2024-01-02 10:00:00"
    assert stamps(read(tmp_path, text.replace("time", "time (dd/mm/yyyy)")))[0] == "2024-02-01 10:00:00"
    with pytest.raises(InputError, match="does not fit the date 25/02/2024"):
        read(tmp_path, log(["25/02/2024 10:00"]), date_order="mdy")


def test_mixed_orders_are_refused(tmp_path):
    with pytest.raises(InputError, match="not all in one order"):
        read(tmp_path, log(["13/01/2024", "14/01/2024", "01/15/2024", "01/16/2024"]))


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize("step_min", [15, 60])
@pytest.mark.parametrize(
    ("zone", "day"),
    [("Europe/Oslo", "2024-10-26"), ("Europe/Oslo", "2024-03-30"), ("America/Denver", "2024-11-02"),
     ("America/Santiago", "2024-04-06")],
)  # fmt: skip
def test_daylight_saving(tmp_path, zone, day, step_min, newest_first):
    start = datetime.fromisoformat(day).replace(tzinfo=UTC)
    times = [start + timedelta(minutes=minute) for minute in range(0, 2880, step_min)]
    rows = [f"{time.astimezone(ZoneInfo(zone)):%Y-%m-%d %H:%M},{row}" for row, time in enumerate(times)]
    series = read(tmp_path, "\n".join(["time,value", *rows[:: -1 if newest_first else 1]]), timezone=zone)
    assert series.times_s.tolist() == [time.timestamp() for time in times]
    assert series.values.tolist() == list(range(len(times)))


def test_a_repeated_hour_without_a_zone_is_kept_and_explained(tmp_path):
    series = read(
        tmp_path, log(f"2024-10-27 {clock}" for clock in ("01:30", "02:00", "02:30", "02:00", "02:30", "03:00"))
    )
    assert len(series.values) == 6
    assert "Give --timezone" in series.remarks[0]
    assert series.finite()[1].tolist() == [0, 2, 3, 5]


def test_a_time_that_the_zone_skips_is_remarked(tmp_path):
    series = read(tmp_path, log(["2024-03-31 01:30", "2024-03-31 02:30"]), timezone="europe/oslo")
    assert "does not exist in Europe/Oslo" in series.remarks[0]


def test_a_stated_zone_wins_over_the_option(tmp_path):
    series = read(tmp_path, log(["2024-03-25 14:00Z", "2024-03-25 16:00"]), timezone="+01:00")
    assert stamps(series) == ["2024-03-25 14:00:00", "2024-03-25 15:00:00"]


@pytest.mark.parametrize("heading", ["Date-Time (CET)", "Time zone:\t(UTC+01:00) Oslo\nTime", "Zeitzone: MEZ\nZeit"])
def test_a_loosely_stated_zone_gives_way_to_the_option(tmp_path, heading):
    text = log(["2024-07-25 14:00"], heading)
    assert stamps(read(tmp_path, text)) == ["2024-07-25 13:00:00"]
    assert stamps(read(tmp_path, text, timezone="Europe/Oslo")) == ["2024-07-25 12:00:00"]


@pytest.mark.parametrize(
    ("names", "cells"),
    [
        ("yr,mo,dy,hr,mn", "24,3,25,14,5"),
        ("Y,M,D,H,M", "2024,3,25,14,5"),
        ("D,M,Y,h,m,s", "25,3,2024,14,5,0"),
        ("Year,Month,Day,HHMM", "2024,3,25,1405"),
        ("Year,Day of year,HHMM", "2024,85,1405"),
    ],
)
def test_a_time_in_parts(tmp_path, names, cells):
    series = read(tmp_path, f"{names},H (m)\n{cells},1.5\n")
    assert (stamps(series), series.values.tolist()) == (["2024-03-25 14:05:00"], [1.5])


def test_a_level_called_h_is_no_hour(tmp_path):
    series = read(tmp_path, "Y,M,D,H\n2024,3,25,1.25\n")
    assert (stamps(series), series.values.tolist()) == (["2024-03-25 00:00:00"], [1.25])


@pytest.mark.parametrize(
    ("name", "zone", "utc"),
    [("IST", "Asia/Kolkata", "08:30"), ("IST", "Europe/Dublin", "13:00"), ("SGT", "Asia/Singapore", "06:00"),
     ("CST", "Asia/Shanghai", "06:00"), ("CST", None, "20:00")],
)  # fmt: skip
def test_an_abbreviation_means_what_it_does_in_the_users_zone(tmp_path, name, zone, utc):
    assert stamps(read(tmp_path, log([f"2024-07-25 14:00 {name}"]), timezone=zone))[0][11:16] == utc


def test_an_unknown_abbreviation_is_never_taken_for_utc(tmp_path):
    with pytest.raises(InputError, match=r"zone IST .* --timezone"):
        read(tmp_path, log(["2024-07-25 14:00 IST"]))


def test_the_order_beside_the_name_of_a_month(tmp_path):
    def days(dates, **options):
        return [stamp[:10] for stamp in stamps(read(tmp_path, log(f"{day} 10:00" for day in dates), **options))]

    assert days(["23-May-17"]) == ["2017-05-23"]
    assert days(["23-May-17"], date_order="ymd") == ["2023-05-17"]
    assert days(["23-May-17", "23-May-18"]) == ["2023-05-17", "2023-05-18"]
    assert days(["23-May-17", "24-May-17"]) == ["2017-05-23", "2017-05-24"]


def test_a_date_that_is_given_once_runs_on_past_midnight(tmp_path):
    series = read(tmp_path, "03/25/2024 23:00 1\n23:30 2\n0:00 3\n03/27/2024 23:00 4\n25:00 5\n")
    assert [stamp[8:13] for stamp in stamps(series)] == ["25 23", "25 23", "26 00", "27 23", "28 01"]


def test_a_date_and_hour_in_ten_digits_are_no_seconds_since_1970(tmp_path):
    assert stamps(read(tmp_path, log([2024032523, 2024032600]))) == ["2024-03-25 23:00:00", "2024-03-26 00:00:00"]


def test_days_and_hours_as_swmm_lists_them(tmp_path):
    series = read(tmp_path, "Days    Hours    Flow\n0   00:15:00   1\n2   00:15:00   2\n")
    assert series.times_s.tolist() == [900, 173_700]
    assert stamps(read(tmp_path, "03/25/2024 0.5 3\n1.25 4\n"))[1] == "2024-03-25 01:15:00"


def test_unknown_zone(tmp_path):
    with pytest.raises(InputError, match="Europe/Berlin"):
        read(tmp_path, log(["2024-03-25 14:00"]), timezone="Berlin")


@pytest.mark.parametrize(
    ("heading", "times", "seconds"),
    [
        ("Time (s)", [0, 5, 10], [0, 5, 10]),
        ("time_s", [40000, 40005], [40000, 40005]),
        ("t [min]", ["0", "0,5", "1"], [0, 30, 60]),
        ("Hours", [0, 0.25], [0, 900]),
        ("Elapsed", ["0:00:00", "0:00:30", "25:00:00"], [0, 30, 90000]),
        ("Time (mm:ss)", ["00:00", "01:30"], [0, 90]),
        ("Time (min)", ["00:00", "01:30"], [0, 90]),
        ("Time", ["00:00", "01:30"], [0, 5400]),
        ("Time", ["23:59:00", "00:01:00"], [86340, 86460]),
        ("Day fraction since midnight", [0.75, 0.875, 0.125], [64800, 75600, 97200]),
        ("Time", [0.5, 0.625], [43200, 54000]),
    ],
)
def test_times_without_dates(tmp_path, heading, times, seconds):
    series = read(tmp_path, log(times, heading))
    assert (series.times_s.tolist(), series.dated) == (seconds, False)


def test_elapsed_time_beside_the_date_of_a_test(tmp_path):
    text = "Date,Time (s),DO\n2024-03-25,0,1\n2024-03-25,10,2\n"
    assert read(tmp_path, text).times_s.tolist() == [0, 10]


def test_elapsed_time_needs_a_unit(tmp_path):
    with pytest.raises(InputError, match="--unit time=s"):
        read(tmp_path, log([0, 1, 2]))
    assert read(tmp_path, log([0, 1, 2]), unit="time=min").times_s.tolist() == [0, 60, 120]
    assert read(tmp_path, log([0, 1], "x"), "time=x", unit="time=h").times_s.tolist() == [0, 3600]


def test_rows_with_unreadable_times_are_counted(tmp_path):
    series = read(tmp_path, log(["2024-13-45 10:00", "2024-03-25 10:00", "2024-03-25 10:61", "2024-03-25 10:02"]))
    assert series.values.tolist() == [1, 3]
    assert "dropped 2 rows with a value but no readable time" in series.remarks[0]
    with pytest.raises(InputError, match="cannot be read in 20 of 40 rows"):
        read(tmp_path, log(["2024-03-25 10:00", "2024-03-25 10:00 x"] * 20))


def test_intervals_are_no_offsets(tmp_path):
    series = read(tmp_path, log(f"25.03.2024 0{hour}:00-0{hour + 1}:00" for hour in range(4)))
    assert [stamp[11:13] for stamp in stamps(series)] == ["00", "01", "02", "03"]


def test_two_measurements_in_one_column_are_not_mixed(tmp_path):
    with pytest.raises(InputError, match="same times twice"):
        read(tmp_path, log(f"2024-03-25 {hour % 12 or 12}:00" for hour in range(24)))


def test_shuffled_rows_are_sorted(tmp_path):
    minutes = np.random.default_rng(0).permutation(60)
    series = read(tmp_path, log(f"2024-03-25 10:{minute:02}" for minute in minutes))
    assert series.values.tolist() == np.argsort(minutes).tolist()
    assert "out of order" in series.remarks[0]


def test_hours_from_and_to_beside_a_date(tmp_path):
    text = "Day;Hours;Flow\n25.03.2024;22\xa0-\xa023;1\n25.03.2024;23 - 00;2\n26.03.2024;0-1;3\n"
    assert stamps(read(tmp_path, text)) == ["2024-03-25 22:00:00", "2024-03-25 23:00:00", "2024-03-26 00:00:00"]


@pytest.mark.parametrize("zone", [None, "Europe/Oslo"])
def test_dates_without_their_hours_are_refused_in_any_zone(tmp_path, zone):
    text = "Date,Flow\n" + "".join(f"2024-03-25,{flow}\n" for flow in range(8))
    with pytest.raises(InputError, match="no time of day"):
        read(tmp_path, text, timezone=zone)


def test_intervals_in_lines_that_are_quoted_whole(tmp_path):
    rows = "".join(f'"25.03.2024 1{hour}:00 - 25.03.2024 1{hour + 1}:00,""{hour}.5"""\n' for hour in range(2))
    series = read(tmp_path, '"Period,""Flow"""\n' + rows)
    assert (stamps(series), series.values.tolist()) == (["2024-03-25 10:00:00", "2024-03-25 11:00:00"], [0.5, 1.5])


def test_a_flow_is_no_spreadsheet_day_beside_dates_that_cannot_be_read(tmp_path):
    with pytest.raises(InputError, match=r"No column holds times.*wk42/Tue"):
        read(tmp_path, "wk42/Tue,41200,7.1\nwk42/Wed,43950,7.3\nwk42/Thu,40870,7.2\n")


@pytest.mark.parametrize("between", [" ", "T", "\t"])
@pytest.mark.parametrize(
    "hours", [("00", "11", "12", "13"), ("12 AM", "11 AM", "12 PM", "1 PM"), ("12am", "11am", "12pm", "1pm")]
)
def test_only_the_hour(tmp_path, between, hours):
    heading = "date\ttime" if between == "\t" else "time"
    series = read(tmp_path, log([f"2023-10-17{between}{hour}" for hour in hours], heading))
    assert stamps(series) == [f"2023-10-17 {hour:02}:00:00" for hour in (0, 11, 12, 13)]


def test_a_small_value_after_a_date_is_no_hour(tmp_path):
    series = read(tmp_path, "2023-10-17 13\n2023-10-18 14\n2023-10-19 11\n")
    assert (stamps(series)[0], series.values.tolist()) == ("2023-10-17 00:00:00", [13, 14, 11])
