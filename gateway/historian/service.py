"""The historian as the rest of the gateway sees it.

tags, events -> Recorder -> Spool -> Forwarder -> Delivery -> HistoryWriter -> database -> HistoryReader -> queries
"""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TypeVar

from headworks.gateway.alarms.model import Alarm, Priority
from headworks.gateway.historian.database import Database, Unavailable
from headworks.gateway.historian.delivery import SITE_CONFLICT, Delivery
from headworks.gateway.historian.folders import on_a_network
from headworks.gateway.historian.forwarder import Forwarder
from headworks.gateway.historian.reader import HistoryReader
from headworks.gateway.historian.recorder import Recorder
from headworks.gateway.historian.retention import Retention
from headworks.gateway.historian.selection import select
from headworks.gateway.historian.series import MAX_POINTS, SECOND_US, Aggregate, HistoryData, Intervals, Rules, Window
from headworks.gateway.historian.settings import HistorySettings, TagSettings
from headworks.gateway.historian.spool import Spool
from headworks.gateway.historian.threads import in_thread
from headworks.gateway.historian.trend import TrendPoint
from headworks.gateway.historian.writer import HistoryWriter
from headworks.gateway.model.events import Event, Journal
from headworks.gateway.model.supervisor import Supervisor, cancel
from headworks.gateway.model.tags import GATEWAY, Section, Tag, TagTable, Type, Value, now_us

log = logging.getLogger(__name__)

T = TypeVar("T")

FLUSH_EVERY_S = 0.25
HEARTBEAT_S = 1.0
PATIENCE_S = 5.0
"""How long a start, a stop or a `sync` waits for a disk or a database."""
QUERY_TIMEOUT_S = 60.0
LOSS_SHOWN_S = 60.0
_LATE_S = 2  # less is the usual way through the spool, and not worth showing


_diagnostic = partial(Tag, section=Section.DIAGNOSTICS)
TAGS = (
    _diagnostic("HistoryStatus", Type.TEXT, "Recording, or why history does not reach the database"),
    _diagnostic(
        "HistoryBacklog", Type.COUNT, "Samples and events that are late for the database", setting=True, stored=False
    ),
    _diagnostic(
        "HistoryDelay",
        Type.ANALOG,
        "How long the oldest of them has waited",
        unit="s",
        range=(0.0, 86400.0),
        setting=True,
        stored=False,
    ),
    _diagnostic("HistoryLost", Type.COUNT, "Samples and events lost since the start", setting=True),
    _diagnostic("HistoryLosing", Type.FLAG, "History is being lost, or was in the last minute"),
)
ALARMS = (
    Alarm(
        "HistoryBacklog",
        Priority.LOW,
        "History is not reaching the database, and waits in the spool. Read HistoryStatus and mend the cause.",
        watch="HistoryDelay",
        above=5.0,
        deadband=3.0,
    ),
    Alarm(
        "HistoryLoss",
        Priority.MEDIUM,
        "History is being lost. Read HistoryStatus, then free the disk or bring the database back.",
        watch="HistoryLosing",
        equals=True,
    ),
)


