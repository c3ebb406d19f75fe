"""What one register can do between two readings. No I/O.

Two bounds apply to an advance. The hard one is what a meter of its size can pass. The soft one is what this meter
has been seen to pass, or any meter might: beyond it, the readings that follow have to bear the new level out.
"""

import math
import re
from collections.abc import Sequence
from decimal import ROUND_DOWN, ROUND_HALF_UP, Decimal
from functools import lru_cache

import msgspec

from gateway.registry.meters import Series
from protocols import obis, times
from protocols.phrases import phrase
from protocols.times import HOUR

OVERLOAD = Decimal("1.2")  # what a meter must bear beyond its Qmax (Directive 2004/22/EC, MI-002)
ORDINARY = 100  # m³ in one hour need no history. No load is steady, so this grows with the root of the time.
GROWTH = 10  # times its own peak, a meter may pass without witnesses
ROLLOVER_GROWTH = 3  # a backward step is far more often a fault, so it gets less room
WITNESS_SHARE = 0.25  # of a new level, which a later step must reach in order to bear it out

# Qmax in m³/h is the next larger size of this series, in any decade.
_NEXT_SIZE = {"1": "1.6", "1.6": "2.5", "2.5": "4", "4": "6.5", "6": "10", "6.5": "10"}
_RANGES: dict[str | None, tuple[float, float]] = {"°C": (-50, 100), "bar": (0.5, 150)}
_ANY = (-math.inf, math.inf)
_SLACK = 2 * 36  # seconds by which two stamps may be further apart than their slots
_NINES = re.compile(r"9{5,}(\.(9+0*|0+))?")


class Claim(msgspec.Struct, frozen=True, gc=False):
    """A value that was supplied as true. An operator's is confirmed, and beyond doubt."""

    time: int
    value: Decimal
    is_confirmed: bool = False
    is_confirmed_rollover: bool = False

    @property
    def is_nines(self) -> bool:
        return _NINES.fullmatch(str(self.value)) is not None

    @property
    def is_placeholder(self) -> bool:
        """Whether it is what devices send when they have no value: zero, or all nines."""
        return not self.value or self.is_nines


class Step(msgspec.Struct, frozen=True, gc=False):
    """The way from one reading to a later one. `obstacle` is why the register cannot have gone it."""

    obstacle: str | None = None
    rate: float = 0.0
    is_rollover: bool = False
    is_unusual: bool = False  # only the soft bound is in the way
    is_tentative: bool = False  # it passes only because nothing is known of the meter yet


@lru_cache(maxsize=64)
def capacity(size: str) -> Decimal:
    """The most that a meter of this size can pass in an hour."""
    nominal = Decimal(size[1:])
    if nominal == 4:
        return 6 * OVERLOAD
    step = _NEXT_SIZE.get(f"{nominal.scaleb(-nominal.adjusted()).normalize():f}")
    return (Decimal(step).scaleb(nominal.adjusted()) if step else nominal * Decimal("1.7")) * OVERLOAD


def hours_between(old: Claim, new: Claim) -> float:
    """At least one, since over minutes the steps of the last digit would look like a high flow."""
    return max((new.time - old.time) / HOUR, 1.0)


def rate(old: Claim, new: Claim) -> float:
    return float(new.value - old.value) / hours_between(old, new)


def _resolution(one: Decimal, other: Decimal) -> Decimal:
    """A unit of the last place that both values have."""
    return Decimal(1).scaleb(max(int(one.as_tuple().exponent), int(other.as_tuple().exponent)))


def agree(one: Decimal, other: Decimal) -> bool:
    """Whether the coarser value is the finer one, cut or rounded: a customer reads 1234 off a meter at 1234.567."""
    unit = _resolution(one, other)
    if abs(one - other) >= unit:
        return False
    return any(one.quantize(unit, way) == other.quantize(unit, way) for way in (ROUND_DOWN, ROUND_HALF_UP))


