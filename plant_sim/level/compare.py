"""Every level controller on one inflow, beside the plant's own pumping and the best that any could do."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from headworks.control.level.design import Mode
from headworks.control.level.history import SLOT_S
from headworks.control.level.signals import UPSTREAM_FLOW
from headworks.control.level.tuning import CONTROLLERS
from headworks.control.qp import Array
from headworks.control.regulator import DAY_S
from headworks.plant_sim.level.best_pi import PiSettings, TunedPi, best_pi
from headworks.plant_sim.level.lab_tank import LabTank
from headworks.plant_sim.level.references import foreseen, logged
from headworks.plant_sim.level.run import Case, Run, charts, run
from headworks.plant_sim.level.scores import headings, rounded
from headworks.plant_sim.level.verdicts import against_pi, beside, qualified
from headworks.plant_sim.logs.series import duration
from headworks.plant_sim.parallel import run_all
from headworks.plant_sim.study import Progress, Scores, Study

DEFAULT_DAYS = 120.0
"""Of a longer log, so that a report comes within minutes."""

_BRIEF, _BRIEF_MEANS = "brief_roughness_lps", 20

BEST_PI, LOGGED, INFLOW, FORESIGHT = "pi-best", "logged", "inflow", "foresight"
METHOD = (
    "Roughness is the root mean square change between consecutive 20-minute means of the pump flow. Lower is smoother.",
    "Runs longer than four days are scored without their first two, in which the controllers settle and learn.",
    "Each controller is the code that runs the plant. It sees noisy measurements, and of the future only the "
    "forecasts of rain and prices, if there are any.",
)
_ROWS = (
    "mpc forecasts the inflow from the daily pattern that it learns. mpc-short and pi are Haugen's controllers, and "
    "mpc-preview and pi-scheduled are Zhang's.",
    "pi-best is pi with the smoothest of a thousand tunings that is outside the band no more than mpc. It is chosen "
    "with hindsight, on the very days that are scored.",
    "foresight is the least roughness of any pumping that knows all future inflow and is in the band every 20 minutes, "
    "with no limit on the pumps. A controller can be smoother only by leaving the band.",
    "inflow is the roughness of pumping the sewage just as it arrives, and logged is what the plant's own pumps did.",
)


def compliant(case: Case) -> Case:
    return replace(case.tuned(mode=Mode.COMPLIANT), hold_mode=True)


def compare(case: Case, progress: Progress) -> Study:
    case = compliant(case)
    results = run_all(
        [partial(run, case.tuned(controller=name)) for name in CONTROLLERS], lambda part: progress(0.6 * part)
    )
    runs = dict(zip(CONTROLLERS, results, strict=True))
    best = None
    if runs["mpc"].scores["roughness_lps"] is not None:
        configured = TunedPi(PiSettings.of(case), runs["pi"])
        best = best_pi(case, runs["mpc"].outside_percent, lambda part: progress(0.6 + 0.4 * part), [configured])
        settings = {f"pi_{key}": value for key, value in best.settings._asdict().items()}
        runs[BEST_PI] = best.run._replace(scores=best.run.scores | settings)
    runs |= {name: result for name, result in ((LOGGED, logged(case)), (FORESIGHT, foreseen(case))) if result}
    scores: dict[str, Scores] = {name: result.scores for name, result in runs.items()}
    scores[INFLOW] = {"roughness_lps": runs["mpc"].scores["inflow_roughness_lps"]}
    # At first the charts show the default beside what it would replace; more lines would hide both.
    first = ("mpc", next(name for name in (LOGGED, BEST_PI, "pi") if name in runs))
    plots = [
        replace(chart, traces=[replace(line, shown=line.reference or line.name in first) for line in chart.traces])
        for chart in charts(case, {name: runs[name] for name in (*first, *runs)})
    ]
    title = f"Level controllers compared over {span(case)}"
    columns, remarks = headings(scores["mpc"]), notes(case)
    if best is None:
        columns, scores, summary = _in_brief(case, runs)
    else:
        summary = qualified(case, runs["mpc"], _verdicts(case, runs, best))
        if FORESIGHT in runs:
            limit_lps = rounded(round(runs[FORESIGHT].roughness_lps, 6))  # the solver leaves a trace of a zero
            summary.append(f"Even knowing the future, no pumping in the band gets below {limit_lps:g} L/s.")
    if UPSTREAM_FLOW not in case.inflow.flows(np.array([case.inflow.start_s])):
        remarks.append("There is no upstream meter, so mpc-preview has nothing to see ahead with.")
    return Study(title, columns, scores, plots, remarks, summary, (*METHOD, *_ROWS), unscored(case))


def unscored(case: Case) -> tuple[float, float] | None:
    return (case.inflow.start_s, case.inflow.start_s + case.skip_s) if case.skip_s else None


def span(case: Case) -> str:
    return f"{duration(case.days * DAY_S)} of {'logged' if case.log else 'generated'} inflow"


def notes(case: Case) -> list[str]:
    """What a reader must know to trust the scores."""
    design, tuning, truth = case.design, case.tuning, case.truth
    band_m3 = design.basin.volume(tuning.high_m) - design.basin.volume(tuning.low_m)
    found = [
        f"The band, {tuning.low_m:g} to {tuning.high_m:g} m, holds {rounded(band_m3, 4):g} m³. The pumps give up to "
        f"{design.max_lps:g} L/s, {design.delay_s:g} s after their command."
    ]
    # The rig's pumps lag instead, and the design's delay stands for that.
    usual_delay_s = 0.0 if case.plant_class is LabTank else design.delay_s
    errors = {
        f"{truth.area_factor:g} times the area": truth.area_factor != 1,
        f"{truth.pump_gain:g} times the commanded flow": truth.pump_gain != 1,
        f"a pump delay of {truth.pump_delay_s:g} s": truth.pump_delay_s != usual_delay_s,
        f"a washwater lead of {truth.washwater_lead_s:g} s": truth.washwater_lead_s != design.washwater_lead_s,
    }
    if any(errors.values()):
        found.append(f"Unknown to the controllers, the plant has {', '.join(e for e in errors if errors[e])}.")
    if case.log:
        left_out_s = case.log.times_s[-1] - case.log.times_s[0] - case.days * DAY_S + case.log.left_out_s
        if left_out_s > 0.02 * case.days * DAY_S:
            replayed, left_out = duration(case.days * DAY_S), duration(left_out_s)
            found.append(f"This is the first {replayed} of the log, which goes on for {left_out} (see --days).")
        if _forecast_is_the_rain(case):
            found.append("The rain forecast equals the rain that fell. No real one does, so mpc's scores are a bound.")
        if case.log.inflow_lps is None:
            found.append("The inflow is reconstructed from the logged level and pump flow.")
        found += case.log.remarks
    return found


def _forecast_is_the_rain(case: Case) -> bool:
    log = case.log
    if not (log and log.rain_mm_per_h and log.rain_forecast_mm_per_h):
        return False
    edges_s = case.inflow.start_s + np.arange(0, case.days * DAY_S + SLOT_S, SLOT_S)
    fallen, told = log.rain_mm_per_h.means(edges_s), log.rain_forecast_mm_per_h.means(edges_s)
    both = ~np.isnan(fallen + told)
    return bool(abs(fallen - told)[both].sum() < 0.01 * fallen[both].sum())  # but for rounding


def _in_brief(case: Case, runs: Mapping[str, Run]) -> tuple[dict[str, str], dict[str, Scores], list[str]]:
    """The table and findings of a run of minutes, as on a laboratory tank: its roughness is of shorter means."""
    ran = runs["mpc"]
    means = min(_BRIEF_MEANS, len(ran.times_s))
    mean_s = case.days * DAY_S / means

    def brief(times_s: Array, flow_lps: Array) -> Scores:
        parts = np.array_split(np.interp(ran.times_s, times_s, flow_lps), means)
        changes = np.diff([part.mean() for part in parts])
        return {_BRIEF: float(np.sqrt(np.mean(changes**2))) if changes.size else None}

    scores: dict[str, Scores] = {name: {**one.scores, **brief(one.times_s, one.pump_lps)} for name, one in runs.items()}
    scores[INFLOW] = {"roughness_lps": None, **brief(ran.times_s, ran.inflow_lps)}
    columns = {_BRIEF: f"Roughness over {duration(mean_s)}, L/s"}
    columns |= {key: heading for key, heading in headings(ran.scores).items() if key != "roughness_lps"}
    finding = f"The run is too short for 20-minute means, so the roughness is that of means over {duration(mean_s)}."
    return columns, scores, [finding]


def _verdicts(case: Case, runs: Mapping[str, Run], best: TunedPi) -> Iterator[str]:
    mpc = runs["mpc"]
    yield (
        f"mpc pumps with a roughness of {rounded(mpc.roughness_lps):g} L/s, and the level is outside the band "
        f"{mpc.outside_percent:.1f}% of the time"
    )
    yield against_pi(case, mpc, best)
    for name, words in ((LOGGED, "the plant's own pumping"), ("pi", "pi")):
        if name in runs and runs[name].roughness_lps:
            outside = runs[name].scores.get("outside_band_percent")
            band = "" if outside is None else f", {outside:.1f}% outside the band"
            rough_lps = runs[name].roughness_lps
            yield f"mpc is {beside(mpc.roughness_lps, rough_lps)} {words} ({rounded(rough_lps):g} L/s{band})"
    if inflow_lps := mpc.scores["inflow_roughness_lps"]:
        yield f"mpc is {beside(mpc.roughness_lps, inflow_lps)} the inflow ({rounded(inflow_lps):g} L/s)"
    for name in CONTROLLERS:
        if runs[name].roughness_lps < mpc.roughness_lps and runs[name].outside_percent <= mpc.outside_percent:
            yield f"On this inflow {name} is smoother than mpc, with no more time outside the band"
