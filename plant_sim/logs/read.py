"""From a file to measurements in the units that were asked for."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial

from headworks.control.errors import InputError
from headworks.plant_sim.logs.channels import Layout, LogChannel, find_layout
from headworks.plant_sim.logs.choice import VALUE, Measurand, by_role, choose, index_of, passed_over
from headworks.plant_sim.logs.clocks import Clock
from headworks.plant_sim.logs.conversion import Conversion, asked_unit, conversion
from headworks.plant_sim.logs.files import Sheets, naming, open_sheets
from headworks.plant_sim.logs.findings import findings
from headworks.plant_sim.logs.header import Header, find_header
from headworks.plant_sim.logs.numbers import MARKS, Notation, proven_mark
from headworks.plant_sim.logs.period import asked_period, first_days, without_strays
from headworks.plant_sim.logs.scan import scan
from headworks.plant_sim.logs.series import TimeSeries, joined, total
from headworks.plant_sim.logs.sheet import Sheet
from headworks.plant_sim.logs.stamps import ORDERS
from headworks.plant_sim.logs.text import counted_events
from headworks.plant_sim.logs.time_columns import find_clocks
from headworks.plant_sim.logs.times import Settled
from headworks.plant_sim.logs.zones import parse_zone
from headworks.plant_sim.plant import LogSource
from headworks.plant_sim.units import Unit, dimension_of, fold, parse_unit

SETTINGS = ("time", "sheet", "good", "bad")
"""What ``--column NAME=...`` takes beside the roles."""


def notation_of(sheet: Sheet, header: Header, decimal: str | None) -> Notation:
    if decimal is not None and decimal.lower() not in (*MARKS, *MARKS.values()):
        raise InputError(f"--decimal must be point or comma, not {decimal!r}.")
    numeric = [index for index, heading in enumerate(header.headings) if heading.kind == "number"]
    cells = (row[index] for row in header.sample for index in numeric if index < len(row))
    asked = MARKS.get((decimal or "").lower(), decimal or "")
    return Notation(asked, proven_mark(cells), sheet.separator)


@dataclass(frozen=True)
class Table:
    """A sheet whose layout is known."""

    sheet: Sheet
    header: Header
    clocks: list[Clock]
    layout: Layout
    time_forms: dict[Clock, str] = field(default_factory=dict)
    """Once it is read: how the times were understood."""


class Log:
    """A file whose layout is known, with the user's options sorted by role."""

    def __init__(self, source: LogSource, roles: Sequence[str]) -> None:
        if source.date_order is not None and source.date_order.lower() not in ORDERS:
            raise InputError(f"--date-order must be dmy, mdy or ymd, not {source.date_order!r}.")
        self._source, self._bare_role = source, roles[0]
        self.named = by_role(source.columns, [*roles, *SETTINGS])
        self._units = by_role(source.unit.split(",") if source.unit else [], [*roles, "time"])
        for role, texts in (*self._units.items(), ("time", self.named.get("time", []))):
            if len(set(texts)) > 1:
                raise InputError(f"The {role or 'unit'} is given twice, as {texts[0]} and as {texts[1]}. Give one.")
        self.period, self.left_out_s = asked_period(source), 0.0
        self._remarks: list[str] = []
        self.tables = self._open(open_sheets(source.path, source.encoding))

    def _open(self, sheets: Sheets) -> list[Table]:
        """The sheets that are named, or else the first that is a log."""
        asked = [fold(name) for name in self.named.get("sheet", ())]
        if unknown := [name for name in asked if name != "*" and name not in map(fold, sheets)]:
            raise InputError(f"It has no sheet {unknown[0]!r}, only {', '.join(sheets) or 'text'}.")
        tables: dict[str, Table] = {}
        errors = []
        for name, sheet in sheets.items():
            if fold(name) in asked or "*" in asked or not (asked or tables):
                try:
                    tables[name] = self._table(sheet())
                except InputError as error:
                    errors.append(InputError(f"In {name}: {error}") if len(sheets) > 1 else error)
                    if fold(name) in asked:
                        raise errors[-1] from None
        if not tables:
            raise errors[0] if errors else InputError("It has no sheets.")
        if (unread := [name for name in sheets if name not in tables]) and ("*" in asked or not asked):
            self._remarks.append(
                f"Read only {', '.join(tables)[:200]}, not {', '.join(unread)[:200]} (see --column sheet=NAME)."
            )
        return list(tables.values())

    def _table(self, sheet: Sheet) -> Table:
        sheet = counted_events(sheet) if self._bare_role == "rain" else sheet
        header = find_header(sheet)
        clocks = find_clocks(header, partial(index_of, self.named["time"][0]) if "time" in self.named else None)
        return Table(sheet, header, clocks, find_layout(sheet, header, clocks))

    def read(self, roles: Sequence[Measurand]) -> dict[str, TimeSeries]:
        """Afterwards `period` is that which was kept."""
        if dimension_of(self._units.get("", [""])[0]) == "time" and dimension_of(roles[0].unit) not in (None, "time"):
            self._units["time"] = self._units.pop("")  # a bare --unit min can only be the clock's
        by_table, whole = [self._read(table, roles) for table in self.tables], {}
        for role in (role for role in roles if any(role.name in found for found in by_table)):
            with self._unless_optional(role):
                whole[role] = joined([found[role.name] for found in by_table if role.name in found])
        for name in self._units.keys() - {"", "time", *(role.name for role in whole)}:
            self._remarks.append(f"--unit {name}= is not used, since no column is read as the {name}.")
        asked, self.period = self.period, first_days(self.period, whole[roles[0]], self._source.days)
        if self.period != asked:
            self.left_out_s = float(without_strays(whole[roles[0]].within(asked).finite()[0])[-1] - self.period.end_s)
        result = {}
        for role, series in whole.items():
            with self._unless_optional(role):
                result[role.name] = series if role.held else _reviewed(series.within(self.period))
        return {
            name: replace(series, remarks=tuple(dict.fromkeys((*self._remarks, *series.remarks))))
            for name, series in result.items()
        }

    def _read(self, table: Table, roles: Sequence[Measurand]) -> dict[str, TimeSeries]:
        chosen = choose(table.layout.channels, roles, self.named, self._bare_role)
        self._remarks += passed_over(table.layout.channels, roles, chosen)
        conversions: dict[Measurand, dict[LogChannel, Conversion]] = {}
        for role in (role for role in roles if role.name in chosen):
            with self._unless_optional(role):
                conversions[role] = {c: self._conversion(table, c, role, role is roles[0]) for c in chosen[role.name]}
        channels = list(dict.fromkeys(channel for of_role in conversions.values() for channel in of_role))
        if len(channels) < sum(map(len, conversions.values())):
            raise InputError("--column names one column for two roles.")
        logged, forms = scan(table.sheet, table.header, table.layout, channels, self._settled(table, roles[0]))
        table.time_forms.update(forms)
        result = {}
        for role, of_role in conversions.items():
            with self._unless_optional(role):
                series = total([convert(logged(channel)) for channel, convert in of_role.items()])
                scale = self._source.scale if role is roles[0] or dimension_of(series.unit) == "flow" else 1.0
                result[role.name] = series if scale == 1 else replace(series, values=series.values * scale)
        return result

    @contextmanager
    def _unless_optional(self, role: Measurand) -> Iterator[None]:
        """A column that nobody asked for is no reason to refuse a log."""
        try:
            yield
        except InputError as error:
            if role.required or role.name in self.named:
                raise
            self._remarks.append(f"The {role.name} is left out. {error}")

    def _settled(self, table: Table, role: Measurand) -> Settled:
        source, time_unit = self._source, None
        if "time" in self._units:
            time_unit = parse_unit(self._units["time"][0])
            if not time_unit or time_unit.dimension != "time":
                raise InputError("The unit of time must be ms, s, min, h or d.")
        return Settled(
            notation_of(table.sheet, table.header, source.decimal),
            source.date_order.lower() if source.date_order else None,
            parse_zone(source.timezone) if source.timezone else None,
            time_unit,
            role.longest_s,
            {fold(code): verdict == "good" for verdict in ("good", "bad") for code in self.named.get(verdict, ())},
        )

    def _asked_unit(self, channel: LogChannel, role: Measurand, first: bool) -> Unit | None:
        """A bare ``--unit`` is that of the first role, and of other columns of its kind that state none."""
        texts = self._units.get(role.name) or self._units.get("")
        if not texts:
            return None
        unit = asked_unit(texts[0])
        applies = role.name in self._units or first
        return unit if applies or (not channel.unit and dimension_of(role.unit) == unit.dimension) else None

    def _conversion(self, table: Table, channel: LogChannel, role: Measurand, first: bool) -> Conversion:
        asked = self._asked_unit(channel, role, first)
        if not asked and table.header.names == ["time", "value"] and role.unit == "L/s":  # as `inspect --out` writes
            self._remarks.append(f"{channel.name} states no unit, and is taken to be in L/s (see --unit).")
            asked = parse_unit("L/s")
        option = "--unit " if first and not role.held else f"--unit {role.name}="
        return conversion(channel, role, asked, option, self._remarks)


def _reviewed(series: TimeSeries) -> TimeSeries:
    return replace(series, remarks=(*series.remarks, *findings(series)))


def read_columns(source: LogSource, roles: Sequence[Measurand]) -> dict[str, TimeSeries]:
    """Several measurements by role. A bare ``--column`` names the first, and ``scale`` applies to it and to flows."""
    with naming(source.path):
        return Log(source, [role.name for role in roles]).read(roles)


def read_series(source: LogSource, role: Measurand = VALUE) -> TimeSeries:
    """One column, or the sum of several."""
    return read_columns(source, [role])[role.name]
