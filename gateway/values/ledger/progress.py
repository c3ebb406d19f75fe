"""Where each series stands: enough to take its next reading without a look at its past, and to notice a missing one."""

from collections.abc import Collection, Iterable

import msgspec
import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.registry.periods import FOREVER
from gateway.store import bulk
from gateway.values.ledger.tables import progress


class Progress(msgspec.Struct, gc=False):
    series_id: int
    watched_from: int  # nothing before this is missed, unless it lies after a reading
    latest: int = 0  # the time of the last stored reading, of any kind
    anchor_time: int = 0  # the last good true reading
    anchor_value: str | None = None
    # The last values all passed, so a next one that passes cannot change their verdicts.
    is_smooth: bool = True
    expected: int = 0  # the next reading that is owed after the anchor
    changed_from: int | None = None  # what the gap watcher has yet to look at
    changed_until: int | None = None
    check_at: int = FOREVER  # when the gap watcher looks next
    review_at: int = FOREVER  # when an open gap next needs a look, whatever arrives
    is_behind: bool = False  # readings are owed after the last one
    is_silent: bool = False
    clock: str | None = None  # the meter's own stamp on its last telegram
    pace: float = 0.0  # the rate of the step to the anchor
    is_in_doubt: bool = False  # it may have rows in `doubts`
    judged_from: int = (
        0  # earlier verdicts are those of an earlier release, and stay until facts about them come
    )
    kept_from: int = 0  # it has had earlier readings, which are pruned

    def touch(self, first: int, last: int, check_at: int) -> None:
        """Have the gap watcher look at a span."""
        self.changed_from = first if self.changed_from is None else min(first, self.changed_from)
        self.changed_until = last if self.changed_until is None else max(last, self.changed_until)
        self.check_at = check_at


def load(connection: Connection, series_ids: Collection[int], now: float) -> dict[int, Progress]:
    """The progress of each series. One that has none yet is watched from now on."""
    states = [Progress(*row) for row in bulk.by_key(connection, progress, series_ids)]
    stored = {state.series_id: state for state in states}
    return {each: stored.get(each) or Progress(each, int(now)) for each in series_ids}


def save(connection: Connection, changed: Iterable[Progress]) -> None:
    bulk.insert(
        connection, progress, [msgspec.structs.astuple(each) for each in changed], on_conflict="replace"
    )


_DUE = (
    sa.select(progress.c.series_id)
    .where(progress.c.check_at <= sa.bindparam("now"), progress.c.series_id > sa.bindparam("after"))
    .order_by(progress.c.series_id)
    .limit(sa.bindparam("limit"))
)


def due(connection: Connection, now: float, after: int, limit: int) -> list[int]:
    """The series after the ID `after` that the gap watcher has to look at.

    It scans the table, since an index on check_at would cost every reading a write.
    """
    return list(connection.scalars(_DUE, {"now": int(now), "after": after, "limit": limit}))


_LAST = sa.select(sa.func.max(progress.c.series_id))


def extent(connection: Connection) -> int:
    """About how many rows `due` has to scan."""
    return connection.scalar(_LAST) or 0
