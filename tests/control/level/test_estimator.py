import numpy as np
import pytest

from support.level import Bench, Drawn, case_of


@pytest.mark.parametrize("level_m", [1.6, 2.3, 6.0])
def test_it_finds_a_new_inflow_within_twenty_minutes_at_any_level(level_m):
    bench = Bench(case_of(mode="manual", start_level_m=level_m, inflow=Drawn((0, 3000), (0.5, 3000), (0.51, 3600))))
    bench.run(0.5 + 1 / 3)
    assert bench.loop.observer.inflow_lps == pytest.approx(3600, abs=90)
    assert bench.loop.observer.smooth_level_m == pytest.approx(bench.plant.level_m, abs=0.01)


def test_washwater_is_not_taken_for_sewage():
    bench, estimates = Bench(case_of(inflow=Drawn((0, 3000), washwater_lps=800))), []
    for _ in range(60):
        bench.run(0.05)
        estimates.append(bench.loop.observer.estimator.inflow_lps)
    assert np.mean(estimates) == pytest.approx(3000, abs=15)
    assert np.std(estimates) < 60


@pytest.mark.parametrize("false_m", [0.0, 2.0, 6.0])
@pytest.mark.parametrize("screened_scans", [0, 3])
def test_a_step_of_the_transmitter_is_not_taken_for_inflow(false_m, screened_scans):
    loop, estimates = Bench(case_of()).loop, []
    gap = [{}] * screened_scans
    for scan, level in enumerate([{"level": 2.3}] * 50 + gap + [{"level": false_m}] * 30 + gap + [{"level": 2.3}] * 50):
        loop.step(10.0 * scan, {**level, "pump_flow": 3000.0}, tracking=True)
        estimates.append(loop.observer.inflow_lps)
    assert estimates == pytest.approx([3000] * len(estimates), abs=1)
    assert loop.observer.smooth_level_m == pytest.approx(2.3)
