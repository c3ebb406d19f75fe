"""The kinds of file."""

from collections.abc import Callable, Iterator
from enum import StrEnum
from typing import NamedTuple

from sqlalchemy import Connection

from gateway.registry.files import factors, locations, meters, partners, prices, products, resources
from gateway.registry.files.columns import Cells, Columns
from gateway.registry.files.sheet import Values


class Kind(StrEnum):
    PARTNERS = "partners"
    METERS = "meters"
    RESOURCES = "resources"
    FACTORS = "factors"
    LOCATIONS = "locations"
    PRODUCTS = "products"
    PRICES = "prices"


class Layout(NamedTuple):
    columns: Columns
    convert: Callable[[Values], object]
    stored: Callable[[Connection], Iterator[Cells]]


LAYOUTS = {
    Kind.PARTNERS: Layout(partners.COLUMNS, partners.convert, partners.stored),
    Kind.METERS: Layout(meters.COLUMNS, meters.convert, meters.stored),
    Kind.RESOURCES: Layout(resources.COLUMNS, resources.convert, resources.stored),
    Kind.FACTORS: Layout(factors.COLUMNS, factors.convert, factors.stored),
    Kind.LOCATIONS: Layout(locations.COLUMNS, locations.convert, locations.stored),
    Kind.PRODUCTS: Layout(products.COLUMNS, products.convert, products.stored),
    Kind.PRICES: Layout(prices.COLUMNS, prices.convert, prices.stored),
}
