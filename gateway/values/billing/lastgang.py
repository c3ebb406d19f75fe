"""The Lastgang of an RLM Marktlokation: each hour at once, and each month again when it is final."""

from collections.abc import Iterator, Sequence
from itertools import groupby

import msgspec

from gateway.registry.factors import Kind
from gateway.values.billing import conversion
from gateway.values.billing.conversion import Billed
from gateway.values.billing.locations import Supply
from gateway.values.billing.review import Review
from gateway.values.forwarding import entitlements
from gateway.values.forwarding.entitlements import Form
from gateway.values.forwarding.given import Entry
from gateway.values.ledger import readings
from protocols import codes, gasday, obis
from protocols.edifact import mscons
from protocols.edifact.mscons import Line, Quantity
from protocols.times import HOUR

FORMS = {
    Kind.BALANCING: (Form.BALANCING_HOUR, Form.BALANCING_MONTH),
    Kind.BILLING: (Form.BILLING_HOUR, Form.BILLING_MONTH),
}
_Hour = tuple[Billed, Entry]


def review_month(review: Review, supply: Supply, hours: range, month_end: int) -> None:
    is_over = month_end <= review.filer.minute
    if not is_over:
        if review.last >= hours[-1]:
            review.hold(month_end, hours[-1])
        hours = hours[
            max((review.first - hours.start) // HOUR - 1, 0) : (review.last - hours.start) // HOUR + 1
        ]
    if not hours:
        return
    ranges = [(series.id, hours[0], hours[-1] + HOUR) for series in review.location.series]
    standing = readings.latest(review.connection, ranges)
    review.load_given([(review.id, hours[0], hours[-1] + HOUR)])
    parts = {hour: review.location.parts(hour, hour + HOUR) for hour in hours}
    for kind in FORMS if is_over else [Kind.BALANCING]:
        hourly, monthly = FORMS[kind]
        known = [
            (billed, review.entry(review.id, hour, hourly, supply.lf, billed.text, billed.marks))
            for hour in hours
            if (
                billed := conversion.energy_of(
                    parts[hour], standing, review.factors, kind, (hour, hour + HOUR), 3
                )
            )
            and (billed.versions or hour + HOUR <= review.filer.minute)
        ]
        if (
            is_over
            and len(known) == len(hours)
            and all(b.quantity.qualifier != codes.PROVISIONAL for b, _ in known)
        ):
            text = " ".join(str(entry.fingerprint) for _, entry in known)
            whole = review.entry(review.id, hours[-1] + HOUR, monthly, supply.lf, text, (0, 0))
            if whole.is_news or any(entry.is_news for _, entry in known):
                _send(review, supply.lf, kind, known, [whole])
        elif kind is Kind.BALANCING:
            for run in _runs([each for each in known if each[1].is_news]):
                _send(review, supply.lf, kind, run, [])


def _runs(hours: Sequence[_Hour]) -> Iterator[list[_Hour]]:
    """Unbroken hours of one gas day."""
    numbered = groupby(
        enumerate(hours), lambda e: (e[1][1].slot[1] - e[0] * HOUR, gasday.containing(e[1][1].slot[1]))
    )
    return ([hour for _, hour in run] for _, run in numbered)


def _send(review: Review, lf: str, kind: Kind, hours: Sequence[_Hour], more: Sequence[Entry]) -> None:
    filer = review.filer
    earliest = max(filer.earliest_date(billed.quantity.end, entry.before) for billed, entry in hours)
    if earliest > filer.minute:
        review.hold(earliest, hours[0][1].slot[1], hours[-1][1].slot[1])
        return
    energies = [billed.replacing(entry.before if entry.is_news else None) for billed, entry in hours]
    lines = [Line(obis.ENERGY_BALANCING if kind is Kind.BALANCING else obis.ENERGY_BILLING, energies)]
    # The two Brennwerte go under different codes, or one would overwrite the other.
    for code, values in (
        (
            obis.BRENNWERT_HOURLY if kind is Kind.BALANCING else obis.BRENNWERT,
            [b.brennwert for b, _ in hours],
        ),
        (obis.ZUSTANDSZAHL, [billed.z for billed, _ in hours]),
    ):
        if all(values):
            each_hour = [
                Quantity(q.time, entitlements.written(v), codes.TRUE)
                for q, v in zip(energies, values, strict=True)
                if v
            ]
            lines.append(Line(code, each_hour if code == obis.BRENNWERT_HOURLY else _stretches(each_hour)))
    body = mscons.Lastgang(filer.series_date(earliest), review.location.id, lines)
    review.send(lf, [(body, [*(entry for _, entry in hours), *more])])


def _stretches(hours: Sequence[Quantity]) -> list[Quantity]:
    equal = (list(group) for _, group in groupby(hours, lambda each: each.amount))
    return [msgspec.structs.replace(group[0], until=group[-1].end) for group in equal]
