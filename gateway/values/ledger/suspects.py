"""Implausible readings that nothing has replaced yet. Until a substitute does, an operator may confirm them."""

from collections.abc import Collection, Sequence

import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.store import bulk
from gateway.values.ledger.tables import gaps, suspects
from protocols.times import DAY

_LONGEST_REVIEW = 31 * DAY
_IS_OWED = sa.exists().where(
    gaps.c.series_id == suspects.c.series_id, suspects.c.time.between(gaps.c.time, gaps.c.last)
)


def note(connection: Connection, replaced: Sequence[tuple[int, int]], new: Collection[bulk.Row]) -> None:
    """Follow new versions: `replaced` are the keys of those that are not suspect, and `new` the rows of the others."""
    bulk.delete(connection, suspects, replaced)
    if new:
        # Nothing ever replaces one that no partner is owed.
        is_stale = ~is_waiting(recorded_after=max(recorded_at for _, _, recorded_at in new) - _LONGEST_REVIEW)
        same_series = bulk.among(suspects.c.series_id, {series_id for series_id, _, _ in new})
        connection.execute(suspects.delete().where(same_series, is_stale))
        bulk.insert(connection, suspects, list(new), on_conflict="replace")


def is_waiting(*, recorded_after: float) -> sa.ColumnElement[bool]:
    """Whether it is still within its time for a review, or leaves a gap."""
    return (suspects.c.recorded_at > int(recorded_after)) | _IS_OWED
