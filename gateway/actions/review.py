"""What the daemon cannot settle by itself: readings in doubt, and values that a partner holds and should not."""

from datetime import datetime
from itertools import islice

from msgspec import Struct
from sqlalchemy import Connection

from gateway.actions.action import Context, Role, reads, writes
from gateway.actions.shapes import Count, Id, Input, Page, Paged
from gateway.registry import meters
from gateway.registry.periods import FOREVER
from gateway.runtime.errors import UserError
from gateway.values import master_data
from gateway.values.forwarding import differences
from gateway.values.ledger import doubts, readings
from protocols import ids, times
from protocols.phrases import phrase


class Doubt(Struct):
    """With `is_last`, no good reading has followed it, and it stands for all that have."""

    meter: str
    obis: str
    time: datetime
    value: str
    cause: str
    is_last: bool


class DoubtFilter(Paged):
    meter: Id | None = None


@reads(Role.VIEWER)
def list_doubts(context: Context, connection: Connection, given: DoubtFilter) -> Page[Doubt]:
    """Readings that do not count as true, and about which only you can decide. The oldest come first."""
    start, size = given.cursor or 0, given.page_size
    found = doubts.listing(connection, ids.meter_id(given.meter) if given.meter else None, start, size + 1)
    items = []
    for meter, register, (series_id, time, cause, is_last) in found[:size]:
        history = readings.histories(connection, [readings.Span(series_id, time, time)])[series_id, time]
        claim = readings.supplied(history) or history[-1]
        items.append(Doubt(meter, register, times.utc(time), claim.value, cause, is_last))
    return Page(items, start + size if len(found) > size else None)


class Rejudgement(Input):
    """Without a meter it is all, and without an end it goes on to the last reading."""

    since: int
    until: int | None = None
    meter: str | None = None


@writes(Role.OPERATOR, audit="values rejudge")
def rejudge(context: Context, connection: Connection, given: Rejudgement) -> Count:
    """Have a past period judged by today's rules, and partners sent what then differs. It counts the registers."""
    until = FOREVER if given.until is None else given.until
    if until < given.since:
        raise UserError(phrase("the period ends before it begins"))
    chosen = meters.chosen(connection, given.meter)
    if given.meter and not chosen:
        raise UserError(phrase("meter {meter} is not in the master data", meter=given.meter))
    master_data.rejudge(connection, chosen, given.since, until, context.now)
    end = phrase("now") if given.until is None else times.iso(until)
    context.audit(
        connection, given.meter or "", phrase("{first} to {last}", first=times.iso(given.since), last=end)
    )
    return Count(len(chosen))


class Difference(Struct):
    """So many `values` between `first` and `last`. `cause` is a code, and `detail` says it in words."""

    partner: str
    location: str
    obis: str
    first: datetime
    last: datetime
    values: int
    cause: differences.Cause
    detail: str


@reads(Role.VIEWER)
def list_differences(context: Context, connection: Connection, given: Paged) -> Page[Difference]:
    """What partners hold and should not, where no message can put that right. The oldest come first."""
    start, size = given.cursor or 0, given.page_size
    found = list(islice(differences.listing(connection), start, start + size + 1))
    items = [
        Difference(
            partner=each.partner,
            location=each.location,
            obis=each.obis,
            first=times.utc(each.first),
            last=times.utc(each.last),
            values=each.values,
            cause=each.cause,
            detail=differences.MEANINGS[each.cause],
        )
        for each in found[:size]
    ]
    return Page(items, start + size if len(found) > size else None)


class Settlement(Input):
    partner: Id
    location: Id


@writes(Role.OPERATOR, audit="values settle")
def settle(context: Context, connection: Connection, given: Settlement) -> Count:
    """Note that you have cleared up the differences at a location with the partner. It counts the values."""
    partner, location = ids.mp_id(given.partner), "".join(given.location.upper().split())
    count = differences.settle(connection, partner, location, context.now)
    if not count:
        raise UserError(
            phrase("no difference is open for {partner} at {location}", partner=partner, location=location)
        )
    context.audit(connection, location, phrase("{count} values of {partner}", count=count, partner=partner))
    return Count(count)
