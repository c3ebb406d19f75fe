"""Brennwert and Zustandszahl by period, which a company that is also the NB bills with."""

from collections.abc import Collection, Iterator
from decimal import Decimal
from enum import StrEnum
from typing import NamedTuple

import msgspec
import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.registry import periods, sheet, tables
from gateway.registry.periods import FOREVER, Period
from gateway.store import bulk
from protocols import energy, gasday, ids, numbers
from protocols.errors import FormatError, quoted
from protocols.tables import Number


class Kind(StrEnum):
    """The kinds of factor. Each value is also the name of a column of the file."""

    BALANCING = "brennwert_balancing"
    BILLING = "brennwert_billing"
    Z = "zustandszahl"

    @property
    def places(self) -> int:
        return 4 if self is Kind.Z else 3


COLUMNS = sheet.Columns(
    required=("valid_from",),
    optional=(
        "valid_until",
        "melo_id",
        "zone",
        *Kind,
        "weight",
        "height_m",
        "pressure_mbar",
        "air_pressure_mbar",
    ),
)
NETWORK = ""  # the scope of a factor that names neither a Messlokation nor a zone
_RANGES: dict[str, tuple[Decimal | int, int]] = {
    Kind.BALANCING: (3, 15),
    Kind.BILLING: (3, 15),
    Kind.Z: (Decimal("0.5"), 150),
    "height_m": (-100, 3000),
    "pressure_mbar": (0, energy.MAX_MBAR_WITHOUT_K - 1),
    "air_pressure_mbar": (650, 1100),
    "weight": (Decimal("0.001"), 10**15),
}


class Factor(Period, frozen=True):
    value: str
    weight: str | None = None  # such as the volume that was fed in; without it the time counts


def zone(text: str) -> str:
    if len(text) > 30 or not text.isprintable():  # so that it cannot be taken for a Messlokation
        raise FormatError(f"{quoted(text)} is not a name of up to 30 characters")
    return " ".join(text.upper().split())


def _number(row: sheet.Row, column: str) -> Decimal | None:
    """Read a number with either decimal mark. Only one meaning of 11,254 or 11.254 is in a factor's range."""
    low, high = _RANGES[column]

    def parse(text: str) -> Decimal:
        found = set()
        for mark in "." if isinstance(text, Number) else ",.":
            try:
                found.add(Decimal(numbers.parse(text, mark)))
            except FormatError:
                continue
        fitting = [each for each in found if low <= each <= high]
        if len(fitting) > 1:
            raise FormatError(
                f"{quoted(text)} is ambiguous; leave out the thousands separator or add a decimal"
            )
        if not fitting:
            remedy = "; give the zustandszahl for a higher one" if column == "pressure_mbar" else ""
            raise FormatError(f"{quoted(text)} is not a number from {low} to {high}{remedy}")
        return fitting[0]

    return row.optional(column, parse)


def _zustandszahl(row: sheet.Row) -> Decimal | None:
    """The Zustandszahl that a row states, or else the one that follows from its height and pressure."""
    stated = _number(row, Kind.Z)
    height = _number(row, "height_m")
    gauge_pressure = _number(row, "pressure_mbar")
    air_pressure = _number(row, "air_pressure_mbar")
    if stated is not None or (height, gauge_pressure, air_pressure) == (None, None, None):
        return stated
    if air_pressure is None and height is not None:
        air_pressure = energy.air_pressure(height)
    if air_pressure is None or gauge_pressure is None:
        missing = "height_m" if air_pressure is None else "pressure_mbar"
        raise row.error(missing, "the Zustandszahl needs height and pressure")
    return energy.zustandszahl(air_pressure, gauge_pressure)


def _row(row: sheet.Row) -> tuple[str, dict[Kind, Factor]]:
    """The scope of a row, and the factors that it gives."""
    melo_id, zone_name = row.optional("melo_id", ids.melo_id), row.optional("zone", zone)
    if melo_id and zone_name:
        raise row.error("zone", "a row is for a Messlokation or for a zone, not both")
    values = {
        Kind.BALANCING: _number(row, Kind.BALANCING),
        Kind.BILLING: _number(row, Kind.BILLING),
        Kind.Z: _zustandszahl(row),
    }
    if not any(values.values()):
        raise row.error(Kind.BILLING, "the row has neither a Brennwert nor a Zustandszahl")
    valid_from, valid_until = row.period(gasday.START)
    weight = _number(row, "weight")
    if values[Kind.BILLING] and valid_until == FOREVER:
        raise row.error("valid_until", "a billing Brennwert is that of a period, so it needs an end")
    factors = {}
    for kind, value in values.items():
        if value:
            factors[kind] = Factor(
                valid_from,
                valid_until,
                value=str(energy.rounded(value, kind.places)),
                weight=str(weight) if weight and kind is Kind.BILLING else None,
            )
    return melo_id or zone_name or NETWORK, factors


