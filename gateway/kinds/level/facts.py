"""What `check` tells of a level loop: the plant as it was understood, and the defaults that follow from it."""

from collections.abc import Iterator, Sequence
from operator import attrgetter

from headworks.control.level.design import Design, FixedMpc
from headworks.control.level.tuning import DECLARED, Default, Tuning
from headworks.gateway.alarms.model import Alarm
from headworks.gateway.kinds.level.sections import Tables
from headworks.plant_sim.logs.series import duration


def _shown(value: float, unit: str) -> str:
    return f"{float(f'{value:.4g}'):.10g} {unit}".rstrip()


def _band_m3(design: Design, tuning: Tuning) -> float:
    return design.basin.volume(tuning.high_m) - design.basin.volume(tuning.low_m)


def _of_mpc(table: str, shape: FixedMpc) -> dict[str, tuple[float, str]]:
    units = {"horizon_s": "s", "blocks": "", "rate_weight": "", "replan_s": "s"}
    return {f"{table}.{key}": (getattr(shape, key), unit) for key, unit in units.items()}


def _of_published(design: Design, tuning: Tuning) -> dict[str, tuple[float, str]]:
    """Only of the controllers that are chosen, or their keys would bury the rest."""
    schedule = {
        f"pi_scheduled.{key}": (getattr(design.schedule, key), "s")
        for key in ("closed_loop_s", "integral_s", "filter_s")
    }
    short = _of_mpc("mpc_short", design.short)
    chosen = {"pi-scheduled": schedule, "mpc-short": short, "mpc-preview": _of_mpc("mpc_preview", design.preview)}
    stiff = {"mpc_short.stiff_rate_weight": (design.short_stiff.rate_weight, "")}
    return chosen.get(tuning.controller, {}) | (short | stiff if tuning.stiff_controller == "mpc-short" else {})


def facts(keys: Tables, design: Design, tuning: Tuning, alarms: Sequence[Alarm]) -> list[tuple[str, str]]:
    volume, by_name = design.basin.volume, {alarm.name: alarm for alarm in alarms}
    whole = _shown(volume(design.overflow_m) - volume(design.intake_m), "m³")
    found = [
        ("Basin", f"{whole} from the intake at {design.intake_m:g} m to the weir at {design.overflow_m:g} m"),
        ("Band", f"{_shown(_band_m3(design, tuning), 'm³')} from {tuning.low_m:g} to {tuning.high_m:g} m"),
        ("Buffer time", f"{duration(design.buffer_s)} at the pumps' {_shown(design.max_lps, 'L/s')}"),
    ]
    if design.stages:
        flows = (f"{low:g}" + f" to {high:g}" * (high > low) for low, high, _ in design.stages[1:13])
        found.append(("Stages", f"{', '.join(flows)} L/s" + ", and more" * (len(design.stages) > 13)))
    scaled = {
        "basin.protection_m": (design.protection_m, "m"),
        "pump.ramp_lps_per_min": (design.ramp_lps_per_min, "L/s/min"),
        "sensor.noise_m": (design.noise_m, "m"),
        "sensor.filter_s": (design.estimator_s, "s"),
        "sensor.ride_through_s": (design.ride_through_s, "s"),
        "mpc.horizon_s": (design.horizon_s, "s"),
        "mpc.replan_s": (design.replan_s, "s"),
        **{
            one.key: (getattr(tuning, name), one.unit)
            for name, one in DECLARED.items()
            if one.key and one.default is Default.SCALED
        },
        "pi.filter_s": (design.pi_filter_s, "s"),
        "stiff.ramp_s": (design.stiff_ramp_s, "s"),
        "flushing.high_m": (design.flushing_high_m, "m"),
        "alarms.low_low_m": (by_name["LevelLowLow"].below, "m"),
        "alarms.high_high_m": (by_name["LevelHighHigh"].above, "m"),
        **_of_published(design, tuning),
    }
    defaults = {key: _shown(*shown) for key, shown in sorted(scaled.items()) if attrgetter(key)(keys) is None}
    if tuning.auto_setpoint:
        defaults["compliant.setpoint_m"] = f"the MPC's choice; {defaults['compliant.setpoint_m']} for the others"
    return found + list(defaults.items())


def doubts(design: Design, tuning: Tuning) -> Iterator[str]:
    holds = (
        f"The band holds {_shown(_band_m3(design, tuning), 'm³')}, which the pumps empty in {duration(design.buffer_s)}"
    )
    if design.buffer_s < min(10, 5 * design.scan_s) or design.buffer_s > 30 * 86400:
        yield f"{holds}. Check the units of the basin and of the pumps."
    elif design.buffer_s < design.response_s:
        yield f"{holds}: sooner than they answer a command. Check the units, pump.delay_s and scan_s."
    if design.overflow_m - design.intake_m > 100:
        yield f"The basin is {_shown(design.overflow_m - design.intake_m, 'm')} deep. Are its levels in metres?"
