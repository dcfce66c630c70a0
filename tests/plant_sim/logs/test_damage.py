"""The short form of `benchmarks/damage.py logs`."""

import tracemalloc

import pytest

from support.damaged_logs import feed
from support.logs import read


@pytest.mark.timeout(120)
@pytest.mark.parametrize("first_seed", [0, 150, 300])
def test_damage_gives_a_result_or_a_message(tmp_path, first_seed):
    outcomes = [feed(seed, tmp_path / "log.csv") for seed in range(first_seed, first_seed + 150)]
    assert 15 < outcomes.count(0) < 135, "the damage should be neither always fatal nor always harmless"


def test_memory_goes_to_the_column_that_is_read_and_not_to_the_file(tmp_path):
    # The reader works in about 10 MB whatever the size of the file, so the file must be well above twice that.
    others = ",some text that is not wanted" * 70
    rows = (f"{1711375500 + row},{row % 977}{others}\n" for row in range(25_000))
    data = f"time,flow{',note' * 70}\n{''.join(rows)}".encode()
    tracemalloc.start()
    try:
        series = read(tmp_path, data, "flow")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert len(series.values) == 25_000
    assert peak < len(data) / 2
