"""A whole design and tuning from a few numbers. `headworks check` prints what they come to.

Nearly all follow from two times, by factors that give about the published values at VEAS. The buffer time is the band's
volume over the pumps' capacity: 800 s at VEAS, a minute or two in a lift station, hours in a tunnel. The response time
is the pumps' delay and two scans.
"""

import math
from datetime import UTC, tzinfo
from functools import cache
from operator import attrgetter
from typing import Any, TypeVar
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from headworks.control.errors import InputError
from headworks.control.level.basin import Basin
from headworks.control.level.design import Design, FixedMpc, GainSchedule, Mode
from headworks.control.level.feedback import skogestad
from headworks.control.level.stages import Unit, ladder
from headworks.control.level.tuning import DECLARED, Tuning
from headworks.control.level.veas import veas_basin
from headworks.gateway.kinds.level.sections import BasinTable, FixedMpcTable, Tables
from headworks.plant_sim.logs import Measurand, read_table

T = TypeVar("T")

MAX_DELAY_SCANS = 100_000
_veas = cache(veas_basin)


def given(value: T | None, default: T) -> T:
    return default if value is None else value


def mode_named(name: str) -> Mode:
    for mode in Mode:
        if name.lower().replace("-", "").replace("_", "") in (mode.label.lower(), str(mode.value)):
            return mode
    raise InputError(f"There is no mode {name!r}. The modes are manual, compliant, stiff, high-load and flushing.")


def zone_named(name: str | None) -> tzinfo:
    try:
        return ZoneInfo(name) if name else UTC
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(f"There is no time zone {name!r}. Name one such as Europe/Oslo.") from None


def _basin(table: BasinTable) -> Basin:
    match table.level_volume, table.geometry, table.area_m2, table.height_m:
        case path, None, None, None if path:
            levels_m, volumes_m3 = read_table(path, [Measurand("level", "m"), Measurand("volume", "m3")])
            try:
                return Basin(levels_m, volumes_m3)
            except InputError as error:
                raise InputError(f"{path}: {error}") from None
        case None, "veas", None, None:
            return _veas()
        case None, None, float(area_m2), float(height_m):
            return Basin([0.0, height_m], [0.0, area_m2 * height_m])
    raise InputError('basin takes one of: level_volume = "FILE"; area_m2 with height_m; geometry = "veas".')


