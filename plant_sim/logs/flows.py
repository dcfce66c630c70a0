"""The log of a basin: its inflow, or the level and pump flow from which that can be found."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from headworks.control.errors import InputError
from headworks.plant_sim.logs.channels import LogChannel
from headworks.plant_sim.logs.choice import Measurand, by_role, candidates, index_of, says
from headworks.plant_sim.logs.files import naming
from headworks.plant_sim.logs.findings import frozen_and_missing, repeats
from headworks.plant_sim.logs.held import Held, held_price, held_rain
from headworks.plant_sim.logs.numbers import Array
from headworks.plant_sim.logs.period import without_strays
from headworks.plant_sim.logs.read import SETTINGS, Log
from headworks.plant_sim.logs.series import Period, TimeSeries, count, duration
from headworks.plant_sim.logs.zones import when
from headworks.plant_sim.plant import LogSource, Scenario

_PUMP_WORDS = ("pump", "pomp", "bomba", "outflow", "effluent", "outlet", "ablauf", "utlop")
_NOT_SEWAGE = ("air", "luft", "gas", "biogas", "sludge", "schlamm", "polymer")
INFLOW = Measurand(
    "inflow",
    "L/s",
    ("influent", "inlet", "zulauf", "zufluss", "tillop", "innlop", "inlopp", "tilrenning"),
    unlike=(
        *_PUMP_WORDS,
        *_NOT_SEWAGE,
        "overflow",
        "overlop",
        "washwater",
        "upstream",
        "setpoint",
        "command",
        "estimate",
    ),
)
LEVEL = Measurand(
    "level", "m", ("niva", "niveau", "fullstand", "pegel", "depth"), required=False, unlike=("setpoint", "rain")
)
PUMP = Measurand("pump", "L/s", _PUMP_WORDS, required=False, unlike=("command", "setpoint"), summed=True)
WASHWATER = Measurand("washwater", "L/s", required=False)
UPSTREAM = Measurand("upstream", "L/s", required=False)
_RAIN_WORDS = ("precip", "niederschlag", "regen", "nedbor", "nederbord", "neerslag", "pluie", "lluvia", "tips")
_NOT_RAIN = ("level", "fullstand", "niveau", "niva", "pegel", "becken", "tank", "snow")
_FORECAST_WORDS = ("forecast", "prognose", "vorhersage", "predicted")
RAIN = Measurand("rain", "mm/h", _RAIN_WORDS, required=False, unlike=(*_NOT_RAIN, *_FORECAST_WORDS), held=True)
RAIN_FORECAST = Measurand("rain_forecast", "mm/h", _FORECAST_WORDS, required=False, unlike=_NOT_RAIN, held=True)
PRICE = Measurand("price", "/kWh", ("preis", "pris", "prix", "precio", "tariff", "spot"), required=False, held=True)
FLOWS = (INFLOW, WASHWATER, UPSTREAM, LEVEL, PUMP)
HELD = (RAIN, RAIN_FORECAST, PRICE)

_CLEAN_NAMES = ("{}_lps", "{}_m", "{}_mm_per_h", "{}_per_kwh")


@dataclass(frozen=True)
class FlowLog:
    """Finite values at strictly increasing times, scaled. ``inflow_lps`` is None only where level and pump are not."""

    times_s: Array
    inflow_lps: Array | None
    washwater_lps: Array | None = None
    upstream_lps: Array | None = None
    level_m: Array | None = None
    pump_lps: Array | None = None
    remarks: tuple[str, ...] = ()
    rain_mm_per_h: Held | None = None
    rain_forecast_mm_per_h: Held | None = None
    price_per_kwh: Held | None = None
    frozen_share: float = 0.0
    """Of the time that is kept, for the inflow or else the level."""
    missing_share: float = 0.0
    left_out_s: float = 0.0
    """What the source's ``days`` cut off the end."""


