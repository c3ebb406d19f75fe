"""Whether the broker has kept our queue. It says so when we connect; what it has lost shows only as gaps."""

import sqlalchemy as sa
from sqlalchemy import Connection

from gateway import alarms
from gateway.registry.tables import series
from gateway.store import bulk
from gateway.values.ledger.tables import actors, progress, queues
from protocols import times
from protocols.phrases import phrase

_QUEUE = "readings"
_NAMED = 5  # meters in an alarm


def _complete_at(connection: Connection) -> int | None:
    """Until when we have had all that was published. None if the broker has never queued for this site."""
    noted: int | None = connection.scalar(sa.select(queues.c.complete_at).where(queues.c.name == _QUEUE))
    if noted is None and connection.scalar(
        sa.select(sa.exists().where(actors.c.name.startswith("gateway ")))
    ):
        noted = connection.scalar(sa.select(sa.func.max(progress.c.latest)))  # release b88b13b noted nothing
    return noted


def note_complete(connection: Connection, time: float) -> None:
    bulk.insert(connection, queues, [(_QUEUE, int(time))], on_conflict="replace")


def note_session(connection: Connection, now: float, *, was_kept: bool, complete_at: int = 0) -> str | None:
    """Note that the broker queues for us from now on. If it had lost its queue, raise the alarm and return its text.

    `complete_at` is what the caller knows and the store may not.
    """
    since = max(_complete_at(connection) or 0, complete_at)
    if was_kept or not since:
        note_complete(connection, since or now)
        return None
    since = min(since, int(now))
    detail = phrase(
        "the broker has lost its queue, and with it whatever was published from {start} to {end}; {gaps}",
        start=times.shown(since),
        end=times.shown(now),
        gaps=_gaps(connection, now),
    )
    alarms.raise_(connection, alarms.Kind.QUEUE_LOST, f"since {times.iso(since)}", detail, now)
    note_complete(connection, now)
    return detail


def _gaps(connection: Connection, now: float) -> str:
    owing = (
        sa.select(series.c.meter_id)
        .join(progress, progress.c.series_id == series.c.id)
        .where(progress.c.expected.between(1, int(now)) | progress.c.is_behind)
        .distinct()
    )
    count = bulk.count(connection, owing)
    if not count:
        return phrase("no reading is overdue so far, and `values gaps` will list any")
    named = ", ".join(connection.scalars(owing.order_by(series.c.meter_id).limit(_NAMED)))
    if count > _NAMED:
        named = phrase("{meters} and {count} more meters", meters=named, count=count - _NAMED)
    return phrase("there are gaps at {meters}, which `values gaps` lists", meters=named)
