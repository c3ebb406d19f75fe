"""The file of Preisblatt A. The rows of one date are a whole Preisblatt, and a date alone is an empty one."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

import msgspec
from sqlalchemy import Connection

from gateway.registry import prices, tables
from gateway.registry.files import columns, parsers, products
from gateway.registry.files.columns import Cells, Column, Moment
from gateway.registry.files.run import Run
from gateway.registry.files.sheet import CellError, Values
from gateway.registry.periods import FOREVER
from gateway.registry.prices import SET_UP, PriceSheet, Zone, valid_at
from gateway.store import bulk
from protocols import measures, times, werktage
from protocols.errors import FormatError
from protocols.phrases import phrase

NOTICE = 20  # Werktage before a change
FIRST_DAY = date(2023, 10, 1)  # PRICAT admits no earlier Preisblatt A

_Prices = dict[str, list[Zone]]  # by Artikel-ID


def _midnight(instant: int) -> int:
    if instant == FOREVER or times.german(instant).time() != times.MIDNIGHT:
        raise FormatError(phrase("a Preisblatt begins at 00:00"))
    if times.german(instant).date() < FIRST_DAY:
        raise FormatError(phrase("a Preisblatt A cannot begin before {date}", date=FIRST_DAY))
    return instant


COLUMNS = {
    "valid_from": columns.period(times.MIDNIGHT)["valid_from"]._replace(parse=_midnight),
    "article_id": Column(
        products.article, "Artikel-ID, Artikel, article", is_required=True, may_be_empty=True
    ),
    "price": Column(
        parsers.amount, "Preis, Nettopreis", is_required=True, may_be_empty=True, unit=measures.EUROS
    ),
    "up_to": Column(parsers.whole_number(1, 999_999), "Bis Anzahl, Obergrenze"),
}


class Row(NamedTuple):
    valid_from: int
    article: str | None
    zone: Zone


def convert(values: Values) -> Row:
    if "article_id" in values and "price" not in values:
        raise CellError("price", phrase("the cell is empty"))
    if "article_id" not in values and len(values) > 1:
        raise CellError("article_id", phrase("the cell is empty"))
    return Row(
        values["valid_from"], values.get("article_id"), Zone(values.get("up_to"), values.get("price", ""))
    )


def _zones(listed: Mapping[int | None, str]) -> list[Zone]:
    """The zones in ascending order, with the open-ended one last."""
    limits = sorted(up_to for up_to in listed if up_to)
    return [Zone(up_to, listed[up_to]) for up_to in (*limits, None) if up_to in listed]


def _sheets(run: Run[Row]) -> dict[int, _Prices]:
    listed: dict[int, dict[str, dict[int | None, str]]] = {}
    for number, (start, article, zone) in run.rows:
        articles = listed.setdefault(start, {})
        if article and articles.setdefault(article, {}).setdefault(zone.up_to, zone.price) != zone.price:
            run.fail(number, "price", phrase("{article} has another price for that date", article=article))
    for number, (start, article, _) in run.rows:
        if article and None not in listed[start][article]:
            run.fail(
                number,
                "up_to",
                phrase("{article} needs a row without up_to, for all further units", article=article),
            )
    return {
        start: {article: _zones(zones) for article, zones in articles.items()}
        for start, articles in listed.items()
    }


def _keep_zones(run: Run[Row], new: _Prices, old: PriceSheet | None) -> None:
    """A file without the column up_to gives only the price of the last zone."""
    lacking = run.lacking()
    for article in new if old and "up_to" in lacking.columns else ():
        bounded = old.prices.get(article, [])[:-1] if old else []
        if lacking.keeps:
            new[article] = [*bounded, *new[article]]
        elif bounded:
            lacking.warn_of_loss(article, "up_to", ", ".join(str(each.up_to) for each in bounded))


def _zone_name(article: str, up_to: int | None) -> str:
    return article if up_to is None else phrase("{article} up to {count}", article=article, count=up_to)


def _compared(sheet: PriceSheet) -> list[Cells]:
    return [
        {
            _zone_name(article, zone.up_to): zone.price
            for article, zones in sheet.prices.items()
            for zone in zones
        }
    ]


def apply(run: Run[Row], numbers: str) -> None:
    """Publish each Preisblatt that differs from the stored one. Its document number begins with `numbers`."""
    listed, versions = _sheets(run), prices.sheets(run.connection)
    published, changed = len(versions), set()
    for start, new in sorted(listed.items()):
        old = valid_at(versions, start)
        _keep_zones(run, new, old if old and old.valid_from == start else None)
        as_old = msgspec.structs.replace(old, prices=new) if old else PriceSheet(0, 0, "", new)
        name = phrase("Preisblatt from {time}", time=times.shown(start))
        if run.summary.count(name, old, as_old, _compared):
            changed.add(start)
            _warn_of_lapsing(run, versions, start, listed)
            versions.append(PriceSheet(len(versions) + 1, start, f"{numbers}P{len(versions) + 1}", new))
    _check_changed(run, changed, needs_notice=bool(published))
    run.refuse_if_faulty()
    rows = [
        (each.version, each.valid_from, each.number, msgspec.json.encode(each.prices).decode())
        for each in versions[published:]
    ]
    bulk.insert(run.connection, tables.price_sheets, rows)


def _check_changed(run: Run[Row], starts: set[int], *, needs_notice: bool) -> None:
    charges, today = prices.charges(run.connection), times.german(run.now).date()
    first_rows: dict[int, int] = {}
    for number, (start, article, zone) in run.rows:
        if start not in starts:
            continue
        first_rows.setdefault(start, number)
        if article and article not in charges:
            run.fail(
                number,
                "article_id",
                phrase("no product has {article}; run `import products` first", article=article),
            )
        elif article and zone.up_to and charges[article] == SET_UP:
            run.fail(
                number, "up_to", phrase("{article} is charged once, so it has no zones", article=article)
            )
    for start, number in first_rows.items():
        if needs_notice and werktage.shifted(times.german(start).date(), -NOTICE) < today:
            run.fail(
                number,
                "valid_from",
                phrase("partners must have a change {count} Werktage before it applies", count=NOTICE),
            )


def _warn_of_lapsing(
    run: Run[Row], versions: Sequence[PriceSheet], start: int, listed: Mapping[int, object]
) -> None:
    """Warn of each Preisblatt that would have begun after `start`, and that the file does not repeat."""
    for each in versions:
        would_apply = each.valid_from > start and each is valid_at(versions, each.valid_from)
        if would_apply and each.valid_from not in listed:
            run.warn(
                phrase(
                    "the Preisblatt from {time} lapses, since this version is higher",
                    time=times.shown(each.valid_from),
                )
            )


def stored(connection: Connection) -> Iterator[Cells]:
    """The versions that apply, or have applied, or will."""
    versions = prices.sheets(connection)
    for sheet in (each for each in versions if each is valid_at(versions, each.valid_from)):
        start: Cells = {"valid_from": Moment(sheet.valid_from)}
        if not sheet.prices:
            yield start
        for article, zones in sheet.prices.items():
            for zone in zones:
                yield start | {"article_id": article, "price": Decimal(zone.price), "up_to": zone.up_to}
