"""Batches into the database, each exactly once, with a gap marked wherever recording was broken off."""

import math
import time
from collections import defaultdict
from collections.abc import Iterable, Sequence

import sqlalchemy as sa

from headworks.gateway.historian.batch import Batch, Declaration
from headworks.gateway.historian.database import Unavailable
from headworks.gateway.historian.rows import NO_ROWS, StoredTag, TagRows
from headworks.gateway.historian.schema import EVENT_COLUMNS, deliveries, events, imports, sites, tags
from headworks.gateway.historian.series import LATEST_US, SECOND_US, HistoryQuality
from headworks.gateway.historian.writer import Entry, HistoryWriter, storable
from headworks.gateway.model.events import Event
from headworks.gateway.model.tags import Type, now_us

SITE_CONFLICT = "Another gateway records to this database under the same site name. Give each its own gateway.site"
_LIVING_US = 3 * SECOND_US
"""A site's last sign of life is younger than this while its gateway runs."""


class Delivery:
    def __init__(self, writer: HistoryWriter, declarations: Sequence[Declaration]) -> None:
        self._writer = writer
        self._declared = {declaration.path: declaration for declaration in declarations}
        self._overtaken: dict[str, Entry] = {}
        """The present value of each stepped tag that has later samples, from before the clock stepped back."""
        self._left_us: int | None = None  # the site's alive_us, as this gateway left it
        self.conflict_seen_at = -math.inf
        """On the monotonic clock, when another gateway was last found to record under the name of this site."""

    def deliver(self, batches: Sequence[Batch]) -> None:
        """Store, in one transaction, those of the batches that have not arrived before."""
        writer = self._writer
        with writer.transaction() as connection:
            this_site = sites.c.id == writer.site_id
            alive_us: int | None = connection.scalar(sa.select(sites.c.alive_us).where(this_site))
            self._refuse_a_site_in_use(alive_us)
            overtaken = dict(self._overtaken)
            entries: dict[str, list[Entry]] = defaultdict(list)
            arrived = _claim(connection, batches)
            news = [batch for batch in batches if batch.number > arrived[batch.start_id]]
            if news and len(news) == len(batches) and news[0].number == arrived[news[0].start_id] + 1:
                self._detect_a_conflict(alive_us)
            for batch in news:
                missed, arrived[batch.start_id] = batch.number > arrived[batch.start_id] + 1, batch.number
                if batch.begins is not None:
                    self._store(connection, entries, overtaken)
                    overtaken.clear()
                    self._end(connection, alive_us)
                    self._begin(connection, batch.begins)
                elif missed:  # a batch was damaged, or the database was restored from a backup
                    self._store(connection, entries, overtaken)
                    self._mark_gap(connection, alive_us, (tag for tag in writer.tags.values() if not tag.stepped))
                for path, time_us, value, quality in batch.records:
                    entries[path].append((time_us, value, quality))
                alive_us = alive_us if batch.alive_us is None else batch.alive_us
                if batch.ends:
                    self._store(connection, entries, overtaken)
                    self._end(connection, alive_us)
            self._store(connection, entries, overtaken)
            self._restate(connection, overtaken, alive_us)
            if rows := [_event_row(event, writer.site_id) for batch in news for event in batch.events]:
                connection.execute(events.insert(), rows)
            connection.execute(sites.update().where(this_site), {"alive_us": alive_us})
        self._overtaken, self._left_us = overtaken, alive_us

    def _refuse_a_site_in_use(self, alive_us: int | None) -> None:
        """A newcomer keeps its samples in the spool, from where they follow it to the site name that it is given."""
        writer = self._writer
        if writer.database.file or self._left_us is not None or alive_us is None:
            return
        if abs(now_us() - alive_us) < _LIVING_US and any(tag.recording for tag in writer.tags.values()):
            raise Unavailable(SITE_CONFLICT)

    def _detect_a_conflict(self, alive_us: int | None) -> None:
        if self._left_us not in (None, alive_us):
            self.conflict_seen_at = time.monotonic()

    def _store(self, connection: sa.Connection, entries: dict[str, list[Entry]], overtaken: dict[str, Entry]) -> None:
        writer = self._writer
        # A database that was swapped or restored has missed the batch that declared them.
        if unknown := entries.keys() - writer.tags.keys():
            self._begin(connection, [self._declared.get(path) or _guess(path, entries[path]) for path in unknown])
        writer.add(connection, entries)
        for path, added in entries.items():
            tag = writer.tags[path]
            if tag.stepped and added[-1][0] < writer.newest_us[tag.id]:
                overtaken[path] = added[-1]
            else:
                overtaken.pop(path, None)
        entries.clear()

    def _restate(self, connection: sa.Connection, overtaken: dict[str, Entry], alive_us: int | None) -> None:
        """Once the clock has caught up, say each value again. Otherwise the old ones would hold from there on."""
        for path, (_, value, quality) in list(overtaken.items()):
            tag = self._writer.tags[path]
            newest_us = self._writer.newest_us.get(tag.id)
            if tag.recording and newest_us is not None and alive_us is not None and newest_us < alive_us:
                self._writer.add(connection, {path: [(newest_us + 1, value, quality)]})
                del overtaken[path]

    def _mark_gap(self, connection: sa.Connection, alive_us: int | None, among: Iterable[StoredTag]) -> None:
        if alive_us is not None:
            begun = (tag for tag in among if tag.recording and tag.id in self._writer.newest_us)
            self._writer.mark_gap(connection, {tag.path: alive_us + 1 for tag in begun})

    def _end(self, connection: sa.Connection, alive_us: int | None) -> None:
        writer = self._writer
        recording = [tag for tag in writer.tags.values() if tag.recording]
        self._mark_gap(connection, alive_us, recording)
        connection.execute(tags.update().where(tags.c.site_id == writer.site_id), {"recording": False})
        writer.tags.update({tag.path: tag._replace(recording=False) for tag in recording})

    def _begin(self, connection: sa.Connection, declarations: list[Declaration]) -> None:
        writer = self._writer
        writer.declare(connection, declarations)
        declared = [writer.tags[declaration.path]._replace(recording=True) for declaration in declarations]
        writer.tags.update({tag.path: tag for tag in declared})
        for at in range(0, len(declared), 1000):
            among = tags.c.id.in_([tag.id for tag in declared[at : at + 1000]])
            connection.execute(tags.update().where(among), {"recording": True})
        imported = set(connection.scalars(sa.select(imports.c.tag_id)))
        for tag in declared:  # an imported log ends without a gap, and no line may join it to what comes now
            newest = TagRows(connection, tag).nearest(LATEST_US, reverse=True) if tag.id in imported else NO_ROWS
            if newest.size and newest.statuses[0] != HistoryQuality.GAP:
                writer.mark_gap(connection, {tag.path: int(newest.times_us[0]) + 1})


def _guess(path: str, entries: list[Entry]) -> Declaration:
    """For a tag that only an earlier configuration had."""
    numeric = all(isinstance(value, float | int | None) for _, value, _ in entries)
    return Declaration(path, Type.ANALOG if numeric else Type.TEXT, "", stepped=not numeric)


def _claim(connection: sa.Connection, batches: Sequence[Batch]) -> dict[str, int]:
    """Note the batches as arrived. Returns, for each start, the number of the last that had arrived before."""
    arrived: dict[str, int] = {}
    for start_id, number in {batch.start_id: batch.number for batch in batches}.items():
        mine = deliveries.c.start_id == start_id
        known = connection.scalar(sa.select(deliveries.c.batch).where(mine))
        if known is None:
            connection.execute(deliveries.insert(), {"start_id": start_id, "batch": number})
        elif known < number:
            connection.execute(deliveries.update().where(mine), {"batch": number})
        arrived[start_id] = known or 0
    return arrived


def _event_row(event: Event, site_id: int) -> dict[str, object]:
    cells = {column: getattr(event, name) for name, column in EVENT_COLUMNS.items()}
    return {"site_id": site_id} | {
        key: storable(cell) if isinstance(cell, str) else cell for key, cell in cells.items()
    }
