"""Which of a register's measured values can be true.

Each value is held against the last good one before it, and against the two after it to unmask a spike. The verdicts
follow from the values alone, so the order in which they arrived cannot matter.
"""

import math
from collections.abc import Sequence
from decimal import Decimal
from functools import lru_cache

import msgspec

from gateway.registry.meters import Series
from gateway.values.ledger.readings import Version
from protocols import obis, times
from protocols.times import HOUR

LOOKAHEAD = 2
OVERLOAD = Decimal("1.2")  # what a meter must bear beyond its Qmax (Directive 2004/22/EC, MI-002)

# Qmax in m³/h is the next larger size of this series, in any decade.
_NEXT_SIZE = {"1": "1.6", "1.6": "2.5", "2.5": "4", "4": "6.5", "6": "10", "6.5": "10"}
_RANGES: dict[str | None, tuple[float, float]] = {"°C": (-50, 100), "bar": (0.5, 150)}
_ANY = (-math.inf, math.inf)
_SLACK = 2 * 36  # seconds by which two stamps may be further apart than their slots


class Claim(msgspec.Struct, frozen=True, gc=False):
    """A value that was supplied as true. An operator's is confirmed, and beyond doubt."""

    time: int
    value: Decimal
    is_confirmed: bool = False


class Verdict(msgspec.Struct, frozen=True, gc=False):
    """`cause` is why the value cannot be true, if it cannot."""

    cause: str | None = None
    is_rollover: bool = False


GOOD = Verdict()


@lru_cache(maxsize=64)
def capacity(size: str) -> Decimal:
    """The most that a meter of this size can pass in an hour."""
    nominal = Decimal(size[1:])
    if nominal == 4:
        return 6 * OVERLOAD
    step = _NEXT_SIZE.get(f"{nominal.scaleb(-nominal.adjusted()).normalize():f}")
    return (Decimal(step).scaleb(nominal.adjusted()) if step else nominal * Decimal("1.7")) * OVERLOAD


class Dial:
    """What the master data say that a register can do. The latest that states size or digits counts."""

    def __init__(self, series: Series) -> None:
        self.digits = self.size = None
        self.range = _RANGES.get(obis.unit(series.obis), _ANY) if obis.mean_over(series.obis) else None
        for each in () if self.range else series.assignments:
            self.digits, self.size = each.digits or self.digits, each.size or self.size
        if self.size and not obis.is_operating_volume(series.obis):
            self.size = None  # under pressure, standard volume exceeds the meter's size

    def advance(self, old: Decimal, new: Decimal, *, is_rollover: bool) -> Decimal:
        return new - old + (10**self.digits if is_rollover and self.digits and new < old else 0)

    def rolls_over(self, old: Version, new: Version) -> bool:
        """Whether the register has gone round between two usable readings, of whatever status."""
        return self.step(Claim(old.time, Decimal(old.value)), Claim(new.time, Decimal(new.value))).is_rollover

    def step(self, old: Claim | None, new: Claim) -> Verdict:
        """Whether the register can have gone from one value to the other."""
        if self.range:  # a mean owes nothing to the one before
            low, high = self.range
            return GOOD if low <= new.value <= high else Verdict(f"it is not between {low} and {high}")
        if self.digits and new.value >= 10**self.digits:
            return Verdict(f"it has more than the register's {self.digits} digits")
        if old is None:
            return GOOD
        advance, is_rollover = new.value - old.value, new.value < old.value
        if is_rollover:
            advance = self.advance(old.value, new.value, is_rollover=True)
            # Without a size to hold it against, a rollover must be from near the top to near the bottom.
            if not self.digits or not 0 <= advance < Decimal(10**self.digits) / (2 if self.size else 10):
                return Verdict(f"it is below the {old.value} of {times.shown(old.time)}")
        if self.size and advance * HOUR > capacity(self.size) * (new.time - old.time + _SLACK):
            since = f"the {old.value} of {times.shown(old.time)}"
            return Verdict(f"it is {advance} m³ beyond {since}, more than a {self.size} meter can pass")
        return Verdict(is_rollover=True) if is_rollover else GOOD

    def judge(self, anchor: Claim | None, claim: Claim, following: Sequence[Claim]) -> Verdict:
        """`anchor` is the last good value before it, and `following` the next LOOKAHEAD values, good or not."""
        verdict = self.step(anchor, claim)
        if claim.is_confirmed:
            return Verdict(None, verdict.is_rollover)
        if (
            verdict.cause
            or anchor is None
            or not following
            or not self._is_spike(anchor, claim, following, verdict)
        ):
            return verdict
        return Verdict(f"it is a spike: the readings after it continue from the {anchor.value} before it")

    def _is_spike(self, anchor: Claim, claim: Claim, following: Sequence[Claim], verdict: Verdict) -> bool:
        first = following[0]
        if not self.step(claim, first).cause or (skipping := self.step(anchor, first)).cause:
            return False
        if first.is_confirmed:
            return True
        if len(following) > 1:  # two witnesses against one
            return bool(self.step(claim, following[1]).cause) and not self.step(first, following[1]).cause
        # One against one: blame it only if it is far out.
        leap = self.advance(anchor.value, claim.value, is_rollover=verdict.is_rollover)
        usual = self.advance(anchor.value, first.value, is_rollover=skipping.is_rollover)
        return leap > 10 * max(usual, Decimal(1))
