"""Alarms: what needs a person. There is at most one open alarm of a kind about a subject."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from enum import IntEnum, StrEnum

import msgspec
import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.runtime.logs import log
from gateway.store import bulk
from gateway.store.schema import Id, Instant, Words, metadata

alarms = sa.Table(
    "alarms",
    metadata,
    sa.Column("id", Id, primary_key=True),
    sa.Column("kind", sa.Text, nullable=False),
    sa.Column("subject", sa.Text, nullable=False),
    sa.Column("detail", Words, nullable=False),
    sa.Column("raised_at", Instant, nullable=False),
    sa.Column("cleared_at", Instant),
    sa.Column("acknowledged_by", sa.Text),
    sa.Column("source", sa.Text),
    sa.Column("told", sa.Integer, nullable=False),
    sa.Index(None, "cleared_at", "kind", "subject"),
    sa.Index(None, "cleared_at", "kind", "acknowledged_by", "source"),
    sa.Index(None, "cleared_at", "kind", "source"),
    sa.Index(None, "cleared_at", "kind", "id"),
    sa.Index(None, "cleared_at", "id"),
    sa.Index(None, "told", "cleared_at"),
    sqlite_autoincrement=True,  # an erased row's number is not given again
)


class Kind(StrEnum):
    COMMAND_FAILED = "command-failed"
    COMMAND_LATE = "command-late"
    BOX_OUT_OF_STEP = "box-out-of-step"
    METER_SILENT = "meter-silent"
    ANSWER_UNDELIVERED = "answer-undelivered"
    ANSWER_LATE = "answer-late"
    DELIVERY_REJECTED = "delivery-rejected"
    ACKNOWLEDGEMENT_MISSING = "acknowledgement-missing"
    FILE_REFUSED = "file-refused"
    CALL_REFUSED = "call-refused"
    MESSAGE_KEPT = "message-kept"
    FORMATS_ENDING = "formats-ending"
    DEADLINE_AT_RISK = "deadline-at-risk"
    DELIVERY_STUCK = "delivery-stuck"
    BOX_OFFLINE = "box-offline"
    BROKER_UNREACHABLE = "broker-unreachable"
    BROKER_DEAF = "broker-deaf"
    QUEUE_LOST = "queue-lost"
    CERTIFICATE_EXPIRING = "certificate-expiring"
    CERTIFICATE_UNUSABLE = "certificate-unusable"
    CLOCK_UNSYNCHRONISED = "clock-unsynchronised"
    DISK_LOW = "disk-low"
    GATEWAY_FLOODING = "gateway-flooding"
    METER_FAULTY = "meter-faulty"
    VALUE_IN_DOUBT = "value-in-doubt"
    VALUES_DIFFER = "values-differ"
    CASE_TASK = "case-task"
    CASE_OVERDUE = "case-overdue"
    CASE_NOTICE = "case-notice"


# These tell of something that has happened, so nothing but a person's acknowledgement ends them.
EVENTS = frozenset(
    {
        Kind.COMMAND_FAILED,
        Kind.COMMAND_LATE,
        Kind.ANSWER_LATE,
        Kind.FILE_REFUSED,
        Kind.CALL_REFUSED,
        Kind.MESSAGE_KEPT,
        Kind.CASE_NOTICE,
        Kind.QUEUE_LOST,
    }
)
FOR_GOOD = " for good"  # ends the subject of an `answer-undelivered` that is such an event


class Told(IntEnum):
    """What the alarm webhook has been told about an alarm."""

    NOTHING = 0
    RAISED = 1
    CLEARED = 2


class Alarm(msgspec.Struct, frozen=True):
    id: int
    kind: str
    subject: str
    detail: str
    raised_at: int
    cleared_at: int | None
    acknowledged_by: str | None
    source: str | None  # the gateway of a silent meter
    told: int


_IS_OPEN = (
    alarms.c.cleared_at.is_(None)
    & (alarms.c.kind == sa.bindparam("of"))
    & (alarms.c.subject == sa.bindparam("about"))
)
_is_a_trial = ContextVar("is_a_trial", default=False)
_REVISE = alarms.update().where(_IS_OPEN)


def raise_(
    connection: Connection, kind: Kind, subject: str, detail: str, now: float, source: str | None = None
) -> None:
    """Open an alarm, or update the detail of the one that is open already."""
    if not connection.execute(_REVISE, {"of": kind, "about": subject, "detail": detail}).rowcount:
        connection.execute(
            alarms.insert(),
            {
                "kind": kind,
                "subject": subject,
                "detail": detail,
                "raised_at": int(now),
                "source": source,
                "told": Told.NOTHING.value,
            },
        )
        if not _is_a_trial.get():
            log.error("alarm", kind=str(kind), subject=subject)  # its detail may quote a value


@contextmanager
def trial(connection: Connection) -> Iterator[None]:
    """All that is stored in this block is taken back, so its alarms are not logged either."""
    token = _is_a_trial.set(True)
    try:
        with connection.begin_nested() as savepoint:
            yield
            savepoint.rollback()
    finally:
        _is_a_trial.reset(token)


def clear(connection: Connection, kind: Kind, subject: str, now: float) -> None:
    connection.execute(_REVISE, {"of": kind, "about": subject, "cleared_at": int(now)})


def standing(connection: Connection, kind: Kind, subjects: Collection[str] | None = None) -> dict[str, str]:
    """The details of the open alarms of a kind, by subject."""
    query = sa.select(alarms.c.subject, alarms.c.detail).where(
        alarms.c.cleared_at.is_(None), alarms.c.kind == kind
    )
    if subjects is not None:
        query = query.where(bulk.among(alarms.c.subject, subjects))
    return {row.subject: row.detail for row in connection.execute(query)}


def set_all(connection: Connection, kind: Kind, details: Mapping[str, str], now: float) -> None:
    """Make these the open alarms of a kind."""
    before = standing(connection, kind)
    for subject in before.keys() - details.keys():
        clear(connection, kind, subject, now)
    for subject, detail in details.items():
        if before.get(subject) != detail:
            raise_(connection, kind, subject, detail, now)


def acknowledge(connection: Connection, which: sa.ColumnElement[bool], by: str, now: float) -> int:
    """Note that someone is dealing with some open alarms. Returns how many."""
    is_for_good = (alarms.c.kind == Kind.ANSWER_UNDELIVERED) & alarms.c.subject.endswith(FOR_GOOD)
    cleared = sa.case((alarms.c.kind.in_(EVENTS) | is_for_good, int(now)))
    unseen = which & alarms.c.cleared_at.is_(None) & alarms.c.acknowledged_by.is_(None)
    return connection.execute(
        alarms.update().where(unseen).values(acknowledged_by=by, cleared_at=cleared)
    ).rowcount


def is_event(kind: str, subject: str) -> bool:
    """Whether acknowledging it closes it."""
    return kind in EVENTS or (kind == Kind.ANSWER_UNDELIVERED and subject.endswith(FOR_GOOD))


def hand_over(connection: Connection, which: sa.ColumnElement[bool], to: str | None) -> None:
    """Say who is dealing with some open alarms, or that nobody is. It closes none, so leave events out."""
    connection.execute(alarms.update().where(which, alarms.c.cleared_at.is_(None)).values(acknowledged_by=to))


def clear_by_id(connection: Connection, alarm_id: int, now: float) -> bool:
    is_it = (alarms.c.id == alarm_id) & alarms.c.cleared_at.is_(None)
    return bool(connection.execute(alarms.update().where(is_it).values(cleared_at=int(now))).rowcount)
