from dataclasses import replace

import numpy as np
import pytest

from headworks.control.level.runoff import Runoff
from headworks.plant_sim.level.inflow import Logged
from headworks.plant_sim.level.run import run
from headworks.plant_sim.logs import FlowLog, Held
from support.level import DAY, HOUR, MONDAY, Bench, Drawn, case_of

PLANT = """[loops.Basin]
kind = "level"
scan_s = 300
basin = { area_m2 = 7000, height_m = 8 }
pump = { max_lps = 6000 }
compliant = { low_m = 1, high_m = 5 }
energy = { discharge_m = 30, efficiency = 0.62 }
"""
SLOTS = 20 * 96
EDGES_S = MONDAY + 900.0 * np.arange(SLOTS + 1)
RANDOM = np.random.default_rng(0)
RAIN = np.convolve((RANDOM.random(SLOTS) < 0.006) * RANDOM.uniform(1, 4, SLOTS), np.ones(8))[:SLOTS]
RUNOFF_LPS = np.convolve(RAIN, np.interp(np.arange(30), [0, 5, 29], [0, 80, 0]))[:SLOTS]
RAINS = "rain_mm_per_h", "rain_forecast_mm_per_h"


@pytest.fixture
def plant(tmp_path):
    (tmp_path / "plant.toml").write_text(PLANT)
    return lambda *keys, **more: case_of(*keys, config=tmp_path / "plant.toml", **more)


def logged(case, days=19, inflow_lps=1000 + RUNOFF_LPS, **columns):
    log = FlowLog(EDGES_S[:-1] + 450, inflow_lps, **{name: Held(EDGES_S, values) for name, values in columns.items()})
    return replace(case, inflow=Logged(log, case.design), days=days)


@pytest.mark.parametrize(
    ("forecast", "trust"),
    [(RAIN, 1), (RAIN + np.roll(RAIN, 672), 0.5), (np.roll(RAIN, 672), 0)],
    ids=["true", "half invented", "useless"],
)
def test_the_response_and_the_trust_are_learned(forecast, trust):
    runoff = Runoff().having_seen(RUNOFF_LPS, RAIN, forecast, SLOTS - 400)
    assert runoff.trust == pytest.approx(trust, abs=0.07)
    assert abs(runoff._replace(trust=1).flows_lps(RAIN, RAIN[:0]) - RUNOFF_LPS).max() < 0.15 * RUNOFF_LPS.max()
    assert Runoff.restored(runoff.save()).responses == pytest.approx(runoff.responses)


def test_a_good_forecast_helps_a_useless_one_does_no_harm_and_a_gauge_alone_changes_nothing(plant):
    without, gauge, good, useless = (
        run(logged(plant(), **columns)).scores
        for columns in (
            {},
            {"rain_mm_per_h": RAIN},
            {"rain_mm_per_h": RAIN, "rain_forecast_mm_per_h": RAIN},
            {"rain_mm_per_h": RAIN, "rain_forecast_mm_per_h": np.roll(RAIN, 672)},
        )
    )
    assert gauge == without
    assert good["roughness_lps"] < 0.75 * without["roughness_lps"]
    assert useless["roughness_lps"] < 1.05 * without["roughness_lps"]
    assert good["outside_band_percent"] <= without["outside_band_percent"]


def test_a_storm_that_gauge_and_forecast_miss_is_ridden_as_without_them(plant):
    storm_lps = np.interp(np.arange(SLOTS), 1760 + np.array([0, 4, 20, 32]), [0, 4500, 4500, 0])
    dry = np.arange(SLOTS) < 1600
    inflow_lps, columns = 1000 + dry * RUNOFF_LPS + storm_lps, dict.fromkeys(RAINS, dry * RAIN)
    without, told = (Bench(logged(plant(), 19, inflow_lps, **each)).run(19 * 24) for each in ({}, columns))
    assert told.level[3 * 1760 :].max() < without.level[3 * 1760 :].max() + 0.1
    assert np.abs(np.diff(told.pump[3 * 1760 :])).max() < 1.2 * np.abs(np.diff(without.pump[3 * 1760 :])).max()


def test_a_gauge_that_empties_at_once_is_no_larger_a_storm_than_heavy_rain():
    runoff = Runoff().having_seen(RUNOFF_LPS, RAIN, RAIN, SLOTS - 400)
    tip, heavy = np.zeros((2, 96))
    tip[40], heavy[40:48] = 80, 10
    assert runoff.flows_lps(np.zeros(96), tip).max() < 0.5 * runoff.flows_lps(np.zeros(96), heavy).max()


