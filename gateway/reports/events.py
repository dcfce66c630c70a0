"""A report's tables of alarms and of changes."""

from dataclasses import dataclass, field

from headworks.gateway.historian.reader import HistoryReader
from headworks.gateway.model.events import Event
from headworks.gateway.reports.catalog import Catalog
from headworks.gateway.reports.export import EventQuery
from headworks.gateway.reports.period import HOUR_US, Period
from headworks.gateway.reports.spreadsheet import priority_name
from headworks.gateway.reports.table import Cell, Table, number

MAX_CHANGES = 1000


@dataclass
class _Tally:
    latest: Event
    active_since_us: int | None = None
    first_raised_us: int | None = None
    raised: int = 0
    active_us: int = 0
    acknowledgers: dict[str, None] = field(default_factory=dict)

    def take(self, event: Event) -> None:
        self.latest = event
        if event.action == "raised":
            self.raised += 1
            self.first_raised_us = self.first_raised_us or event.time_us
        elif event.action == "acknowledged":
            self.acknowledgers[event.user] = None
        if not event.active:
            self.end(event.time_us)
        elif self.active_since_us is None:
            self.active_since_us = event.time_us

    def end(self, time_us: int) -> None:
        if self.active_since_us is not None:
            self.active_us += max(time_us - self.active_since_us, 0)
        self.active_since_us = None


def alarms(reader: HistoryReader, catalog: Catalog, period: Period) -> Table:
    """The most pressing first. An alarm that was active all along is there too, unless it no longer exists."""
    tallies = {
        event.source: _Tally(event, period.start_us)
        for event in reader.alarms_active_at(period.start_us)
        if not catalog.watches or event.source in catalog.watches
    }
    for event in EventQuery(period.start_us, period.end_us, "alarm").events(reader):
        tallies.setdefault(event.source, _Tally(event)).take(event)
    known_us = min(period.end_us, reader.alive_us() or period.start_us)
    rows = []
    for path, tally in sorted(tallies.items(), key=lambda item: (-item[1].latest.severity, item[0])):
        tally.end(known_us)
        if tally.raised or tally.active_us or tally.acknowledgers:
            rows.append(
                [
                    Cell(path.replace(".Alarms.", ".", 1)),
                    Cell(priority_name(tally.latest.severity)),
                    number(tally.raised),
                    Cell(period.when(tally.first_raised_us) if tally.first_raised_us else "earlier"),
                    number(tally.active_us / HOUR_US, "h"),
                    Cell(", ".join(tally.acknowledgers)),
                ]
            )
    return Table("", "Alarms", ["Alarm", "Priority", "Raised", "First raised", "Active", "Acknowledged by"], rows)


def changes(reader: HistoryReader, catalog: Catalog, period: Period, notes: list[str]) -> Table:
    rows: list[list[Cell]] = []
    beyond = refused = 0
    for event in EventQuery(period.start_us, period.end_us, "audit").events(reader):
        if event.action in ("login", "acknowledge") or (event.action == "forecast" and event.accepted):
            continue
        if not event.accepted:
            refused += 1
        elif len(rows) < MAX_CHANGES:
            rows.append([Cell(period.when(event.time_us)), Cell(event.user), *_change(event, catalog)])
        else:
            beyond += 1
    if beyond:
        notes.append(f"The first {MAX_CHANGES:,} changes are listed. The audit trail has the other {beyond:,}.")
    if refused:
        notes.append(f"Refused commands: {refused:,}. The audit trail has them.")
    return Table("", "Changes", ["Time", "Who", "What", "From", "To", "Comment"], rows)


def _change(event: Event, catalog: Catalog) -> list[Cell]:
    if event.action != "write" or event.message.endswith(" pressed."):
        return [Cell(event.message), Cell(""), Cell(""), Cell(event.comment)]
    old, new = (Cell(*catalog.audited(event.source, text)) for text in (event.old, event.new))
    return [Cell(event.source), old, new, Cell(event.comment)]
