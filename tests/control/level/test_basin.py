import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from headworks.control.errors import InputError
from headworks.control.level.basin import Basin
from headworks.control.level.veas import area_m2, veas_basin

THESIS_AREAS = {1.0: 1186.7, 1.5: 2931.1, 1.8: 4175.7, 2.0: 5053.1, 2.5: 7321.9, 3.0: 9555.0, 4.2: 13336}


@pytest.mark.parametrize(("level_m", "expected_m2"), THESIS_AREAS.items())
def test_veas_has_the_areas_of_the_thesis(level_m, expected_m2):
    assert area_m2(level_m) == pytest.approx(expected_m2, rel=1e-4)
    assert veas_basin().mean_area(level_m - 0.01, level_m) == pytest.approx(area_m2(level_m - 0.005), rel=1e-6)


def test_the_band_of_veas_holds_6415_cubic_metres():
    basin = veas_basin()
    assert basin.volume(2.8) - basin.volume(1.8) == pytest.approx(6415, abs=1)


@given(st.lists(st.sampled_from([0.0, 0.0, 1.0, 250.0]), min_size=1, max_size=12).filter(any), st.floats(-2, 15))
def test_every_level_has_one_volume_also_on_flat_stretches_and_past_the_ends(gains, level_m):
    basin = Basin(np.arange(len(gains) + 1.0), 350 + np.cumsum([0.0, *gains]))
    volume_m3 = basin.volume(level_m)
    assert basin.level(volume_m3) == pytest.approx(level_m, abs=1e-6)
    assert basin.volumes(np.array([level_m])) == pytest.approx([volume_m3])
    assert basin.levels(np.array([volume_m3])) == pytest.approx([level_m], abs=1e-6)
    assert basin.volume(len(gains)) == pytest.approx(sum(gains), rel=2e-3)


def test_rows_may_come_in_any_order_and_twice():
    assert Basin([2, 0, 1, 1], [400, 0, 100, 100]).volume(1.5) == 250


@pytest.mark.parametrize(
    ("levels", "volumes", "message"),
    [
        ([1], [5], "two rows"),
        ([0, 1], [5, 5], "must rise"),
        ([0, 1, 1, 2], [0, 5, 6, 9], "two volumes for 1 m"),
        ([0, 1, 2, 3], [0, 5, 4, 9], "falls after 1 m"),
    ],
)
def test_an_impossible_table_is_refused(levels, volumes, message):
    with pytest.raises(InputError, match=message):
        Basin(levels, volumes)
