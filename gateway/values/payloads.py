"""From the payloads of the readings topic to stored readings and rejects."""

from collections import Counter
from collections.abc import Sequence
from functools import lru_cache

from sqlalchemy import Connection

from gateway.config import Readings
from gateway.transport import topics
from gateway.values import intake, rejects
from gateway.values.intake import Outcome, Source
from gateway.values.rejects import Payload
from protocols import ids
from protocols.errors import quoted
from protocols.readings import detect
from protocols.readings.model import Reading, Refusal, RejectCode


@lru_cache(maxsize=1024)
def _source(topic: str, note: str | None) -> Source:
    gateway = ids.gateway_key(topics.gateway_of(topic) or "")
    return Source(f"gateway {gateway}", gateway, note)


def _decode(payload: Payload, settings: Readings, note: str | None) -> tuple[Source, list[Reading | Refusal]]:
    source = _source(payload.topic[:200], note)
    if not source.gateway:
        return source, [Refusal(RejectCode.WRONG_GATEWAY, f"topic {quoted(payload.topic)} names no gateway")]
    return source, detect.decode(payload.data, settings.max_payload_bytes)


def _judge(
    connection: Connection,
    decoded: Sequence[tuple[Source, list[Reading | Refusal]]],
    now: float,
    settings: Readings,
) -> list[list[Outcome]]:
    """The outcome of each item of each payload."""
    offers = [(source, item) for source, items in decoded for item in items if isinstance(item, Reading)]
    judged = iter(intake.take(connection, offers, now, settings))
    return [[next(judged) if isinstance(item, Reading) else item for item in items] for _, items in decoded]


def _tally(outcomes: Sequence[Sequence[Outcome]]) -> Counter[str]:
    return Counter(each.code if isinstance(each, Refusal) else each for row in outcomes for each in row)


def receive(
    connection: Connection, payloads: Sequence[Payload], now: float, settings: Readings
) -> Counter[str]:
    """Store each reading or keep it as a reject. Counts those stored, the duplicates, and each reject code."""
    outcomes = _judge(connection, [_decode(payload, settings, None) for payload in payloads], now, settings)
    for payload, row in zip(payloads, outcomes, strict=True):
        if refusals := [(position, each) for position, each in enumerate(row) if isinstance(each, Refusal)]:
            rejects.keep(connection, payload, refusals, now)
    return _tally(outcomes)


def retry(
    connection: Connection,
    payload_id: int,
    selection: rejects.Selection,
    now: float,
    settings: Readings,
    by: str,
) -> Counter[str]:
    """Judge the selected rejects of one payload again. The rest of the payload is left alone."""
    positions = rejects.open_positions(connection, payload_id, selection)
    if not positions:
        return Counter()
    payload = rejects.payload(connection, payload_id)
    source, items = _decode(payload, settings, f"retried by {by}")
    if rejects.was_refused_whole(connection, payload_id):  # and may now turn out to hold many readings
        positions = list(range(len(items)))
    chosen = [items[min(position, len(items) - 1)] for position in positions]
    [outcomes] = _judge(connection, [(source, chosen)], now, settings)
    results = list(zip(positions, outcomes, strict=True))
    rejects.keep(connection, payload, [(at, each) for at, each in results if isinstance(each, Refusal)], now)
    rejects.resolve(
        connection, payload_id, [at for at, each in results if not isinstance(each, Refusal)], now
    )
    return _tally([outcomes])
