import numpy as np
import pytest
from scipy.optimize import lsq_linear

from headworks.plant_sim.level.compare import foreseen
from headworks.plant_sim.level.foresight import foresight
from headworks.plant_sim.plant import LogSource, Scenario
from headworks.plant_sim.study import Trial
from support.loops import kind_of
from support.peers import real_data

PERIOD_S = 1200


def inflow(periods):
    return 3000 + 900 * np.sin(2 * np.pi * np.arange(periods) / 72) + np.random.default_rng(1).normal(0, 90, periods)


def rms_change(flow_lps):
    return np.sqrt(np.mean(np.diff(flow_lps) ** 2))


@pytest.mark.parametrize("band_m3", [5, 600, 6000, 24_000])
def test_the_limit_agrees_with_a_dense_solver(band_m3):
    inflow_lps = inflow(150)
    changes = np.diff(np.eye(151), 2, axis=0) * 1000 / PERIOD_S
    peer = lsq_linear(changes, np.diff(inflow_lps), (100, 100 + band_m3), method="bvls", tol=1e-14)
    best = foresight(inflow_lps, PERIOD_S, 100, 100 + band_m3)
    assert rms_change(best.pump_lps) == pytest.approx(np.sqrt(np.mean(peer.fun**2)), rel=1e-5)
    np.testing.assert_allclose(np.diff(best.volume_m3), (inflow_lps - best.pump_lps) * PERIOD_S / 1000, atol=1e-6)
    assert best.volume_m3.min() >= 100 and best.volume_m3.max() <= 100 + band_m3 + 1e-9


@pytest.mark.parametrize("inflow_lps", [np.full(50, 700.0), np.array([1.0, 2.0]), inflow(1000)])
def test_a_basin_that_holds_every_swing_is_pumped_evenly(inflow_lps):
    assert rms_change(foresight(inflow_lps, PERIOD_S, 0, 1e6).pump_lps) < 1e-3


def test_a_year_has_the_limit_of_its_weeks():
    year, weeks = (foresight(inflow(72 * days), PERIOD_S, 0, 6000).pump_lps for days in (365, 28))
    assert rms_change(year) == pytest.approx(rms_change(weeks), rel=0.02)


@pytest.mark.parametrize(
    ("name", "scale", "limit_lps"), [("boulder", 4.6, 35), ("bsm1-dry", 14, 65), ("us-sewer", 40, 13.5)]
)
def test_the_limits_of_the_three_reference_logs(name, scale, limit_lps):
    case = kind_of("veas").case(Scenario(LogSource(real_data(f"inflow/{name}.csv"), scale=scale)), Trial(days=14))
    assert foreseen(case).scores["roughness_lps"] == pytest.approx(limit_lps, rel=0.015)
