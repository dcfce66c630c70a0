import os
from functools import partial

import pytest

from headworks.control.errors import InputError
from headworks.plant_sim import parallel
from support.runs import square


def test_quick_runs_stay_in_this_process():
    told = []
    assert parallel.run_all([partial(square, 2), partial(square, 3)], told.append) == [
        (4, os.getpid()),
        (9, os.getpid()),
    ]
    assert told == [0.25, 0.75]


def test_slow_runs_are_spread_and_keep_their_order_and_their_errors(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1}, raising=False)
    monkeypatch.setattr(parallel, "PATIENCE_S", -1)
    monkeypatch.setattr(parallel, "WORTH_SPREADING_S", -1)
    squares, processes = zip(*parallel.run_all([partial(square, n) for n in range(3)], print), strict=True)
    assert squares == (0, 1, 4)
    assert os.getpid() not in processes
    with pytest.raises(InputError, match="negative"):
        parallel.run_all([partial(square, 1), partial(square, -1)], print)
