"""Every certificate, key and revocation list that the daemon uses, renewed together or not at all."""

import ssl

from certs import tls
from certs.tls import Identity, Renewable
from certs.trust import Trust
from gateway.config import Config


class Credentials:
    def __init__(self, config: Config) -> None:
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
        for name, context in contexts.items():
            self.contexts.setdefault(name, Renewable.of(context)).current = context
