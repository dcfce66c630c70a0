"""Who sent a request: by HTTP Basic, by a session's cookie, or anonymously."""

import base64
import hmac
import secrets
import time
from typing import NamedTuple

from fastapi import Request, Response

from headworks.gateway.core import Core
from headworks.gateway.model.actor import Actor
from headworks.gateway.model.events import Event, excerpt
from headworks.gateway.model.notation import authority
from headworks.gateway.model.refusal import Cause, Refused
from headworks.gateway.model.tags import GATEWAY
from headworks.gateway.security.access import Throttle
from headworks.gateway.security.policy import is_loopback
from headworks.gateway.web.sessions import Sessions

BASIC_REMEMBERED_S = 900.0
_COOKIE_S = 365 * 86400  # the gateway decides when a session ends, not the browser
_PLAIN_HTTP = (
    "Passwords may not cross the network unencrypted. Set certificate and private_key in [web], "
    "or allow_plain_http_passwords in [security]."
)


class Unauthenticated(Refused):
    """The caller is not known, as opposed to known and not allowed."""


class _Remembered(NamedTuple):
    digest: bytes
    actor: Actor
    until_s: float


def _machine(request: Request) -> str:
    return request.client.host if request.client else ""


def _origin(request: Request) -> str:
    host, port = request.client or ("", 0)
    return f"{request.scope['scheme']} {authority(host, port)}"


def _cookie(request: Request) -> str:
    """Cookies know no ports, and one computer may run several gateways."""
    port = request.headers["host"].rpartition(":")[2]
    return f"headworks-{port}" if port.isascii() and port.isdigit() else "headworks"


def _basic(header: str) -> tuple[str, str]:
    scheme, _, encoded = header.partition(" ")
    try:
        name, password = base64.b64decode(encoded.strip(), validate=True).decode().split(":", 1)
    except ValueError:
        scheme = ""
    if scheme.lower() != "basic":
        raise Unauthenticated(Cause.DENIED, "The Authorization header must be HTTP Basic, in UTF-8.")
    return name, password


class Callers:
    def __init__(self, core: Core) -> None:
        self._access = core.access
        self._journal = core.journal
        self._sessions = Sessions(core.data_dir / "web-sessions.json", core.access.users)
        self._key = secrets.token_bytes(32)
        self._remembered: dict[tuple[str, str], _Remembered] = {}
        self._plain_attempts = Throttle(free=5)

    def login_refused(self, request: Request) -> str | None:
        """Why no password may be sent on this connection, if that is so."""
        private = request.scope["scheme"] == "https" or is_loopback(_machine(request))
        return None if private or self._access.policy.plain_http else _PLAIN_HTTP

    async def identify(self, request: Request) -> Actor:
        if header := request.headers.get("authorization"):
            return await self._by_basic(request, *_basic(header))
        token = request.cookies.get(_cookie(request))
        if token and not self.login_refused(request) and (actor := await self._sessions.actor(token, _origin(request))):
            return actor
        try:
            return self._access.anonymous(_origin(request))
        except Refused as refusal:
            raise Unauthenticated(refusal.cause, str(refusal)) from None

    async def still(self, request: Request, actor: Actor) -> bool:
        """Whether a request that lasts would still be ``actor``'s. It costs no hash."""
        if "authorization" in request.headers or actor.credential is None:
            return self._access.role(actor) == actor.role
        return await self._sessions.actor(request.cookies[_cookie(request)], actor.origin) == actor

    async def log_in(self, request: Request, response: Response, name: str, password: str) -> Actor:
        actor = await self._login(request, name, password)
        await self._open_session(request, response, actor)
        return actor

    async def change_password(self, request: Request, response: Response, actor: Actor, old: str, new: str) -> None:
        """That ends all of the user's sessions, so the browser that asked gets a new one."""
        actor = await self._access.change_password(actor, old, new)
        if "authorization" not in request.headers:
            await self._open_session(request, response, actor)

    async def _open_session(self, request: Request, response: Response, actor: Actor) -> None:
        await self._sessions.close(request.cookies.get(_cookie(request), ""))
        secure = request.scope["scheme"] == "https" or request.headers.get("origin", "").startswith("https:")
        token = await self._sessions.open(actor)
        response.set_cookie(_cookie(request), token, _COOKIE_S, secure=secure, httponly=True, samesite="strict")

    async def log_out(self, request: Request, response: Response) -> None:
        await self._sessions.close(request.cookies.get(_cookie(request), ""))
        response.delete_cookie(_cookie(request))

    async def _by_basic(self, request: Request, name: str, password: str) -> Actor:
        """A right password is remembered for its machine, so that a script pays for one hash, not one a request.

        A wrong one ends that: otherwise guesses could be tried against the memory, past the throttle.
        """
        key, digest = (_machine(request), name), hmac.digest(self._key, password.encode(), "sha256")
        now_s, known = time.monotonic(), self._remembered.pop(key, None)
        if known and now_s < known.until_s and hmac.compare_digest(digest, known.digest):
            role = self._access.role(known.actor)
            if role is not None:
                self._remembered[key] = known
                return Actor(name, role, _origin(request), known.actor.credential)
        actor = await self._login(request, name, password)
        self._remembered = {key: entry for key, entry in self._remembered.items() if now_s < entry.until_s}
        self._remembered[key] = _Remembered(digest, actor, now_s + BASIC_REMEMBERED_S)
        return actor

    async def _login(self, request: Request, name: str, password: str) -> Actor:
        if reason := self.login_refused(request):
            self._audit_plain_attempt(request, excerpt(name, 64))
            raise Refused(Cause.DENIED, reason)
        try:
            return await self._access.login(name, password, _origin(request))
        except Refused as refusal:
            if refusal.cause is Cause.DENIED:
                raise Unauthenticated(refusal.cause, str(refusal)) from None
            raise

    def _audit_plain_attempt(self, request: Request, name: str) -> None:
        """That password may have been overheard, which the plant should know; but a flood must not fill the disk."""
        machine, now_s = _machine(request), time.monotonic()
        if not self._plain_attempts.wait_s(machine, now_s):
            self._plain_attempts.fail(machine, now_s)
            message = f"Login as {name} refused: the password came unencrypted."
            self._journal.record(Event("audit", GATEWAY, "login", message, 400, name, _origin(request), accepted=False))
