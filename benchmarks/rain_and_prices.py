"""What a rain forecast and day-ahead prices are worth, beside the same loop without them.

    python benchmarks/rain_and_prices.py [rain|prices|both] [SEEDS]

Rain: the two logs that have a gauge, set up as in smoothness.py. No archived forecast was at hand, so the forecast is
the true rain, which is a bound; that rain spoiled; and the rain of a week before, which is useless. Prices: a tunnel
whose band holds a day's flow, with four weeks of generated inflow and prices.
"""

import sys
from itertools import product

from smoothness import configured, in_parallel, season, with_rain  # first: it sets the path and the threads

# isort: split
import numpy as np

from headworks.control.level.history import SLOT_S, WEEK
from headworks.plant_sim.level.references import cheapest_foreseen
from headworks.plant_sim.level.run import run
from headworks.plant_sim.level.verdicts import saving
from headworks.plant_sim.logs import Held

STRETCHES = (("denmark", (0, 90)), ("denmark", (90, 173)), ("us-sewer-2011", (0, 90)))
HOUR_SLOTS = 3600 // SLOT_S
MISSED = INVENTED = 0.15
THRIFTS = (0, 0.3, 1, 3)
TUNNEL = """[loops.Tunnel]
kind = "level"
scan_s = 100
basin = { area_m2 = 12000, height_m = 12 }
pump = { max_lps = 3000 }
compliant = { low_m = 1.0, high_m = 8.0 }
energy = { discharge_m = 30, efficiency = 0.62 }
simulator = { mean_lps = 1000 }
"""


def spoiled(rain, seed):
    """Each shower is wrong by a factor of about two and by about an hour. Some are missed, and as many invented.

    Three dry hours end a shower.
    """
    random, forecast, wet = np.random.default_rng(seed), np.zeros(len(rain)), np.flatnonzero(rain)
    for shower in np.split(wet, np.flatnonzero(np.diff(wet) > 3 * HOUR_SLOTS) + 1):
        shifts = [round(random.normal(0, HOUR_SLOTS))] * (random.random() > MISSED)
        shifts += [random.integers(len(rain))] * (random.random() < INVENTED)
        for shift in shifts:
            forecast[(shower + shift) % len(rain)] += random.lognormal(0, np.log(2)) * rain[shower]
    return forecast


def rained(name, days, hours, told, seed, progress):
    case = season(name, days, hours)
    gauge, times_s = case.log.rain_mm_per_h, case.log.times_s
    edges_s = SLOT_S * np.arange(times_s[0] // SLOT_S, times_s[-1] // SLOT_S + 2)
    rain = np.nan_to_num(gauge.means(edges_s))
    forecasts = {"true": rain, "spoiled": spoiled(rain, seed), "another week's": np.roll(rain, WEEK)}
    rains = (gauge, Held(edges_s, forecasts[told])) if told in forecasts else (None, None)
    return run(with_rain(case, *rains), progress)


def rain(seeds):
    print("| Log, days, band | Forecast | Roughness, L/s | Over that without rain | Outside, % |\n" + "|---" * 5 + "|")
    kinds = {"none": [0], "true": [0], "spoiled": range(seeds), "another week's": [0]}
    for hours, (name, days) in product((8, 2), STRETCHES):
        cases = [(name, days, hours, told, seed) for told, some in kinds.items() for seed in some]
        runs = in_parallel(rained, cases)
        for told in kinds:
            own = [one for case, one in zip(cases, runs, strict=True) if case[3] == told]
            rough, outside = np.array([(one.roughness_lps, one.outside_percent) for one in own]).T
            cells = spread(rough, ".1f"), spread(rough / runs[0].roughness_lps, ".2f"), spread(outside, ".2f")
            print(f"| {name}, {days[0]} to {days[1]}, {hours} h | {told} | {' | '.join(cells)} |", flush=True)
    print()


def priced(thrift, seed, progress):
    case = configured(TUNNEL, seed=seed, days=28)
    return cheapest_foreseen(case) if thrift is None else run(case.tuned(thrift=thrift), progress)


def prices(seeds):
    print("| Thrift | Saving per m³, % | Roughness, L/s | Outside, % | Overflow, m³ |\n" + "|---" * 5 + "|")
    thrifts = (*THRIFTS, None)
    runs = in_parallel(priced, [(thrift, seed) for thrift in thrifts for seed in range(seeds)])
    for row, thrift in enumerate(thrifts):
        own = runs[row * seeds : (row + 1) * seeds]
        cells = (
            spread([100 * saving(one, plain) for one, plain in zip(own, runs[:seeds], strict=True)], ".1f"),
            spread([one.roughness_lps for one in own], ".1f"),
            spread([one.outside_percent for one in own], ".2f"),
            spread([one.scores.get("overflow_m3", 0) for one in own], ".0f"),
        )
        print(f"| {'perfect foresight' if thrift is None else thrift} | {' | '.join(cells)} |")


def spread(values, form):
    """The mean over the seeds, and their range."""
    mean, least, most = (format(value, form) for value in (np.mean(values), min(values), max(values)))
    return mean if least == most else f"{mean} ({least} to {most})"


def main(part="both", seeds="6"):
    if part != "prices":
        rain(int(seeds))
    if part != "rain":
        prices(int(seeds))


if __name__ == "__main__":
    main(*sys.argv[1:])
