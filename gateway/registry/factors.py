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
    """Each is also a column of the file."""

    BALANCING = "brennwert_balancing"
    BILLING = "brennwert_billing"
    Z = "zustandszahl"

    @property
    def places(self) -> int:
        return 4 if self is Kind.Z else 3


COLUMNS = (
    ("valid_from",),
    ("valid_until", "melo_id", "zone", *Kind, "weight", "height_m", "pressure_mbar", "air_pressure_mbar"),
)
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
    """Of the two readings of 11,254 or 11.254, only one is in a factor's range."""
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
            remedy = "; give the zustandszahl for a higher one" * (column == "pressure_mbar")
            raise FormatError(f"{quoted(text)} is not a number from {low} to {high}{remedy}")
        return fitting[0]

    return row.optional(column, parse)


def _row(row: sheet.Row) -> tuple[str, dict[Kind, Factor]]:
    melo_id, name = row.optional("melo_id", ids.melo_id), row.optional("zone", zone)
    if melo_id and name:
        raise row.error("zone", "a row is for a Messlokation or for a zone, not both")
    values = {kind: _number(row, kind) for kind in Kind}
    height, gauge, air = (
        _number(row, column) for column in ("height_m", "pressure_mbar", "air_pressure_mbar")
    )
    if values[Kind.Z] is None and (height, gauge, air) != (None, None, None):
        air = air or (None if height is None else energy.air_pressure(height))
        if air is None or gauge is None:
            raise row.error(
                "height_m" if air is None else "pressure_mbar", "the Zustandszahl needs height and pressure"
            )
        values[Kind.Z] = energy.zustandszahl(air, gauge)
    if not any(values.values()):
        raise row.error(Kind.BILLING, "the row has neither a Brennwert nor a Zustandszahl")
    period, weight = row.period(gasday.START), _number(row, "weight")
    if values[Kind.BILLING] and period[1] == FOREVER:
        raise row.error("valid_until", "a billing Brennwert is that of a period, so it needs an end")
    return melo_id or name or "", {
        kind: Factor(
            *period,
            str(energy.rounded(value, kind.places)),
            str(weight) if weight and kind is Kind.BILLING else None,
        )
        for kind, value in values.items()
        if value
    }


class Factors:
    """Those of some scopes. A Messlokation's own go before its zone's, and those before the network's."""

    def __init__(self, connection: Connection, scopes: Collection[str | None]) -> None:
        self.by_scope: dict[tuple[str, str], list[Factor]] = {}
        table = tables.factors
        query = sa.select(table).where(bulk.among(table.c.scope, {scope or "" for scope in (*scopes, "")}))
        for row in connection.execute(query.order_by(table.c.valid_from)):
            self.by_scope.setdefault((row[0], row[1]), []).append(Factor(*row[2:]))

    def mean(self, kind: Kind, melo_id: str, zone: str | None, start: int, end: int) -> Decimal | None:
        """Over a span, if all of it is covered."""
        parts: list[tuple[Factor, int]] = []
        missing = [(start, end)]
        for scope in dict.fromkeys((melo_id, zone or "", "")):
            for each in self.by_scope.get((scope, kind), ()):
                if each.valid_from < end and start < each.valid_until:
                    covered = sum(
                        max(min(b, each.valid_until) - max(a, each.valid_from), 0) for a, b in missing
                    )
                    parts += [(each, covered)] * bool(covered)
                    missing = periods.without(missing, each)
        if missing:
            return None
        if len(parts) == 1:
            return Decimal(parts[0][0].value)
        is_weighted = all(each.weight for each, _ in parts)
        weights = [
            Decimal(each.weight or 0) * seconds / (each.valid_until - each.valid_from)
            if is_weighted
            else Decimal(seconds)
            for each, seconds in parts
        ]
        total = sum(Decimal(each.value) * weight for (each, _), weight in zip(parts, weights, strict=True))
        return energy.rounded(total / sum(weights, Decimal(0)), kind.places)


class Change(NamedTuple):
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
    query = sa.select(tables.factors).order_by(*tables.factors.primary_key.columns)
    return ((row[0], row[1], Factor(*row[2:])) for row in connection.execute(query))
