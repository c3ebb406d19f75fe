"""The products that can be ordered, and the versions of Preisblatt A (GPKE Teil 3, 3.3)."""

import re
from collections.abc import Mapping, Sequence
from datetime import date
from typing import NamedTuple

import msgspec
import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.registry import locations, sheet, tables
from gateway.store import bulk
from protocols import times, werktage
from protocols.errors import FormatError, quoted

SET_UP, OPERATION, TRANSACTION = CHARGES = ("set_up", "operation", "transaction")
NOTICE = 20  # Werktage before a change
FIRST_DAY = date(2023, 10, 1)  # PRICAT admits no earlier Preisblatt A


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


def _code(text: str) -> str:
    if not re.fullmatch(r"[0-9]{13}", code := text.replace(" ", "")):
        raise FormatError(f"{quoted(text)} is not a product code of 13 digits; format the column as text")
    return code


def _article(text: str) -> str:
    if not re.fullmatch(r"[0-9]{13}-[0-9]{2}", article := text.replace(" ", "")):
        raise FormatError(f"{quoted(text)} is not an Artikel-ID: a product code, a hyphen and two digits")
    return article


def _product(row: sheet.Row) -> Product:
    code = row.required("product", _code)
    articles = {charge: row.required(charge, _article) for charge in CHARGES if row.cells[charge]}
    for charge, article in articles.items():
        if not article.startswith(code) or [*articles.values()].count(article) > 1:
            raise row.error(charge, f"each Artikel-ID must begin with {code}, and stand in one column only")
    return Product(
        code,
        row.optional("name", lambda text: " ".join(text.split())[:200]) or "",
        row.optional("equipment", locations.equipment) or "",
        row.optional("balancing", locations.balancing) or "",
        row.optional("melo_product", _code) or "",
        articles,
    )


class ProductImport:
    """A file of products that has been read and checked by itself. `apply` writes it."""

    def __init__(self, data: bytes, progress: sheet.Progress | None = None) -> None:
        self.summary = sheet.Summary()
        columns = sheet.Columns(
            required=("product",), optional=("name", "equipment", "balancing", "melo_product", *CHARGES)
        )
        self._rows: dict[str, Product] = {}
        errors = []
        for number, product in sheet.parse(data, columns, _product, self.summary, progress):
            if self._rows.setdefault(product.code, product) != product:
                errors.append(sheet.CellError(number, "product", "an earlier row says otherwise about it"))
        sheet.refuse(errors)

    def apply(self, connection: Connection) -> None:
        stored = products(connection)
        changed = [new for code, new in self._rows.items() if self.summary.count(code, stored.get(code), new)]
        rows = [(each.code, msgspec.json.encode(each).decode()) for each in changed]
        bulk.insert(connection, tables.products, rows, on_conflict="replace")


def _midnight(text: str) -> int:
    instant = times.parse_typed(text, times.MIDNIGHT)
    if times.german(instant).time() != times.MIDNIGHT:
        raise FormatError("a Preisblatt begins at 00:00")
    if times.german(instant).date() < FIRST_DAY:
        raise FormatError(f"a Preisblatt A cannot begin before {FIRST_DAY}")
    return instant


class _PriceRow(NamedTuple):
    valid_from: int
    article: str | None
    zone: Zone


def _price(row: sheet.Row) -> _PriceRow:
    article = row.optional("article_id", _article)
    up_to = row.optional("up_to", sheet.whole_number(1, 999_999))
    price = row.required("price", sheet.amount) if article or row.cells["price"] else ""
    if (price or up_to) and not article:
        raise row.error("article_id", "the cell is empty")
    return _PriceRow(row.required("valid_from", _midnight), article, Zone(up_to, price))


def _zones(prices: Mapping[int | None, str]) -> list[Zone]:
    """The zones in ascending order, with the open-ended one last."""
    limits = sorted(up_to for up_to in prices if up_to)
    return [Zone(up_to, prices[up_to]) for up_to in (*limits, None)]


