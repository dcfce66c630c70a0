"""Audit records of commands, which wait in the data directory until a gateway takes them into its journal.

A command cannot write the trail itself: the spool is the running gateway's alone, and the database may be away.
"""

import asyncio
import getpass
import logging
import os
import socket
from collections.abc import Awaitable, Callable
from pathlib import Path

from headworks.gateway.model.events import Event, Journal, excerpt
from headworks.gateway.model.files import NewerFormat, read_record, set_aside, write_record
from headworks.gateway.model.tags import GATEWAY, now_us

log = logging.getLogger(__name__)

FORMAT = 1
COLLECT_EVERY_S = 1.0
_TEXTS = ("action", "message", "user", "origin")


def leave_record(data_dir: Path, action: str, message: str) -> None:
    """In the name of the account that runs this process."""
    time_us, origin = now_us(), f"command line on {socket.gethostname()}"
    record = {"action": action, "message": message, "user": _account(), "origin": origin, "time_us": time_us}
    write_record(data_dir / f"audit-{time_us}-{os.getpid()}.json", FORMAT, record)


async def collect(data_dir: Path, journal: Journal, sync: Callable[[], Awaitable[None]]) -> None:
    """A file goes only when its record is safe, so a kill can repeat a record but not lose it."""
    for path in sorted(await asyncio.to_thread(list, data_dir.glob("audit-*.json"))):
        try:
            record = await asyncio.to_thread(read_record, path, FORMAT) or {}
            action, message, user, origin = (excerpt(record[name], 500) for name in _TEXTS)
            event = Event("audit", GATEWAY, action, message, 300, user, origin, time_us=int(record["time_us"]))
        except NewerFormat:  # it waits for the release that wrote it
            continue
        except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
            log.warning("An audit record cannot be read (%s); set aside as %s", error, set_aside(path, "unread"))
            continue
        journal.record(event)
        await sync()
        path.unlink()


def _account() -> str:
    try:
        return os.environ.get("SUDO_USER") or getpass.getuser()
    except (KeyError, OSError):  # a container's account may have no name
        return "unknown"