class _Share(NamedTuple):
    """A factor, and for how many seconds of a span it applies."""

    factor: Factor
    seconds: int

    @property
    def weight(self) -> Decimal:
        """The part of the factor's weight that falls into these seconds."""
        factor = self.factor
        return Decimal(factor.weight or 0) * self.seconds / (factor.valid_until - factor.valid_from)


class Factors:
    """The stored factors of some scopes. A Messlokation's own go before its zone's, and those before the network's."""

    def __init__(self, connection: Connection, scopes: Collection[str | None]) -> None:
        self.by_scope: dict[tuple[str, str], list[Factor]] = {}
        table = tables.factors
        wanted = {NETWORK, *filter(None, scopes)}
        query = sa.select(table).where(bulk.among(table.c.scope, wanted)).order_by(table.c.valid_from)
        for scope, kind, *fields in connection.execute(query):
            self.by_scope.setdefault((scope, kind), []).append(Factor(*fields))

    def mean(self, kind: Kind, melo_id: str, zone: str | None, start: int, end: int) -> Decimal | None:
        """The mean of a factor over a span, or None unless all of the span is covered."""
        shares: list[_Share] = []
        missing = [(start, end)]
        for scope in dict.fromkeys((melo_id, zone or NETWORK, NETWORK)):
            for each in self.by_scope.get((scope, kind), ()):
                if each.valid_from < end and start < each.valid_until:
                    if seconds := periods.seconds_covered(missing, each):
                        shares.append(_Share(each, seconds))
                    missing = periods.without(missing, each)
        if missing:
            return None
        if len(shares) == 1:
            return Decimal(shares[0].factor.value)
        return energy.rounded(_weighted_mean(shares), kind.places)


def _weighted_mean(shares: list[_Share]) -> Decimal:
    """Weigh by the factors' own weights if every one has a weight, and otherwise by time."""
    if all(share.factor.weight for share in shares):
        weights = [share.weight for share in shares]
    else:
        weights = [Decimal(share.seconds) for share in shares]
    total = sum(Decimal(share.factor.value) * weight for share, weight in zip(shares, weights, strict=True))
    return total / sum(weights, Decimal(0))


class Change(NamedTuple):
    """A span in which an import has changed the factors that apply to a scope."""

    scope: str
    first: int
    last: int


class FactorImport:
    """A file that has been read and checked by itself. `apply` lays it over what is stored."""

    def __init__(self, data: bytes, progress: sheet.Progress | None = None) -> None:
        self.summary = sheet.Summary()
        self._rows: dict[tuple[str, Kind], dict[Factor, int]] = {}
        for number, (scope, factors) in sheet.parse(data, COLUMNS, _row, self.summary, progress):
            for kind, factor in factors.items():
                self._rows.setdefault((scope, kind), {}).setdefault(factor, number)
        sheet.refuse_overlaps(
            (f"the {kind} of {scope or 'the network'}", rows) for (scope, kind), rows in self._rows.items()
        )

    def apply(self, connection: Connection) -> list[Change]:
        stored = Factors(connection, {scope for scope, _ in self._rows}).by_scope
        changes, gone, rows = [], [], []
        for (scope, kind), new in self._rows.items():
            before = stored.get((scope, kind), [])
            after = periods.overlay(before, list(new))
            if self.summary.count(f"{scope} {kind}".strip(), before, after):
                fresh = [each for each in new if not any(old.contains(each) for old in before)]
                changes += [Change(scope, each.valid_from, each.valid_until) for each in fresh]
                # Where a period was cut short, the factor of a wider scope now applies.
                bare = [(each.valid_from, each.valid_until) for each in before]
                for each in after:
                    bare = periods.without(bare, each)
                changes += [Change(scope, *span) for span in bare]
                gone += [(scope, str(kind), each.valid_from) for each in before]
                rows += [(scope, str(kind), *msgspec.structs.astuple(each)) for each in after]
        bulk.delete(connection, tables.factors, gone)
        bulk.insert(connection, tables.factors, rows)
        return changes


def listing(connection: Connection) -> Iterator[tuple[str, str, Factor]]:
    """Every factor, with its scope and its kind."""
    query = sa.select(tables.factors).order_by(*tables.factors.primary_key.columns)
    return ((scope, kind, Factor(*fields)) for scope, kind, *fields in connection.execute(query))
