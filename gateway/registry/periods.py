"""Validity periods: from `valid_from` up to `valid_until`."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Self, TypeVar

import msgspec

FOREVER = 253_402_214_400  # 9999-12-31, which is also how ERP systems write an open end


class Period(msgspec.Struct, frozen=True, gc=False):
    valid_from: int
    valid_until: int

    def overlaps(self, other: "Period") -> bool:
        return self.valid_from < other.valid_until and other.valid_from < self.valid_until

    def contains(self, other: Self) -> bool:
        """Whether the other says the same about a part of this period."""
        is_inside = self.valid_from <= other.valid_from and other.valid_until <= self.valid_until
        return (
            is_inside
            and msgspec.structs.replace(other, valid_from=self.valid_from, valid_until=self.valid_until)
            == self
        )


P = TypeVar("P", bound=Period)


def by_start(periods: Iterable[P]) -> list[P]:
    return sorted(periods, key=lambda period: period.valid_from)


def first_overlap(periods: Iterable[P]) -> tuple[P, P] | None:
    return next((pair for pair in pairwise(by_start(periods)) if pair[0].overlaps(pair[1])), None)


def overlay(stored: Iterable[P], new: Sequence[P]) -> list[P]:
    """Lay new periods over stored ones.

    A new period replaces a stored one with the same start, which is how an end is set or moved. Any other
    stored period keeps the time that no new one covers.
    """
    new = by_start(new)
    starts = {period.valid_from for period in new}
    kept = [part for old in stored if old.valid_from not in starts for part in uncovered(old, new)]
    return by_start([*kept, *new])


def uncovered(old: P, covers: Sequence[Period]) -> Iterator[P]:
    start = old.valid_from
    for cover in covers:
        if cover.overlaps(old):
            if start < cover.valid_from:
                yield msgspec.structs.replace(old, valid_from=start, valid_until=cover.valid_from)
            start = cover.valid_until
    if start < old.valid_until:
        yield msgspec.structs.replace(old, valid_from=start)


def cut(period: P, instants: Iterable[int]) -> list[P]:
    """In pieces that meet at those of the instants that lie inside it."""
    inside = sorted({each for each in instants if period.valid_from < each < period.valid_until})
    edges = pairwise([period.valid_from, *inside, period.valid_until])
    return [msgspec.structs.replace(period, valid_from=a, valid_until=b) for a, b in edges]


def without(spans: Sequence[tuple[int, int]], period: Period) -> list[tuple[int, int]]:
    parts = (
        part for a, b in spans for part in ((a, min(b, period.valid_from)), (max(a, period.valid_until), b))
    )
    return [(a, b) for a, b in parts if a < b]
