"""Roughness against time outside the band for the MPC and the PI, and against cost where there are prices."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from headworks.control.errors import InputError
from headworks.control.level.feedback import skogestad
from headworks.control.regulator import DAY_S
from headworks.plant_sim.level.best_pi import PiSettings, TunedPi, best_pi
from headworks.plant_sim.level.compare import BEST_PI, METHOD, compliant, notes, span, unscored
from headworks.plant_sim.level.references import cheapest_foreseen
from headworks.plant_sim.level.run import Case, Run, charts, run
from headworks.plant_sim.level.scores import headings, rounded
from headworks.plant_sim.level.verdicts import against_pi, qualified, saving, spills_more
from headworks.plant_sim.parallel import run_all
from headworks.plant_sim.study import Chart, Progress, Scores, Study, Trace

DEFAULT_DAYS = 21.0
"""Of a longer log, since a dozen runs are made."""

ALLOWED_PERCENT = 1.0
"""Of the time outside the band. Where storms make that impossible, it counts from the least that was reached."""

_SMOOTHNESS = (0.25, 0.5, 1.0, 2.0, 4.0)
_THRIFT = (0.0, 0.3, 1.0, 3.0)
_WORTH_A_CHANGE = 0.98
_CHEAPEST = "cheapest"


def tune(case: Case, progress: Progress) -> tuple[Study, dict[str, Any]]:
    if case.days * DAY_S < 3600:
        raise InputError("Tuning for roughness takes an hour of inflow or more, and is best on two weeks (see --days).")
    case = compliant(case).tuned(controller="mpc")
    settings = sorted({*_SMOOTHNESS, case.tuning.smoothness})
    cases = [case.tuned(controller="pi"), *(case.tuned(smoothness=smoothness) for smoothness in settings)]
    first, *others = run_all([partial(run, one) for one in cases], lambda part: progress(0.5 * part))
    configured = TunedPi(PiSettings.of(case), first)
    mpcs = dict(zip(settings, others, strict=True))
    least_percent = min(one.outside_percent for one in others)
    allowed_percent = ALLOWED_PERCENT + (least_percent if least_percent > ALLOWED_PERCENT else 0)
    smoothness = _chosen(mpcs, case.tuning.smoothness, allowed_percent)
    case, mpc = case.tuned(smoothness=smoothness), mpcs[smoothness]
    pi = best_pi(case, allowed_percent, lambda part: progress(0.5 + 0.3 * part), [configured])
    priced = mpc.cost_per_m3 is not None
    pi_wins = (
        pi.run.outside_percent <= allowed_percent
        and pi.run.roughness_lps < _WORTH_A_CHANGE * mpc.roughness_lps
        and not spills_more(pi.run, mpc)
        and not (priced and case.tuning.thrift)  # which asks for roughness in return for a saving
    )
    recommended = {
        "compliant": {"controller": "pi" if pi_wins else "mpc", "smoothness": smoothness},
        "pi": pi.settings._asdict(),
    }

    scores: dict[str, Scores] = {f"mpc, smoothness {setting:g}": one.scores for setting, one in mpcs.items()}
    for name, (tried, result) in (("pi", configured), (BEST_PI, pi)):
        scores[f"{name}, gain {tried.gain:g}, Ti {tried.integral_s:g} s"] = result.scores
    choices = [f"mpc with smoothness {smoothness:g}: {_scored(mpc)}", f"pi with {pi.settings}: {_scored(pi.run)}"]
    verdicts = [
        f"Recommended: {choices[pi_wins]}",
        f"The best of the other kind is {choices[not pi_wins]}",
        against_pi(case, mpc, pi, allowed_percent),
    ]
    plots = [_trade_off({"mpc": others, "pi": [first], BEST_PI: [pi.run]})]
    if priced:
        thrifts = _thrifts(case, mpc, lambda part: progress(0.8 + 0.2 * part))
        cheapest = cheapest_foreseen(case)
        scores |= {f"mpc, thrift {thrift:g}": one.scores for thrift, one in thrifts.items()}
        scores |= {_CHEAPEST: cheapest.scores} if cheapest else {}
        verdicts += _savings(thrifts, cheapest)
        plots.append(_costs(thrifts, cheapest))
    summary = [*qualified(case, mpc, verdicts), *_rules(case, allowed_percent)]
    plots += charts(case, {"mpc": mpc, BEST_PI: pi.run})
    title = f"Tunings tried on {span(case)}"
    return Study(title, headings(mpc.scores), scores, plots, notes(case), summary, METHOD, unscored(case)), recommended


def _chosen(mpcs: Mapping[float, Run], present: float, allowed_percent: float) -> float:
    best = min(mpcs, key=lambda smoothness: mpcs[smoothness].rank(allowed_percent))
    # A gain this small is noise from one stretch of log.
    slight = mpcs[best].roughness_lps >= _WORTH_A_CHANGE * mpcs[present].roughness_lps
    return present if slight and mpcs[present].outside_percent <= allowed_percent else best


def _scored(result: Run) -> str:
    roughness_lps = rounded(result.roughness_lps)
    return f"roughness {roughness_lps:g} L/s, {result.outside_percent:.1f}% of the time outside the band"


def _rules(case: Case, allowed_percent: float) -> Iterator[str]:
    design, tuning = case.design, case.tuning
    yield (
        f"The choice is the smoothest tuning that is outside the band at most {allowed_percent:.1f}% of the time. "
        "The PI's is fitted to these very days, so try it on others before relying on it."
    )
    stiff_m2 = design.basin.area(tuning.stiff_setpoint_m)
    stiff_s = max(tuning.stiff_integral_s / 2 - design.delay_s, design.delay_s, design.scan_s)
    stiff = skogestad(stiff_m2, stiff_s, design.delay_s)
    yield (
        f"For Stiff, with A = {rounded(stiff_m2, 4):g} m² and Tc = {stiff_s:g} s, Skogestad's rule gives "
        f"{rounded(stiff.gain, 4):g} (L/s)/m and {stiff.integral_s:g} s. That is not tried here; the loop has "
        f"{rounded(tuning.stiff_gain, 4):g} and {tuning.stiff_integral_s:g}."
    )


def _trade_off(runs: Mapping[str, list[Run]]) -> Chart:
    curves = [
        Trace(name, [one.outside_percent for one in tries], [one.roughness_lps for one in tries], points=True)
        for name, tries in runs.items()
    ]
    traces = [replace(curves[0], points=False), *curves]
    return Chart("Roughness of each tuning", "L/s", traces, x_label="Time outside the band, %")


def _thrifts(case: Case, present: Run, progress: Progress) -> dict[float, Run]:
    settings = [thrift for thrift in _THRIFT if thrift != case.tuning.thrift]
    results = run_all([partial(run, case.tuned(thrift=thrift)) for thrift in settings], progress)
    runs = dict(zip(settings, results, strict=True)) | {case.tuning.thrift: present}
    return {thrift: runs[thrift] for thrift in sorted(runs)}


def _savings(thrifts: Mapping[float, Run], cheapest: Run | None) -> Iterator[str]:
    plain = thrifts[0]

    def pays(result: Run) -> str:
        if (saved := saving(result, plain)) is None:
            return f"pays {result.cost_per_m3 or 0:.3g} for each m³, against {plain.cost_per_m3 or 0:.3g} with thrift 0"
        return f"pays {abs(saved):.1%} {'less' if saved >= 0 else 'more'} for each m³ than thrift 0"

    for thrift, result in thrifts.items():
        if thrift:
            yield f"Thrift {thrift:g} {pays(result)}: {_scored(result)}"
    if cheapest:
        yield f"Knowing all inflow and prices, the cheapest pumping in the band {pays(cheapest)}"
    else:
        yield "No pumping keeps the band on this inflow, so there is no cheapest one to compare with"


def _costs(thrifts: Mapping[float, Run], cheapest: Run | None) -> Chart:
    def points(name: str, runs: list[Run]) -> Trace:
        return Trace(name, [one.roughness_lps for one in runs], [one.cost_per_m3 or 0.0 for one in runs], points=True)

    mpc = points("mpc", list(thrifts.values()))
    traces = [replace(mpc, points=False), mpc, *([points(_CHEAPEST, [cheapest])] if cheapest else [])]
    return Chart("Cost of each thrift", "per m³", traces, x_label="Roughness, L/s")
