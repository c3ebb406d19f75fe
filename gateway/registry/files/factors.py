"""The file of Brennwerte and Zustandszahlen. A row may give several, and an empty cell says nothing about one."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from functools import partial
from typing import NamedTuple

import msgspec
import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.registry import factors, periods, tables
from gateway.registry.factors import NETWORK, Change, Factor, Factors, Kind
from gateway.registry.files import columns, parsers, slips
from gateway.registry.files.columns import Cells, Column, cells_of
from gateway.registry.files.run import Run
from gateway.registry.files.sheet import CellError, Values
from gateway.registry.periods import FOREVER
from gateway.store import bulk
from protocols import energy, gasday, ids, measures, numbers
from protocols.errors import FormatError, quoted
from protocols.phrases import phrase
from protocols.tables import Number

_MELO_ID_LENGTH = 33


def _number(low: Decimal | int, high: int, remedy: str, text: str, factor: Decimal = Decimal(1)) -> Decimal:
    """Read a number with either decimal mark. Only one meaning of 11,254 or 11.254 is in a factor's range."""
    found, text = set(), numbers.split(text)[0]  # a weight may be in any unit
    for mark in "." if isinstance(text, Number) else ",.":
        try:
            found.add(Decimal(measures.scaled(numbers.parse(text, mark), factor)))
        except FormatError:
            continue
    fitting = [each for each in found if low <= each <= high]
    if len(fitting) > 1:
        raise FormatError(
            phrase(
                "{text} is ambiguous; leave out the thousands separator or add a decimal", text=quoted(text)
            )
        )
    if not fitting:
        raise FormatError(
            phrase(
                "{text} is not a number from {low} to {high}{remedy}",
                text=quoted(text),
                low=low,
                high=high,
                remedy=remedy,
            )
        )
    return fitting[0]


def _between(low: Decimal | int, high: int, names: str, unit: str | None = None, remedy: str = "") -> Column:
    return Column(partial(_number, low, high, remedy), names, unit=unit)


COLUMNS = {
    **columns.period(gasday.START),
    "melo_id": Column(ids.melo_id, parsers.MELO_NAMES),
    "zone": Column(parsers.zone, parsers.ZONE_NAMES),
    Kind.BALANCING.value: _between(
        3, 15, "Bilanzierungsbrennwert, Brennwert Bilanzierung", measures.BRENNWERT
    ),
    Kind.BILLING.value: _between(3, 15, "Abrechnungsbrennwert, Brennwert Abrechnung", measures.BRENNWERT),
    Kind.Z.value: _between(Decimal("0.5"), 150, "Z-Zahl"),
    "weight": _between(Decimal("0.001"), 10**15, "Gewicht, Gewichtung"),
    "height_m": _between(-100, 3000, "Höhe, height", measures.METRES),
    "pressure_mbar": _between(
        0,
        energy.MAX_MBAR_WITHOUT_K - 1,
        "Druck, Effektivdruck, Messdruck, pressure",
        "mbar",
        phrase("; give the zustandszahl for a higher one"),
    ),
    "air_pressure_mbar": _between(650, 1100, "Luftdruck, air pressure", "mbar"),
}


class Row(NamedTuple):
    scope: str
    factors: dict[Kind, Factor]


def _zustandszahl(values: Values) -> Decimal | None:
    """The Zustandszahl that a row states, or else the one that follows from its height and pressure."""
    stated: Decimal | None = values.get(Kind.Z)
    height, gauge_pressure = values.get("height_m"), values.get("pressure_mbar")
    air_pressure = values.get("air_pressure_mbar")
    if stated is not None or (height, gauge_pressure, air_pressure) == (None, None, None):
        return stated
    if air_pressure is None and height is not None:
        air_pressure = energy.air_pressure(height)
    if air_pressure is None or gauge_pressure is None:
        missing = "height_m" if air_pressure is None else "pressure_mbar"
        raise CellError(missing, phrase("the Zustandszahl needs height and pressure"))
    return energy.zustandszahl(air_pressure, gauge_pressure)


