"""Posts one AS4 message. Nothing but a verified receipt is success."""

import asyncio
from collections.abc import Collection
from dataclasses import dataclass

from cryptography import x509

from certs import as4
from certs.files import CertificateError
from gateway.registry.partners import Partner
from gateway.transport.https import Answer, HttpsClient, SendError
from protocols.as4 import messages, signals, soap
from protocols.as4.faults import Fault
from protocols.as4.mime import Body
from protocols.phrases import phrase

_MAX_ANSWER_BYTES = 2 * soap.MAX_BYTES


@dataclass(frozen=True)
class Route:
    url: str
    certificate: x509.Certificate


def route_to(partner: Partner, certificates: Collection[x509.Certificate], keys: as4.Keys) -> Route:
    if not certificates:
        raise SendError(phrase("the partner has no as4_certificate"))
    try:
        certificate = keys.recipient(certificates)
    except CertificateError as error:
        raise SendError(str(error)) from None
    if not (url := partner.as4_url or as4.address(certificate)):
        raise SendError(phrase("the partner has no as4_url, and its certificate names no address"))
    return Route(url, certificate)


@dataclass(frozen=True)
class Message:
    sender: str
    header: bytes
    packed: bytes | None = None
    file_name: str = ""


async def post(
    https: HttpsClient, keys: as4.Keys, route: Route, message: Message, timeout: float
) -> signals.Receipt:
    """No SendError from here is final: whatever a partner answers, it may take the same message later."""
    try:
        signer, tls = keys.signer(message.sender), keys.client_context(message.sender)
    except CertificateError as error:
        raise SendError(str(error)) from None
    sealed = await asyncio.to_thread(
        messages.seal, message.header, signer, message.packed, route.certificate, message.file_name
    )
    body = sealed.body
    answer = await https.ask(route.url, body.data, body.content_type, tls, timeout, _MAX_ANSWER_BYTES)
    try:
        return await asyncio.to_thread(
            signals.read_answer, Body(answer.content_type, answer.body), sealed, keys.distrust
        )
    except (Fault, signals.Refusal) as error:
        raise _failure(error, answer) from None


def _failure(error: Fault | signals.Refusal, answer: Answer) -> SendError:
    if isinstance(error, Fault):
        brief, cause = f"{error.code.number} {error.code.short}", str(error)
    elif error.number == signals.DUPLICATE:
        brief = error.number
        cause = phrase("probably delivered, but without proof: the partner answers {error}", error=error)
    else:
        brief, cause = error.number, phrase("the partner answers {error}", error=error)
    if answer.status != 200:
        cause = phrase("HTTP {status}: {cause}", status=answer.status, cause=cause)
    failure = SendError(cause, retry_after=answer.retry_after)
    failure.brief = f"HTTP {answer.status}, {brief}"
    return failure
