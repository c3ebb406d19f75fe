"""The energy of a Marktlokation over a span, and billing values in the NB's qualifiers. No I/O."""

from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from typing import NamedTuple

import msgspec

from gateway.registry.factors import Factors, Kind
from gateway.registry.meters import Assignment, Series
from gateway.values.billing.locations import Part
from gateway.values.checks import advance
from gateway.values.forwarding import entitlements, files
from gateway.values.forwarding.given import Given
from gateway.values.ledger.readings import Key, Version
from protocols import codes, energy, obis
from protocols.codes import Status
from protocols.edifact.codes import Method, Quality, Reason
from protocols.edifact.mscons import Quantity

_UNKNOWN_MARK = 1  # what the record of an LF has in place of a factor's mark after a rejection


class Conversion(NamedTuple):
    """The factors that turn a volume into energy."""

    brennwert: Decimal
    z: Decimal | None  # standard volume needs none

    def of(self, volume: Decimal) -> Decimal:
        return energy.kilowatt_hours(volume, self.z or Decimal(1), self.brennwert)


def conversion(
    factors: Factors, kind: Kind, series: Series, place: Assignment, start: int, end: int
) -> Conversion | Kind:
    """The factors for a register over a span, or else the kind of factor that is lacking."""
    brennwert = factors.mean(kind, place.melo_id, place.zone, start, end)
    if brennwert is None:
        return kind
    if not obis.is_operating_volume(series.obis):
        return Conversion(brennwert, None)
    z = factors.mean(Kind.Z, place.melo_id, place.zone, start, end)
    return Kind.Z if z is None else Conversion(brennwert, z)


class Billed(NamedTuple):
    """A quantity with what it rests on."""

    quantity: Quantity
    versions: Sequence[Version]
    conversions: Sequence[Conversion]

    @property
    def brennwert(self) -> Decimal | None:
        """The Brennwert, if all parts share one."""
        return _only({each.brennwert for each in self.conversions})

    @property
    def z(self) -> Decimal | None:
        """The Zustandszahl, if all parts share one."""
        return _only({each.z for each in self.conversions})

    @property
    def marks(self) -> tuple[int, int]:
        """Two numbers that change with the Brennwert and with the Zustandszahl, and lie above _UNKNOWN_MARK.

        They are kept with what an LF was given, so that a correction can say which factor has changed.
        """
        brennwert_total = sum(each.brennwert for each in self.conversions)
        z_total = sum(each.z or 0 for each in self.conversions)
        return 2 + int(brennwert_total * 1000), 2 + int(z_total * 10_000)

    @property
    def text(self) -> str:
        """All that the LF sees of it."""
        each = self.quantity
        return (
            f"{each.time} {each.until} {each.qualifier} {each.amount} {each.method} {self.brennwert} {self.z}"
        )

    def replacing(self, before: Given | None, *, is_interval: bool = True) -> Quantity:
        """The quantity to send. If it replaces one, it gets the first Korrekturgrund that applies and is allowed."""
        if before is None:
            return self.quantity
        sent = self.quantity
        if sent.qualifier == Quality.PROVISIONAL and before.was_ever_taken:
            sent = self._as_substitute()
        brennwert_mark, z_mark = self.marks
        old_brennwert_mark, old_z_mark = before.first_version, before.last_version
        reasons: list[str | None] = []
        if old_brennwert_mark not in (brennwert_mark, _UNKNOWN_MARK):
            reasons.append(Reason.BRENNWERT_CORRECTED)
        if old_z_mark not in (z_mark, _UNKNOWN_MARK):
            reasons.append(Reason.Z_ZAHL_CORRECTED)
        revised = [each for each in self.versions if each.version > 1]
        reasons += [each.reason for each in sorted(revised, key=lambda each: -each.recorded_at)]
        if not revised and old_brennwert_mark != _UNKNOWN_MARK:
            reasons.append(Reason.CALCULATION_CHANGED)
        return files.corrected(sent, reasons, is_interval=is_interval)

    def _as_substitute(self) -> Quantity:
        """A provisional value may replace no other (WiM Gas 2.0, 4.4.2). A substitute needs a method."""
        each, weakest = self.quantity, min(self.versions, key=entitlements.strength)
        if weakest.method is None:
            return Quantity(each.time, "0", Quality.UNUSABLE, until=each.until)
        substitute = msgspec.structs.replace(weakest, status=Status.ERSATZ)
        return quantity(each.time, each.until, Decimal(each.amount), substitute)


def _only(values: set[Decimal | None]) -> Decimal | None:
    return next(iter(values)) if len(values) == 1 else None


def quantity(time: int, until: int | None, amount: Decimal, weakest: Version) -> Quantity:
    """An amount under the qualifier that an NB gives for the weakest of the readings that it rests on."""
    text = entitlements.written(amount)
    if weakest.status is Status.ERSATZ:
        reason = codes.substitution_reason(weakest.reason)
        return Quantity(time, text, Quality.SUBSTITUTE, weakest.method, reason=reason, until=until)
    qualifier = Quality.TRUE if weakest.status is Status.WAHR else Quality.PROVISIONAL
    return Quantity(time, text, qualifier, until=until)


def energy_of(
    parts: Sequence[Part],
    readings: Mapping[Key, Version],
    factors: Factors,
    kind: Kind,
    span: tuple[int, int],
    places: int,
    between: Callable[[Part], Sequence[Version]] = lambda _: (),
) -> Billed | None:
    """The energy that some parts have counted, rounded to `places` decimals, as a quantity for a span.

    It is None while a reading or a factor is missing or unusable. Without parts no meter was there, so it is 0.
    `between` gives the readings that show any rollover inside a part.
    """
    start, end = span
    total = Decimal(0)
    versions: list[Version] = []
    conversions = []
    for part in parts:
        first, last = readings.get((part.series.id, part.start)), readings.get((part.series.id, part.end))
        if first is None or last is None or Status.FEHLERHAFT in (first.status, last.status):
            return None
        volume = advance.of(part.series, first, last, between(part))
        factor = conversion(factors, kind, part.series, part.assignment, part.start, part.end)
        if volume < 0 or isinstance(factor, Kind):
            return None
        total += part.sign * factor.of(volume)
        versions += (last, first)
        conversions.append(factor)
    if not versions:
        return Billed(Quantity(start, "0", Quality.TRUE, until=end), (), ())
    amount, weakest = energy.rounded(total, places), min(versions, key=entitlements.strength)
    if amount < 0 and weakest.status is not Status.VORLAEUFIG:
        # More is subtracted than added, which MSCONS cannot say.
        zero = Quantity(
            start, "0", Quality.SUBSTITUTE, Method.NETWORK_BALANCE, reason=Reason.IMPLAUSIBLE, until=end
        )
        return Billed(zero, versions, conversions)
    return Billed(quantity(start, end, max(amount, Decimal(0)), weakest), versions, conversions)
