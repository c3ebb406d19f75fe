"""Loads any kind of master data, with all that follows from it."""

import hashlib
from collections.abc import Collection, Iterator
from enum import StrEnum
from typing import Any, get_args

import msgspec
from sqlalchemy import Connection

from gateway.config import Config
from gateway.control import intake
from gateway.outbox import deliveries
from gateway.registry.factors import FactorImport
from gateway.registry.locations import LocationImport
from gateway.registry.meter_import import MeterImport
from gateway.registry.meters import Series
from gateway.registry.partners import PartnerImport
from gateway.registry.periods import FOREVER
from gateway.registry.prices import PriceImport, ProductImport
from gateway.registry.resources import ResourceImport
from gateway.registry.sheet import Progress, Summary
from gateway.runtime.errors import UserError
from gateway.values import master_data
from gateway.values.forwarding import billing_agenda
from protocols import times

Loaded = (
    PartnerImport | MeterImport | ResourceImport | FactorImport | LocationImport | ProductImport | PriceImport
)


class Kind(StrEnum):
    PARTNERS = "partners"
    METERS = "meters"
    RESOURCES = "resources"
    FACTORS = "factors"
    LOCATIONS = "locations"
    PRODUCTS = "products"
    PRICES = "prices"


def read(kind: Kind, data: bytes, config: Config, progress: Progress | None = None) -> Loaded:
    """Check a file by itself, which needs no store."""
    if kind is Kind.FACTORS and not config.nb_role.id:
        raise UserError("only an NB bills with factors; set nb_role.id in gateway.toml")
    if kind in (Kind.LOCATIONS, Kind.PRODUCTS, Kind.PRICES):
        config.market.require()
    readers: dict[Kind, type[Loaded]] = dict(zip(Kind, get_args(Loaded), strict=True))
    return readers[kind](data, progress)


def apply(connection: Connection, loaded: Loaded, now: float, config: Config) -> Summary:
    places: Collection[str] = ()
    if isinstance(loaded, PartnerImport):
        deliveries.retry_now(connection, loaded.apply(connection))  # an address may have been mended
    elif isinstance(loaded, MeterImport):
        master_data.follow(connection, loaded.apply(connection), now, config.nb_role.id)
    elif isinstance(loaded, FactorImport):
        billing_agenda.follow_factors(connection, config.nb_role.id or "", loaded.apply(connection))
    elif isinstance(loaded, LocationImport):
        places = loaded.apply(connection)
    elif isinstance(loaded, ProductImport):
        loaded.apply(connection)
    elif isinstance(loaded, PriceImport):
        loaded.apply(connection, now, deliveries.new_reference(now))
    else:
        places = loaded.apply(connection)
        loaded.summary.warnings[:0] = [
            f"limit {each.id} for {each.location} is no longer covered "
            f"from {times.shown(each.permitted_until or 0)} on, and ends then"
            for each in intake.follow_master_data(connection, places, now)
        ]
    if config.market.enabled:
        from gateway.market import office

        office.follow_import(connection, places, now, config)
    return loaded.summary


def sentence(summary: Summary) -> str:
    return f"{summary.added} added, {summary.updated} updated, {summary.unchanged} unchanged"


def described(summary: Summary, content: bytes) -> str:
    """For the audit log."""
    return f"{sentence(summary)}; SHA-256 {hashlib.sha256(content).hexdigest()}"


class Difference(msgspec.Struct):
    """One field that changes. Without a field, a whole period comes or goes."""

    name: str
    valid_from: str | None
    field: str | None
    before: str | None
    after: str | None


def _periods(thing: Any) -> dict[int | None, dict[str, str]]:
    parts = (
        thing.assignments
        if isinstance(thing, Series)
        else thing
        if isinstance(thing, list)
        else [thing] * bool(thing)
    )
    found = {}
    for part in parts:
        fields = msgspec.structs.asdict(part)
        if end := fields.get("valid_until"):
            fields["valid_until"] = None if end == FOREVER else times.shown(end)
        start = fields.pop("valid_from", None)
        found[start] = {name: str(value) for name, value in fields.items() if value}
    return found


def differences(summary: Summary) -> Iterator[Difference]:
    for name, before, after in sorted(summary.examples, key=lambda each: not each[1]):
        old, new = _periods(before), _periods(after)
        for start in sorted(old.keys() | new.keys(), key=lambda each: each or 0):
            since = None if start is None else times.shown(start)
            if start in old and start in new:
                for field in old[start] | new[start]:
                    if old[start].get(field) != new[start].get(field):
                        yield Difference(name, since, field, old[start].get(field), new[start].get(field))
            else:
                texts = (
                    ", ".join(f"{key} {value}" for key, value in side.get(start, {}).items())
                    for side in (old, new)
                )
                yield Difference(name, since, None, *(text or None for text in texts))
