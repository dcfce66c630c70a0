import numpy as np
import pytest

from headworks.control.aeration import moves
from headworks.control.aeration.loop import CONTROLLERS
from headworks.control.loop import Status
from headworks.control.qp import Solution
from support.loops import Rig, kind_of, scores_of

each_controller = pytest.mark.parametrize("controller", CONTROLLERS)


def rig(*overrides):
    return Rig(kind_of("aeration", "scan_s=60", "simulator.daily_swing=0", *overrides))


def oxygen(rig, hours, **how):
    return np.array([(rig.scan(**how), rig.plant.state[1])[1] for _ in range(round(60 * hours))])


@each_controller
def test_it_settles_at_2_1_4_and_1_without_offset_also_after_load_steps(controller):
    scores = scores_of(kind_of("aeration", "scan_s=60"), controller=controller)
    assert scores["offset_mg_l"] < 0.015
    assert 0.75 < scores["oxygen_min_mg_l"] < 1 and 4 < scores["oxygen_max_mg_l"] < 4.3
    assert scores["fallback_percent"] == 0


@each_controller
@pytest.mark.parametrize("error", ["load=0.3", "load=3", "transfer=0.5", "transfer=2"])
def test_a_wrong_model_leaves_no_offset(controller, error):
    kind = kind_of("aeration", "scan_s=60", f"simulator.{error}", "steps.setpoints_mg_l=[3]", "steps.load_step=0.2")
    assert scores_of(kind, controller=controller, days=0.25)["offset_mg_l"] < 0.03


def test_a_plant_a_thousand_times_larger_behaves_the_same():
    small, large = (
        scores_of(kind_of("aeration", "scan_s=60", f"air.max_m3h={3.4 * k}", f"reactor.air_scale_m3h={1.386 * k}"))
        for k in (1, 1000)
    )
    assert large["error_mg_l"] == pytest.approx(small["error_mg_l"], rel=1e-6)
    assert large["air_m3"] == pytest.approx(1000 * small["air_m3"], rel=1e-6)


@each_controller
def test_recovery_from_a_saturated_valve_does_not_depend_on_how_long_it_lasted(controller):
    recoveries = []
    for hours in (2, 8):
        r = rig(f"controller={controller}", "simulator.noise_mg_l=0")
        r.loop.adjust({"setpoint_mg_l": 5.0, "max_air_m3h": 0.15})
        assert max(command["air_command"] for command in r.run(hours)) == pytest.approx(0.15)
        assert r.point("AirAtLimit").read() and "limit" in r.loop.reason
        r.loop.adjust({"setpoint_mg_l": 2.0})
        assert r.scan()["air_command"] < 0.145
        recoveries.append(oxygen(r, 1))
    assert recoveries[0] == pytest.approx(recoveries[1], abs=0.03)
    assert recoveries[1].min() > 1.8 and recoveries[1][-1] == pytest.approx(2, abs=0.03)


@each_controller
def test_a_stuck_valve_winds_nothing_up(controller):
    r = rig(f"controller={controller}")
    r.run(0.2)
    r.plant.disturb("StuckValve")
    r.loop.adjust({"setpoint_mg_l": 4.0})
    assert max(command["air_command"] for command in r.run(0.95)) < 0.4
    after = oxygen(r, 1.5)
    assert after.max() < 4.6 and after[-1] == pytest.approx(4, abs=0.05)


@pytest.mark.parametrize("controller", ["gpc", "gpc-free", "epsac"])
def test_a_failed_solve_falls_back_to_the_pi_and_recovers(controller, monkeypatch):
    r = rig(f"controller={controller}")
    before = r.run(0.2)[-1]["air_command"]
    with monkeypatch.context() as patch:
        patch.setattr(moves, "solve", lambda qp: Solution(np.full(len(qp.gradient), np.nan), 0.0, "the solver cycled"))
        assert r.scan()["air_command"] == pytest.approx(before, abs=0.01)
        assert (r.loop.status, r.loop.algorithm, r.point("PlannedOxygen").read()) == (Status.FALLBACK, "pi", ())
        assert "the solver cycled" in r.loop.reason
        r.loop.adjust({"setpoint_mg_l": 3.0})
        assert oxygen(r, 1.5)[-1] == pytest.approx(3, abs=0.05)
    r.scan()
    assert (r.loop.status, r.loop.algorithm) == (Status.NORMAL, controller)


def test_changing_the_controller_at_rest_moves_nothing():
    r = rig("simulator.noise_mg_l=0", "simulator.load=1.5")
    at_rest = r.run(1)[-1]["air_command"]
    for number in (3, 2, 1, 0):
        r.point("ControllerChoice").write(number)
        assert [c["air_command"] for c in r.run(0.1)] == pytest.approx([at_rest] * 6, rel=0.01)


def test_the_plan_comes_true_and_the_uptake_is_the_plants():
    r = rig("controller=epsac", "simulator.noise_mg_l=0", "simulator.load=1.5")
    r.run(1)
    # At rest, all the oxygen that is transferred and does not flow out is taken up.
    true_uptake = r.kind.reactor.kla_per_h(r.plant.air_m3h) * (8.68 - 2) - 0.375 * 2
    assert r.point("OxygenUptake").read() == pytest.approx(true_uptake, rel=0.02)
    r.loop.adjust({"setpoint_mg_l": 2.5})
    r.scan()
    planned = r.point("PlannedOxygen").read()
    assert r.point("PlanTimes").read() == tuple(range(60, 1260, 60))
    assert oxygen(r, 19 / 60) == pytest.approx(planned[1:], abs=0.15)
