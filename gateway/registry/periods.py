"""Validity periods: from `valid_from` up to `valid_until`."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Self, TypeVar

import msgspec

FOREVER = 253_402_214_400  # 9999-12-31, which is also how ERP systems write an open end


class Period(msgspec.Struct, frozen=True, gc=False):
    valid_from: int
    valid_until: int

    def overlaps(self, other: "Period") -> bool:
        return self.valid_from < other.valid_until and other.valid_from < self.valid_until

    def holds_at(self, time: float) -> bool:
        return self.valid_from <= time < self.valid_until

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
    for earlier, later in pairwise(by_start(periods)):
        if earlier.overlaps(later):
            return earlier, later
    return None


def overlay(stored: Iterable[P], new: Sequence[P], cuts: Collection[int] = ()) -> list[P]:
    """Lay new periods over stored ones.

    A new period replaces a stored one with the same start, which is how an end is set or moved. Any other
    stored period keeps the time that no new one covers. `cuts` are starts that nobody has written, and replace nothing.
    """
    new = by_start(new)
    starts = {period.valid_from for period in new}.difference(cuts)
    kept = [part for old in stored if old.valid_from not in starts for part in uncovered(old, new)]
    return by_start([*kept, *new])


def uncovered(old: P, covers: Sequence[Period]) -> Iterator[P]:
    """The pieces of a period that lie outside all of `covers`, which must be in time order."""
    start = old.valid_from
    for cover in covers:
        if cover.overlaps(old):
            if start < cover.valid_from:
                yield msgspec.structs.replace(old, valid_from=start, valid_until=cover.valid_from)
            start = max(start, cover.valid_until)
    if start < old.valid_until:
        yield msgspec.structs.replace(old, valid_from=start)


def cut(period: P, instants: Iterable[int]) -> list[P]:
    """Cut a period into pieces at those of the instants that lie inside it."""
    inside = sorted({each for each in instants if period.valid_from < each < period.valid_until})
    edges = pairwise([period.valid_from, *inside, period.valid_until])
    return [msgspec.structs.replace(period, valid_from=start, valid_until=end) for start, end in edges]


def without(spans: Sequence[tuple[int, int]], period: Period) -> list[tuple[int, int]]:
    """What is left of some (start, end) spans once a period is taken out of them."""
    parts = []
    for start, end in spans:
        parts.append((start, min(end, period.valid_from)))
        parts.append((max(start, period.valid_until), end))
    return [(start, end) for start, end in parts if start < end]


def seconds_covered(spans: Sequence[tuple[int, int]], period: Period) -> int:
    """How much of some (start, end) spans lies within a period."""
    return sum(max(min(end, period.valid_until) - max(start, period.valid_from), 0) for start, end in spans)
