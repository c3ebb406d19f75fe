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
    """Put the rejects that these series may now take into the backlog. Returns how many there are."""
    names = rejects.open_names(connection, CODES)
    if not names:
        return 0
    by_name: dict[str, list[Series]] = {}
    for series in changed:
        for name in {series.meter, *(each.radio_id for each in series.assignments if each.radio_id)}:
            by_name.setdefault(name, []).append(series)
    meant = {name: by_name.get(name) or by_name.get(name[-RADIO_ID_DIGITS:]) for name in names}

    count = 0
    positions: dict[int, list[int]] = {}
    for each in rejects.open_of(connection, CODES, [name for name in names if meant[name]]):
        if any(series.at(each.time or 0) for series in meant[each.meter or ""] or ()):
            positions.setdefault(each.payload_id, []).append(each.position)
            count += 1
    backlog.add(
        connection, [Work(Kind.RETRY, payload, min(at), max(at)) for payload, at in positions.items()]
    )
    return count


def run(connection: Connection, work: Work, now: float, config: Config) -> int:
    last = min(work.last, work.first + _AT_ONCE - 1)
    if last < work.last:
        backlog.add(connection, [work._replace(first=last + 1)])
    chosen = rejects.open_ids(connection, CODES, work.subject, work.first, last)
    if chosen:
        decoder = payloads.PayloadDecoder.of(config)
        payloads.retry(connection, work.subject, rejects.Selection(chosen), decoder, now, config, ACTOR)
    return len(chosen)