def test_rain_that_falls_is_expected_to_go_on_as_far_as_the_forecast_is_doubted():
    runoff = Runoff().having_seen(RUNOFF_LPS, RAIN, RAIN, SLOTS - 400)
    fallen = np.append(np.zeros(88), np.full(8, 3.0))
    useless, doubted, trusted = (runoff._replace(trust=t).flows_lps(fallen, np.zeros(96))[96:] for t in (0, 0.5, 1))
    assert not useless.any()
    assert doubted.sum() > 1.15 * trusted.sum() > 0


def test_nothing_over_a_day_ahead_and_no_measurement_ahead_changes_a_command(plant):
    def commands(measured_from, told_from):
        def changed(values, slot):
            return np.where(np.arange(SLOTS) >= slot, values + 2, values)

        columns = {
            "rain_forecast_mm_per_h": changed(RAIN, told_from),
            "price_per_kwh": changed(np.sin(EDGES_S[1:] / 9000), told_from),
        }
        columns |= {
            "inflow_lps": changed(1000 + RUNOFF_LPS, measured_from + 1),
            "rain_mm_per_h": changed(RAIN, measured_from),
        }
        return Bench(logged(plant("energy.thrift=1"), **columns)).run(7 * 24).command

    same, scans = commands(SLOTS, SLOTS), 3 * 480 - 1
    for other in (commands(480, SLOTS), commands(SLOTS, 480 + 96)):
        assert (other[:scans] == same[:scans]).all() and (other != same).any()


def test_energy_is_the_lift_and_cost_follows_a_negative_price(plant):
    case = logged(plant("compliant.setpoint_m=3"), 1, np.full(SLOTS, 1000.0), price_per_kwh=np.full(SLOTS, -0.05))
    scores, bench = run(case).scores, Bench(case)
    assert scores["energy_kwh"] == pytest.approx(9.81 * 27 / 0.62 * 24, rel=0.01)
    assert scores["energy_cost"] == pytest.approx(-0.05 * scores["energy_kwh"])
    bench.run(12)
    assert (bench.loop.today.energy_kwh, bench.loop.today.energy_cost) == pytest.approx((5126, -256), rel=0.02)


def test_thrift_saves_on_a_tunnel_and_keeps_the_band(plant):
    tunnel = "basin.area_m2=22000", "pump.max_lps=2500"
    plain, thrifty = (run(plant(*tunnel, f"energy.thrift={thrift}", days=14)).scores for thrift in (0, 1))
    assert thrifty["energy_cost"] / thrifty["pumped_m3"] < 0.85 * plain["energy_cost"] / plain["pumped_m3"]
    assert thrifty["outside_band_percent"] == thrifty["overflow_m3"] == 0


@pytest.mark.parametrize("told", [(), RAINS], ids=["unannounced", "forecast"])
def test_thrift_leaves_the_room_that_storms_beyond_the_pumps_have_needed(plant, told):
    rain = 5.0 * (np.arange(SLOTS) % (3 * 96) // 24 == 4)  # six hours in every third day, as the dear hours end
    inflow_lps = 1000 + np.convolve(rain, np.full(8, 120))[:SLOTS]
    prices = np.where(np.arange(SLOTS) % 96 < 32, 0.02, 0.1)
    tunnel = "basin.area_m2=18000", "basin.height_m=5.5", "pump.max_lps=3000"
    case = logged(plant(*tunnel), 11, inflow_lps, price_per_kwh=prices, **dict.fromkeys(told, rain))
    plain, thrifty = (run(case.tuned(thrift=thrift)) for thrift in (0, 1))
    assert thrifty.scores["overflow_m3"] <= 1.2 * plain.scores["overflow_m3"]
    assert thrifty.cost_per_m3 < 0.95 * plain.cost_per_m3


def test_thrift_pumps_most_when_it_is_paid_to_and_ends_with_the_prices(plant):
    bench = Bench(plant("energy.thrift=1", inflow=Drawn((0, 1000))))
    hours = np.arange(48)
    bench.loop.forecasts["price"].put(MONDAY, MONDAY + HOUR * hours, np.where(hours % 24 < 6, -0.05, 0.1))
    priced = bench.run(48).pump.reshape(2, 24, -1)
    assert priced[1, :6].mean() > 2 * priced[1, 10:20].mean()
    assert np.ptp(bench.run(4 * DAY / HOUR).pump[-288:]) < 50
