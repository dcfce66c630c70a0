"""The cable to the PLC: a TCP relay that can be cut or silenced, whatever the protocol."""

import asyncio
from contextlib import suppress

from headworks.control.errors import InputError

LOOPBACK = "127.0.0.1"


class Link:
    """Listens where the user asked, and passes bytes to the protocol's server on a loopback port."""

    def __init__(self, host: str, port: int) -> None:
        self.host = host
        self.port = port
        self.server_port = 0
        self.silent = False
        """Connections are accepted, and what they carry is lost."""
        self._listener: asyncio.Server | None = None
        self._relays: set[asyncio.Task[None]] = set()

    async def plug(self) -> None:
        if self._listener is not None:
            return
        try:
            self._listener = await asyncio.start_server(self._accept, self.host, self.port)
        except (OSError, UnicodeError) as error:
            raise InputError(f"Cannot listen on {self.host}:{self.port} ({error}). See --host and --port.") from None
        self.port = self._listener.sockets[0].getsockname()[1]

    async def cut(self) -> None:
        if self._listener is not None:
            self._listener.close()
            self._listener = None
        for relay in self._relays:
            relay.cancel()
        await asyncio.gather(*self._relays, return_exceptions=True)

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        relay = asyncio.create_task(self._relay(reader, writer))
        self._relays.add(relay)
        relay.add_done_callback(self._relays.discard)
        relay.add_done_callback(lambda _: writer.close())

    async def _relay(self, from_client: asyncio.StreamReader, to_client: asyncio.StreamWriter) -> None:
        with suppress(OSError):
            from_server, to_server = await asyncio.open_connection(LOOPBACK, self.server_port)
            await asyncio.gather(self._copy(from_client, to_server), self._copy(from_server, to_client))

    async def _copy(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        try:
            while data := await reader.read(65536):
                if not self.silent:
                    writer.write(data)
                    await writer.drain()
        finally:
            writer.close()
