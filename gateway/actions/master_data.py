"""The master data as they are stored."""

from collections.abc import Iterator

from msgspec import Struct
from sqlalchemy import Connection

from gateway.actions.action import Context, Role, reads, writes
from gateway.actions.shapes import Count, Input
from gateway.registry import factors, meters
from gateway.values import master_data
from protocols import ids


class OfMeters(Input):
    """One meter, or else all."""

    meter: str | None = None


class Period(Struct):
    meter: str
    obis: str
    assignment: meters.Assignment


@reads(Role.VIEWER)
def list_periods(context: Context, connection: Connection, given: OfMeters) -> Iterator[Period]:
    """Every validity period of each register."""
    return (
        Period(series.meter, series.obis, each) for series, each in meters.listing(connection, given.meter)
    )


class Removal(Input):
    meter: str


@writes(Role.OPERATOR, audit="meters remove")
def remove_meter(context: Context, connection: Connection, given: Removal) -> Count:
    """Take back a meter that was imported by mistake and has no readings. It counts the registers."""
    meter = ids.meter_id(given.meter)
    count = master_data.remove_meter(connection, meter, context.now)
    context.audit(connection, meter)
    return Count(count)


class ScopedFactor(Struct):
    """Without a scope, it holds for the whole network."""

    scope: str | None
    kind: str
    factor: factors.Factor


@reads(Role.VIEWER)
def list_factors(context: Context, connection: Connection, given: Input) -> Iterator[ScopedFactor]:
    """Every Brennwert and Zustandszahl."""
    return (ScopedFactor(scope or None, kind, each) for scope, kind, each in factors.listing(connection))
