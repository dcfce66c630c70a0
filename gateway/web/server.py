"""The web server, on the gateway's event loop."""

import asyncio
import ssl
from collections.abc import Iterator
from contextlib import contextmanager

import uvicorn
from uvicorn.protocols.http.h11_impl import H11Protocol

from headworks.control.errors import InputError
from headworks.gateway.core import Core
from headworks.gateway.model.acceptor import Acceptor
from headworks.gateway.model.notation import authority
from headworks.gateway.web.app import create_app
from headworks.gateway.web.callers import Callers
from headworks.gateway.web.context import Context
from headworks.gateway.web.guard import Guard, own_names
from headworks.gateway.web.settings import WebSettings
from headworks.gateway.web.stream import Stream

MAX_CONNECTIONS = 400
PATIENCE_S = 15.0


class _Connection(H11Protocol):
    """Uvicorn waits for ever for a client that neither finishes its request nor reads the answer. This does not."""

    _waiting_on: object = None
    _drains = 0

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._watch = self.loop.call_later(PATIENCE_S, self._check)
        if len(self.connections) > MAX_CONNECTIONS:
            transport.abort()

    def connection_lost(self, exc: Exception | None) -> None:
        self._watch.cancel()
        super().connection_lost(exc)

    def resume_writing(self) -> None:
        self._drains += 1
        super().resume_writing()

    def _check(self) -> None:
        cycle = self.cycle
        clients_turn = self.flow.write_paused or cycle is None or cycle.more_body or cycle.response_complete
        waiting_on = (cycle, self._drains) if clients_turn else None
        if waiting_on and waiting_on == self._waiting_on:
            self.transport.abort()
        self._waiting_on = waiting_on
        self._watch = self.loop.call_later(PATIENCE_S, self._check)


class _Uvicorn(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        yield  # they are the gateway's


class WebServer:
    """The operator screen and the HTTP API."""

    url: str

    def __init__(self, core: Core, settings: WebSettings) -> None:
        self._core = core
        self._settings = settings
        self._stream = Stream(core)
        self._running: tuple[Acceptor, uvicorn.Server, asyncio.Task[None]] | None = None

    async def start(self) -> None:
        core, settings = self._core, self._settings
        config = uvicorn.Config(
            Guard(create_app(Context(core, Callers(core), self._stream)), own_names(core.host, settings.hostnames)),
            http=_Connection,
            ws="none",
            lifespan="off",
            log_config=None,
            log_level="error",
            access_log=False,
            proxy_headers=False,  # the audit trail and the throttle take no client's word for its address
            server_header=False,
            timeout_graceful_shutdown=2,
        )
        config.load()
        tls, acceptor = self._tls(), self._listen()
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(core.host, core.host)
        self.url = f"{'https' if tls else 'http'}://{authority(host, acceptor.port)}"
        server = _Uvicorn(config)
        self._running = acceptor, server, core.supervisor.keep("the web server", lambda: server.serve([]))
        acceptor.serve(core.supervisor, "the web port", lambda: _Connection(config, server.server_state, {}), tls)

    async def stop(self) -> None:
        if self._running is None:
            return
        (acceptor, server, task), self._running = self._running, None
        await acceptor.close()
        self._stream.close()
        server.should_exit = True
        await task

    def _tls(self) -> ssl.SSLContext | None:
        certificate, key = self._settings.certificate, self._settings.private_key
        if certificate is None:
            return None
        context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        try:
            context.load_cert_chain(certificate, key, password="")  # or OpenSSL would ask on the terminal
        except ssl.SSLError:
            raise InputError(f"[web]: {certificate} and {key} are not a PEM certificate and its plain key.") from None
        except OSError as error:
            raise InputError(f"[web]: cannot read {certificate} or {key}: {error.strerror}.") from None
        return context

    def _listen(self) -> Acceptor:
        host, port = self._core.host, self._settings.port
        try:
            return Acceptor(host, port)
        except OSError as error:
            reason = str(error.strerror).partition(" (while")[0]
            raise InputError(
                f"The web server cannot listen on {host}, port {port}: {reason}. Choose another with --http-port."
            ) from None
