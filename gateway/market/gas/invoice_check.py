"""Checks the old MSB's invoice for a Geräteübernahme against its offer and our order (EBD E_2015, list G_0084)."""

from collections import Counter
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from itertools import product
from typing import NamedTuple

import msgspec
from msgspec.structs import replace

from gateway.market import invoicing
from gateway.market.case import Case
from gateway.market.due import day_of
from protocols.edifact.codes import Amount, Date, Feature, InvoiceAnswerCode, Pid
from protocols.edifact.market.document import Document, Item
from protocols.phrases import phrase
from protocols.times import MINUTE

_CLOCK_TOLERANCE = 5 * MINUTE
_SERVICE_DATES = (Date.BILLED_FROM, Date.BILLED_UNTIL, Date.EXECUTION)
_SUMS = (Amount.NET, Amount.TAX, Amount.TOTAL, Amount.DUE)


class Objection(NamedTuple):
    code: InvoiceAnswerCode
    why: str


class _Days(NamedTuple):
    """From the first day of a position up to the day after its last."""

    first: date
    end: date

    def overlaps(self, other: "_Days") -> bool:
        return max(self.first, other.first) < min(self.end, other.end)


def _days(invoice: Document, item: Item) -> _Days:
    found = invoice.dates | item.dates
    first = day_of(found.get(Date.BILLED_FROM) or found.get(Date.EXECUTION) or invoice.date(Date.CREATED))
    return _Days(first, day_of(found[Date.BILLED_UNTIL]) if Date.BILLED_UNTIL in found else first)


def _articles(items: list[Item]) -> Counter[str]:
    return Counter(article for item in items for article in item.articles)


@dataclass(frozen=True)
class _Check:
    """An invoice, with what it is held against. Each method tells whether it has one fault."""

    case: Case
    invoice: Document
    earlier: list[Document]
    bought: list[Item]
    is_rent: bool

    @property
    def _period(self) -> dict[str, int]:
        return {key: each for key, each in self.invoice.dates.items() if key in _SERVICE_DATES}

    @property
    def _spans(self) -> list[_Days]:
        return [_days(self.invoice, each) for each in self.invoice.items]

    @property
    def _owed(self) -> list[Item]:
        """The positions with their true days. The offer's price is for a day of rent, whatever the invoice's unit."""
        return [
            replace(item, days=str((days.end - days.first).days) if self.is_rent else "")
            for item, days in zip(self.invoice.items, self._spans, strict=True)
        ]

    def is_from_the_future(self) -> bool:
        return self.invoice.date(Date.CREATED) > self.case.run.since + _CLOCK_TOLERANCE

    def has_come_before(self) -> bool:
        period = self._period.items()
        return any(each.items == self.invoice.items and period <= each.dates.items() for each in self.earlier)

    def has_used_number(self) -> bool:
        return any(each.number == self.invoice.number for each in self.earlier)

    def is_for_other_location(self) -> bool:
        return self.invoice.location != self.case.location

    def begins_too_early(self) -> bool:
        days = [*map(day_of, self._period.values()), *(each.first for each in self._spans)]
        return any(each < day_of(self.case.parent.date) for each in days)

    def has_rent_without_days(self) -> bool:
        return self.is_rent and any(each.first >= each.end for each in self._spans)

    def has_unordered_article(self) -> bool:
        return not self.invoice.items or bool(_articles(self.invoice.items) - _articles(self.bought))

    def has_wrong_price(self) -> bool:
        offered = [(each.articles, Decimal(each.price)) for each in self.bought]
        return any((each.articles, Decimal(each.price or 0)) not in offered for each in self.invoice.items)

    def has_wrong_position(self) -> bool:
        return any(
            Decimal(each.amount or 0) != invoicing.net_of(each) or Decimal(each.quantity or 1) != 1
            for each in self._owed
        )

    def has_wrong_sums(self) -> bool:
        percent = next((each.vat_percent for each in self.invoice.items), "") or "0"
        right = invoicing.totals(self._owed, percent)
        return any(Decimal(self.invoice.amount(key)) != Decimal(right[key]) for key in _SUMS)

    def is_billed_already(self) -> bool:
        """A device is sold once, and each day of its rent is owed once."""
        for earlier in self.earlier:
            for item, other in product(self.invoice.items, earlier.items):
                if item.articles != other.articles:
                    continue
                if not self.is_rent or _days(self.invoice, item).overlaps(_days(earlier, other)):
                    return True
        return False


# In the order in which they are given.
_OBJECTIONS = {
    _Check.is_from_the_future: Objection(InvoiceAnswerCode.INVALID_DATE, phrase("it is dated in the future")),
    _Check.has_come_before: Objection(InvoiceAnswerCode.BILLED_TWICE, phrase("it has come before")),
    _Check.has_used_number: Objection(
        InvoiceAnswerCode.NUMBER_USED_BEFORE, phrase("its number has been used before")
    ),
    _Check.is_for_other_location: Objection(
        InvoiceAnswerCode.UNKNOWN_LOCATION, phrase("it is for another location")
    ),
    _Check.begins_too_early: Objection(
        InvoiceAnswerCode.WRONG_START, phrase("it begins before the takeover")
    ),
    _Check.has_rent_without_days: Objection(InvoiceAnswerCode.WRONG_PERIOD, phrase("a rent has no days")),
    _Check.has_unordered_article: Objection(
        InvoiceAnswerCode.ARTICLE_NOT_AGREED, phrase("we have not ordered an article")
    ),
    _Check.has_wrong_price: Objection(
        InvoiceAnswerCode.WRONG_PRICE_OR_CALCULATION, phrase("a price is not that of the offer")
    ),
    _Check.has_wrong_position: Objection(
        InvoiceAnswerCode.WRONG_PRICE_OR_CALCULATION,
        phrase("a position is not the price of one device, for its days if it is rented"),
    ),
    _Check.has_wrong_sums: Objection(
        InvoiceAnswerCode.WRONG_PRICE_OR_CALCULATION, phrase("its sums are wrong")
    ),
    _Check.is_billed_already: Objection(InvoiceAnswerCode.BILLED_TWICE, phrase("it has been billed before")),
}


def objection(case: Case, invoice: Document, earlier: list[Document]) -> Objection | None:
    """The first reason to refuse an invoice, if there is any. `earlier` are the partner's invoices that stand."""
    takeover = case.parent
    is_confirmed = takeover.last(Pid.TAKEOVER_CONFIRMED) is not None
    bought = msgspec.convert(takeover.data.get("bought", []), list[Item]) if is_confirmed else []
    offer = takeover.last(Pid.TAKEOVER_OFFER)
    check = _Check(case, invoice, earlier, bought, is_rent=bool(offer and Feature.RENT in offer.features))
    # All checks run, so that an invoice which lacks a date or a sum gets an APERAK whatever else is wrong with it.
    found = [each for applies, each in _OBJECTIONS.items() if applies(check)]
    return found[0] if found else None
