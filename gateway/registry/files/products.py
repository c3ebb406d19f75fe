"""The file of products that can be ordered."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import msgspec
from sqlalchemy import Connection

from gateway.registry import prices, tables
from gateway.registry.files import locations, parsers
from gateway.registry.files.columns import Cells, Column, cells_of
from gateway.registry.files.run import Run
from gateway.registry.files.sheet import Values
from gateway.registry.prices import CHARGES, OPERATION, SET_UP, TRANSACTION, Product
from gateway.store import bulk
from protocols.errors import FormatError, quoted
from protocols.phrases import phrase


def _code(text: str) -> str:
    if not re.fullmatch(r"[0-9]{13}", code := text.replace(" ", "")):
        raise FormatError(
            phrase("{text} is not a product code of 13 digits; format the column as text", text=quoted(text))
        )
    return code


def article(text: str) -> str:
    if not re.fullmatch(r"[0-9]{13}-[0-9]{2}", found := text.replace(" ", "")):
        raise FormatError(
            phrase("{text} is not an Artikel-ID: a product code, a hyphen and two digits", text=quoted(text))
        )
    return found


COLUMNS = {
    "product": Column(_code, "Produkt, Produktcode", is_required=True),
    "name": Column(lambda text: parsers.label(text)[:200].rstrip(), "Bezeichnung"),
    "equipment": locations.COLUMNS["equipment"],
    "balancing": locations.COLUMNS["balancing"],
    "melo_product": Column(_code, "MeLo-Produkt"),
    SET_UP: Column(article, "Einrichtung"),
    OPERATION: Column(article, "Betrieb"),
    TRANSACTION: Column(article, "Transaktion"),
}


class Row(msgspec.Struct, frozen=True):
    """A product with a field for each column."""

    product: str
    name: str = ""
    equipment: str = ""
    balancing: str = ""
    melo_product: str = ""
    set_up: str = ""
    operation: str = ""
    transaction: str = ""

    @classmethod
    def of(cls, it: Product) -> "Row":
        return cls(it.code, it.name, it.equipment, it.balancing, it.melo_product, **it.articles)

    def as_product(self) -> Product:
        articles = {charge: getattr(self, charge) for charge in CHARGES if getattr(self, charge)}
        return Product(self.product, self.name, self.equipment, self.balancing, self.melo_product, articles)


class _Listed(NamedTuple):
    number: int
    row: Row


def convert(values: Values) -> Row:
    return Row(**values)


def apply(run: Run[Row]) -> None:
    known = {code: Row.of(each) for code, each in prices.products(run.connection).items()}
    listed: dict[str, _Listed] = {}
    for number, row in run.rows:
        if listed.setdefault(row.product, _Listed(number, row)).row != row:
            run.fail(number, "product", phrase("an earlier row says otherwise about it"))
    changed, lacking = [], run.lacking()
    for code, (number, row) in listed.items():
        row = lacking.completed(code, row, known.get(code))
        product = row.as_product()
        for charge, name in product.articles.items():
            if not name.startswith(code) or [*product.articles.values()].count(name) > 1:
                run.fail(
                    number,
                    charge,
                    phrase("each Artikel-ID must begin with {code}, and stand in one column only", code=code),
                )
        if run.summary.count(code, known.get(code), row, lambda each: [cells_of(each)]):
            changed.append((code, msgspec.json.encode(product).decode()))
    run.refuse_if_faulty()
    bulk.insert(run.connection, tables.products, changed, on_conflict="replace")


def stored(connection: Connection) -> Iterator[Cells]:
    return (cells_of(Row.of(each)) for _, each in sorted(prices.products(connection).items()))
