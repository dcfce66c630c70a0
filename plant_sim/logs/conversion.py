"""From the unit that a log states, or that the user gives, to the one that is wanted."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from headworks.control.errors import InputError
from headworks.plant_sim.logs.channels import LogChannel
from headworks.plant_sim.logs.choice import VALUE, Measurand
from headworks.plant_sim.logs.series import TimeSeries
from headworks.plant_sim.logs.totalizer import gains, is_totalizer, named_storage, named_totalizer
from headworks.plant_sim.units import Unit, dimension_of, parse_unit

Conversion = Callable[[TimeSeries], TimeSeries]

_EXAMPLES = {"flow": "m3/h", "rain intensity": "mm", "price": "EUR/MWh"}
_OTHER_WAYS = {"flow": " or, for a volume in each row, --unit m3/15min"}


def asked_unit(text: str) -> Unit:
    """A unit after ``--unit``. A counter's or a gauge's may have the size of one count before it, as in 0.2 mm."""
    sized = re.fullmatch(r"(\d{0,9}\.?\d{1,9}) ?(\D.*)", text)
    if sized and float(sized[1]) and (unit := parse_unit(sized[2])):
        return Unit(unit.dimension, float(sized[1]) * unit.size, text)
    if unit := parse_unit(text):
        return unit
    raise InputError(f"--unit {text} is not known. Give one such as L/s, m3/h, m3/15min, MGD, gpm, m3, m, ft or mg/L.")


def conversion(channel: LogChannel, role: Measurand, asked: Unit | None, option: str, remarks: list[str]) -> Conversion:
    """Raises at once what can be told without the values. ``option`` is how the user gives this role's unit."""
    stated = parse_unit(channel.unit or "")
    if asked and stated and asked != stated:
        remarks.append(f"{channel.name} is read in {asked.text} as asked, though the log says {stated.text}.")
    unit = asked or stated
    target = role.unit or ("L/s" if unit and unit.dimension == "flow" else None)
    wanted = parse_unit(target or "")
    if not wanted:
        if role == VALUE and unit and unit.dimension == "volume":
            return partial(_flow_if_counted, unit=unit, stored=named_storage(channel.name))
        return partial(_scaled, factor=1.0, unit=asked.text if asked else channel.unit)
    example = option + _EXAMPLES.get(wanted.dimension, wanted.text)
    unfit = InputError(
        f"{channel.name} is in {unit.text if unit else channel.unit}, which cannot be converted to {target}. "
        f"Pick another with --column, or give its real unit, such as {example}{_OTHER_WAYS.get(wanted.dimension, '')}."
    )
    match unit and unit.dimension, wanted.dimension:
        case "flow", "flow" if unit and not (stated and stated.dimension == "flow"):
            return partial(_flow_unless_counted, factor=unit.size / wanted.size, unit=target, of_volume=bool(stated))
        case have, want if unit and have == want:
            return partial(_scaled, factor=unit.size / wanted.size, unit=target)
        case "volume", "flow" if not asked and named_storage(channel.name):
            raise InputError(
                f"By its name, {channel.name} is the volume that a basin holds, and no flow. "
                f"Pick another with --column, or if it is a totalizer, give its unit: {option}{channel.unit}."
            )
        case "volume", "flow" if unit:
            return partial(_counted_flow, unit=unit, wanted=wanted, otherwise=unfit)
        case "length", "rain intensity" if unit:
            return partial(_scaled, factor=1000 * unit.size, unit="mm")
    if unit or channel.unit:
        raise unfit
    if channel.doubt and dimension_of(channel.doubt) in (None, wanted.dimension):
        example += f" or {option}{channel.doubt}" if parse_unit(channel.doubt) else ""
        raise InputError(f"{unclear_unit(channel)} Give its unit, such as {example}.")
    # A wrong guess at these spoils everything and looks plausible.
    if wanted.dimension in _EXAMPLES and role.name != VALUE.name:
        tips = (
            f', or the size of a tip: {option[:7]}"{option[7:]}0.2 mm"' if wanted.dimension == "rain intensity" else ""
        )
        raise InputError(f"{channel.name} states no unit. Give it, such as {example}{tips}.")
    remarks.append(f"{channel.name} states no unit, and is taken to be in {target} (see --unit).")
    return partial(_scaled, factor=1.0, unit=target)


def unclear_unit(channel: LogChannel) -> str:
    if parse_unit(channel.doubt):
        return f"{channel.name} states no unit plainly, and the file speaks of {channel.doubt}."
    return f"In {channel.name}, {channel.doubt!r} is not understood as a unit."


def _scaled(series: TimeSeries, factor: float, unit: str | None) -> TimeSeries:
    return replace(series, values=series.values if factor == 1 else series.values * factor, unit=unit)


def _flow_unless_counted(series: TimeSeries, factor: float, unit: str | None, of_volume: bool) -> TimeSeries:
    if (of_volume or named_totalizer(series)) and is_totalizer(series, 5):
        raise InputError(
            f"{series.name} only rises, as a totalizer does, so it is no flow for each row. "
            "Give the unit of its count, such as --unit m3, or none if the log states it."
        )
    return _scaled(series, factor, unit)


def _flow_if_counted(series: TimeSeries, unit: Unit, stored: bool) -> TimeSeries:
    if stored or not is_totalizer(series):
        return _scaled(series, 1.0, unit.text)
    return _counted_flow(series, unit, Unit("flow", 1.0, "L/s"), InputError(f"{series.name} never counts steadily."))


def _counted_flow(series: TimeSeries, unit: Unit, wanted: Unit, otherwise: InputError) -> TimeSeries:
    """The mean flow between two readings, at the time midway between them."""
    if not is_totalizer(series):
        raise otherwise
    counted = gains(series, steady=True)
    steps_s = np.diff(counted.times_s)
    if not np.isfinite(counted.amounts).any():
        raise otherwise
    return replace(
        series,
        times_s=counted.times_s[:-1] + steps_s / 2,
        values=counted.amounts / steps_s * (unit.size / wanted.size),
        unit=wanted.text,
        remarks=(*series.remarks, f"{series.name} is read as a totalizer: the flow is its gain from row to row."),
        notes=(*series.notes, *counted.notes),
        left_out={**series.left_out, "that give no flow of their own": len(series.times_s) - len(steps_s)},
    )
