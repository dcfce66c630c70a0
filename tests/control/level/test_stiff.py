import numpy as np
import pytest

from headworks.control.level.design import Mode
from headworks.control.level.feedback import ScheduledPi, skogestad
from headworks.control.loop import Status
from support.level import Bench, Drawn, case_of

STEADY = Drawn((0, 3000), washwater_lps=400)


def test_skogestad_gives_haugens_gains_and_the_preset_has_them():
    tuning = case_of().tuning
    assert skogestad(2000, 2000, 120) == pytest.approx((943, 4240), abs=0.5)
    assert skogestad(1700, 500, 120) == pytest.approx((2742, 1240), abs=0.5)
    assert (tuning.pi_gain, tuning.pi_integral_s, tuning.stiff_gain, tuning.stiff_integral_s) == (943, 4240, 2742, 1240)


def test_the_gain_schedule_is_table_4_1_of_the_thesis():
    bench = Bench(case_of())
    zones = ScheduledPi(bench.case.design, bench.loop.observer).zones
    assert [zone.gain for zone in zones] == pytest.approx([7.4, 131, 325, 561, 814, 1061.5, 1481.5], rel=0.01)
    assert {zone.integral_s for zone in zones} == {36000}


@pytest.mark.parametrize("lead_s", [300, 360, 420])
def test_feedforward_cuts_the_error_from_washwater_to_under_three_tenths(lead_s):
    def errors_m(feedforward):
        keys = f"stiff.feedforward={feedforward}", f"simulator.washwater_lead_s={lead_s}"
        return Bench(case_of(*keys, mode="stiff", inflow=STEADY)).run(5).level - 1.6

    with_it, without = errors_m("true"), errors_m("false")
    assert np.std(with_it) < 0.3 * np.std(without)
    assert abs(with_it).max() < 0.3 * abs(without).max()


@pytest.mark.parametrize("controller", ["pi", "mpc-short"])
@pytest.mark.parametrize("level_m", [1.8, 2.3, 2.8])
@pytest.mark.parametrize("inflow", [STEADY, None], ids=["steady", "generated"])
def test_entering_reaches_the_setpoint_in_time_without_going_too_low(controller, level_m, inflow):
    levels = Bench(case_of(mode="stiff", controller=controller, start_level_m=level_m, inflow=inflow)).run(3).level
    assert levels[: 75 * 6].min() <= 1.65
    assert levels.min() >= 1.5


def test_entering_while_the_pumps_are_far_above_the_inflow_does_not_undershoot():
    bench = Bench(case_of(mode="manual", inflow=STEADY))
    bench.run(0.1)
    bench.loop.adjust({"manual_lps": 4200.0})
    bench.run(0.4)
    bench.loop.adjust({"mode": Mode.STIFF})
    assert bench.run(2).level.min() >= 1.5


def test_leaving_halfway_down_winds_the_flow_back_first():
    bench = Bench(case_of(mode="stiff", start_level_m=2.8, inflow=STEADY))
    assert bench.run(0.6).command[-1] > 5000
    bench.loop.adjust({"mode": Mode.COMPLIANT})
    assert bench.run(0).mode[0] == Mode.STIFF
    assert "Leaving Stiff" in bench.loop.reason
    after = bench.run(3)
    assert (after.mode[30:] == Mode.COMPLIANT).all()
    assert (after.status == Status.NORMAL).all()
    assert after.level.min() > 1.5
