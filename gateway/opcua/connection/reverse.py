"""Reverse connect (Part 6, 7.1.3): the server dials a client that may not dial through the firewall."""

import asyncio
import logging
from collections.abc import Awaitable, Callable

from headworks.gateway.model.notation import opcua_url

log = logging.getLogger(__name__)

RETRY_S = 3.0
CONNECT_TIMEOUT_S = 10.0
_NEXT_S = 0.1

Invite = Callable[[asyncio.StreamReader, asyncio.StreamWriter], Awaitable[bool]]
"""Serves a connection that we made. Returns whether the client took it up, as soon as that is known."""


async def keep_dialling(host: str, port: int, invite: Invite) -> None:
    """Keep one unused connection waiting at the client, which needs a new one for discovery and for each channel."""
    failing = False
    while True:
        try:
            async with asyncio.timeout(CONNECT_TIMEOUT_S):
                streams = await asyncio.open_connection(host, port)
        except OSError as error:
            if not failing:
                reason = error.strerror or "no answer"
                log.warning("Cannot reach the client at %s: %s. Trying on.", opcua_url(host, port), reason)
            failing, taken = True, False
        else:
            failing, taken = False, await invite(*streams)
        await asyncio.sleep(_NEXT_S if taken else RETRY_S)
