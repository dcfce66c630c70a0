"""Roughness against time outside the band, for a range of tunings of the MPC and of the PI."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from headworks.control.errors import InputError
from headworks.control.level.feedback import skogestad
from headworks.control.pi import Gains
from headworks.plant_sim.level.compare import DAY_S, METHOD, compliant, notes, rounded, span, unscored
from headworks.plant_sim.level.run import Case, Run, charts, run
from headworks.plant_sim.level.scores import HEADINGS
from headworks.plant_sim.parallel import run_all
from headworks.plant_sim.study import Chart, Progress, Study, Trace

DEFAULT_DAYS = 21.0
"""Of a longer log, since a dozen runs are made."""

ALLOWED_PERCENT = 1.0
"""Of the time outside the band. Where storms make that impossible, it counts from the least that was reached."""

_SMOOTHNESS = (0.25, 0.5, 1.0, 2.0, 4.0)
_PI_RUNS = 6
_WORTH_A_CHANGE = 0.98


class _Try(NamedTuple):
    knob: float
    """The MPC's smoothness, or the PI's closed-loop time in seconds."""
    run: Run

    @property
    def roughness_lps(self) -> float:
        return self.run.scores["roughness_lps"] or 0.0

    @property
    def outside_percent(self) -> float:
        return self.run.scores["outside_band_percent"] or 0.0

    def __str__(self) -> str:
        return (
            f"roughness {rounded(self.roughness_lps):g} L/s, {self.outside_percent:.1f}% of the time outside the band"
        )


def tune(case: Case, progress: Progress) -> tuple[Study, dict[str, Any]]:
    if case.days * DAY_S < 3600:
        raise InputError("Tuning for roughness takes an hour of inflow or more, and is best on two weeks (see --days).")
    case = compliant(case)
    settings = sorted({*_SMOOTHNESS, case.tuning.smoothness})
    done, total = len(settings), len(settings) + _PI_RUNS

    def attempt_pi(closed_loop_s: float) -> _Try:
        nonlocal done
        gains = _gains(case, closed_loop_s)
        tuned = case.tuned(controller="pi", pi_gain=gains.gain, pi_integral_s=gains.integral_s)
        result = run(tuned, lambda part: progress((done + part) / total))
        done += 1
        return _Try(closed_loop_s, result)

    runs = [partial(run, case.tuned(controller="mpc", smoothness=smoothness)) for smoothness in settings]
    mpcs = list(map(_Try, settings, run_all(runs, lambda part: progress(part * done / total))))
    least_percent = min(one.outside_percent for one in mpcs)
    allowed_percent = ALLOWED_PERCENT + (least_percent if least_percent > ALLOWED_PERCENT else 0)
    pis = _search_pi(case, mpcs[0].run, attempt_pi, allowed_percent)
    mpc, pi = _best(mpcs, allowed_percent), _best(pis, allowed_percent)
    present = mpcs[settings.index(case.tuning.smoothness)]
    # A gain this small is noise from one stretch of log.
    if present.outside_percent <= allowed_percent and mpc.roughness_lps > _WORTH_A_CHANGE * present.roughness_lps:
        mpc = present
    pi_wins = pi.outside_percent <= allowed_percent and pi.roughness_lps < _WORTH_A_CHANGE * mpc.roughness_lps
    gains = _gains(case, pi.knob)
    recommended = {
        "compliant": {"controller": "pi" if pi_wins else "mpc", "smoothness": mpc.knob},
        "pi": {"gain": gains.gain, "integral_s": gains.integral_s},
    }
    summary = list(_findings(case, mpc, pi, pi_wins, allowed_percent))
    return _study(case, mpcs, pis, {"mpc": mpc.run, "pi": pi.run}, summary), recommended


def _area_m2(case: Case) -> float:
    return case.design.basin.mean_area(case.tuning.low_m, case.tuning.high_m)


def _gains(case: Case, closed_loop_s: float) -> Gains:
    """Rounded before they are tried, so that the printed settings are the ones that were scored."""
    gains = skogestad(_area_m2(case), closed_loop_s, case.design.delay_s)
    return Gains(rounded(gains.gain, 4), rounded(gains.integral_s, 4))


def _search_pi(case: Case, seen: Run, attempt: Callable[[float], _Try], allowed_percent: float) -> list[_Try]:
    """Bracket and bisect the slowest PI that holds the band, from the time that a usual swing takes to fill it."""
    design, tuning = case.design, case.tuning
    half_band_l = 500 * _area_m2(case) * (tuning.high_m - tuning.low_m)
    fastest_s, slowest_s = 2 * (design.delay_s + design.pi_filter_s + design.scan_s), 4 * DAY_S
    wanted_s = half_band_l / max(float(np.std(seen.inflow_lps)), 1e-9)
    holds_s, fails_s = 0.0, math.inf
    tries: dict[float, _Try] = {}
    for _ in range(_PI_RUNS):
        closed_loop_s = rounded(min(max(wanted_s, fastest_s), slowest_s), 2)
        if closed_loop_s in tries:
            break
        tries[closed_loop_s] = attempt(closed_loop_s)
        if tries[closed_loop_s].outside_percent <= allowed_percent:
            holds_s = closed_loop_s
        else:
            fails_s = closed_loop_s
        wanted_s = 3 * holds_s if fails_s == math.inf else math.sqrt(holds_s * fails_s) or fails_s / 3
    return [tries[closed_loop_s] for closed_loop_s in sorted(tries)]


def _best(tries: list[_Try], allowed_percent: float) -> _Try:
    """The smoothest that holds the band, or else the one that comes nearest."""
    return min(tries, key=lambda one: (max(one.outside_percent, allowed_percent), one.roughness_lps))


def _findings(case: Case, mpc: _Try, pi: _Try, pi_wins: bool, allowed_percent: float) -> Iterator[str]:
    design, tuning = case.design, case.tuning
    gains = _gains(case, pi.knob)
    choices = [
        f"mpc with smoothness {mpc.knob:g}: {mpc}.",
        f"pi with gain {gains.gain:g} (L/s)/m and integral time {gains.integral_s:g} s: {pi}.",
    ]
    yield f"Recommended: {choices[pi_wins]}"
    yield f"The best of the other kind is {choices[not pi_wins]}"
    yield f"The choice is the smoothest tuning that is outside the band at most {allowed_percent:.1f}% of the time."
    yield (
        f"Skogestad: gain = A / (Tc + delay) and integral time = 2 (Tc + delay), with a delay of {design.delay_s:g} s, "
        f"the band's mean A = {rounded(_area_m2(case), 4):g} m² and Tc = {pi.knob:g} s."
    )
    stiff_m2 = design.basin.area(tuning.stiff_setpoint_m)
    stiff_s = max(tuning.stiff_integral_s / 2 - design.delay_s, design.delay_s)
    stiff = skogestad(stiff_m2, stiff_s, design.delay_s)
    yield (
        f"For Stiff, with A = {rounded(stiff_m2, 4):g} m² and Tc = {stiff_s:g} s, it gives "
        f"{rounded(stiff.gain, 4):g} (L/s)/m and {stiff.integral_s:g} s. That is not tried here; the loop has "
        f"{rounded(tuning.stiff_gain, 4):g} and {tuning.stiff_integral_s:g}."
    )


def _study(case: Case, mpcs: list[_Try], pis: list[_Try], best: dict[str, Run], summary: list[str]) -> Study:
    scores = {f"mpc, smoothness {one.knob:g}": one.run.scores for one in mpcs}
    for one in pis:
        gains = _gains(case, one.knob)
        scores[f"pi, Tc {one.knob:g} s, gain {gains.gain:g}, Ti {gains.integral_s:g} s"] = one.run.scores
    curves = [
        Trace(name, [one.outside_percent for one in tries], [one.roughness_lps for one in tries])
        for name, tries in (("mpc", mpcs), ("pi", pis))
    ]
    traces = [*curves, *(replace(curve, points=True) for curve in curves)]
    plots = [Chart("Roughness of each tuning", "L/s", traces, x_label="Time outside the band, %"), *charts(case, best)]
    title = f"Tunings tried on {span(case)}"
    return Study(title, HEADINGS, scores, plots, notes(case), summary, METHOD, unscored(case))
