"""The products that can be ordered, and the versions of Preisblatt A (GPKE Teil 3, 3.3)."""

from collections.abc import Sequence

import msgspec
import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.registry import tables

SET_UP, OPERATION, TRANSACTION = CHARGES = ("set_up", "operation", "transaction")


class Product(msgspec.Struct, frozen=True, omit_defaults=True):
    code: str
    name: str = ""
    equipment: str = ""  # that it needs
    balancing: str = ""  # that it stands for
    melo_product: str = ""  # what a further MSB is to set up for it
    articles: dict[str, str] = {}  # by what they charge for


class Zone(msgspec.Struct, frozen=True, array_like=True):
    """The price of a year's units up to a number, which is included. The last zone has none."""

    up_to: int | None
    price: str


class PriceSheet(msgspec.Struct, frozen=True):
    version: int
    valid_from: int
    number: str
    prices: dict[str, list[Zone]]


def products(connection: Connection) -> dict[str, Product]:
    rows = connection.execute(sa.select(tables.products))
    return {code: msgspec.json.decode(facts, type=Product) for code, facts in rows}


def charges(connection: Connection) -> dict[str, str]:
    """What each Artikel-ID charges for."""
    return {
        article: charge
        for product in products(connection).values()
        for charge, article in product.articles.items()
    }


def sheets(connection: Connection) -> list[PriceSheet]:
    rows = connection.execute(sa.select(tables.price_sheets).order_by(tables.price_sheets.c.version))
    return [
        PriceSheet(
            row.version,
            row.valid_from,
            row.number,
            msgspec.json.decode(row.prices, type=dict[str, list[Zone]]),
        )
        for row in rows
    ]


def valid_at(versions: Sequence[PriceSheet], time: float) -> PriceSheet | None:
    """The Preisblatt that applies at a time: the highest version of those that have begun."""
    return next((each for each in reversed(versions) if each.valid_from <= time), None)


def price_of(zones: Sequence[Zone], count: int) -> str:
    """The price of the year's count-th unit."""
    return next(each.price for each in zones if each.up_to is None or count <= each.up_to)
