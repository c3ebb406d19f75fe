"""The products that can be ordered, and the versions of Preisblatt A (GPKE Teil 3, 3.3)."""

import re
from collections.abc import Mapping, Sequence
from datetime import date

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
    return {article: charge for e in products(connection).values() for charge, article in e.articles.items()}


def sheets(connection: Connection) -> list[PriceSheet]:
    rows = connection.execute(sa.select(tables.price_sheets).order_by(tables.price_sheets.c.version))
    return [PriceSheet(a, b, c, msgspec.json.decode(d, type=dict[str, list[Zone]])) for a, b, c, d in rows]


def valid_at(versions: Sequence[PriceSheet], time: float) -> PriceSheet | None:
    """Of those that have begun, the highest version."""
    return next((each for each in reversed(versions) if each.valid_from <= time), None)


def price_of(zones: Sequence[Zone], count: int) -> str:
    """Of the year's count-th unit."""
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
    def __init__(self, data: bytes, progress: sheet.Progress | None = None) -> None:
        self.summary = sheet.Summary()
        columns = (("product",), ("name", "equipment", "balancing", "melo_product", *CHARGES))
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


def _price(row: sheet.Row) -> tuple[int, str | None, Zone]:
    article, up_to = (
        row.optional("article_id", _article),
        row.optional("up_to", sheet.whole_number(1, 999_999)),
    )
    price = row.required("price", sheet.amount) if article or row.cells["price"] else ""
    if (price or up_to) and not article:
        raise row.error("article_id", "the cell is empty")
    return row.required("valid_from", _midnight), article, Zone(up_to, price)


def _zones(prices: Mapping[int | None, str]) -> list[Zone]:
    return [Zone(each, prices[each]) for each in (*sorted(filter(None, prices)), None)]


class PriceImport:
    """The rows of one date are a whole Preisblatt. A row with nothing but a date is an empty one."""

    def __init__(self, data: bytes, progress: sheet.Progress | None = None) -> None:
        self.summary = sheet.Summary()
        self._rows: dict[int | str, int] = {}  # the first of each date and of each article
        self._zoned: dict[tuple[int, str], int] = {}  # and of each zoned price
        read: dict[int, dict[str, dict[int | None, str]]] = {}
        errors = []
        columns = (("valid_from", "article_id", "price"), ("up_to",))
        for number, (start, article, zone) in sheet.parse(data, columns, _price, self.summary, progress):
            articles = read.setdefault(start, {})
            self._rows.setdefault(start, number)
            if not article:
                continue
            self._rows.setdefault(article, number)
            if zone.up_to:
                self._zoned.setdefault((start, article), number)
            if articles.setdefault(article, {}).setdefault(zone.up_to, zone.price) != zone.price:
                errors.append(sheet.CellError(number, "price", f"{article} has another price for that date"))
        errors += [
            sheet.CellError(number, "up_to", f"{article} needs a row without up_to, for all further units")
            for (start, article), number in self._zoned.items()
            if None not in read[start][article]
        ]
        sheet.refuse(errors)
        self._sheets = {
            start: {a: _zones(e) for a, e in articles.items()} for start, articles in read.items()
        }

    def apply(self, connection: Connection, now: float, numbers: str) -> bool:
        """Tells whether there is a new version. Its number begins with `numbers`."""
        known = charges(connection)
        sheet.refuse(
            [
                sheet.CellError(row, "article_id", f"no product has {article}; run `import products` first")
                for article, row in self._rows.items()
                if isinstance(article, str) and article not in known
            ]
            + [
                sheet.CellError(row, "up_to", f"{article} is charged once, so it has no zones")
                for (_, article), row in self._zoned.items()
                if known.get(article) == SET_UP
            ]
        )
        versions = sheets(connection)
        published, today = len(versions), times.german(now).date()
        for start, prices in sorted(self._sheets.items()):
            old = valid_at(versions, start)
            if not self.summary.count(f"Preisblatt from {times.shown(start)}", old, self._same(old, prices)):
                continue
            if published and werktage.shifted(times.german(start).date(), -NOTICE) < today:
                cause = f"partners must have a change {NOTICE} Werktage before it applies"
                sheet.refuse([sheet.CellError(self._rows[start], "valid_from", cause)])
            self.summary.warnings += [
                f"the Preisblatt from {times.shown(each.valid_from)} lapses, since this version is higher"
                for each in versions
                if each.valid_from > start
                and each.valid_from not in self._sheets
                and each is valid_at(versions, each.valid_from)
            ]
            versions.append(PriceSheet(len(versions) + 1, start, f"{numbers}P{len(versions) + 1}", prices))
        rows = [(e.version, e.valid_from, e.number, msgspec.json.encode(e.prices).decode()) for e in versions]
        bulk.insert(connection, tables.price_sheets, rows[published:])
        return len(versions) > published

    @staticmethod
    def _same(old: PriceSheet | None, prices: dict[str, list[Zone]]) -> PriceSheet:
        return msgspec.structs.replace(old, prices=prices) if old else PriceSheet(0, 0, "", prices)
