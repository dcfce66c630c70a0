"""The audit trail and the alarm journal: one record, passed to whoever listens."""

import logging
import secrets
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

from headworks.gateway.model.tags import now_us

log = logging.getLogger(__name__)


def excerpt(text: str, limit: int) -> str:
    """A user's text as it can be stored and sent: bounded, with no NUL and no half of a surrogate pair."""
    text = text if len(text) <= limit else text[: limit - 1] + "…"
    return text.encode(errors="replace").decode().replace("\0", "\ufffd")


@dataclass(frozen=True)
class Event:
    """Something that was done, refused or raised. Every text in it may be a user's."""

    kind: Literal["audit", "alarm"]
    source: str
    """The path of the tag or alarm, or the group."""
    action: str
    """Audit: write, forecast, login, password, user, certificate, restore, note, acknowledge, comment, shelve,
    unshelve.
    Alarm: raised, cleared, acknowledged, commented, shelved, unshelved, suppressed, unsuppressed."""
    message: str
    severity: int = 100
    """From 1 to 1000, as in OPC UA."""
    user: str = ""
    origin: str = ""
    old: str = ""
    new: str = ""
    comment: str = ""
    accepted: bool = True
    active: bool | None = None
    acknowledged: bool | None = None
    time_us: int = field(default_factory=now_us)
    id: str = field(default_factory=lambda: secrets.token_hex(16))


class Journal:
    """Hands events to its listeners, on the event loop."""

    def __init__(self) -> None:
        self._listeners: list[Callable[[Event], None]] = []

    def listen(self, listener: Callable[[Event], None]) -> None:
        """Have ``listener`` called with each event. It must not block."""
        self._listeners.append(listener)

    def record(self, event: Event) -> None:
        for listener in self._listeners:
            try:
                listener(event)
            except Exception:
                log.exception("A view failed to take an event")
