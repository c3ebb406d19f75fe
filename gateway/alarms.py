"""Alarms: what needs a person. There is at most one open alarm of a kind about a subject."""

from collections.abc import Iterator
from enum import StrEnum

import msgspec
import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.logs import log
from gateway.store.schema import Id, Instant, metadata

alarms = sa.Table(
    "alarms",
    metadata,
    sa.Column("id", Id, primary_key=True),
    sa.Column("kind", sa.Text, nullable=False),
    sa.Column("subject", sa.Text, nullable=False),
    sa.Column("detail", sa.Text, nullable=False),
    sa.Column("raised_at", Instant, nullable=False),
    sa.Column("cleared_at", Instant),
    sa.Index(None, "cleared_at", "kind", "subject"),
)


class Kind(StrEnum):
    COMMAND_FAILED = "command-failed"
    BOX_OUT_OF_STEP = "box-out-of-step"
    METER_SILENT = "meter-silent"
    ANSWER_UNDELIVERED = "answer-undelivered"
    DELIVERY_REJECTED = "delivery-rejected"
    ACKNOWLEDGEMENT_MISSING = "acknowledgement-missing"
    FILE_REFUSED = "file-refused"
    DEADLINE_AT_RISK = "deadline-at-risk"


class Alarm(msgspec.Struct, frozen=True):
    id: int
    kind: str
    subject: str
    detail: str
    raised_at: int
    cleared_at: int | None


_IS_OPEN = (
    alarms.c.cleared_at.is_(None)
    & (alarms.c.kind == sa.bindparam("of"))
    & (alarms.c.subject == sa.bindparam("about"))
)
_REVISE = alarms.update().where(_IS_OPEN)


def raise_(connection: Connection, kind: Kind, subject: str, detail: str, now: float) -> None:
    if not connection.execute(_REVISE, {"of": kind, "about": subject, "detail": detail}).rowcount:
        connection.execute(
            alarms.insert(), {"kind": kind, "subject": subject, "detail": detail, "raised_at": int(now)}
        )
        log.error("alarm", kind=str(kind), subject=subject, detail=detail)


def clear(connection: Connection, kind: Kind, subject: str, now: float) -> None:
    connection.execute(_REVISE, {"of": kind, "about": subject, "cleared_at": int(now)})


def clear_by_id(connection: Connection, alarm_id: int, now: float) -> bool:
    is_it = (alarms.c.id == alarm_id) & alarms.c.cleared_at.is_(None)
    return bool(connection.execute(alarms.update().where(is_it).values(cleared_at=int(now))).rowcount)


def listing(connection: Connection, *, with_cleared: bool = False) -> Iterator[Alarm]:
    query = sa.select(alarms).where(sa.true() if with_cleared else alarms.c.cleared_at.is_(None))
    return (Alarm(*row) for row in connection.execute(query.order_by(alarms.c.id)))