def read_flows(source: LogSource) -> FlowLog:
    files = dict(zip(HELD, (source.rain, source.rain_forecast, source.price), strict=True))
    apart = {role: path for role, path in files.items() if path}
    own = [role for role in HELD if role not in apart]
    with naming(source.path):
        log = Log(_without_options_of(source, [role.name for role in apart]), [role.name for role in (*FLOWS, *own)])
        series = log.read([*_roles(log), *own])
        flows = _on_one_clock({role.name: series[role.name] for role in FLOWS if role.name in series})
        flows = replace(flows, left_out_s=log.left_out_s)
    dated = next(iter(series.values())).dated
    shift_s = 0.0 if dated else Scenario.start_s
    period, remarks = Period(flows.times_s[0] - shift_s, flows.times_s[-1] - shift_s + 1e-3), list(flows.remarks)
    held: dict[Measurand, Held] = {}
    for role in HELD:
        if role in apart:
            series[role.name] = _read_apart(source, role, apart[role])
        try:
            if role.name in series:
                found = _held(series[role.name], role, period, dated, remarks)
                held[role] = Held(found.edges_s + shift_s, found.values)
        except InputError as error:
            if role in apart or role.name in log.named:
                raise InputError(f"{apart.get(role, source.path)}: {error}") from None
            remarks.append(f"The {role.name} is left out. {error}")
            del series[role.name]
    if any(one.name not in (name.format(role) for name in _CLEAN_NAMES) for role, one in series.items()):
        remarks.insert(0, "Read " + "; ".join(f"{one.name} as the {role}" for role, one in series.items()) + ".")
    rain, forecast, price = map(held.get, HELD)
    remarks = list(dict.fromkeys(remarks))
    return replace(
        flows, remarks=tuple(remarks), rain_mm_per_h=rain, rain_forecast_mm_per_h=forecast, price_per_kwh=price
    )


def _without_options_of(source: LogSource, names: list[str]) -> LogSource:
    def others(texts: Sequence[str]) -> list[str]:
        return [
            text
            for text in texts
            if text.partition("=")[0].partition(".")[0].strip().lower() not in names or "=" not in text
        ]

    unit = ",".join(others(source.unit.split(","))) if source.unit else None
    return replace(source, columns=tuple(others(source.columns)), unit=unit)


def in_its_own_file(role: Measurand) -> Measurand:
    """There it must be found, and a forecast of rain may be called just rain."""
    words = (*role.words, *RAIN.words, "rain") if role is RAIN_FORECAST else role.words
    return replace(role, required=True, words=words)


def _read_apart(source: LogSource, role: Measurand, path: Path) -> TimeSeries:
    """Another program wrote this file, so the options that settle the log's notation count only if it needs them."""
    keys = [role.name, *(f"{role.name}.{setting}" for setting in SETTINGS)]

    def own(texts: Sequence[str]) -> list[str]:
        given = by_role(texts, keys)
        return [f"{key.rpartition('.')[2]}={text}" for key in keys for text in given.get(key, ())]

    unit = ",".join(own((source.unit or "").split(",")))
    plain = LogSource(path, tuple(own(source.columns)), unit, timezone=source.timezone)
    told = replace(plain, date_order=source.date_order, decimal=source.decimal)
    wanted = in_its_own_file(role)
    with naming(path):
        try:
            return Log(plain, [role.name]).read([wanted])[role.name]
        except InputError:
            if told == plain:
                raise
            return Log(told, [role.name]).read([wanted])[role.name]


def _held(series: TimeSeries, role: Measurand, period: Period, dated: bool, remarks: list[str]) -> Held:
    if series.dated != dated:
        raise InputError(f"{series.name} cannot be set beside the log, since only one of the two has dates.")
    if series.times_s[0] > period.end_s or series.times_s[-1] < period.start_s:
        raise InputError(f"{series.name} has no time in common with the days read of the log.")
    kept = period.holds(series.times_s)
    remarks += series.remarks_within(period)
    remarks += repeats(replace(series, times_s=series.times_s[kept], values=series.values[kept]))
    held = held_price(series, remarks) if role is PRICE else held_rain(series, period, remarks)
    if (unknown_s := period.end_s - period.start_s - held.known_s(np.array(period))[0]) > 1:
        remarks.append(f"{series.name} is missing for {duration(unknown_s)} of the days read.")
    return held


