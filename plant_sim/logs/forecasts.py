"""A file that holds one forecast, as times and the values that hold from each.

A log is read for what can be saved of it. A forecast with a hole may be half written, and is refused.
"""

from dataclasses import replace

import numpy as np

from headworks.control.errors import InputError
from headworks.plant_sim.logs.choice import Measurand
from headworks.plant_sim.logs.flows import PRICE, RAIN_FORECAST, in_its_own_file
from headworks.plant_sim.logs.held import held_price
from headworks.plant_sim.logs.numbers import Array
from headworks.plant_sim.logs.read import Log
from headworks.plant_sim.logs.series import TimeSeries, count
from headworks.plant_sim.plant import LogSource


def read_rain_forecast(source: LogSource) -> tuple[Array, Array]:
    """In mm/h. A depth is what falls from its row's time until the next."""
    series = _whole(source, RAIN_FORECAST)
    if series.unit == "mm/h":
        return series.times_s, series.values
    if len(series.times_s) < 2:
        raise InputError("A depth of rain needs a second row, which tells how long it takes to fall.")
    steps_s = np.diff(series.times_s)
    return series.times_s, series.values * 3600 / np.append(steps_s, steps_s[-1])


def read_prices(source: LogSource) -> tuple[Array, Array]:
    """For a kWh."""
    held = held_price(_whole(source, PRICE), [])
    return held.edges_s[:-1], held.values


def _whole(source: LogSource, role: Measurand) -> TimeSeries:
    log = Log(source, [role.name])
    if not source.unit and [channel.name.lower() for channel in log.tables[0].layout.channels] == ["value"]:
        log = Log(replace(source, unit=role.unit), [role.name])  # the JSON's rows, as a table
    series = log.read([in_its_own_file(role)])[role.name]
    if not series.dated:
        raise InputError("Its times have no dates.")
    if timeless := series.left_out.get("with no time"):
        raise InputError(f"It has {count(timeless, 'row')} with no readable time. Is it half written?")
    if (holes_s := series.times_s[~np.isfinite(series.values)]).size:
        raise InputError(f"{series.name} has no readable value at {series.at(holes_s[0])}. Is it half written?")
    if (repeated_s := series.repeats()[0]).size:
        raise InputError(f"It has more than one row for {series.at(repeated_s[0])}.")
    return series
