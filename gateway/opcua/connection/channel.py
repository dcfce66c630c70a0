"""One TCP connection and its secure channel (Part 6). Chunks, keys and ciphers are asyncua's."""

import asyncio
import logging
import socket
import time
from collections.abc import Callable, Coroutine
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from asyncua import ua
from asyncua.common.connection import TransportLimits
from asyncua.crypto.security_policies import SecurityPolicy, SecurityPolicyNone
from asyncua.ua import uaerrors
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.status_codes import StatusCodes
from asyncua.ua.ua_binary import Primitives, header_from_binary, struct_to_binary, uatcp_to_binary

from headworks.gateway.model.notation import opcua_url
from headworks.gateway.opcua import limits
from headworks.gateway.opcua.connection.endpoints import Endpoints
from headworks.gateway.opcua.connection.tokens import Conversation
from headworks.gateway.opcua.encoding import wire
from headworks.gateway.opcua.encoding.values import status
from headworks.gateway.security.certificates import Certificate, Chain, parse_chain

log = logging.getLogger(__name__)

_MIN_CHUNK_BYTES = 8192
_CHUNK_OVERHEAD_BYTES = 128
_OPEN_CIPHER_BYTES = 4096  # each 256 of them cost a private-key operation, before anyone is trusted
_RESPONSE_OVERHEAD_BYTES = 64  # its type, its header and the lengths of its lists


@dataclass(slots=True)
class Request:
    channel: "SecureChannel"
    id: int
    encoding_id: int
    token: bytes
    """The session's."""
    handle: int
    timeout_ms: int
    body: wire.Cursor

    def answer(self, result: Any) -> None:
        # The standard numbers each response three after its request.
        message = wire.response(self.encoding_id + 3, self.handle, StatusCodes.Good, wire.answer(result))
        if len(message) > self.channel.response_bytes:
            self.fail(StatusCodes.BadResponseTooLarge)
        else:
            self.channel.send(self.id, message)

    def fail(self, code: int) -> None:
        fault = wire.response(ObjectIds.ServiceFault_Encoding_DefaultBinary, self.handle, code, b"")
        self.channel.send(self.id, fault)


Dispatch = Callable[[Request], Coroutine[Any, Any, None] | None]
"""Answers at once, or returns the work that will."""


