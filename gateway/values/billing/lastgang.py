"""The Lastgang of an RLM Marktlokation: each hour at once, and each month again when it is final."""

from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from itertools import groupby
from typing import NamedTuple

import msgspec

from gateway.registry.factors import Kind
from gateway.registry.meters import RLM
from gateway.values.billing import conversion
from gateway.values.billing.conversion import Billed
from gateway.values.billing.locations import Part, Supply
from gateway.values.billing.review import Review
from gateway.values.forwarding import entitlements
from gateway.values.forwarding.entitlements import Form
from gateway.values.forwarding.given import Entry, Held
from gateway.values.ledger import readings
from gateway.values.ledger.readings import Key, Span, Version
from protocols import gasday, obis
from protocols.edifact import mscons
from protocols.edifact.codes import Quality
from protocols.edifact.mscons import Line, Quantity
from protocols.times import HOUR


class Forms(NamedTuple):
    """The forms under which it is noted that an LF was given an hour, and a whole month, and their code."""

    hour: Form
    month: Form
    obis: str


FORMS = {
    Kind.BALANCING: Forms(Form.BALANCING_HOUR, Form.BALANCING_MONTH, obis.ENERGY_BALANCING),
    Kind.BILLING: Forms(Form.BILLING_HOUR, Form.BILLING_MONTH, obis.ENERGY_BILLING),
}


class _Hour(NamedTuple):
    """An hour whose energy is known, with what the LF has for it."""

    start: int
    billed: Billed
    entry: Entry


def review_month(review: Review, supply: Supply, hours: range, month_end: int) -> None:
    """Send an LF what is news about the hours of its supply in one gas month.

    Hours go out one by one with the Brennwert for balancing. Once the month is over and every hour is final, it goes
    out whole, with that Brennwert and with the one for billing.
    """
    is_over = month_end <= review.filer.minute
    if not is_over:
        if review.last >= hours[-1]:  # no later reading may come to bring the month up once it is over
            review.hold(month_end, hours[-1])
        hours = _touched(hours, review.first, review.last)
    if not hours:
        return
    start, end = hours[0], hours[-1] + HOUR
    current = readings.latest(
        review.connection, [Span(each.id, start, end) for each in review.location.series]
    )
    review.load_given([review.shelf], start, end)
    parts = {hour: review.location.parts(hour, hour + HOUR) for hour in hours}
    kinds = list(FORMS) if is_over else [Kind.BALANCING]
    for kind in kinds:
        known = _known_hours(review, supply.lf, kind, parts, current)
        if is_over and len(known) == len(hours) and _are_final(known):
            _send_month(review, supply.lf, kind, known)
        else:
            _send_hours(review, supply.lf, kind, hours, known)


def _send_hours(review: Review, lf: str, kind: Kind, hours: range, known: Sequence[_Hour]) -> None:
    """Bring single hours up to date. With the Brennwert for billing, only those that went out with their month."""
    news = [each for each in known if each.entry.is_news and (kind is Kind.BALANCING or each.entry.before)]
    for run in _runs(news):
        _send(review, lf, kind, run, [])
    unknown = {hour for hour in hours if hour >= review.kept_from} - {each.start for each in known}
    held = (each for each in review.held(FORMS[kind].hour) if each.partner == lf)
    review.overwrite(FORMS[kind].obis, [each for each in held if each.time in unknown])


def take_back_unsupplied(review: Review, supplies: Sequence[Supply]) -> None:
    """Overwrite the hours that an LF has for a time in which it does not supply the Marktlokation by the hour."""

    def is_supplied(held: Held) -> bool:
        own = (each for each in supplies if each.lf == held.partner and each.metering == RLM)
        return any(each.start <= held.time and held.time + HOUR <= each.end for each in own)

    review.load_given([review.shelf], review.first - HOUR, review.last)
    for forms in FORMS.values():
        review.overwrite(forms.obis, [each for each in review.held(forms.hour) if not is_supplied(each)])