class Sizing:
    """The sizes of one plant, and the defaults that follow from them."""

    def __init__(self, keys: Tables) -> None:
        self._keys = keys
        self._basin = basin = _basin(keys.basin)
        self._intake_m = given(keys.basin.intake_m, basin.bottom_m)
        self._overflow_m = given(keys.basin.overflow_m, basin.top_m)
        low_m, high_m = keys.compliant.low_m, keys.compliant.high_m
        self._setpoint_m = given(
            keys.compliant.setpoint_m, basin.level((basin.volume(low_m) + basin.volume(high_m)) / 2)
        )
        self._check()
        self._area_m2 = basin.mean_area(low_m, high_m)
        self.band_m3 = self._area_m2 * (high_m - low_m)
        self._buffer_s = 1000 * self.band_m3 / keys.pump.capacity_lps
        self._response_s = keys.pump.delay_s + 2 * keys.scan_s
        self._pace_s = max(self._buffer_s, 2 * self._response_s)
        """The buffer time, unless the pumps are too slow to work at that pace."""
        self._stiff_ramp_s = given(keys.stiff.ramp_s, 4.5 * self._pace_s)
        stopping_m3 = 1.5 * keys.pump.capacity_lps * self._response_s / 1000
        stiff_m = self._level(max(0.7 * self._stored_m3(low_m), stopping_m3))
        self._stiff_m = given(keys.stiff.setpoint_m, min(stiff_m, self._setpoint_m))

    def _stored_m3(self, level_m: float) -> float:
        return self._basin.volume(level_m) - self._basin.volume(self._intake_m)

    def _level(self, stored_m3: float) -> float:
        return self._basin.level(self._basin.volume(self._intake_m) + stored_m3)

    def _check(self) -> None:
        keys, intake_m = self._keys, self._intake_m
        low_m, high_m = keys.compliant.low_m, keys.compliant.high_m
        above_intake = f"must be above the pump intake at {intake_m:g} m"
        longest_s = max(keys.pump.delay_s, keys.washwater.lead_s)
        rules = [
            (low_m < high_m, "compliant.low_m must be below compliant.high_m"),
            (
                low_m <= self._setpoint_m <= high_m,
                f"compliant.setpoint_m must be in the band, {low_m:g} to {high_m:g} m",
            ),
            (intake_m >= self._basin.bottom_m, f"basin.intake_m is below the bottom at {self._basin.bottom_m:g} m"),
            (low_m > intake_m, f"compliant.low_m {above_intake}"),
            (given(keys.stiff.setpoint_m, low_m) > intake_m, f"stiff.setpoint_m {above_intake}"),
            (given(keys.basin.protection_m, low_m) > intake_m, f"basin.protection_m {above_intake}"),
            (high_m <= self._overflow_m, f"compliant.high_m is above the basin's top at {self._overflow_m:g} m"),
            (keys.pump.min_lps < keys.pump.capacity_lps, "pump.min_lps must be below pump.max_lps"),
            (given(keys.energy.discharge_m, math.inf) > low_m, "energy.discharge_m must be above the band's low limit"),
            (keys.energy.discharge_m is not None or not keys.energy.thrift, "energy.thrift needs energy.discharge_m"),
            (longest_s <= MAX_DELAY_SCANS * keys.scan_s, f"a delay or lead may last at most {MAX_DELAY_SCANS} scans"),
        ]
        for holds, message in rules:
            if not holds:
                raise InputError(message)

    def design(self) -> Design:
        keys, pace_s, scan_s = self._keys, self._pace_s, self._keys.scan_s
        low_m, high_m = keys.compliant.low_m, keys.compliant.high_m
        short, capacity_lps = keys.mpc_short, keys.pump.capacity_lps + keys.high_load.rain_pumps_lps
        stiff_area_m2, stiff_s = self._stiff_loop()
        stiff_weight = given(short.stiff_rate_weight, self._rate_weight(short, stiff_area_m2, 1.4 * stiff_s))
        compliant_short = self._fixed_mpc(short, 2.25 * pace_s, 3, 9 * pace_s)
        protection_m = self._level(self._stored_m3(min(low_m, self._stiff_m)) / 2)
        replan_s = given(keys.mpc.replan_s, min(max(0.375 * self._buffer_s, self._response_s / 2), 900))
        preview_s = min(16.2 * pace_s, max(keys.upstream.lead_s, 3 * pace_s))
        units = [Unit(given(one.min_lps, one.max_lps), one.max_lps, one.count) for one in keys.pump.units]
        return Design(
            basin=self._basin,
            scan_s=scan_s,
            buffer_s=self._buffer_s,
            intake_m=self._intake_m,
            protection_m=given(keys.basin.protection_m, protection_m),
            overflow_m=self._overflow_m,
            min_lps=keys.pump.min_lps,
            max_lps=keys.pump.capacity_lps,
            rain_lps=keys.high_load.rain_pumps_lps,
            stages=ladder(units, keys.high_load.rain_pumps_lps) if units else (),
            continuous=keys.pump.continuous and not units,
            dwell_s=keys.pump.dwell_s,
            never_stop=keys.pump.never_stop,
            discharge_m=keys.energy.discharge_m,
            efficiency=keys.energy.efficiency,
            delay_s=keys.pump.delay_s,
            ramp_lps_per_min=given(keys.pump.ramp_lps_per_min, 60 * capacity_lps / max(keys.pump.delay_s, 12 * scan_s)),
            washwater_lead_s=keys.washwater.lead_s,
            washwater_filter_s=keys.washwater.filter_s,
            upstream_lead_s=keys.upstream.lead_s,
            noise_m=given(keys.sensor.noise_m, min(0.01, (high_m - low_m) / 100)),
            estimator_s=given(keys.sensor.filter_s, max(min(pace_s / 3, 900), 3 * scan_s)),
            ride_through_s=given(keys.sensor.ride_through_s, max(min(0.75 * self._buffer_s, 1800), 5 * scan_s)),
            zone=zone_named(keys.timezone),
            horizon_s=given(keys.mpc.horizon_s, min(108 * pace_s, 48 * 3600)),
            replan_s=self._whole_scans(replan_s),
            short=compliant_short,
            short_stiff=compliant_short._replace(rate_weight=stiff_weight, replan_s=self._whole_scans(stiff_s / 20)),
            preview=self._fixed_mpc(keys.mpc_preview, preview_s, 2, 6.4 * pace_s),
            schedule=self._schedule(),
            pi_filter_s=given(keys.pi.filter_s, 0.075 * pace_s),
            stiff_filter_s=stiff_s / 15,
            stiff_ramp_s=self._stiff_ramp_s,
            flushing_high_m=given(keys.flushing.high_m, high_m + 0.8 * (self._overflow_m - high_m)),
            flushing_wait_s=keys.flushing.wait_s,
        )

    def tuning(self) -> Tuning:
        keys, pump = self._keys, self._keys.pump
        compliant = skogestad(self._area_m2, max(self._buffer_s, 3 * self._response_s), pump.delay_s)
        stiff = skogestad(*self._stiff_loop(), pump.delay_s)
        values: dict[str, Any] = {
            "mode": int(mode_named(keys.mode)),
            "setpoint_m": self._setpoint_m,
            "auto_setpoint": keys.compliant.setpoint_m is None,
            # Fast enough to catch a step of half the pumps' capacity within a quarter of the band.
            "rate_limit_lps_per_min": 30 * pump.capacity_lps / self._buffer_s,
            "cap_lps": pump.capacity_lps + keys.high_load.rain_pumps_lps,
            "pi_gain": compliant.gain,
            "pi_integral_s": compliant.integral_s,
            "stiff_setpoint_m": self._stiff_m,
            "stiff_gain": stiff.gain,
            "stiff_integral_s": stiff.integral_s,
            "stiff_duration_s": min(max(7200.0, 2 * self._stiff_ramp_s), 7 * 86400),
        }
        for name, declared in DECLARED.items():
            if declared.key and (value := attrgetter(declared.key)(keys)) is not None:
                values[name] = value
        return Tuning(**values)

    def _stiff_loop(self) -> tuple[float, float]:
        """The area and closed-loop time to tune for. The area is a little below the setpoint, where it is smaller."""
        area_m2 = self._basin.mean_area(self._level(0.7 * self._stored_m3(self._stiff_m)), self._stiff_m)
        return area_m2, max(4 * self._response_s, 0.6 * self._buffer_s)

    def _whole_scans(self, duration_s: float) -> float:
        return max(1, round(duration_s / self._keys.scan_s)) * self._keys.scan_s

    def _rate_weight(self, table: FixedMpcTable, area_m2: float, time_s: float) -> float:
        """The weight that gives the unconstrained loop a natural frequency of ``1 / time_s``."""
        return table.level_weight * time_s**4 / (1000 * area_m2) ** 2

    def _fixed_mpc(self, table: FixedMpcTable, horizon_s: float, blocks: int, time_s: float) -> FixedMpc:
        horizon_s, blocks = given(table.horizon_s, min(horizon_s, 48 * 3600)), given(table.blocks, blocks)
        steps = blocks * -(-9 // blocks)
        rate_weight = given(table.rate_weight, self._rate_weight(table, self._area_m2, time_s))
        replan_s = self._whole_scans(given(table.replan_s, min(horizon_s / steps, 0.375 * self._buffer_s)))
        return FixedMpc(horizon_s, steps, blocks, table.level_weight, rate_weight, replan_s)

    def _schedule(self) -> GainSchedule:
        table, compliant = self._keys.pi_scheduled, self._keys.compliant
        tops_m = given(table.zone_tops_m, tuple(np.linspace(compliant.low_m, compliant.high_m, 7).tolist()))
        closed_loop_s = given(table.closed_loop_s, 4 * self._pace_s)
        integral_s = given(table.integral_s, 4 * closed_loop_s)
        return GainSchedule(tuple(sorted(tops_m)), closed_loop_s, integral_s, given(table.filter_s, closed_loop_s / 30))
