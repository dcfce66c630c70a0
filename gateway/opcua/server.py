"""The OPC UA server: a view of the tags, alarms and history, with the gate behind its writes.

asyncua gives the types, the codec, the secure channel and the standard's nodes. The services are written here, since
its own server lacks most of what Part 4 asks of sessions and subscriptions.
"""

import asyncio
import errno
import ipaddress
import logging
import os
import time
from functools import partial

from asyncua.ua.status_codes import StatusCodes

from headworks.control.errors import InputError
from headworks.gateway.core import Core
from headworks.gateway.model.acceptor import Acceptor
from headworks.gateway.model.notation import opcua_url
from headworks.gateway.model.supervisor import cancel
from headworks.gateway.opcua.connection.channel import SecureChannel
from headworks.gateway.opcua.connection.endpoints import Endpoints, application_name
from headworks.gateway.opcua.connection.reverse import keep_dialling
from headworks.gateway.opcua.encoding import wire
from headworks.gateway.opcua.services import Services
from headworks.gateway.opcua.settings import OpcUaSettings, address
from headworks.gateway.security.certificates import Chain
from headworks.gateway.security.identity import own_identity
from headworks.gateway.security.trust import pki_folder
from headworks.gateway.security.verification import Trust

WATCH_S = 0.5
_SPARE_CONNECTIONS = 100  # for discovery, and for clients that reconnect before their old link is known to be dead


class OpcUaServer:
    def __init__(self, core: Core, settings: OpcUaSettings) -> None:
        self.url = ""
        self._core, self._settings = core, settings
        self._channels: dict[SecureChannel, asyncio.Task[None]] = {}
        self._checked: Trust | None = None
        self._cleared: set[Chain] = set()

    async def start(self) -> None:
        core, port = self._core, self._settings.port
        # The bind comes first, so that a mistyped host never gets into the certificate.
        try:
            self._acceptor = Acceptor(core.host, port)
        except OSError as error:
            raise InputError(_cannot_listen(core.host, port, error)) from None
        names = [*([] if _is_wildcard(core.host) else [core.host]), *self._settings.hostnames]
        try:
            await self._assemble(names)
        except BaseException:
            await self._acceptor.close()
            raise
        self.url = opcua_url(names[0] if names else "localhost", self._acceptor.port)
        supervisor = core.supervisor
        self._acceptor.serve(supervisor, "the OPC UA port", self._new_protocol)
        self._tasks = [supervisor.every(WATCH_S, "the watch over the OPC UA sessions", self._watch)]
        for url in self._settings.reverse_connect:
            dial = partial(keep_dialling, *address(url), self._invite)
            self._tasks.append(supervisor.keep(f"the reverse connection to {url}", dial))

    async def stop(self) -> None:
        await self._acceptor.close()
        await cancel(*self._tasks)
        for channel in self._channels:
            channel.close(StatusCodes.BadServerHalted)
        if self._channels:
            await asyncio.wait(self._channels.values())
        self._services.sessions.end_all()
        self._services.subscriptions.delete_all()

    async def _assemble(self, names: list[str]) -> None:
        core = self._core
        wire.guard_codec()
        logging.getLogger("asyncua.uaprotocol").setLevel(logging.CRITICAL)  # or any client could fill the log
        folder = pki_folder(core.data_dir, "own")
        identity = await asyncio.to_thread(own_identity, folder, application_name(core.site), names)
        self._endpoints = Endpoints(core, identity)
        self._services = Services(core, self._settings, self._endpoints)

    def _new_protocol(self) -> asyncio.Protocol:
        return asyncio.StreamReaderProtocol(asyncio.StreamReader(), self._accepted)

    def _accepted(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._admit(reader, writer)

    async def _invite(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> bool:
        channel = self._admit(reader, writer)
        if channel is None:
            return False
        # A name in `hostnames` is one by which the client knows us, and checks our certificate.
        names = self._settings.hostnames
        return await channel.invite(opcua_url(names[0], self._acceptor.port) if names else self.url)

    def _admit(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> SecureChannel | None:
        if writer.get_extra_info("peername") is None:
            writer.close()
            return None
        channel = SecureChannel(reader, writer, self._endpoints)
        if not self._make_room():
            channel.close(StatusCodes.BadTcpServerTooBusy)
            return None
        self._channels[channel] = asyncio.create_task(self._serve(channel))
        return channel

    async def _serve(self, channel: SecureChannel) -> None:
        try:
            await channel.serve(self._services.dispatch)
        finally:
            await channel.finish()
            del self._channels[channel]

    def _make_room(self) -> bool:
        """The connection that has gone longest without a session gives way, so that silent ones lock nobody out."""
        connected = [channel for channel in self._channels if not channel.closed]
        if len(connected) < self._settings.max_sessions + _SPARE_CONNECTIONS:
            return True
        idle = [channel for channel in connected if channel.sessionless_since is not None]
        if idle:
            min(idle, key=lambda channel: channel.sessionless_since or 0.0).close(StatusCodes.BadTcpServerTooBusy)
        return bool(idle)

    def _watch(self) -> None:
        now, sessions, distrusted = time.monotonic(), self._services.sessions, self._distrusted()
        sessions.watch(now, distrusted)
        in_use = {session.channel for session in sessions.by_token.values() if session.user}
        for channel in self._channels:
            if channel.chain in distrusted:
                channel.close(StatusCodes.BadSecurityChecksFailed)
            channel.watch(now, channel in in_use)

    def _distrusted(self) -> set[Chain]:
        """The certificates in use that a change of the trust list has shut out."""
        in_use = {channel.chain for channel in self._channels if channel.chain}
        if not in_use or self._endpoints.policy.any_certificate:
            return set()
        trust = self._endpoints.trust_list.now()
        if trust != self._checked:
            self._checked, self._cleared = trust, set()
        unchecked = in_use - self._cleared
        distrusted = {chain for chain in unchecked if trust.fault(chain)}
        self._cleared = in_use - distrusted
        return distrusted


def _is_wildcard(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_unspecified
    except ValueError:
        return not host


def _cannot_listen(host: str, port: int, error: OSError) -> str:
    if error.errno == errno.EADDRINUSE:
        return f"The OPC UA port {port} on {host} is in use. Stop what holds it, or choose another with --opcua-port."
    reason = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror or error
    return f"Cannot listen for OPC UA on {host}, port {port}: {reason}."
