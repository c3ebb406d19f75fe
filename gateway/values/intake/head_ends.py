"""What a head-end posts for many gateways. No topic names the gateway, so the content has to."""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from sqlalchemy import Connection

from certs.revocation import Revocations
from gateway.registry import certificates
from gateway.registry.meters import Series
from gateway.values.checks.sender import SeriesFinder
from protocols.phrases import phrase
from protocols.readings import detect
from protocols.readings.keys import Signer
from protocols.readings.model import Foreign, Item, Reading, Refusal, RejectCode

TOPIC = "head-end:"  # followed by its CN
_MAX_KEYS = 8  # that are looked up for one payload

Read = Callable[[Callable[[Connection], Any]], Any]  # runs a job on the store, and waits for its result


class SignerFinder:
    """Finds registered certificates by their key. One payload is from one gateway, so the first find settles which."""

    def __init__(self, read: Read, revocations: Revocations, now: float) -> None:
        self._read = read
        self._revocations = revocations
        self._now = now
        self._found: dict[bytes, list[Signer]] = {}
        self._gateway: str | None = None

    def __call__(self, key_id: bytes) -> list[Signer]:
        if key_id not in self._found and len(self._found) < _MAX_KEYS:
            valid = [
                each
                for each in self._read(partial(certificates.with_key, key_id=key_id))
                if each.is_valid(self._now) and not self._revocations.has_der(each.der)
            ]
            self._gateway = self._gateway or next((each.gateway_id for each in valid), None)
            self._found[key_id] = [each.signer for each in valid if each.gateway_id == self._gateway]
        return self._found.get(key_id, [])


def without_unproven(
    connection: Connection, decoded: detect.Opened, revoked: Collection[str]
) -> detect.Opened:
    """Refuse those readings of an unsigned payload whose meter is behind a gateway that must sign, or is revoked."""
    readings = [each for each in map(_reading_in, decoded.items) if each]
    finder = SeriesFinder(connection, readings, math.inf)
    behind = [_gateways(finder, _reading_in(item)) for item in decoded.items]
    signing = certificates.of_gateways(connection, {each for gateways in behind for each in gateways})

    def judged(item: Item, gateways: Sequence[str]) -> Item:
        reading = _reading_in(item)
        for gateway in gateways:
            if reading and gateway in revoked:
                detail = phrase("the certificate of gateway {gateway} is revoked", gateway=gateway)
                return Refusal(RejectCode.REVOKED, detail, reading.meter, reading.time)
            if reading and gateway in signing:
                detail = phrase(
                    "it is not signed, but a certificate is known for gateway {gateway}", gateway=gateway
                )
                return Refusal(RejectCode.BAD_SIGNATURE, detail, reading.meter, reading.time)
        return item

    return replace(decoded, items=list(map(judged, decoded.items, behind)))


def _reading_in(item: Item) -> Reading | None:
    """A telegram that claims another medium is taken for gas later on, if its radio ID is ours."""
    inner = item.if_ours if isinstance(item, Foreign) else item
    return inner if isinstance(inner, Reading) else None


def _gateways(finder: SeriesFinder, reading: Reading | None) -> list[str]:
    series = finder.find(reading, None) if reading else None
    if reading is None or not isinstance(series, Series):
        return []
    return [each.gateway_id for each in series.at(reading.time) if each.gateway_id]
