"""The thread that empties the spool into the database, and tends the database when there is time."""

import logging
import threading
import time
from collections.abc import Iterator

from headworks.control.errors import InputError
from headworks.gateway.historian.batch import Batch, Damaged
from headworks.gateway.historian.database import Rejected, Unavailable
from headworks.gateway.historian.delivery import Delivery
from headworks.gateway.historian.retention import Retention
from headworks.gateway.historian.spool import Parcel, Spool
from headworks.gateway.historian.writer import HistoryWriter
from headworks.gateway.model.tags import now_us

log = logging.getLogger(__name__)

PERIOD_S = 0.5
RETRY_S = 1.0
RETENTION_EVERY_S = 3600.0
_ITEMS_AT_ONCE = 20_000
_CHORE_S = 0.1
_CHORE_RETRY_S = 60.0


class Forwarder:
    """Other threads only read its attributes."""

    def __init__(self, spool: Spool, writer: HistoryWriter, delivery: Delivery, retention: Retention) -> None:
        self._spool, self._writer, self._delivery, self._retention = spool, writer, delivery, retention
        self.trouble = ""
        """Why the last attempt failed, if it did."""
        self.neglect = ""
        """Why the last roll-up or retention failed, if it did."""
        self.lost = 0
        self.delivered = ("", 0)
        """The start and the number of the last batch that is in the database."""
        self._expiry: Iterator[None] | None = None
        self._expiry_due = self._tend_due = 0.0
        self._wake = threading.Event()
        self._finishing = self._tend_failed = False
        # A daemon, because a database that has frozen must not keep the process from ending.
        self._thread = threading.Thread(target=self._run, name="history", daemon=True)

    @property
    def site_conflict(self) -> bool:
        """Whether another gateway has lately recorded under the name of this site."""
        return time.monotonic() - self._delivery.conflict_seen_at < 60

    def start(self) -> None:
        self._thread.start()

    def hurry(self) -> None:
        if not self.trouble:
            self._wake.set()

    def finish(self, seconds: float) -> None:
        """Deliver what there is time for. The rest stays in the spool for the next start."""
        self._finishing = True
        self._wake.set()
        self._thread.join(seconds)

    def _run(self) -> None:
        while True:
            self._wake.clear()
            finishing = self._finishing
            busy = self._forward()
            if finishing and not busy:
                return
            if not finishing and time.monotonic() >= self._tend_due:
                busy |= self._tend()
            if not busy:
                self._wake.wait(RETRY_S if self.trouble else PERIOD_S)

    def _forward(self) -> bool:
        """Returns whether more is waiting than one transaction takes."""
        try:
            waiting = self._spool.batches
            parcels = self._spool.oldest(_ITEMS_AT_ONCE) if waiting else []
            if not parcels:
                return False
            self._deliver(parcels)
        except (Unavailable, InputError) as error:
            self._report(str(error))
            return False
        except Exception as error:
            if not self.trouble:
                log.exception("History could not be stored")
            self._report(f"unexpected {type(error).__name__}; see the log")
            return False
        self._report("")
        return len(parcels) < waiting

    def _deliver(self, parcels: list[Parcel]) -> None:
        try:
            batches = [Batch.unpack(parcel.packed) for parcel in parcels]
            self._delivery.deliver(batches)
            self.delivered = (batches[-1].start_id, batches[-1].number)
        except (Rejected, Damaged) as error:
            if len(parcels) > 1:  # find the one that is to blame, so that it does not block the rest for good
                self._deliver(parcels[: len(parcels) // 2])
                self._deliver(parcels[len(parcels) // 2 :])
                return
            log.error("%d samples and events are lost: %s", parcels[0].items, error)
            self.lost += parcels[0].items
        self._spool.remove(parcels)

    def _report(self, trouble: str) -> None:
        if trouble and not self.trouble:
            log.warning("History waits in the spool: %s", trouble)
        elif self.trouble and not trouble:
            log.info("History reaches the database again")
            self._tend_due = 0.0
        self.trouble = trouble

    def _tend(self) -> bool:
        """One step of roll-ups and one of retention, which also runs while a full database takes nothing new."""
        try:
            busy = not self.trouble and self._writer.roll_up(_CHORE_S) is not None
            if self._expiry is None and time.monotonic() >= self._expiry_due:
                self._expiry, self._expiry_due = self._retention.steps(now_us()), time.monotonic() + RETENTION_EVERY_S
            if self._expiry is not None and next(self._expiry, True):
                self._expiry = None
            self.neglect, self._tend_failed = "", False
            return busy or self._expiry is not None
        except Exception as error:
            if self._tend_failed and not self.trouble:  # the first failure may be a lock that someone held
                log.warning("Tending the history failed: %s", error, exc_info=not isinstance(error, Unavailable))
                self.neglect = f"Housekeeping failed: {error if isinstance(error, Unavailable) else 'see the log'}"
            self._tend_due = time.monotonic() + (_CHORE_RETRY_S if self._tend_failed else RETRY_S)
            self._tend_failed = True
            self._expiry, self._expiry_due = None, 0.0
            return False
