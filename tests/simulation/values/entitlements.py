"""What each partner is owed for a location, by the true master data and the manual's page on forwarding."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from itertools import groupby, pairwise

from .holdings import Form
from .model import (
    BRENNWERT,
    HOME_NB,
    OPERATING_VOLUME,
    STANDARD_VOLUME,
    ZUSTANDSZAHL,
    Location,
    Meter,
    Partner,
    Site,
)

HOURLY_CODES = {OPERATING_VOLUME: "7-0:99.23.15", STANDARD_VOLUME: "7-0:99.23.17"}
VOLUME_QUANTITY = "7-0:3.21.0"
BALANCING_ENERGY, BILLING_ENERGY, ENERGY_QUANTITY = "7-10:99.33.17", "7-20:99.33.17", "7-0:33.86.0"


@dataclass(frozen=True)
class Span:
    """A time for which a partner is entitled, cut to the time in which the location had a meter."""

    partner: Partner
    start: datetime
    end: datetime


@dataclass
class OwedAmounts:
    """Hours or quantities. The partner may hold any within the span, and must hold those between the cuts."""

    span: Span
    location: str
    form: Form
    obis: str
    cuts: list[datetime]
    factor: float = 1  # From litres to what the partner holds.
    rounding: int = 0  # How far one value may be off for that, in thousandths.


@dataclass
class OwedReadings:
    span: Span
    location: str
    form: Form
    obis: str
    must: set[tuple[Meter, datetime]]
    may: set[tuple[Meter, datetime]] | None  # Besides. None allows any reading of the span.


def entitlements(
    site: Site, location: Location, read_at: set[tuple[Meter, datetime]]
) -> Iterator[OwedAmounts | OwedReadings]:
    for span in _spans(site, location, [period.nb for period in location.periods]):
        yield from _of_nb(site, location, span)
    for span in _spans(site, location, [period.lf for period in location.periods]):
        if span.partner.gets_json:
            yield _json(location, span, read_at)
    if site.has_nb_role:
        billed = [period.lf if period.nb == HOME_NB else None for period in location.periods]
        for span in _spans(site, location, billed):
            yield from _of_billed_lf(site, location, span)


def _spans(site: Site, location: Location, partners: list[Partner | None]) -> Iterator[Span]:
    """`partners` has one for each of the location's periods. Periods of the same partner are joined."""
    last = min(location.meters[-1].removed, site.grid[-1])
    for partner, pairs in groupby(zip(partners, location.periods, strict=True), key=lambda pair: pair[0]):
        periods = [period for _, period in pairs]
        if partner:
            yield Span(partner, periods[0].start, min(periods[-1].end, last))


def _of_nb(site: Site, location: Location, span: Span) -> Iterator[OwedAmounts | OwedReadings]:
    readings = _zaehlerstaende(location, span, location.partner_changes())
    yield readings
    if location.is_hourly:
        yield OwedAmounts(span, location.melo, Form.HOUR, HOURLY_CODES[location.obis], _hours(site, span))
    elif span.partner.gets_quantities:
        cuts = sorted({time for _, time in readings.must})
        yield OwedAmounts(span, location.melo, Form.QUANTITY, VOLUME_QUANTITY, cuts)


def _of_billed_lf(site: Site, location: Location, span: Span) -> Iterator[OwedAmounts | OwedReadings]:
    factor = float(BRENNWERT if location.obis == STANDARD_VOLUME else BRENNWERT * ZUSTANDSZAHL)
    if location.is_hourly:
        yield OwedAmounts(span, location.malo, Form.HOUR, BALANCING_ENERGY, _hours(site, span), factor, 1)
        yield OwedAmounts(span, location.malo, Form.HOUR, BILLING_ENERGY, [], factor, 1)
        return
    changes = _lf_changes(location)
    yield _zaehlerstaende(location, span, changes)
    cuts = sorted(time for time in {*location.turnus_dates, *changes} if span.start <= time <= span.end)
    yield OwedAmounts(span, location.malo, Form.QUANTITY, ENERGY_QUANTITY, cuts, factor, 1000)


def _json(location: Location, span: Span, read_at: set[tuple[Meter, datetime]]) -> OwedReadings:
    if location.is_hourly or location.lf_values:
        must = {(meter, time) for meter, time in read_at if span.start <= time <= span.end}
        return OwedReadings(span, location.melo, Form.JSON, location.obis, must, None)
    must = _readings_at(location, span, [*location.turnus_dates, *_lf_changes(location)])
    return OwedReadings(span, location.melo, Form.JSON, location.obis, must, _at_any_boundary(location, span))


def _zaehlerstaende(location: Location, span: Span, changes: list[datetime]) -> OwedReadings:
    times = [meter.installed for meter in location.meters[1:]]
    if not location.is_hourly:
        times += [*location.turnus_dates, *changes]
    must, may = _readings_at(location, span, times), _at_any_boundary(location, span)
    return OwedReadings(span, location.melo, Form.ZAEHLERSTAND, location.obis, must, may)


def _at_any_boundary(location: Location, span: Span) -> set[tuple[Meter, datetime]]:
    times = [time for meter in location.meters for time in (meter.installed, meter.removed)]
    return _readings_at(location, span, times + location.partner_changes())


def _readings_at(location: Location, span: Span, times: list[datetime]) -> set[tuple[Meter, datetime]]:
    """A reading at a boundary belongs to both sides."""
    return {
        (meter, time)
        for meter in location.meters
        for time in times
        if max(meter.installed, span.start) <= time <= min(meter.removed, span.end)
    }


def _lf_changes(location: Location) -> list[datetime]:
    return [later.start for earlier, later in pairwise(location.periods) if earlier.lf != later.lf]


def _hours(site: Site, span: Span) -> list[datetime]:
    return [time for time in site.grid if span.start <= time <= span.end]
