"""Works off what a change of the master data means for the past, in steps of bounded size.

An import only notes the work, so its cost does not grow with the history. The order matters: rejects that have become
valid are taken in (`retrying.py`), readings go to the meter that has sent them (`moving.py`), and the series are judged
again. Only then is what partners hold compared with what they are owed, so that they get no result that is half done.
"""

from sqlalchemy import Connection

from gateway.config import Config
from gateway.registry import meters
from gateway.values.catching_up import moving, retrying
from gateway.values.checks import judging
from gateway.values.forwarding import agenda, comparison
from gateway.values.ledger import backlog, progress
from gateway.values.ledger.backlog import Kind, Work

EFFORT = 2000  # readings that one step looks at, roughly
_LEAST_EFFORT = 50  # that any piece of work counts for


def is_due(connection: Connection, now: float) -> bool:
    return backlog.has_any(connection) or agenda.COMPARISON.is_due(connection, now)


def step(connection: Connection, now: float, config: Config) -> None:
    spent = work_off_backlog(connection, now, config)
    while spent < EFFORT and (spans := agenda.COMPARISON.take(connection, now, limit=1)):
        spent += max(comparison.run(connection, spans[0], now, config).looked_at, _LEAST_EFFORT)


def work_off_backlog(connection: Connection, now: float, config: Config) -> int:
    """Returns the effort, which is below EFFORT only if nothing is left."""
    spent = 0
    while spent < EFFORT and (work := backlog.take(connection)):
        spent += max(_do(connection, work, now, config), _LEAST_EFFORT)
    return spent


def _do(connection: Connection, work: Work, now: float, config: Config) -> int:
    """Do the beginning of a piece of work, and put the rest back. Returns the number of readings."""
    if work.kind is Kind.RETRY:
        return retrying.run(connection, work, now, config)
    series = meters.by_id(connection, [work.subject]).get(work.subject)
    if series is None:  # it has been erased since
        return 0
    if work.kind is Kind.MOVE:
        return moving.run(connection, series, work, now, config)
    state = progress.load(connection, [series.id], now)[series.id]
    count = judging.rejudge(connection, series, state, work.first, work.last, now)
    progress.save(connection, [state])
    return count