def _roles(log: Log) -> Sequence[Measurand]:
    """Without an inflow, level and pump flow are both needed."""
    channels, named = log.tables[0].layout.channels, log.named
    bare = [channels[index_of(name, channels)] for name in named.get("", ())]
    has_level = "level" in named or any(says(channel, (LEVEL.name, *LEVEL.words)) for channel in channels)
    if bare and has_level and "pump" not in named and all(says(c, ["pump"]) and not _is_inflow(c) for c in bare):
        named["pump"] = named.pop("")
    if "" in named or "inflow" in named:
        return FLOWS
    inflows = candidates(channels, INFLOW)
    if "pump" in named:
        by_balance = not any(map(_is_inflow, inflows))
    else:
        # The column Inflow of a site called "Quay pumps" is still an inflow.
        at_sites = (replace(channel, name=channel.aliases[-1]) for channel in channels if channel.tag)
        has_inflow = inflows or any(_is_inflow(c) and not says(c, INFLOW.unlike) for c in at_sites)
        by_balance = has_level and not has_inflow and any(says(channel, _PUMP_WORDS) for channel in channels)
    return [replace(PUMP, required=True), replace(LEVEL, required=True), WASHWATER, UPSTREAM] if by_balance else FLOWS


def _is_inflow(channel: LogChannel) -> bool:
    return says(channel, (INFLOW.name, *INFLOW.words))


def _on_one_clock(series: dict[str, TimeSeries]) -> FlowLog:
    remarks = [remark for one in series.values() for remark in one.remarks]
    points = {role: one.finite() for role, one in series.items()}
    needed = ["inflow"] if "inflow" in series else ["level", "pump"]
    spans = [_span(points[role][0], remarks) for role in needed]
    start_s, end_s = max(span[0] for span in spans), min(span[1] for span in spans)
    times_s = points[needed[0]][0]
    for own_s, _ in points.values():
        times_s = times_s if np.array_equal(own_s, times_s) else np.union1d(times_s, own_s)
    times_s = times_s[np.searchsorted(times_s, start_s) : np.searchsorted(times_s, end_s, side="right")]
    if len(times_s) < 2:
        raise InputError(f"It needs readable values of {' and '.join(needed)} at two times or more.")
    columns = {}
    for role, (own_s, values) in points.items():
        name = series[role].name
        if role != "level" and (negative := int((values < 0).sum())):
            remarks.append(f"{name}: {count(negative, 'negative flow')} taken as zero.")
            values = np.maximum(values, 0)
        if (uncovered_s := max(0, own_s[0] - start_s) + max(0, end_s - own_s[-1])) > (end_s - start_s) / 20:
            remarks.append(f"{name} is missing for {duration(uncovered_s)} at the ends, where its value is held.")
        columns[role] = values if np.array_equal(own_s, times_s) else np.interp(times_s, own_s, values)
    frozen, missing = frozen_and_missing(series[needed[0]].within(Period(start_s, np.nextafter(end_s, np.inf))))
    if not series[needed[0]].dated:
        times_s = times_s + Scenario.start_s
        remarks.append(f"The log has no dates, so its time counts from {when(Scenario.start_s)} UTC, a Monday.")
    inflow, washwater, upstream, level, pump = (columns.get(role.name) for role in FLOWS)
    return FlowLog(
        times_s, inflow, washwater, upstream, level, pump, tuple(remarks), frozen_share=frozen, missing_share=missing
    )


def _span(times_s: Array, remarks: list[str]) -> tuple[float, float]:
    kept_s = without_strays(times_s)
    start_s, end_s = float(kept_s[0]), float(kept_s[-1])
    if (strays := times_s[(times_s < start_s) | (times_s > end_s)]).size:
        remarks.append(f"Left out {count(strays.size, 'row')} far from the rest in time, such as {when(strays[0])}.")
    return start_s, end_s
