"""The energy of a Marktlokation over a span, and billing values in the NB's qualifiers. No I/O."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import NamedTuple

from gateway.registry.factors import Factors, Kind
from gateway.registry.meters import Assignment, Series
from gateway.values.billing.locations import Part
from gateway.values.forwarding import entitlements, files
from gateway.values.forwarding.given import Given
from gateway.values.ledger.readings import Key, Version
from protocols import codes, energy, obis
from protocols.codes import Status
from protocols.edifact.mscons import Quantity

_BALANCE, _IMPLAUSIBLE = "Z94", "ZA1"
_NEW_BRENNWERT, _NEW_Z, _RECALCULATED = "ZA8", "ZA9", "ZA5"


class Conversion(NamedTuple):
    brennwert: Decimal
    z: Decimal | None  # standard volume needs none

    def of(self, volume: Decimal) -> Decimal:
        return energy.kilowatt_hours(volume, self.z or Decimal(1), self.brennwert)


def conversion(
    factors: Factors, kind: Kind, series: Series, place: Assignment, start: int, end: int
) -> Conversion | Kind:
    """Or the kind of factor that is lacking."""
    brennwert = factors.mean(kind, place.melo_id, place.zone, start, end)
    if brennwert is None or not obis.is_operating_volume(series.obis):
        return kind if brennwert is None else Conversion(brennwert, None)
    z = factors.mean(Kind.Z, place.melo_id, place.zone, start, end)
    return Kind.Z if z is None else Conversion(brennwert, z)


class Billed(NamedTuple):
    """A quantity with what it rests on."""

    quantity: Quantity
    versions: Sequence[Version]
    conversions: Sequence[Conversion]

    @property
    def brennwert(self) -> Decimal | None:
        """If all parts share one."""
        return shared.pop() if len(shared := {each.brennwert for each in self.conversions}) == 1 else None

    @property
    def z(self) -> Decimal | None:
        return shared.pop() if len(shared := {each.z for each in self.conversions}) == 1 else None

    @property
    def marks(self) -> tuple[int, int]:
        """Above 1, which stands for unknown."""
        brennwerte, zs = (
            (each.brennwert for each in self.conversions),
            (each.z or 0 for each in self.conversions),
        )
        return 2 + int(sum(brennwerte) * 1000), 2 + int(sum(zs) * 10_000)

    @property
    def text(self) -> str:
        """All that the LF sees of it."""
        each = self.quantity
        return (
            f"{each.time} {each.until} {each.qualifier} {each.amount} {each.method} {self.brennwert} {self.z}"
        )

    def replacing(self, before: Given | None, *, is_interval: bool = True) -> Quantity:
        if before is None:
            return self.quantity
        changed = zip(
            (_NEW_BRENNWERT, _NEW_Z), self.marks, (before.first_version, before.last_version), strict=True
        )
        reasons: list[str | None] = [reason for reason, new, old in changed if old not in (new, 1)]
        revised = [each for each in self.versions if each.version > 1]
        reasons += [each.reason for each in sorted(revised, key=lambda each: -each.recorded_at)]
        reasons += [_RECALCULATED] * (not revised and before.first_version != 1)
        return files.corrected(self.quantity, reasons, is_interval=is_interval)


def quantity(time: int, until: int | None, amount: Decimal, weakest: Version) -> Quantity:
    text = entitlements.written(amount)
    if weakest.status is Status.ERSATZ:
        reason = codes.substitution_reason(weakest.reason)
        return Quantity(time, text, codes.SUBSTITUTE, weakest.method, reason=reason, until=until)
    return Quantity(
        time, text, codes.TRUE if weakest.status is Status.WAHR else codes.PROVISIONAL, until=until
    )


def energy_of(
    parts: Sequence[Part],
    readings: Mapping[Key, Version],
    factors: Factors,
    kind: Kind,
    span: tuple[int, int],
    places: int,
) -> Billed | None:
    """None while a reading or a factor is missing or unusable. Without parts, no meter was there to count."""
    total, versions, conversions = Decimal(0), list[Version](), []
    for part in parts:
        first, last = readings.get((part.series.id, part.start)), readings.get((part.series.id, part.end))
        if first is None or last is None or Status.FEHLERHAFT in (first.status, last.status):
            return None
        volume = entitlements.advance(part.series, first, last)
        factor = conversion(factors, kind, part.series, part.assignment, part.start, part.end)
        if volume < 0 or isinstance(factor, Kind):
            return None
        total += part.sign * factor.of(volume)
        versions += (last, first)
        conversions.append(factor)
    if not versions:
        return Billed(Quantity(span[0], "0", codes.TRUE, until=span[1]), (), ())
    amount, weakest = energy.rounded(total, places), min(versions, key=entitlements.strength)
    if (
        amount < 0 and weakest.status is not Status.VORLAEUFIG
    ):  # more is subtracted than added, which MSCONS cannot say
        zero = Quantity(span[0], "0", codes.SUBSTITUTE, _BALANCE, reason=_IMPLAUSIBLE, until=span[1])
        return Billed(zero, versions, conversions)
    return Billed(quantity(*span, max(amount, Decimal(0)), weakest), versions, conversions)