class PriceImport:
    """The rows of one date are a whole Preisblatt. A row with nothing but a date is an empty one."""

    def __init__(self, data: bytes, progress: sheet.Progress | None = None) -> None:
        self.summary = sheet.Summary()
        # For error messages: the first row of each date, of each article, and of each zoned price.
        self._date_rows: dict[int, int] = {}
        self._article_rows: dict[str, int] = {}
        self._zoned_rows: dict[tuple[int, str], int] = {}
        read: dict[int, dict[str, dict[int | None, str]]] = {}
        errors = []
        columns = sheet.Columns(required=("valid_from", "article_id", "price"), optional=("up_to",))
        for number, (start, article, zone) in sheet.parse(data, columns, _price, self.summary, progress):
            articles = read.setdefault(start, {})
            self._date_rows.setdefault(start, number)
            if not article:
                continue
            self._article_rows.setdefault(article, number)
            if zone.up_to:
                self._zoned_rows.setdefault((start, article), number)
            if articles.setdefault(article, {}).setdefault(zone.up_to, zone.price) != zone.price:
                errors.append(sheet.CellError(number, "price", f"{article} has another price for that date"))
        errors += [
            sheet.CellError(number, "up_to", f"{article} needs a row without up_to, for all further units")
            for (start, article), number in self._zoned_rows.items()
            if None not in read[start][article]
        ]
        sheet.refuse(errors)
        self._sheets = {
            start: {article: _zones(prices) for article, prices in articles.items()}
            for start, articles in read.items()
        }

    def apply(self, connection: Connection, now: float, numbers: str) -> bool:
        """Publish each Preisblatt that differs from the stored one, and tell whether there was any.

        The document number of a version begins with `numbers`.
        """
        self._refuse_unfit_articles(charges(connection))
        versions = sheets(connection)
        published, today = len(versions), times.german(now).date()
        for start, prices in sorted(self._sheets.items()):
            old = valid_at(versions, start)
            if not self.summary.count(
                f"Preisblatt from {times.shown(start)}", old, self._with_prices(old, prices)
            ):
                continue
            if published and werktage.shifted(times.german(start).date(), -NOTICE) < today:
                cause = f"partners must have a change {NOTICE} Werktage before it applies"
                sheet.refuse([sheet.CellError(self._date_rows[start], "valid_from", cause)])
            self._warn_of_lapsing(versions, start)
            versions.append(PriceSheet(len(versions) + 1, start, f"{numbers}P{len(versions) + 1}", prices))
        rows = [
            (each.version, each.valid_from, each.number, msgspec.json.encode(each.prices).decode())
            for each in versions
        ]
        bulk.insert(connection, tables.price_sheets, rows[published:])
        return len(versions) > published

    def _refuse_unfit_articles(self, known: Mapping[str, str]) -> None:
        errors = []
        for article, row in self._article_rows.items():
            if article not in known:
                cause = f"no product has {article}; run `import products` first"
                errors.append(sheet.CellError(row, "article_id", cause))
        for (_, article), row in self._zoned_rows.items():
            if known.get(article) == SET_UP:
                errors.append(sheet.CellError(row, "up_to", f"{article} is charged once, so it has no zones"))
        sheet.refuse(errors)

    def _warn_of_lapsing(self, versions: Sequence[PriceSheet], start: int) -> None:
        """Warn of each Preisblatt that would have begun after `start`, and that the file does not repeat."""
        for each in versions:
            would_apply = each.valid_from > start and each is valid_at(versions, each.valid_from)
            if would_apply and each.valid_from not in self._sheets:
                self.summary.warnings.append(
                    f"the Preisblatt from {times.shown(each.valid_from)} lapses, since this version is higher"
                )

    @staticmethod
    def _with_prices(old: PriceSheet | None, prices: dict[str, list[Zone]]) -> PriceSheet:
        """A Preisblatt that equals `old` unless the prices differ, for the summary to compare."""
        return msgspec.structs.replace(old, prices=prices) if old else PriceSheet(0, 0, "", prices)
