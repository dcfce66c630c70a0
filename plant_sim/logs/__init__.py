"""The one reader of plant logs."""

import csv
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from headworks.plant_sim.plant import LogSource

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Role:
    name: str
    unit: str | None = None
    words: tuple[str, ...] = ()
    required: bool = True


@dataclass(frozen=True)
class Series:
    name: str
    times_s: Array
    values: Array
    unit: str | None
    remarks: tuple[str, ...] = ()
    dated: bool = True


@dataclass(frozen=True)
class FlowLog:
    times_s: Array
    inflow_lps: Array | None
    washwater_lps: Array | None = None
    upstream_lps: Array | None = None
    level_m: Array | None = None
    pump_lps: Array | None = None
    remarks: tuple[str, ...] = ()


def _clean(path: Path) -> dict[str, Array]:
    def seconds(text: str) -> float:
        time = datetime.fromisoformat(text)
        return time.replace(tzinfo=time.tzinfo or UTC).timestamp()

    with path.open(newline="") as file:
        names, *rows = csv.reader(file)
    return {n: np.array([(seconds if n == "time" else float)(r[i]) for r in rows]) for i, n in enumerate(names)}


def read_table(path: Path, roles: Sequence[Role]) -> list[Array]:
    return list(_clean(path).values())[: len(roles)]


def read_columns(source: LogSource, roles: Sequence[Role]) -> dict[str, Series]:
    columns = _clean(source.path)
    times = columns.pop("time")
    return {r.name: Series(n, times, v, r.unit) for r, (n, v) in zip(roles, columns.items(), strict=False)}


def read_series(source: LogSource, role: Role = Role("value")) -> Series:
    return read_columns(source, [role])[role.name]


def read_flows(source: LogSource) -> FlowLog:
    columns = _clean(source.path)
    flows = {n: v * source.scale if n.endswith("_lps") else v for n, v in columns.items()}
    names = ("inflow_lps", "washwater_lps", "upstream_lps", "level_m", "pump_lps")
    return FlowLog(columns["time"], *(flows.get(name) for name in names))
