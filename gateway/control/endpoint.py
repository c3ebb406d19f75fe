"""The Steuerbefehl API as we serve it. 202 says only that a call is on disk; its outcome is a call of ours."""

from collections.abc import Callable
from typing import NamedTuple

import msgspec
from aiohttp import web

from certs import trust
from certs.files import CertificateError
from certs.trust import Trust
from gateway.config import Config
from gateway.control import intake
from gateway.credentials import Credentials
from gateway.store.committer import Committer
from gateway.transport.server import Rebuff, read_body
from protocols import times
from protocols.control import api, signature
from protocols.control.api import Transaction
from protocols.errors import FormatError
from protocols.phrases import phrase

MAX_BODY = 64 * 1024
_SIGNED = (
    "creationDateTime",
    "transactionId",
    "initialTransactionId",
    "X-BDEW-DIGEST",
    "X-BDEW-SIGNATURE",
    "X-BDEW-CERT",
)


class VerifiedCall(NamedTuple):
    transaction: Transaction
    call: api.Call
    evidence: str  # JSON with all that the signature covers


async def verified_call(
    request: web.BaseRequest, sender: str, authorities: Trust, now: float
) -> VerifiedCall:
    """Check a request's path, signature and syntax."""
    path, _, query = request.raw_path.partition("?")
    operation = api.operation_at(path)
    if operation is None:
        raise Rebuff(404, phrase("there is no such operation"))
    if request.method != "POST":
        raise Rebuff(405, phrase("only POST is allowed"), {"Allow": "POST"})
    body = await read_body(request, MAX_BODY)
    uri = f"https://{request.host}{request.raw_path}"
    try:
        signer = signature.verify(uri, body, request.headers)
        authorities.check_signer(signer, times.utc(now))
    except (signature.SignatureError, CertificateError) as error:
        raise Rebuff(401, str(error)) from None
    if trust.mp_id(signer) != sender:
        raise Rebuff(401, phrase("the signing certificate and the TLS certificate name different partners"))
    evidence = {"uri": uri, "body": body} | {
        name: request.headers[name] for name in _SIGNED if name in request.headers
    }
    try:
        return VerifiedCall(
            Transaction.read(request.headers),
            api.read(operation, query),
            msgspec.json.encode(evidence).decode(),
        )
    except (FormatError, UnicodeError) as error:
        raise Rebuff(400, str(error)) from None


class ControlEndpoint:
    def __init__(
        self, store: Committer, config: Config, credentials: Credentials, on_stored: Callable[[], None]
    ) -> None:
        self._store = store
        self._config = config
        self._on_stored = on_stored
        self._credentials = credentials

    async def __call__(self, request: web.BaseRequest, sender: str, now: float) -> None:
        transaction, call, evidence = await verified_call(request, sender, self._credentials.trust, now)
        age, limit = now - transaction.created, self._config.api.max_clock_skew_seconds
        if abs(age) > limit:
            if age > 0:
                raise Rebuff(
                    400,
                    phrase(
                        "creationDateTime is {seconds:.0f} s old; the limit is {limit} s",
                        seconds=age,
                        limit=limit,
                    ),
                )
            raise Rebuff(
                400,
                phrase(
                    "creationDateTime is {seconds:.0f} s ahead; the limit is {limit} s",
                    seconds=-age,
                    limit=limit,
                ),
            )
        _path, _, query = request.raw_path.partition("?")
        raw = (query, evidence)
        try:
            await self._store.write(
                lambda connection: intake.from_partner(
                    connection, sender, transaction, call, raw, now, self._config
                )
            )
        except FormatError as error:
            raise Rebuff(400, str(error)) from None
        self._on_stored()