def _touched(hours: range, first: int, last: int) -> range:
    """Those of the hours that a change in a span can affect. A reading also closes the hour before it."""
    first_index = max((first - hours.start) // HOUR - 1, 0)
    last_index = (last - hours.start) // HOUR
    return hours[first_index : last_index + 1]


def _known_hours(
    review: Review, lf: str, kind: Kind, parts: Mapping[int, Sequence[Part]], current: Mapping[Key, Version]
) -> list[_Hour]:
    """The hours whose readings and factors are there. One without a meter counts as 0, once it is over."""
    known = []
    for hour, counted in parts.items():
        billed = conversion.energy_of(counted, current, review.factors, kind, (hour, hour + HOUR), places=3)
        if billed and (billed.versions or hour + HOUR <= review.filer.minute):
            entry = review.entry(
                review.slot(review.shelf, hour, FORMS[kind].hour, lf), billed.text, billed.marks
            )
            known.append(_Hour(hour, billed, entry))
    return known


def _are_final(hours: Iterable[_Hour]) -> bool:
    return all(each.billed.quantity.qualifier != Quality.PROVISIONAL for each in hours)


def _runs(hours: Iterable[_Hour]) -> list[list[_Hour]]:
    """Split hours into unbroken runs, each within one gas day."""
    runs: list[list[_Hour]] = []
    for hour in hours:
        if runs and runs[-1][-1].start + HOUR == hour.start and not gasday.is_start(hour.start):
            runs[-1].append(hour)
        else:
            runs.append([hour])
    return runs


def _send_month(review: Review, lf: str, kind: Kind, hours: Sequence[_Hour]) -> None:
    """Send a final month in one message, unless the LF has it as it is."""
    text = " ".join(str(each.entry.fingerprint) for each in hours)
    month = review.entry(
        review.slot(review.shelf, hours[-1].start + HOUR, FORMS[kind].month, lf), text, marks=(0, 0)
    )
    if month.is_news or any(each.entry.is_news for each in hours):
        _send(review, lf, kind, hours, [month])


def _send(review: Review, lf: str, kind: Kind, hours: Sequence[_Hour], more: Sequence[Entry]) -> None:
    """Send hours in one message, or put them off until it may be dated. `more` is noted as given with them."""
    filer = review.filer
    earliest = max(filer.earliest_date(each.billed.quantity.end, each.entry.before) for each in hours)
    if earliest > filer.minute:
        review.hold(earliest, hours[0].start, hours[-1].start)
        return
    body = mscons.Lastgang(filer.series_date(earliest), review.location.id, _lines(kind, hours))
    entries = [each.entry for each in hours]
    review.send(lf, [(body, [*entries, *more])])


def _lines(kind: Kind, hours: Sequence[_Hour]) -> list[Line]:
    """The energy of the hours, and each factor that is known for all of them."""
    energies = [each.billed.replacing(each.entry.before if each.entry.is_news else None) for each in hours]
    lines = [Line(FORMS[kind].obis, energies)]
    if brennwerte := _factor_by_hour(hours, [each.billed.brennwert for each in hours]):
        # The two Brennwerte go under different codes, or one would overwrite the other.
        if kind is Kind.BALANCING:
            lines.append(Line(obis.BRENNWERT_HOURLY, brennwerte))
        else:
            lines.append(Line(obis.BRENNWERT, _merged(brennwerte)))
    if zustandszahlen := _factor_by_hour(hours, [each.billed.z for each in hours]):
        lines.append(Line(obis.ZUSTANDSZAHL, _merged(zustandszahlen)))
    return lines


def _factor_by_hour(hours: Sequence[_Hour], values: Sequence[Decimal | None]) -> list[Quantity]:
    """A factor's value in each hour, or nothing at all if one hour lacks it."""
    quantities = []
    for hour, value in zip(hours, values, strict=True):
        if not value:
            return []
        quantities.append(Quantity(hour.start, entitlements.written(value), Quality.TRUE))
    return quantities


def _merged(hours: Sequence[Quantity]) -> list[Quantity]:
    """Join consecutive hours with the same amount into one interval."""
    equal = (list(group) for _, group in groupby(hours, lambda each: each.amount))
    return [msgspec.structs.replace(group[0], until=group[-1].end) for group in equal]