def _probe_when_silent(link: socket.socket) -> None:
    """A cable that is pulled sends no reset. Left alone, its session would stay for its whole time-out."""
    seconds = limits.SILENT_LINK_S
    options = {"KEEPIDLE": seconds // 2, "KEEPINTVL": seconds // 6, "KEEPCNT": 3, "USER_TIMEOUT": seconds * 1000}
    with suppress(OSError):
        link.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        for name, value in options.items():
            if hasattr(socket, f"TCP_{name}"):
                link.setsockopt(socket.IPPROTO_TCP, getattr(socket, f"TCP_{name}"), value)


class SecureChannel:
    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, endpoints: Endpoints) -> None:
        self._reader, self._writer, self._endpoints = reader, writer, endpoints
        _probe_when_silent(writer.get_extra_info("socket"))
        self.origin = opcua_url(*writer.get_extra_info("peername")[:2]).replace("://", " ")
        self.url = opcua_url(*writer.get_extra_info("sockname")[:2])
        self.chain: Chain = ()
        """The client's, once it has proved that it holds the key."""
        self.response_bytes = limits.MESSAGE_BYTES
        self.sessionless_since: float | None = time.monotonic()
        self._limits = TransportLimits(limits.CHUNK_BYTES, limits.CHUNK_BYTES, 0, limits.SESSIONLESS_BYTES)
        self._secure = Conversation(self._limits)
        self._secure.set_policy_factories(endpoints.factories)
        self._greeted = False
        self._invited: asyncio.Future[bool] | None = None
        self._in_progress: set[asyncio.Task[None]] = set()
        self._written = self._taken = 0
        self._taken_at = time.monotonic()

    @property
    def policy(self) -> SecurityPolicy:
        return self._secure.security_policy

    @property
    def certificate(self) -> Certificate | None:
        return self.chain[0] if self.chain else None

    @property
    def response_room(self) -> int:
        """The bytes that the results of one response may take."""
        return self.response_bytes - _RESPONSE_OVERHEAD_BYTES

    @property
    def closed(self) -> bool:
        return self._writer.is_closing()

    def invite(self, url: str) -> asyncio.Future[bool]:
        """Begin a connection that we made (Part 6, ReverseHello). The result is whether the client takes it up."""
        self.url, self._invited = url, asyncio.get_running_loop().create_future()
        body = b"".join(Primitives.String.pack(text) for text in (self._endpoints.identity.uri, url))
        self._write(b"RHEF" + wire.UINT32.pack(8 + len(body)) + body)
        return self._invited

    async def serve(self, dispatch: Dispatch) -> None:
        """Until the connection ends. A slow request, such as a page of history, does not hold up the others."""
        try:
            while not self.closed:
                start = await self._reader.readexactly(8)
                size = int.from_bytes(start[4:], "little")
                if not 12 <= size <= self._limits.max_recv_buffer:
                    raise uaerrors.BadTcpMessageTooLarge
                request = self._receive(wire.Cursor(start + await self._reader.readexactly(size - 8)))
                if request and (work := dispatch(request)):
                    task = asyncio.create_task(work)
                    self._in_progress.add(task)
                    task.add_done_callback(self._in_progress.discard)
                if len(self._in_progress) >= limits.REQUESTS_IN_PROGRESS:
                    await asyncio.wait(self._in_progress, return_when=asyncio.FIRST_COMPLETED)
                await self._writer.drain()  # a client that does not read is not read from
                await asyncio.sleep(0)  # nor may one that sends without pause keep the event loop
        except (asyncio.IncompleteReadError, OSError):
            pass
        except ua.UaStatusCodeError as error:
            self.close(error.code)
        finally:
            self.close()
            self._settle_invitation()

    async def finish(self) -> None:
        """Wait for the requests in progress: a command that has reached the gate is not cut short."""
        if self._in_progress:
            await asyncio.wait(self._in_progress)

    def send(self, request_id: int, message: bytes, kind: Any = ua.MessageType.SecureMessage) -> None:
        if not self.closed:
            self._write(self._secure.message_to_binary(message, kind, request_id))

    def close(self, code: int | None = None) -> None:
        if self.closed:
            return
        if code is not None:
            log.debug("Closing the connection from %s: %s", self.origin, status(code).name)
            self._write(uatcp_to_binary(ua.MessageType.Error, ua.ErrorMessage(status(code), status(code).doc)))
        if self._writer.transport.get_write_buffer_size():
            self._writer.transport.abort()  # a polite close would wait for ever on a client that does not read
        else:
            self._writer.close()

    def watch(self, now: float, has_session: bool) -> None:
        """Close a connection that is of no use, has not renewed its keys, or has stopped reading."""
        spare = self._invited is not None and not self._greeted  # the client holds it until it needs one
        self.sessionless_since = None if has_session or spare else self.sessionless_since or now
        self._limits.max_message_size = limits.MESSAGE_BYTES if has_session else limits.SESSIONLESS_BYTES
        taken = self._written - self._writer.transport.get_write_buffer_size()
        if taken != self._taken or taken == self._written:
            self._taken, self._taken_at = taken, now
        if now - self._taken_at > limits.STALLED_S:
            log.warning("Dropping %s, which has stopped reading", self.origin)
            self.close()
        elif now - (self.sessionless_since or now) > limits.SESSIONLESS_S:
            self.close(StatusCodes.BadTimeout)
        elif now > self._secure.accepted_until:
            self.close(StatusCodes.BadSecureChannelTokenUnknown)

    def _settle_invitation(self) -> None:
        if self._invited and not self._invited.done():
            self._invited.set_result(self._greeted)

    def _write(self, data: bytes) -> None:
        self._written += len(data)
        self._writer.write(data)

    def _receive(self, chunk: wire.Cursor) -> Request | None:
        header = header_from_binary(chunk)
        kind = header.MessageType
        if kind == ua.MessageType.Hello and not self._greeted:
            self._greet(wire.decode(ua.Hello, chunk))
        elif kind == ua.MessageType.SecureOpen and self._greeted and header.ChunkType == ua.ChunkType.Single:
            self._open(header, chunk)
        elif kind == ua.MessageType.SecureMessage and self._secure.is_open():
            return self._unpack(header, chunk)
        elif kind in (ua.MessageType.SecureClose, ua.MessageType.Error):
            self.close()
        else:
            raise uaerrors.BadTcpMessageTypeInvalid
        return None

    def _greet(self, hello: ua.Hello) -> None:
        if min(hello.ReceiveBufferSize, hello.SendBufferSize) < _MIN_CHUNK_BYTES:
            raise uaerrors.BadTcpNotEnoughResources
        self._greeted = True
        self._settle_invitation()
        receive = self._limits.max_recv_buffer = min(hello.SendBufferSize, limits.CHUNK_BYTES)
        send = self._limits.max_send_buffer = min(hello.ReceiveBufferSize, limits.CHUNK_BYTES)
        self._limits.max_chunk_count = limits.MESSAGE_BYTES // (_MIN_CHUNK_BYTES - _CHUNK_OVERHEAD_BYTES) + 1
        self.limit_responses(hello.MaxMessageSize)
        self.limit_responses(hello.MaxChunkCount * (send - _CHUNK_OVERHEAD_BYTES))
        reply = ua.Acknowledge(0, receive, send, limits.MESSAGE_BYTES, self._limits.max_chunk_count)
        self._write(uatcp_to_binary(ua.MessageType.Acknowledge, reply))

    def limit_responses(self, most_bytes: int) -> None:
        """Zero is no limit."""
        self.response_bytes = min(self.response_bytes, most_bytes or limits.MESSAGE_BYTES)

    def _unpack(self, header: ua.Header, chunk: wire.Cursor) -> Request | None:
        """The request, once its last chunk has come."""
        try:
            message = self._secure.receive_from_header_and_body(header, chunk)
        except ua.UaStatusCodeError:
            raise
        except Exception as error:  # a bad signature, cipher text, token or sequence number: each has its own class
            log.debug("A bad message from %s: %r", self.origin, error)
            raise uaerrors.BadSecurityChecksFailed from None
        if message is None:
            return None
        body = wire.Cursor(bytes(message.body()))
        try:
            return Request(self, message.request_id(), *wire.request_start(body), body)
        except uaerrors.BadDecodingError as error:
            if header.MessageType == ua.MessageType.SecureOpen:
                raise
            Request(self, message.request_id(), 0, b"", 0, 0, body).fail(error.code)  # the channel itself is sound
            return None

    def _open(self, header: ua.Header, chunk: wire.Cursor) -> None:
        rest = chunk.copy()
        security = wire.decode(ua.AsymmetricAlgorithmHeader, rest)
        uri, renewal = security.SecurityPolicyURI, self._secure.is_open()
        chain = self.chain
        if len(rest) > _OPEN_CIPHER_BYTES:
            raise uaerrors.BadRequestTooLarge
        if not renewal and uri != SecurityPolicyNone.URI:
            self._require_offer(uri, None)
            chain = self._require_certificate(security.SenderCertificate)
        request = self._unpack(header, chunk)
        assert request is not None  # the chunk was final
        parameters = wire.decode(ua.OpenSecureChannelParameters, request.body)
        if renewal != (parameters.RequestType == ua.SecurityTokenRequestType.Renew):
            raise uaerrors.BadRequestTypeInvalid
        if not renewal and uri != SecurityPolicyNone.URI:
            self._require_offer(uri, parameters.SecurityMode)
            self._secure.select_policy(uri, security.SenderCertificate, parameters.SecurityMode)
        if parameters.SecurityMode != self.policy.Mode:
            raise uaerrors.BadSecurityModeRejected
        if chain:
            self._endpoints.check(chain, self.origin)
            if len(parameters.ClientNonce or b"") != self.policy.secure_channel_nonce_length:
                raise uaerrors.BadNonceInvalid
            self.chain = chain
        self._issue_token(request, parameters)

    def _require_offer(self, uri: str, mode: ua.MessageSecurityMode | None) -> None:
        if not any(factory.matches(uri, mode) for factory in self._endpoints.factories):
            self._endpoints.audit_refusal(self.origin, "The client asked for a security policy that is not offered.")
            raise uaerrors.BadSecurityPolicyRejected if mode is None else uaerrors.BadSecurityModeRejected

    def _require_certificate(self, sent: bytes | None) -> Chain:
        try:
            return parse_chain(sent or b"")
        except ValueError:
            self._endpoints.audit_refusal(self.origin, "The client sent no certificate that can be read.")
            raise uaerrors.BadCertificateInvalid from None

    def _issue_token(self, request: Request, parameters: ua.OpenSecureChannelParameters) -> None:
        result = struct_to_binary(self._secure.issue(parameters))
        encoding_id = ObjectIds.OpenSecureChannelResponse_Encoding_DefaultBinary
        message = wire.response(encoding_id, request.handle, StatusCodes.Good, result)
        self.send(request.id, message, ua.MessageType.SecureOpen)