def convert(values: Values) -> Row:
    if "melo_id" in values and "zone" in values:
        raise CellError("zone", phrase("a row is for a Messlokation or for a zone, not both"))
    given = {
        kind: value
        for kind in Kind
        if (value := _zustandszahl(values) if kind is Kind.Z else values.get(kind))
    }
    if not given:
        raise CellError(Kind.BILLING, phrase("the row has neither a Brennwert nor a Zustandszahl"))
    valid_until = values.get("valid_until", FOREVER)
    if Kind.BILLING in given and valid_until == FOREVER:
        raise CellError("valid_until", phrase("a billing Brennwert is that of a period, so it needs an end"))
    found = {}
    for kind, value in given.items():
        weight = f"{values['weight']:f}" if "weight" in values and kind is Kind.BILLING else None
        found[kind] = Factor(
            values["valid_from"], valid_until, str(energy.rounded(value, kind.places)), weight
        )
    return Row(values.get("melo_id") or values.get("zone") or NETWORK, found)


def _name(scope: str, kind: Kind) -> str:
    return (
        phrase("the {factor} of {scope}", factor=kind, scope=scope)
        if scope
        else phrase("the {factor} of the network", factor=kind)
    )


def _as_stored(factor: Factor, before: Sequence[Factor]) -> Factor:
    """A weight of 1.50 is no other than one of 1.5."""
    weights = (each.weight for each in before if each.weight and each.valid_from == factor.valid_from)
    same = next((each for each in weights if Decimal(each) == Decimal(factor.weight or 0)), None)
    return msgspec.structs.replace(factor, weight=same) if same else factor


def apply(run: Run[Row]) -> list[Change]:
    listed: dict[tuple[str, Kind], dict[Factor, int]] = {}
    for number, row in run.rows:
        for kind, factor in row.factors.items():
            listed.setdefault((row.scope, kind), {}).setdefault(factor, number)
    for key, own in listed.items():
        run.check_overlaps(_name(*key), own)
    run.refuse_if_faulty()
    known, lacking = Factors(run.connection, {scope for scope, _ in listed}).by_scope, run.lacking()
    changes, gone, rows = [], [], []
    for (scope, kind), own in listed.items():
        before = known.get((scope, kind), [])
        completed = lacking.completed_periods(_name(scope, kind), own, before)
        new = [_as_stored(each, before) for each in completed.rows]
        after = periods.overlay(before, new, completed.cuts)
        if run.summary.count(f"{scope} {kind}".strip(), before, after, partial(map, cells_of)):
            run.summary.warnings += slips.inclusive_ends(_name(scope, kind), before, after, gasday.START)
            changes += _changes(scope, before, new, after)
            gone += [(scope, str(kind), each.valid_from) for each in before]
            rows += [(scope, str(kind), *msgspec.structs.astuple(each)) for each in after]
    bulk.delete(run.connection, tables.factors, gone)
    bulk.insert(run.connection, tables.factors, rows)
    _warn_of_unused_scopes(run, {scope for scope, _ in listed} - {NETWORK})
    return changes


def _changes(scope: str, before: list[Factor], new: list[Factor], after: list[Factor]) -> list[Change]:
    fresh = [each for each in new if not any(old.contains(each) for old in before)]
    # Where a period was cut short, the factor of a wider scope now applies.
    bare = [(each.valid_from, each.valid_until) for each in before]
    for each in after:
        bare = periods.without(bare, each)
    return [
        Change(scope, *span) for span in (*((each.valid_from, each.valid_until) for each in fresh), *bare)
    ]


def _warn_of_unused_scopes(run: Run[Row], scopes: set[str]) -> None:
    for column in (tables.assignments.c.melo_id, tables.assignments.c.zone):
        if scopes:
            scopes -= set(
                run.connection.scalars(sa.select(column).where(bulk.among(column, scopes)).distinct())
            )
    for scope in sorted(scopes):
        column_name = "melo_id" if len(scope) == _MELO_ID_LENGTH else "zone"
        run.warn(
            phrase(
                "no meter has the {column} {scope}, so its factors apply to nothing",
                column=column_name,
                scope=scope,
            )
        )


def stored(connection: Connection) -> Iterator[Cells]:
    for scope, kind, factor in factors.listing(connection):
        column = "melo_id" if len(scope) == _MELO_ID_LENGTH else "zone"
        weight = Decimal(factor.weight) if factor.weight else None
        yield cells_of(factor) | {column: scope or None, kind: Decimal(factor.value), "weight": weight}
