"""What was refused, kept with its raw payload so that it can be judged again."""

import hashlib
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import msgspec
import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.store import bulk
from gateway.values.ledger.tables import refused_payloads, rejects
from protocols.readings.model import Refusal


class Payload(msgspec.Struct, frozen=True, gc=False):
    """The bytes of a message or a file, as they came."""

    topic: str
    data: bytes

    def digest(self) -> bytes:
        digest = hashlib.sha256(self.topic.encode() + b"\0")
        digest.update(self.data)
        return digest.digest()


class Reject(msgspec.Struct, frozen=True):
    id: int
    payload_id: int
    position: int
    received_at: int
    code: str
    detail: str
    meter: str | None
    time: int | None
    resolved_at: int | None
    topic: str


@dataclass(frozen=True)
class Selection:
    """Rejects that meet all of the conditions given."""

    ids: Collection[int] = ()
    code: str | None = None
    meter: str | None = None
    with_resolved: bool = False

    def conditions(self) -> Iterator[sa.ColumnElement[bool]]:
        if self.ids:
            yield bulk.among(rejects.c.id, self.ids)
        if self.code:
            yield rejects.c.code == self.code
        if self.meter:
            yield rejects.c.meter == self.meter
        if not self.with_resolved:
            yield rejects.c.resolved_at.is_(None)


_FIND_PAYLOAD = sa.select(refused_payloads.c.id).where(refused_payloads.c.digest == sa.bindparam("digest"))
_ADD_PAYLOAD = refused_payloads.insert().returning(refused_payloads.c.id)
_ADD = rejects.insert()
_KNOWN = sa.select(rejects.c.position).where(rejects.c.payload_id == sa.bindparam("payload"))
_REVISE = rejects.update().where(
    rejects.c.payload_id == sa.bindparam("payload"), rejects.c.position == sa.bindparam("at")
)


def keep(
    connection: Connection, payload: Payload, refusals: Sequence[tuple[int, Refusal]], now: float
) -> None:
    """Keep refusals by their position in the payload. A payload that comes again adds no second reject."""
    key = {"digest": payload.digest()}
    known: set[int] = set()
    if (payload_id := connection.scalar(_FIND_PAYLOAD, key)) is None:
        payload_id = connection.scalar(_ADD_PAYLOAD, key | {"topic": payload.topic, "payload": payload.data})
    else:
        known = set(connection.scalars(_KNOWN, {"payload": payload_id}))
    new, revised = [], []
    for position, refusal in refusals:
        verdict = msgspec.structs.asdict(refusal)
        if position in known:
            revised.append(verdict | {"payload": payload_id, "at": position})
        else:
            new.append(verdict | {"payload_id": payload_id, "position": position, "received_at": int(now)})
    if new:
        connection.execute(_ADD, new)
    if revised:
        connection.execute(_REVISE, revised)


def has(connection: Connection, refusal: Refusal) -> bool:
    """Whether a reading of that meter and time has been refused for that cause before."""
    same = sa.select(rejects.c.id).filter_by(meter=refusal.meter, time=refusal.time, code=str(refusal.code))
    return connection.scalar(same.limit(1)) is not None


def resolve(connection: Connection, payload_id: int, positions: Sequence[int], now: float) -> None:
    """Close the rejects at these positions of a payload, because their readings have been taken."""
    if positions:
        connection.execute(
            _REVISE, [{"payload": payload_id, "at": at, "resolved_at": int(now)} for at in positions]
        )


def listing(connection: Connection, selection: Selection) -> Iterator[Reject]:
    return _select(connection, *selection.conditions())


def _select(connection: Connection, *conditions: sa.ColumnElement[bool]) -> Iterator[Reject]:
    query = (
        sa.select(rejects, refused_payloads.c.topic)
        .join(refused_payloads, refused_payloads.c.id == rejects.c.payload_id)
        .where(*conditions)
        .order_by(rejects.c.id)
    )
    return (Reject(*row) for row in connection.execute(query))


def payload(connection: Connection, payload_id: int) -> Payload:
    kept = refused_payloads.c
    return Payload(
        *connection.execute(sa.select(kept.topic, kept.payload).where(kept.id == payload_id)).one()
    )


def payload_ids(connection: Connection, selection: Selection) -> list[int]:
    """The payloads of the selected rejects, in the order of their arrival."""
    query = sa.select(rejects.c.payload_id).where(*selection.conditions()).distinct()
    return sorted(connection.scalars(query))


def of_payload(connection: Connection, payload_id: int, selection: Selection) -> list[Reject]:
    """The selected rejects of one payload, in the order in which they stand in it."""
    found = _select(connection, rejects.c.payload_id == payload_id, *selection.conditions())
    return sorted(found, key=lambda reject: reject.position)


def earlier_verdicts(connection: Connection, payload: Payload) -> list[Reject]:
    """What was refused when this very payload came before."""
    payload_id = connection.scalar(_FIND_PAYLOAD, {"digest": payload.digest()})
    return [] if payload_id is None else of_payload(connection, payload_id, Selection(with_resolved=True))


def dismiss(connection: Connection, selection: Selection, now: float) -> int:
    """Close rejects that need no further action. They and their payloads are kept."""
    return connection.execute(
        rejects.update().where(*selection.conditions()).values(resolved_at=int(now))
    ).rowcount


def was_refused_whole(connection: Connection, payload_id: int) -> bool:
    """Whether the payload's only reject is about the payload itself rather than about a reading in it."""
    query = sa.select(rejects.c.position, rejects.c.meter).where(rejects.c.payload_id == payload_id).limit(2)
    rows = connection.execute(query).all()
    return len(rows) == 1 and rows[0].position == 0 and rows[0].meter is None


def _is_open_with(codes: Collection[str]) -> sa.ColumnElement[bool]:
    return rejects.c.resolved_at.is_(None) & rejects.c.code.in_([str(each) for each in codes])


def open_names(connection: Connection, codes: Collection[str]) -> list[str]:
    """The meters and radio IDs that open rejects with these codes name."""
    query = sa.select(rejects.c.meter).where(_is_open_with(codes), rejects.c.meter.is_not(None)).distinct()
    return list(connection.scalars(query))


def open_of(connection: Connection, codes: Collection[str], names: Collection[str]) -> Iterator[Reject]:
    return _select(connection, _is_open_with(codes), bulk.among(rejects.c.meter, names))


def open_ids(
    connection: Connection, codes: Collection[str], payload_id: int, first: int, last: int
) -> list[int]:
    """The open rejects with these codes between two positions of a payload."""
    is_there = (rejects.c.payload_id == payload_id) & rejects.c.position.between(first, last)
    return list(connection.scalars(sa.select(rejects.c.id).where(is_there, _is_open_with(codes))))
