"""Works off the agenda: what each LF is owed, less what it was given, goes into the outbox."""

from sqlalchemy import Connection

from gateway.config import Config
from gateway.registry.factors import Factors
from gateway.registry.meters import RLM
from gateway.values.billing import lastgang, locations, periods
from gateway.values.billing.locations import Location
from gateway.values.billing.review import Review
from gateway.values.checks.sender import EARLIEST
from gateway.values.forwarding import billing_agenda
from gateway.values.forwarding.files import Message, MsconsFiles
from gateway.values.ledger import readings
from protocols import obis
from protocols.gasday import Period
from protocols.times import HOUR

CHUNK = 50
MONTHS_AT_ONCE = 3  # of hours; so that the store is never kept for long


def step(connection: Connection, now: float, config: Config) -> None:
    nb, spans = config.nb_role.id, billing_agenda.take(connection, now, CHUNK)
    assert nb is not None
    found = locations.load(connection, nb, spans)
    places = [
        each for location in found.values() for series in location.series for each in series.assignments
    ]
    factors = Factors(connection, {scope for each in places for scope in (each.melo_id, each.zone)})
    filer, outgoing, budget = (
        MsconsFiles(connection, nb, now, config.forwarding),
        dict[str, list[Message]](),
        MONTHS_AT_ONCE,
    )
    for malo_id, (first, last) in spans.items():
        location = found[malo_id]
        first, last = max(first, _first_reading(connection, location, first)), min(last, int(now) + HOUR)
        if budget <= 0:
            billing_agenda.add(connection, [(malo_id, first, last)])
        elif first <= last:
            supplies = location.supplies()
            if any(each.metering == RLM for each in supplies) and last > (
                cut := Period.MONTH.around(first)[1]
            ):
                billing_agenda.add(connection, [(malo_id, cut + 1, last)])
                last = cut
            review = Review(filer, location, factors, (first, last), outgoing)
            for supply in supplies:
                for hours, month_end in supply.months(first - 1, last) if supply.metering == RLM else ():
                    budget -= month_end <= now
                    lastgang.review_month(review, supply, hours, month_end)
            periods.review_energy(review, supplies)
            for series in location.series:
                if obis.billing_rank(series.obis) is not None:
                    periods.review_readings(review, series, nb)
                    periods.review_corrections(review, series, nb)
    for lf, messages in outgoing.items():
        filer.file(lf, messages)


def _first_reading(connection: Connection, location: Location, otherwise: int) -> int:
    firsts = (
        next(readings.walk(connection, series.id, 0, backwards=False), None) for series in location.series
    )
    return min((history[0].time for history in firsts if history), default=max(otherwise, EARLIEST))
