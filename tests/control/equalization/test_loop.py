import numpy as np
import pytest

from headworks.control.loop import Status
from support.loops import Rig, kind_of, scores_of

MORE_FLOW = ("inflow.flow_m3h=120.6", "inflow.toc_g_m3=2880")
STEADY = ("inflow.flow_variation=0", "inflow.toc_variation=0", "simulator.noise=0")


def kind(*overrides):
    return kind_of("equalization", "scan_s=900", *overrides)


@pytest.mark.parametrize("seed", range(3))
def test_at_the_published_statistics_the_variance_falls_to_014_and_no_tank_saturates(seed):
    scores = scores_of(kind(), seed)
    assert scores["flow_variance_ratio"] <= 0.14
    assert scores["load_variance_ratio"] <= 0.3
    assert scores["saturated_h"] == scores["overflow_m3"] == 0


@pytest.mark.parametrize("seed", range(2))
def test_34_percent_more_flow_saturates_only_without_the_supervisor(seed):
    bare, supervised = (scores_of(kind(*MORE_FLOW), seed, controller=name) for name in ("lq", "lq-fuzzy"))
    assert bare["saturated_h"] > 500 and bare["overflow_m3"] > 1000
    assert supervised["saturated_h"] == supervised["overflow_m3"] == 0


@pytest.mark.parametrize("flow", [60, 120])
def test_the_operating_point_moves_to_a_new_inflow_and_survives_a_restart(flow):
    r = Rig(kind(*STEADY, f"inflow.flow_m3h={flow}"))
    r.run(1000)
    assert r.loop.target_flow_m3h == pytest.approx(flow, abs=8)
    assert r.loop.status is Status.NORMAL and 200 < r.plant.tanks[1].m3 < 1250
    for age_s, target in ((60, r.loop.target_flow_m3h), (30 * 86400, 90)):
        again = r.kind.build().loop
        again.restore(r.loop.save(), age_s)
        again.adjust(r.loop.settings())
        assert again.target_flow_m3h == target
    r.point("FlowSetpoint").write(100.0)
    assert r.point("TargetFlow").read() == 100


def test_a_plant_a_hundred_times_larger_behaves_the_same():
    large = kind("tanks.capacities_m3=[8e4, 14e4, 14e4]", "outflow.flow_m3h=9000", "trucks.flow_m3h=100")
    small, large = scores_of(kind(), days=10), scores_of(large, days=10)
    for name in ("flow_variance_ratio", "toc_variance_ratio", "fill_max_percent"):
        assert large[name] == pytest.approx(small[name], rel=1e-6)


@pytest.mark.parametrize("flow", [90, 40])
def test_the_dose_settles_the_outflows_toc_also_at_a_low_flow(flow):
    r = Rig(kind(*STEADY, "controller=lq", f"inflow.flow_m3h={flow}"))
    r.loop.adjust({"flow_m3h": flow, "toc_g_m3": 4400.0})
    doses = [command["flow_1_command"] for command in r.run(60)]
    assert r.plant.outflow_toc_g_m3 == pytest.approx(4400, abs=5)
    assert np.ptp(doses[-20:]) < 0.01


def test_the_dosing_pi_has_the_published_gains():
    r = Rig(kind_of("equalization", "scan_s=3600", "controller=lq", "pumps.stroke_s=1", *STEADY))
    steady = dict(r.plant.measure(), outflow_toc=4200.0)
    doses = [r.loop.step(0, steady | {"outflow_toc": toc})["flow_1_command"] for toc in (4200, 4200, 4160, 4160, 4160)]
    assert np.diff(doses) == pytest.approx([0, 40 * 0.0025, 40 * 0.0015, 40 * 0.0015], abs=1e-9)


@pytest.mark.parametrize("upset", ["Storm", "Trucks"])
def test_an_upset_spills_nothing(upset):
    r = Rig(kind())
    r.plant.disturb(upset)
    r.run(100)
    assert r.plant.spilled.m3 == 0


def test_in_manual_no_pump_runs_dry_or_overfills_tank_2():
    r = Rig(kind(*STEADY))
    r.scan()
    r.loop.adjust({"mode": 0, "manual_flow_1": 5.0, "manual_flow_2": 225.0, "manual_flow_3": 225.0})
    r.run(150)
    assert [tank.m3 for tank in r.plant.tanks] == pytest.approx([16, 28, 28], abs=70)
    assert min(tank.m3 for tank in r.plant.tanks) > 15
    assert r.loop.status is Status.PROTECTING and "nearly empty" in r.loop.reason
    r.loop.adjust({"manual_flow_1": 0.0, "manual_flow_2": 0.0})
    r.run(20)
    assert 1370 < r.plant.tanks[1].m3 < 1400 and "Tank 2 is nearly full" in r.loop.reason


def test_the_cap_outranks_the_supervisor_and_winds_nothing_up():
    r = Rig(kind(*STEADY))
    r.point("MaxFlow2").write(60.0)
    assert max(command["flow_2_command"] for command in r.run(100)[4:]) == 60
    assert r.loop.target_flow_m3h < 95


@pytest.mark.parametrize(("lost", "words"), [("outflow_toc", "TOC"), ("volume_1", "tank 1")])
def test_losing_the_toc_or_tank_1_only_degrades_the_dose(lost, words):
    r = Rig(kind())
    r.run(2)
    r.run(48, without=[lost])
    assert r.loop.status is Status.FALLBACK and words in r.loop.reason
    assert r.commands["flow_1_command"] == pytest.approx(1, abs=0.01)
    r.scan()
    assert r.loop.status is Status.NORMAL
