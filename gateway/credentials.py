"""Every certificate, key and revocation list that the daemon uses, renewed together or not at all."""

import ssl
from collections.abc import Callable
from typing import TYPE_CHECKING

from certs import tls
from certs.tls import Identity, Renewable
from certs.trust import Trust
from gateway.config import Config
from gateway.runtime.clock import Clock
from protocols import times

if TYPE_CHECKING:
    from certs.as4 import Keys


def as4_keys(config: Config, now: Callable[[], float]) -> "Keys":
    from certs.as4 import Keys  # what is switched off is not loaded

    settings, first = config.as4, config.operator.gas_id
    return Keys(
        settings.directory,
        [first, *sorted(config.own_ids - {first})],
        settings.ca,
        settings.crls,
        lambda: times.utc(now()),
        requires_lists=settings.require_crls,
    )


class Credentials:
    def __init__(self, config: Config, clock: Clock | None = None) -> None:
        self._clock = clock or Clock()
        self.as4: Keys | None = None
        self.contexts: dict[str, Renewable] = {}
        self.renew(config)

    def renew(self, config: Config) -> None:
        """Load everything again. Connections that are open keep what they have."""
        partners = config.tls.towards_partners()
        contexts: dict[str, ssl.SSLContext] = {
            "broker": config.tls.towards_broker().client_context(),
            "partners": partners.client_context(),
            "api": partners.server_context(),
        }
        if config.broker.embedded:
            embedded = Identity(
                config.broker.certificate, config.broker.key, [config.tls.ca], partners.revocations
            )
            contexts["embedded"] = embedded.server_context()
        if config.console.certificate and config.console.key:
            contexts["console"] = tls.without_client_certificates(
                config.console.certificate, config.console.key
            )
        for port, identity in config.towards_gateways().items():
            contexts[f"gateways {port}"] = identity.server_context()
        as4 = as4_keys(config, self._clock.now) if config.as4.port else None
        if as4:
            contexts["as4"] = as4.server_context
        revocations = config.tls.revocations()
        signer = config.signer()
        decryption_keys = config.decryption_keys()
        trust = Trust(partners.trusted, revocations)
        own_name, revoked_names = config.tls.own_name(), config.tls.revoked_names()

        # Nothing below can fail, so a faulty file leaves all as it was.
        self.config = config
        self.name = own_name
        self.revoked_names = revoked_names
        self.revocations = revocations
        self.signer = signer
        self.decryption_keys = decryption_keys
        self.trust = trust
        self.as4 = as4 or self.as4  # only a restart switches it off
        for name, context in contexts.items():
            self.contexts.setdefault(name, Renewable.of(context)).current = context