class Dial:
    """What the master data say that a register can do. The latest that states size or digits counts."""

    def __init__(self, series: Series) -> None:
        self.digits: int | None = None
        self.size: str | None = None
        self.range = _RANGES.get(obis.unit(series.obis), _ANY) if obis.mean_over(series.obis) else None
        for each in () if self.range else series.assignments:
            self.digits, self.size = each.digits or self.digits, each.size or self.size
        self.turn = 10**self.digits if self.digits else None  # the advance of one whole turn
        # Under pressure, standard volume exceeds the meter's size.
        self.capacity = capacity(self.size) if self.size and obis.is_operating_volume(series.obis) else None

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Dial) and vars(self) == vars(other)

    def misfit(self, value: Decimal) -> str | None:
        """Tell why the register can never show a value."""
        if self.range and not self.range[0] <= value <= self.range[1]:
            return phrase("it is not between {low} and {high}", low=self.range[0], high=self.range[1])
        if self.turn and value >= self.turn:
            return phrase("it has more than the register's {digits} digits", digits=self.digits)
        return None

    def gain(self, old: Claim, new: Claim) -> Decimal:
        """The advance, if a step backwards is taken for a rollover. Without digits, such a step is negative."""
        advance = new.value - old.value
        if advance >= 0:
            return advance
        return Decimal(0) if agree(old.value, new.value) else advance + (self.turn or 0)

    def step(self, old: Claim, new: Claim, peak: float | None, later: Sequence[Claim] = ()) -> Step:
        """Judge a step. `peak` is the meter's highest rate so far, and `later` are the claims after the new one."""
        if misfit := self.misfit(new.value):
            return Step(misfit)
        advance = self.gain(old, new)
        if new.value < old.value and advance:
            return self._backwards(old, new, advance, peak, later)
        if self._exceeds_capacity(old, new, advance):
            return Step(
                phrase(
                    "{jump}, more than a {size} meter can pass", jump=_beyond(old, advance), size=self.size
                )
            )
        hours = hours_between(old, new)
        speed = float(advance) / hours
        usual = max(self._ordinary(hours), GROWTH * (peak or 0) * hours)
        if advance <= usual:
            return Step(rate=speed)
        needed = 1 if advance <= GROWTH * usual else 2
        witnesses = _witnesses(new, later, speed)
        if witnesses >= needed:
            return Step(rate=speed)
        is_uncontradicted = peak is None and witnesses == len(later)
        if is_uncontradicted and not (old.is_placeholder or new.is_placeholder):
            return Step(rate=speed, is_tentative=True)
        return Step(
            phrase("{jump}, far more than this meter has passed", jump=_beyond(old, advance)), is_unusual=True
        )

    def is_calm(self, old: Claim, new: Claim) -> bool:
        """Whether a step forwards passes whatever the meter's history is."""
        advance = new.value - old.value
        if advance < 0 or self.range or (self.turn and new.value >= self.turn):
            return False
        is_ordinary = advance <= ORDINARY or advance <= self._ordinary(hours_between(old, new))
        return is_ordinary and not self._exceeds_capacity(old, new, advance)

    def keeps_pace(self, old: Claim, new: Claim, pace: float) -> bool:
        """Whether a step forwards passes for any meter that has had this rate."""
        return new.value >= old.value and pace > 0 and not self.step(old, new, pace).obstacle

    def _backwards(
        self, old: Claim, new: Claim, advance: Decimal, peak: float | None, later: Sequence[Claim]
    ) -> Step:
        """A rollover needs evidence: the advance that it implies fits the meter's history, or what follows."""
        if self.turn and 0 < advance < self.turn / 2 and not self._exceeds_capacity(old, new, advance):
            hours = hours_between(old, new)
            speed = float(advance) / hours
            usual = ROLLOVER_GROWTH * (peak or 0) * hours
            if new.value or peak is None:  # a zero gets no benefit of the doubt
                usual = max(usual, min(ORDINARY * math.sqrt(hours), self.turn / 10))
            if advance <= usual or _witnesses(new, later, speed) >= 2:
                return Step(rate=speed, is_rollover=True)
        return Step(phrase("it is below the {value} of {time}", value=old.value, time=times.shown(old.time)))

    def _exceeds_capacity(self, old: Claim, new: Claim, advance: Decimal) -> bool:
        if self.capacity is None or advance * HOUR <= self.capacity * (new.time - old.time + _SLACK):
            return False
        return advance > _resolution(old.value, new.value)  # the last digit may turn at any moment

    def _ordinary(self, hours: float) -> float:
        """What needs no history. A meter whose size is known may run flat out for a day."""
        flat_out = float(capacity(self.size)) * math.sqrt(24) if self.size else 0
        return max(ORDINARY, flat_out) * math.sqrt(hours)


def _beyond(old: Claim, advance: Decimal) -> str:
    return phrase(
        "it is {advance} beyond the {value} of {time}",
        advance=advance,
        value=old.value,
        time=times.shown(old.time),
    )


def _witnesses(start: Claim, later: Sequence[Claim], speed: float) -> int:
    """Count the later steps that keep up a rate. A jump is followed by the old rates, and a new level by new ones."""
    count, last = 0, start
    for claim in later:
        if claim.value >= last.value and not claim.is_nines:
            if rate(last, claim) >= WITNESS_SHARE * speed:
                count += 1
            last = claim
    return count