class Historian:
    """Records the table and the journal. Queries raise `Unavailable`, or InputError for what cannot be asked."""

    def __init__(self, settings: HistorySettings, site: str, data_dir: Path, table: TagTable, journal: Journal) -> None:
        self._settings, self._table = settings, table
        self._database = Database(settings, data_dir)
        self._reader, self._writer = HistoryReader(self._database, site), HistoryWriter(self._database, site)
        self._spool = Spool(data_dir / "spool.db")
        self._recorder = Recorder(table, self._spool, settings.spool_mb * 1e6)
        self._forwarder: Forwarder | None = None
        self._ticking: asyncio.Task[None] | None = None
        self._queries = asyncio.Semaphore(2)
        self._caught_up_us = 0
        self._failure: BaseException | None = None
        self._lost, self._losing_until = 0, 0.0
        self._replacements, self._replaced_until = 0, 0.0
        self._folders = {data_dir, *([self._database.file.parent] if self._database.file else [])}
        self.recorded: dict[str, TagSettings] = {}
        """How each stored tag is recorded. Filled by `start`."""
        table.declare(GATEWAY, TAGS)
        table.listen(self._recorder.take_samples)
        journal.listen(self._recorder.take_event)

    async def start(self, supervisor: Supervisor | None = None) -> None:
        """Begin recording, whether or not the database answers. One from a newer release raises InputError."""
        self.recorded = select(self._settings, self._table.tags)
        for folder in filter(on_a_network, {folder.resolve() for folder in self._folders}):
            log.warning("%s is on a network, where SQLite can damage its files. Use a local disk for them.", folder)
        try:
            for prepare in (self._database.prepare, self._spool.open):
                with suppress(Unavailable, TimeoutError):  # it is tried again and reported with the first batch
                    await asyncio.wait_for(in_thread(prepare), PATIENCE_S)
        except BaseException:
            self._database.close()
            raise
        self._recorder.begin(self.recorded)
        delivery = Delivery(self._writer, self._recorder.declarations)
        self._forwarder = Forwarder(self._spool, self._writer, delivery, Retention(self._writer, self._settings))
        self._show(self._forwarder)
        await self.sync()
        self._forwarder.start()
        supervisor = supervisor or Supervisor()
        self._ticking = supervisor.every(FLUSH_EVERY_S, "the historian", partial(self._tick, self._forwarder))

    async def stop(self) -> None:
        if self._ticking is None or self._forwarder is None:
            return
        ticking, self._ticking = self._ticking, None
        await cancel(ticking)
        self._recorder.end()
        await self.sync()
        if self._recorder.items:
            log.error("%d samples and events are lost: %s", self._recorder.items, self._recorder.trouble)
        await in_thread(self._forwarder.finish, PATIENCE_S)
        self._forwarder = None
        for close in (self._spool.close, self._database.close):
            with suppress(TimeoutError):
                await asyncio.wait_for(in_thread(close), PATIENCE_S)

    async def sync(self) -> None:
        """Return once all that was handed over so far would survive a kill, unless the disk fails."""
        if forwarder := self._forwarder:
            await self._flush()
            forwarder.hurry()

    def stores(self, path: str) -> bool:
        return path in self.recorded

    async def raw(self, path: str, window: Window, limit: int = MAX_POINTS) -> tuple[HistoryData, Window | None]:
        """One page of samples, and the window of the next page, if there is one."""
        return await self._query(max(window.start_us, window.last_us), lambda: self._reader.raw(path, window, limit))

    async def processed(
        self, path: str, intervals: Intervals, function: Aggregate, rules: Rules | None = None
    ) -> HistoryData:
        latest_us = max(intervals.start_us, intervals.end_us)
        return await self._query(latest_us, lambda: self._reader.processed(path, intervals, function, rules))

    async def at(self, path: str, times_us: Sequence[int], simple_bounds: bool) -> HistoryData:
        return await self._query(max(times_us, default=0), lambda: self._reader.at(path, times_us, simple_bounds))

    async def trend(self, path: str, start_us: int, end_us: int, points: int = 1000) -> list[TrendPoint]:
        return await self._query(end_us, lambda: self._reader.trend(path, start_us, end_us, points))

    async def events(
        self, window: Window, kind: str | None = None, source: str | None = None, limit: int = 1000
    ) -> tuple[list[Event], Window | None]:
        """One page of the events of ``source`` and all below it, and the window of the next page, if there is one."""
        latest_us = max(window.start_us, window.last_us)
        return await self._query(latest_us, lambda: self._reader.events(window, kind, source, limit))

    async def read(self, latest_us: int, read: Callable[[HistoryReader], T]) -> T:
        """Any work with the reader, in a thread. It sees what was published up to ``latest_us``."""
        return await self._query(latest_us, partial(read, self._reader))

    async def stream(self, latest_us: int, make: Callable[[HistoryReader], Iterator[bytes]]) -> AsyncIterator[bytes]:
        """The same, piece by piece. What is raised before the first piece is raised here."""
        pieces = await self.read(latest_us, make)

        async def following(piece: bytes | None) -> AsyncIterator[bytes]:
            while piece is not None:
                yield piece
                piece = await self._query(0, partial(next, pieces, None))

        return following(await self._query(0, partial(next, pieces, None)))

    async def _query(self, latest_us: int, read: Callable[[], T]) -> T:
        if latest_us > now_us() - _LATE_S * SECOND_US and not latest_us < self._caught_up_us <= now_us():
            await self._catch_up()
        try:
            async with asyncio.timeout(QUERY_TIMEOUT_S):
                await self._queries.acquire()
                answer = in_thread(read)
                # The place is taken until the thread ends, even if the caller has given up.
                answer.add_done_callback(self._answered)
                return await asyncio.shield(answer)
        except TimeoutError:
            raise Unavailable(f"the database gave no answer in {QUERY_TIMEOUT_S:.0f} s") from None

    def _answered(self, answer: asyncio.Future[T]) -> None:
        self._queries.release()
        answer.exception()  # or asyncio would log the failure of a query that nobody waits for

    async def _catch_up(self) -> None:
        """Let a query of the present see what was published before it, if the database is keeping up."""
        forwarder, recorder = self._forwarder, self._recorder
        if forwarder is None or forwarder.trouble or self._delay_s() >= _LATE_S:
            return
        began_us = now_us()
        await self._flush(heartbeat=time.monotonic() - recorder.sealed_at > FLUSH_EVERY_S)
        (start_id, number), deadline = recorder.last_batch, time.monotonic() + _LATE_S
        while not (forwarder.delivered[0] == start_id and forwarder.delivered[1] >= number):
            if forwarder.trouble or recorder.trouble or time.monotonic() > deadline:
                return
            forwarder.hurry()
            await asyncio.sleep(0.005)
        self._caught_up_us = began_us

    async def _flush(self, heartbeat: bool = False) -> None:
        # A flush is never cancelled: a batch that is half handed over would go into the spool twice.
        flush = asyncio.ensure_future(self._recorder.flush(heartbeat))
        flush.add_done_callback(self._flushed)
        await asyncio.wait([flush], timeout=PATIENCE_S)

    def _flushed(self, flush: asyncio.Future[None]) -> None:
        if not flush.cancelled():
            self._failure = flush.exception() or self._failure

    async def _tick(self, forwarder: Forwarder) -> None:
        await self._flush(heartbeat=time.monotonic() - self._recorder.sealed_at > HEARTBEAT_S)
        if self._database.replacements > self._replacements:
            self._replacements, self._replaced_until = self._database.replacements, time.monotonic() + LOSS_SHOWN_S
            self._recorder.begin_again()
        self._show(forwarder)
        failure, self._failure = self._failure, None
        if failure:
            raise failure  # to the supervisor, and not to a command that waited for the flush

    def _delay_s(self) -> float:
        now = time.monotonic()
        return now - min(self._spool.waiting_since or now, self._recorder.waiting_since or now)

    def _show(self, forwarder: Forwarder) -> None:
        recorder, delay_s = self._recorder, int(self._delay_s())
        lost, late = recorder.lost + self._spool.lost + forwarder.lost, delay_s >= _LATE_S
        if lost > self._lost or not recorder.recording:
            self._lost, self._losing_until = lost, time.monotonic() + LOSS_SHOWN_S
        troubles = [text for text in (recorder.trouble, forwarder.trouble or forwarder.neglect) if text]
        if replaced := time.monotonic() < self._replaced_until:
            troubles.append(f"{self._database.name} was deleted or replaced, and its history with it")
        if not recorder.recording:
            troubles.insert(0, "No room: new samples are lost")
        if forwarder.site_conflict:
            troubles.append(SITE_CONFLICT)
        if forwarder.site_conflict and SITE_CONFLICT not in str(self._table.samples[f"{GATEWAY}.HistoryStatus"].value):
            log.error(SITE_CONFLICT)
        values: dict[str, Value] = {
            "HistoryStatus": "; ".join(troubles) or ("Waiting for the database" if late else "Recording"),
            "HistoryBacklog": recorder.items + self._spool.items if late else 0,
            "HistoryDelay": float(delay_s if late else 0),
            "HistoryLost": lost,
            "HistoryLosing": replaced or time.monotonic() < self._losing_until,
        }
        self._table.update({f"{GATEWAY}.{name}": value for name, value in values.items()})
