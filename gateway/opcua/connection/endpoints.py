"""What the server offers, to whom it opens a channel, and the discovery services that say so."""

import logging
import re
import time
from typing import Any

from asyncua import ua
from asyncua.crypto import security_policies

from headworks.gateway.core import Core
from headworks.gateway.model.events import Event
from headworks.gateway.model.tags import GATEWAY
from headworks.gateway.opcua.encoding.values import NAMESPACE_URI
from headworks.gateway.security.certificates import Chain, parse_chain
from headworks.gateway.security.identity import Identity
from headworks.gateway.security.trust import TrustList
from headworks.gateway.security.verification import UNKNOWN, unfit

log = logging.getLogger(__name__)

Mode = ua.MessageSecurityMode

TRANSPORT = "http://opcfoundation.org/UA-Profile/Transport/uatcp-uasc-uabinary"
_POLICIES = (
    security_policies.SecurityPolicyBasic256Sha256,
    security_policies.SecurityPolicyAes128Sha256RsaOaep,
    security_policies.SecurityPolicyAes256Sha256RsaPss,
)
_AUTHORITY = re.compile(r"opc\.tcp://([\w.-]{1,253}|\[[\w:.%]{2,64}\])(:\d{1,5})?(?:/|$)", re.ASCII | re.IGNORECASE)
_AUDIT_PERIOD_S, _AUDITS_PER_PERIOD = 60.0, 20


def password_policy(channel_policy_uri: str) -> Any:
    """A password is encrypted under the channel's policy, and on a channel that has none as well."""
    return next((policy for policy in _POLICIES if channel_policy_uri == policy.URI), _POLICIES[0])


class _PolicyFactory(security_policies.SecurityPolicyFactory):  # type: ignore[misc]
    def create(self, peer_certificate: bytes) -> Any:
        """asyncua's own reader refuses a certificate that is loosely encoded."""
        return super().create(parse_chain(peer_certificate)[0])


class Endpoints:
    def __init__(self, core: Core, identity: Identity) -> None:
        self.identity = identity
        self.policy = core.access.policy
        self.trust_list = TrustList(core.data_dir)
        self.trust_list.make_folders()  # now, so that they belong to the gateway's own account
        self._core = core
        self._audited: dict[str, float] = {}
        modes = (Mode.Sign, Mode.SignAndEncrypt) if self.policy.unencrypted else (Mode.SignAndEncrypt,)
        self.factories = [
            _PolicyFactory(policy, mode, identity.certificate, identity.key, certificate_chain=identity.issuers)
            for mode in modes
            for policy in _POLICIES
        ]

    def check(self, chain: Chain, origin: str) -> None:
        """Raise unless the holder of the first certificate may open a channel."""
        certificate = chain[0]
        fault = unfit(certificate, needs_uri=not self.policy.any_certificate)
        if not fault and not self.policy.any_certificate:
            fault = self.trust_list.now().fault(chain)
        if fault == UNKNOWN:
            self.trust_list.reject(certificate)
            fault += f". If it is yours, run: headworks cert trust {certificate.thumbprint}"
        if fault:
            self.audit_refusal(origin, f"The certificate of {certificate.name} {fault}")
            raise ua.uaerrors.BadSecurityChecksFailed

    def audit_refusal(self, origin: str, message: str) -> None:
        """A refused client retries every few seconds for days, so the same refusal is recorded once a minute."""
        now = time.monotonic()
        self._audited = {text: at for text, at in self._audited.items() if now - at < _AUDIT_PERIOD_S}
        refusal = origin.rpartition(":")[0] + message  # the port is new each time
        if refusal in self._audited or len(self._audited) >= _AUDITS_PER_PERIOD:
            return
        self._audited[refusal] = now
        log.warning("Refused %s: %s", origin, message)
        self._core.journal.record(Event("audit", GATEWAY, "login", message, 500, origin=origin, accepted=False))

    def application(self, url: str) -> ua.ApplicationDescription:
        return ua.ApplicationDescription(
            ApplicationUri=self.identity.uri,
            ProductUri=NAMESPACE_URI,
            ApplicationName=ua.LocalizedText(application_name(self._core.site), "en"),
            ApplicationType=ua.ApplicationType.Server,
            DiscoveryUrls=[url],
        )

    def descriptions(self, url: str) -> list[ua.EndpointDescription]:
        offered = [(factory.cls.URI, factory.mode) for factory in self.factories]
        if self.policy.unencrypted:
            offered.insert(0, (security_policies.SecurityPolicyNone.URI, Mode.None_))
        return [
            ua.EndpointDescription(
                EndpointUrl=url,
                Server=self.application(url),
                ServerCertificate=self.identity.chain_der,  # passwords need it, and WinCC wants it on None too
                SecurityMode=mode,
                SecurityPolicyUri=uri,
                UserIdentityTokens=self._tokens(uri),
                TransportProfileUri=TRANSPORT,
                SecurityLevel=level,
            )
            for level, (uri, mode) in enumerate(offered, start=not self.policy.unencrypted)
        ]

    def _tokens(self, policy_uri: str) -> list[ua.UserTokenPolicy]:
        encryption = password_policy(policy_uri).URI
        name = f"username_{encryption.rpartition('#')[2]}"
        tokens = [ua.UserTokenPolicy(name, ua.UserTokenType.UserName, SecurityPolicyUri=encryption)]
        if self.policy.anonymous:
            tokens.insert(0, ua.UserTokenPolicy("anonymous", ua.UserTokenType.Anonymous))
        return tokens


def application_name(site: str) -> str:
    return "Headworks" if site.lower() == "headworks" else f"Headworks {site}"


def url_for(asked: str | None, own: str) -> str:
    """The address by which the client says it came, since behind NAT ours would be of no use to it."""
    match = _AUTHORITY.match(asked or "")
    return f"opc.tcp://{match[1]}{match[2] or ':4840'}" if match else own
