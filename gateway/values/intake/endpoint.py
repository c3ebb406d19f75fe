"""The HTTPS port of the Smart Meter Gateways. The certificate says who calls, and the content says what it is.

A gateway takes nothing but 200 for success, and 400 for "never send this again". It knows neither 401 nor 429.
"""

import re
from collections import Counter
from functools import partial

import sqlalchemy as sa
from aiohttp import web
from cryptography import x509
from sqlalchemy import Connection

from certs import files, trust
from gateway.cluster.node import Node
from gateway.cluster.refusals import Refusals
from gateway.registry.tables import assignments
from gateway.runtime.logs import log
from gateway.runtime.rate import RateLimit
from gateway.runtime.service import OutageError
from gateway.transport import server, topics
from gateway.transport.bodies import RETRY_AFTER, Bodies
from gateway.transport.server import Rebuff
from gateway.values.intake import head_ends
from gateway.values.intake.posts import Posts
from gateway.values.ledger.rejects import Payload
from protocols import ids, times
from protocols.phrases import phrase

MAX_BYTES_TOGETHER = 32 * 2**20  # of the bodies that are being read, or wait for their commit
_MAX_MEDIA_TYPES = 100
_PASSING = (408, 503)
# A real gateway's CN, or a bare ID after DIN 43863-5, whose first letter stands for communication devices.
_GATEWAY = re.compile(r"(?i)[A-Z0-9_-]{1,64}\.SMGW|E[A-Z]{3}[0-9A-F]{2}[0-9]{8}", re.ASCII)


def _is_in_master_data(connection: Connection, gateway: str) -> bool:
    return bool(connection.scalar(sa.select(sa.exists().where(assignments.c.gateway_id == gateway))))


class GatewayEndpoint:
    """`answers` counts the statuses since the start."""

    def __init__(self, node: Node, posts: Posts, answers: Counter[int]) -> None:
        self._node = node
        self._posts = posts
        self._answers = answers
        self._bodies = Bodies(node.config.readings.max_payload_bytes, MAX_BYTES_TOGETHER)
        self._rate = RateLimit(server.CALLS_PER_SECOND, server.BURST)
        self._refusals = Refusals(node.clock, node.store)
        self._head_ends = {each.upper() for each in node.config.gateways.head_ends}
        self._media_types: set[tuple[str, str]] = set()

    async def answer(self, request: web.BaseRequest) -> web.Response:
        name = "unknown"
        try:
            certificate = server.caller_of(request)
            name = (files.common_name(certificate) or certificate.subject.rfc4514_string())[:100]
            await self._take(request, certificate, name)
        except (Rebuff, OutageError) as error:
            rebuff = (
                error
                if isinstance(error, Rebuff)
                else Rebuff(503, phrase("it cannot be stored now"), RETRY_AFTER)
            )
            self._answers[rebuff.status] += 1
            cause = phrase("HTTP {status} on the gateways' port: {error}", status=rebuff.status, error=error)
            is_lasting = (
                rebuff.status not in _PASSING and request.method in ("POST", "PUT") and name != "unknown"
            )
            await self._refusals.note(name, cause, cause, is_lasting=is_lasting)
            response = rebuff.response()
            response.force_close()  # the rest of its body may still be on the way
            return response
        self._answers[200] += 1
        return web.Response(status=200)

    async def _take(self, request: web.BaseRequest, certificate: x509.Certificate, name: str) -> None:
        if not self._rate.allows(name, self._node.clock.monotonic()):
            raise Rebuff(503, phrase("too many calls"), RETRY_AFTER)
        topic = await self._topic_of(certificate, name)
        if request.method not in ("POST", "PUT"):
            raise Rebuff(405, phrase("only POST and PUT are allowed"), {"Allow": "POST, PUT"})
        self._record_media_type(request, name)
        async with self._bodies.of(request) as body:
            if not body:
                raise Rebuff(422, phrase("the body is empty"))
            await self._posts.store(Payload(topic, body))

    async def _topic_of(self, certificate: x509.Certificate, name: str) -> str:
        """Where the caller would publish over MQTT. A gateway that the master data lack gets its rejects as there."""
        if not trust.is_current(certificate, times.utc(self._node.clock.now())):
            raise Rebuff(403, phrase("the TLS certificate has expired, or is not valid yet"))
        if self._node.credentials.revocations.has(certificate):
            raise Rebuff(403, phrase("the TLS certificate is revoked"))
        if name.upper() in self._head_ends:
            return head_ends.TOPIC + name
        gateway = ids.gateway_key(name)
        looks_like_one = _GATEWAY.fullmatch(name) is not None
        if looks_like_one or await self._node.store.read(partial(_is_in_master_data, gateway=gateway)):
            return topics.readings(gateway)
        raise Rebuff(
            403, phrase("the certificate's CN is neither that of a gateway nor in gateways.head_ends")
        )

    def _record_media_type(self, request: web.BaseRequest, name: str) -> None:
        """Log each kind once. It decides nothing, but shows what the field really sends."""
        kind, encoding = (
            request.headers.get(each, "")[:200] for each in ("Content-Type", "Content-Encoding")
        )
        if (kind, encoding) not in self._media_types and len(self._media_types) < _MAX_MEDIA_TYPES:
            self._media_types.add((kind, encoding))
            log.info(
                "new media type", caller=name, content_type=ascii(kind), content_encoding=ascii(encoding)
            )
