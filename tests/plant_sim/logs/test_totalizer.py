import numpy as np
import pytest
from scipy.constants import gallon

from headworks.control.errors import InputError
from headworks.plant_sim.logs import read_flows
from support.logs import read, source, timed

NAN = np.nan


def flows(tmp_path, counts, heading="Meter (m3)", **options):
    """In m³ a minute."""
    return read(tmp_path, timed(heading, counts), **options).values * 0.06


@pytest.mark.parametrize(
    ("counts", "gained"),
    [
        ([500, 506, 512, 524, 524], [6, 6, 12, 0]),
        ([99_980, 99_986, 99_992, 99_998, 4, 10], [6] * 5),
        ([65_520, 65_526, 65_532, 2, 8, 14], [6] * 5),
        ([400, 406, 412, 418, 6, 12], [6] * 5),
        ([400, 406, 412, 418, 0, 6], [6, 6, 6, NAN, 6]),
        ([400, 406, 412, 0, 0, 430, 436], [6, 6, 6, 6]),
        ([400, 406, 412, 70_000, 424, 430], [6, 6, 6, 6]),
        ([0, 81_000, 81_006, 81_012, 81_018], [NAN, 6, 6, 6]),
        ([9000, 9006, 9012, 7000, 7006, 7012], [6, 6, NAN, 6, 6]),
        ([400, 406, "Bad", 418], [6, 6]),
    ],
    ids=["plain", "roll-over", "16 bits", "reset", "reset to 0", "drop-out", "spike", "start", "new meter", "gap"],
)
def test_a_totalizer_is_a_flow(tmp_path, counts, gained):
    np.testing.assert_allclose(flows(tmp_path, counts), gained)


def test_a_count_that_starts_again_each_day_gives_back_the_flow(tmp_path):
    true_lps = 50 + 30 * np.sin(np.arange(24 * 6) * np.pi / 12)
    counts = np.cumsum(true_lps.reshape(-1, 24) * 3600 / (1e3 * gallon), axis=1).ravel()
    rows = "".join(f"{1711324800 + 3600 * (hour + 1)},{count:.3f},7\n" for hour, count in enumerate(counts))
    log = read_flows(source(tmp_path, f"time,Influent today (gal),pH\n{rows}"))
    np.testing.assert_allclose(log.inflow_lps, true_lps[1:], rtol=1e-6)
    assert any("5 resets" in remark for remark in log.remarks)


def test_pulses_have_their_size_after_the_option(tmp_path):
    assert flows(tmp_path, [10, 20, 40], "Pulses", unit="0.5 m3") == pytest.approx([5, 10])


def test_a_totalizer_and_a_volume_for_each_row_are_not_mistaken_for_each_other(tmp_path):
    with pytest.raises(InputError, match="only rises"):
        flows(tmp_path, range(900, 960, 6), unit="m3/min")
    each = timed("Inflow (m3)", [5, 6, 7, 6, 5, 6])
    with pytest.raises(InputError, match="--unit m3/15min"):
        read_flows(source(tmp_path, each))
    assert read_flows(source(tmp_path, each, unit="m3/min")).inflow_lps[1] == pytest.approx(100)
    slow_rise = [5, 6, 7, 8, 9, 10, 11, 9, 7] * 3
    assert read(tmp_path, timed("Inflow total (m3)", slow_rise)).values.tolist() == slow_rise
    assert read(tmp_path, timed("Tank volume (m3)", [5, 6, 7])).values.tolist() == [5, 6, 7]
    assert read(tmp_path, timed("Inhalt (m3)", [5, 6, 7])).values.tolist() == [5, 6, 7]


@pytest.mark.parametrize(
    "name", ["Storage", "Total storage", "Basin volume", "Influent tank", "Zulaufbecken", "Wet well volume", "Tunnel"]
)
def test_a_basin_that_fills_is_no_totalizer_unless_the_user_says_so(tmp_path, name):
    filling = timed(f"{name} (m3)", [500, 506, 512, 524])
    assert read(tmp_path, filling).values.tolist() == [500, 506, 512, 524]
    with pytest.raises(InputError, match="the volume that a basin holds"):
        read_flows(source(tmp_path, filling))
    assert read_flows(source(tmp_path, filling, unit="m3")).inflow_lps == pytest.approx([100, 100, 200])


@pytest.mark.parametrize(
    "name", ["Basin inflow", "Inflow to basin", "Flow total tank 1", "Beckenzulauf", "Totalizer tank 2", "Volume"]
)
def test_a_meter_may_be_named_after_its_basin(tmp_path, name):
    assert flows(tmp_path, [500, 506, 512, 524], f"{name} (m3)") == pytest.approx([6, 6, 12])
    log = read_flows(source(tmp_path, timed(f"{name} (m3)", [500, 506, 512, 524])))
    assert log.inflow_lps == pytest.approx([100, 100, 200])
