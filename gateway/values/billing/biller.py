"""Works off the agenda: what each LF is owed, less what it was given, goes into the outbox."""

from collections.abc import Iterable, Sequence

from sqlalchemy import Connection

from gateway.config import Config
from gateway.registry.factors import Factors
from gateway.registry.meters import RLM
from gateway.registry.periods import FOREVER
from gateway.values.billing import lastgang, locations, periods
from gateway.values.billing.locations import Location, Supply
from gateway.values.billing.review import Review
from gateway.values.forwarding import agenda, given, shelves
from gateway.values.forwarding.files import Message, MsconsFiles
from gateway.values.forwarding.shelves import Shelf
from gateway.values.ledger import readings
from protocols import obis
from protocols.gasday import Period
from protocols.times import HOUR

CHUNK = 50
MONTHS_AT_ONCE = 3  # finished months of hours in one step, so that the store is never kept for long
_MANY_DAYS = 200


def step(connection: Connection, now: float, config: Config) -> None:
    """Review one chunk of the agenda. What would take too long goes back onto it."""
    nb = config.nb_role.id
    assert nb is not None
    spans = agenda.hulls(agenda.BILLING.take(connection, now, CHUNK))
    found = locations.load(connection, nb, spans)
    factors = _load_factors(connection, found.values())
    filer = MsconsFiles(connection, nb, now, config.forwarding)
    outgoing: dict[str, list[Message]] = {}
    months_done = 0
    for malo_id, (first, last) in spans.items():
        location = found[malo_id]
        first = max(first, _beginning(connection, location))
        last = min(last, int(now) + HOUR)
        if months_done >= MONTHS_AT_ONCE:
            agenda.BILLING.add(connection, [(malo_id, first, last)])
        elif first <= last:
            supplies = location.supplies()
            _, month_end = Period.MONTH.around(first)
            if last > month_end and _has_hours(
                connection, location, supplies, month_end
            ):  # one month at a time
                agenda.BILLING.add(connection, [(malo_id, month_end + 1, last)])
                last = month_end
            review = Review(filer, location, factors, (first, last), outgoing)
            months_done += _review_hours(review, supplies, now)
            _review_periods(review, supplies, nb)
    for lf, messages in outgoing.items():
        filer.file(lf, messages)


def _review_hours(review: Review, supplies: Sequence[Supply], now: float) -> int:
    """Review the Lastgang of the RLM supplies. Returns the number of finished months that this has touched."""
    finished = 0
    for supply in supplies:
        if supply.metering != RLM:
            continue
        for hours, month_end in supply.months(review.first - 1, review.last):
            lastgang.review_month(review, supply, hours, month_end)
            if month_end <= now:
                finished += 1
    lastgang.take_back_unsupplied(review, supplies)
    return finished


def _review_periods(review: Review, supplies: Sequence[Supply], nb: str) -> None:
    periods.review_energy(review, supplies)
    for series in review.location.series:
        if obis.billing_rank(series.obis) is not None:
            periods.review_readings(review, series, nb)
            periods.review_corrections(review, series, nb)


def _load_factors(connection: Connection, found: Iterable[Location]) -> Factors:
    """The factors of every Messlokation and zone that these Marktlokationen have to do with."""
    scopes: set[str | None] = set()
    for location in found:
        for series in location.series:
            for each in series.assignments:
                scopes |= {each.melo_id, each.zone}
    return Factors(connection, scopes)


def _own_shelf_id(connection: Connection, location: Location) -> int:
    return shelves.at(connection, [location.id]).get(Shelf(location.id), 0)


def _beginning(connection: Connection, location: Location) -> int:
    """The time of the earliest reading of a Marktlokation, or of the earliest value that an LF has for it."""
    firsts = [readings.first_time(connection, series.id) for series in location.series]
    firsts.append(given.first_day(connection, _own_shelf_id(connection, location)))
    return min((time for time in firsts if time is not None), default=FOREVER)


def _has_hours(connection: Connection, location: Location, supplies: Sequence[Supply], after: int) -> bool:
    """Whether LFs are owed hours, or hold so many values that those must be hours."""
    if any(each.metering == RLM for each in supplies):
        return True
    return (
        given.end_of_chunk(connection, _own_shelf_id(connection, location), after, FOREVER, _MANY_DAYS)
        < FOREVER
    )
