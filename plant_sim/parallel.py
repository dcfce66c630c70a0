"""Independent runs: one after another if they are quick, and else on all cores."""

import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from typing import Any, TypeVar

from headworks.plant_sim.study import Progress

Result = TypeVar("Result")

PATIENCE_S = 0.5
"""How long the first run is watched, to tell how long all would take."""
WORTH_SPREADING_S = 8.0
"""A worker takes a second or two to start."""

_shared: Any = None
"""In a worker: the fraction done of each run, and after them a flag that calls all off."""


class _CalledOff(Exception):
    pass


def run_all(runs: Sequence[Callable[[Progress], Result]], progress: Progress) -> list[Result]:
    """The results in the order of ``runs``, which must be picklable and have no effects: one may be begun twice."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    workers, began_s = min(cores, len(runs)), time.monotonic()

    def watch(done: float) -> None:
        taken_s = time.monotonic() - began_s
        if taken_s > PATIENCE_S and taken_s * (1 - done) > WORTH_SPREADING_S * done:
            raise _CalledOff
        progress(done)

    if workers > 1 and multiprocessing.parent_process() is None:
        with suppress(_CalledOff):
            return _in_turn(runs, watch)
        with suppress(BrokenProcessPool, OSError):  # as in a sandbox that allows no processes, or short of memory
            return _spread(runs, workers, progress)
    return _in_turn(runs, progress)


def _in_turn(runs: Sequence[Callable[[Progress], Result]], progress: Progress) -> list[Result]:
    results: list[Result] = []
    for run in runs:
        results.append(run(lambda part: progress((len(results) + part) / len(runs))))
    return results


def _spread(runs: Sequence[Callable[[Progress], Result]], workers: int, progress: Progress) -> list[Result]:
    context = multiprocessing.get_context("spawn")  # the same everywhere, and safe beside threads
    shared = context.RawArray("d", len(runs) + 1)
    with ProcessPoolExecutor(workers, context, _prepare_worker, (shared,)) as pool:
        try:
            futures = [pool.submit(_work, run, place) for place, run in enumerate(runs)]
            while wait(futures, 0.2, FIRST_EXCEPTION).not_done:
                for future in futures:
                    if future.done():
                        future.result()  # a failure ends the others
                progress(sum(shared) / len(runs))
            return [future.result() for future in futures]
        finally:
            shared[-1] = 1


def _prepare_worker(shared: Any) -> None:
    global _shared
    _shared = shared
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to answer
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    """A parent that is killed cannot end its workers."""
    parent = multiprocessing.parent_process()
    assert parent
    parent.join()
    os._exit(1)


def _work(run: Callable[[Progress], Result], place: int) -> Result:
    def tell(part: float) -> None:
        if _shared[-1]:
            raise _CalledOff
        _shared[place] = part

    return run(tell)
