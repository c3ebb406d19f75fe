"""Gives rejects another try once the master data know their meter for their time."""

from collections.abc import Sequence

from sqlalchemy import Connection

from gateway.config import Config
from gateway.registry.meters import Series
from gateway.values.checks.sender import RADIO_ID_DIGITS
from gateway.values.intake import payloads
from gateway.values.ledger import backlog, rejects
from gateway.values.ledger.backlog import Kind, Work
from protocols.readings.model import RejectCode

ACTOR = "import"
CODES = (RejectCode.UNKNOWN_METER, RejectCode.NOT_ASSIGNED, RejectCode.WRONG_GATEWAY)
_AT_ONCE = 5000  # readings of one payload, which has to be decoded each time


def note(connection: Connection, changed: Sequence[Series]) -> int:
    """Put the rejects that name these series into the backlog. Returns how many of them they may now take.

    An unknown meter's other rejects are tried too, so that they show their present cause.
    """
    meant = _series_by_name(rejects.open_names(connection, CODES), changed)
    count = 0
    positions: dict[int, list[int]] = {}
    for each in rejects.open_of(connection, CODES, meant) if meant else ():
        is_covered = any(series.at(each.time or 0) for series in meant[each.meter or ""])
        if is_covered:
            count += 1
        if is_covered or each.code == RejectCode.UNKNOWN_METER:
            positions.setdefault(each.payload_id, []).append(each.position)
    backlog.add(
        connection, [Work(Kind.RETRY, payload, min(at), max(at)) for payload, at in positions.items()]
    )
    return count


def _series_by_name(names: Sequence[str], changed: Sequence[Series]) -> dict[str, list[Series]]:
    """What each name may mean. It is a meter's ID, a radio ID, or a radio address, which ends in the radio ID."""
    known: dict[str, list[Series]] = {}
    for series in changed if names else ():
        for name in {series.meter, *(each.radio_id for each in series.assignments if each.radio_id)}:
            known.setdefault(name, []).append(series)
    return {name: found for name in names if (found := known.get(name) or known.get(name[-RADIO_ID_DIGITS:]))}


def run(connection: Connection, work: Work, now: float, config: Config) -> int:
    last = min(work.last, work.first + _AT_ONCE - 1)
    if last < work.last:
        backlog.add(connection, [work._replace(first=last + 1)])
    chosen = rejects.open_ids(connection, CODES, work.subject, work.first, last)
    if chosen:
        decoder = payloads.PayloadDecoder.of(config)
        payloads.retry(connection, work.subject, rejects.Selection(chosen), decoder, now, config, ACTOR)
    return len(chosen)
