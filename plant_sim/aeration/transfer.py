"""Re-aeration tests as a table and plots, and the transfer curve across their air flows."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from headworks.plant_sim.aeration.kla import Estimate, transfer_curve
from headworks.plant_sim.aeration.reaeration import Test
from headworks.plant_sim.study import Chart, Scores, Study, Trace

_HEADINGS = {"kla_per_h": "KLa, 1/h", "margin_per_h": "95 % interval, ±", "verdict": "Verdict"}


class Curve(NamedTuple):
    """``KLa = a (1 - exp(-QA/b))``, and the points that it was fitted to."""

    a: Estimate
    b: Estimate
    saturation_mg_l: float | None
    air_m3h: Sequence[float]
    kla_per_h: Sequence[float]


def fit_curve(tests: Sequence[Test], air_m3h: Sequence[float]) -> tuple[Curve | None, list[str]]:
    """The curve through the tests that gave a KLa, and any warnings."""
    points = [(air, test.kla.value) for air, test in zip(air_m3h, tests, strict=True) if test.kla]
    if len({air for air, _ in points}) < 2:
        return None, ["The transfer curve needs a KLa at two air flows at least, and better at four."]
    flows, klas = zip(*points, strict=True)
    a, b = transfer_curve(np.array(flows), np.array(klas))
    warnings = []
    if len(points) == 2:
        warnings.append("Two tests fix the transfer curve with nothing to spare, so it has no confidence interval.")
    if b.value > 3 * max(flows) or b.value < min(flows) / 4 or (len(points) > 2 and not b.margin < b.value):
        warnings.append(
            "These air flows cannot tell both constants of the transfer curve: use it only from "
            f"{min(flows):g} to {max(flows):g} m³/h, or test over a wider range."
        )
    saturations = [test.saturation.value for test in tests if test.saturation]
    return Curve(a, b, float(np.mean(saturations)) if saturations else None, flows, klas), warnings


def _interval(estimate: Estimate | None) -> list[float] | None:
    if estimate is None or not math.isfinite(estimate.margin):
        return None
    return [estimate.value - estimate.margin, estimate.value + estimate.margin]


def _test_data(test: Test) -> dict[str, Any]:
    """A number that the curve does not support is null."""
    methods = {}
    for name, estimate in test.methods.items():
        sound = None if name in test.doubts else estimate
        methods[name] = {
            "kla_per_h": sound and sound.value,
            "kla_interval_per_h": _interval(sound),
            "doubt": test.doubts.get(name),
        }
    return {
        "kla_per_h": test.kla and test.kla.value,
        "kla_interval_per_h": _interval(test.kla),
        "saturation_mg_l": test.saturation and test.saturation.value,
        "saturation_interval_mg_l": _interval(test.saturation),
        "respiration_mg_l_h": test.respiration_mg_l_h,
        "from_s": float(test.seconds[test.used][0]),
        "to_s": float(test.seconds[test.used][-1]),
        "methods": methods,
        "warnings": test.warnings,
    }


def as_data(tests: Mapping[str, Test], curve: Curve | None, warnings: Sequence[str]) -> dict[str, Any]:
    """The JSON of one test, or of several and their curve."""
    each = {name: _test_data(test) for name, test in tests.items()}
    if len(each) == 1:
        return each.popitem()[1]
    return {
        "tests": each,
        "kla_max_per_h": curve and curve.a.value,
        "kla_max_interval_per_h": curve and _interval(curve.a),
        "air_scale_m3h": curve and curve.b.value,
        "air_scale_interval_m3h": curve and _interval(curve.b),
        "saturation_mg_l": curve and curve.saturation_mg_l,
        "warnings": [f"{name}: {text}" for name, test in tests.items() for text in test.warnings] + list(warnings),
    }


def curve_toml(curve: Curve) -> list[str]:
    lines = ["[loops.Aeration.reactor]"]
    for key, (value, margin) in (("kla_max_per_h", curve.a), ("air_scale_m3h", curve.b)):
        lines.append(f"{key} = {value:.5g}" + (f"  # ± {margin:.2g}" if math.isfinite(margin) else ""))
    return lines + ([f"saturation_mg_l = {curve.saturation_mg_l:.3g}"] if curve.saturation_mg_l else [])


def _verdict(test: Test) -> str:
    used = test.seconds[test.used]
    parts = [
        f"KLa is {test.kla.value:.2f} ± {max(test.kla.margin, 0.01):.2f} per hour" if test.kla else "KLa is unknown"
    ]
    if test.saturation is None:
        parts.append("the saturation is unknown")
    else:
        known = f" ± {max(test.saturation.margin, 0.01):.2f} mg/L" if test.saturation.margin else " mg/L as given"
        parts.append(f"the saturation {test.saturation.value:.2f}{known}")
    if test.respiration_mg_l_h:
        parts.append(f"the respiration {test.respiration_mg_l_h:.3g} mg/L per hour")
    return f"{', '.join(parts)} ({len(used)} readings, from {used[0]:.0f} to {used[-1]:.0f} s)."


def _charts(tests: Mapping[str, Test], curve: Curve | None) -> list[Chart]:
    curves, misfits = [], []
    for name, test in tests.items():
        minutes, fitted = (test.seconds[test.used] / 60).tolist(), test.fit.at(test.hours)
        curves += [
            Trace(name, (test.seconds / 60).tolist(), test.oxygen.tolist(), points=True),
            Trace("Least squares", minutes, fitted.tolist(), reference=True),
        ]
        misfits.append(Trace(name, minutes, (test.oxygen[test.used] - fitted).tolist(), points=True))
    charts = [
        Chart("Dissolved oxygen", "mg/L", curves, x_label="Minutes"),
        Chart("Reading less fit", "mg/L", misfits, x_label="Minutes"),
    ]
    if curve:
        air = np.linspace(0, 1.1 * max(curve.air_m3h), 100)
        fitted = -curve.a.value * np.expm1(-air / curve.b.value)
        traces = [
            Trace("Tests", curve.air_m3h, curve.kla_per_h, points=True),
            Trace("Transfer curve", air.tolist(), fitted.tolist(), reference=True),
        ]
        charts.append(Chart("KLa", "1/h", traces, x_label="Air flow, m³/h"))
    return charts


def study(tests: Mapping[str, Test], curve: Curve | None, notes: Sequence[str], warnings: Sequence[str]) -> Study:
    rows: dict[str, Scores] = {}
    summary = []
    for name, test in tests.items():
        prefix = f"{name}: " if len(tests) > 1 else ""
        summary += [prefix + _verdict(test), *(f"{prefix}Warning: {warning}" for warning in test.warnings)]
        for method, estimate in test.methods.items():
            sound = None if method in test.doubts else estimate
            rows[prefix + method.replace("_", " ")] = {
                "kla_per_h": sound and sound.value,
                "margin_per_h": sound and sound.margin,
                "verdict": test.doubts.get(method, "sound"),
            }
    summary += [f"Warning: {warning}" for warning in warnings]
    return Study("Oxygen transfer", _HEADINGS, rows, _charts(tests, curve), notes, summary=summary)
