"""The test service: one message to a partner, and what to do if it fails."""

import gzip
from collections.abc import Collection
from typing import NamedTuple

from cryptography import x509

from gateway.as4 import client
from gateway.config import Config
from gateway.credentials import as4_keys
from gateway.registry.partners import Partner
from gateway.runtime.clock import Clock
from gateway.transport.https import HttpsClient, SendError
from protocols.as4 import header, signals
from protocols.as4.header import Header, Purpose

# The first of these that occurs in a cause, in any case, gives its remedy.
_REMEDIES = {
    "has no as4_": "import the partner with as4_certificate, and with as4_url if that names no address",
    "our MP-ID": "put its three certificates and keys into as4.directory",
    "EBMS:0302": "if the receipt's CA is unknown, add it to as4.ca; else tell the partner what is wrong",
    "EBMS:0101": "the partner does not accept our signature; ask whether it trusts our Sub-CA, and run `check`",
    "EBMS:0102": "import the partner's present encryption certificate; phase4 says this of a bad signature too",
    "EBMS:0010": "that address does not serve this MP-ID, or does not know ours; check as4_url and --from",
    "EBMS:0202": "the partner cannot store it at present; try again later",
    "the partner answers": "pass this answer on to the partner's AS4 operator",
    "HTTP 5": "the partner's system is out of order; try again later",
    "SOAP fault": "pass this answer on to the partner's AS4 operator",
    "HTTP 3": "that address redirects, which AS4 does not follow; ask the partner for the right one",
    "EBMS:0301": "something answers there, but no AS4 endpoint; check the address, and its path",
    "revocation list": "put that CA into as4.ca and its present list into as4.crls, and send the daemon SIGHUP",
    "no path leads": "add the partner's Sub-CA to as4.ca, and its revocation list to as4.crls",
    "encryption certificate": "ask the partner for its present encryption certificate, and import it",
    "mismatch": "the partner's TLS certificate is for another host; use the name in that certificate",
    "certificate verify failed": "we do not trust the partner's TLS certificate; add its CA to as4.ca",
    "DNS": "the host's name is unknown; check the address and this machine's name server",
    "wrong version number": "that port speaks no TLS; check the address",
    "SSL": "the TLS handshake failed; the partner may not trust our TLS certificate, or may lack brainpoolP256r1",
    "no answer within": "a firewall may be dropping the connection, or the partner is overloaded",
    "connect call failed": "nothing listens there; check the address and the port",
    "refused": "nothing listens there; check the address and the port",
}
_OTHERWISE = (
    "the connection was dropped; the partner may not trust our TLS certificate, or does not speak TLS there"
)


class Outcome(NamedTuple):
    url: str | None
    signer: str | None = None  # of the receipt
    cause: str | None = None
    remedy: str | None = None


async def send_test(
    config: Config, clock: Clock, sender: str, partner: Partner, certificates: Collection[x509.Certificate]
) -> Outcome:
    keys, message_id, url = as4_keys(config, clock.now), signals.message_id(), None
    head = Header(message_id, sender, partner.mp_id, Purpose.TEST, f"test-{message_id}")
    message = client.Message(
        sender, header.write(head, clock.now(), {}), gzip.compress(b"This is a test.", mtime=0)
    )
    https = HttpsClient(clock, keys.client_context(next(iter(keys.sets))))
    try:
        route = client.route_to(partner, certificates, keys)
        url = route.url
        receipt = await client.post(https, keys, route, message, config.forwarding.timeout_seconds)
    except SendError as error:
        cause = str(error)
        remedy = next((text for sign, text in _REMEDIES.items() if sign.lower() in cause.lower()), _OTHERWISE)
        return Outcome(url, cause=cause, remedy=remedy)
    finally:
        await https.close()
    return Outcome(url, receipt.signer)
