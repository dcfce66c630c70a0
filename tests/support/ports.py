"""Loopback ports that stay free while a server starts, or is down."""

import atexit
import socket
from contextlib import suppress
from functools import cache
from itertools import cycle, islice

# The system hands out ports from 32768 up, to any process and at any moment, so none of those stays free.
FIRST, END, BLOCK = 20_000, 32_768, 256


def _bound(port):
    holder = socket.socket()
    try:
        holder.bind(("127.0.0.1", port))
    except OSError:
        holder.close()
        raise
    return holder


@cache
def _own_ports():
    """A block for this process alone, which it claims by holding the first port."""
    for first in range(FIRST, END - BLOCK, BLOCK):
        with suppress(OSError):
            atexit.register(_bound(first).close)
            return cycle(range(first + 1, first + BLOCK))
    raise RuntimeError(f"no block of ports is free between {FIRST} and {END}")


def free_port():
    for port in islice(_own_ports(), BLOCK):
        with suppress(OSError), _bound(port):
            return port
    raise RuntimeError("this process's block of ports is used up")
