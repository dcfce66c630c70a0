import numpy as np
import pytest
from scipy.integrate import solve_ivp

from headworks.plant_sim.equalization.inflow import GeneratedInflow
from headworks.plant_sim.plant import LogSource, Scenario
from support.loops import Rig, kind_of, scores_of


@pytest.mark.parametrize("overrides", [(), ("inflow.flow_m3h=120.6",), ("inflow.flow_m3h=120.6", "controller=lq")])
def test_water_and_toc_are_conserved_over_1440_hours(overrides):
    """The balance is taken from the flows and concentrations that the plant shows, not from its own tallies."""
    r = Rig(kind_of("equalization", "scan_s=300", *overrides))
    plant, dt_h = r.plant, 300 / 3600
    expected = np.sum([(tank.m3, tank.grams) for tank in plant.tanks], axis=0)
    for _ in range(1440 * 12):
        expected += dt_h * np.array([plant.inflow_m3h + 1, plant.inflow_m3h * plant.inflow_toc_g_m3 + 35000])
        r.scan()
        expected -= dt_h * (plant.flows_m3h[0] + plant.flows_m3h[1]) * np.array([1, plant.outflow_toc_g_m3])
    found = np.sum([(stock.m3, stock.grams) for stock in (*plant.tanks, plant.spilled)], axis=0)
    assert found == pytest.approx(expected, rel=1e-9)


def test_the_tanks_follow_the_papers_equation_1(tmp_path):
    log = tmp_path / "in.csv"
    log.write_text("time,flow [m3/h],TOC [mg/L]\n2024-01-01 00:00,80,1000\n2024-01-02 00:00,128,7000\n")
    plant = kind_of("equalization").plant(Scenario(LogSource(log)))
    q1, q2, q3 = 2.0, 85.0, 100.0

    def rates(t, x):
        (_, v2, v3, c2, c3), inflow = x, 80 + 2 * t
        return [1 - q1, q3 - q2, inflow - q3, q3 * (c3 - c2) / v2, inflow * (1000 + 250 * t - c3) / v3]

    for _ in range(1200):
        plant.advance({"flow_1_command": q1, "flow_2_command": q2, "flow_3_command": q3}, 60)
    exact = solve_ivp(rates, (0, 20), [400, 800, 800, 4000, 4000], rtol=1e-9).y[:, -1]
    assert [*(t.m3 for t in plant.tanks), *(t.toc_g_m3 for t in plant.tanks[1:])] == pytest.approx(exact, rel=2e-3)


def test_the_generator_has_the_published_statistics_and_the_stated_correlation():
    inflow = GeneratedInflow(kind_of("equalization").truth.inflow, 0, 0.0)
    flow, toc = np.array([inflow.at(3600.0 * hour) for hour in range(100_000)]).T
    assert (flow.mean(), toc.mean()) == pytest.approx((90, 3860), rel=0.02)
    assert (flow.var(), toc.var()) == pytest.approx((121.8, 2.8e6), rel=0.06)
    assert np.corrcoef(flow[12:], flow[:-12])[0, 1] == pytest.approx(np.exp(-1), abs=0.03)


@pytest.mark.parametrize(
    ("header", "columns", "has_toc"),
    [
        ("Inflow (L/s),Inflow TOC (g/m3)", (), True),
        ("inflow_lps,concentration", (), True),
        ("FT1 [l/s],AT7", ("FT1", "toc=AT7"), True),
        ("inflow_lps,level_m", (), False),
    ],
)
def test_it_runs_on_a_log(tmp_path, header, columns, has_toc):
    hours = np.arange(240)
    flows, tocs = 25 + 5 * np.sin(hours * np.pi / 12), 3800 + 1500 * np.cos(hours * np.pi / 12)
    rows = [
        f"2024-03-{1 + h // 24:02} {h % 24:02}:00,{f:.3f},{c:.0f}" for h, f, c in zip(hours, flows, tocs, strict=True)
    ]
    log = tmp_path / "in.csv"
    log.write_text("\n".join([f"time,{header}", *rows]))
    scores = scores_of(kind_of("equalization", "scan_s=600"), log=LogSource(log, columns))
    assert scores["inflow_variance"] == pytest.approx(18**2 / 2, rel=0.03)
    assert scores["flow_variance_ratio"] < 0.02
    assert scores["toc_variance_ratio"] < 0.1 if has_toc else scores["toc_variance_ratio"] is None
