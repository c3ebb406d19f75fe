"""Files what partners were given by location instead of by meter, and adds the tables for doubts and differences.

Stored verdicts are marked as those of the earlier rules, so that the upgrade sends nothing.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import msgspec
import sqlalchemy as sa
from alembic import op

from gateway.store import bulk
from protocols import obis

revision = "0002"
down_revision = "0001"

ID = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
HOUR, DAY = 3600, 86400
INTERVAL_FORMS = (1, 3)  # hours and means
DELIVERY_ID = 1  # where it stands in a line of a page

Shelf = tuple[str, str, str]  # location, OBIS code, meter
Period = tuple[int, int, str]  # from, until, Messlokation
Page = dict[int, list[Any]]


def upgrade() -> None:
    op.add_column("progress", sa.Column("pace", sa.Double(), nullable=False, server_default="0"))
    op.add_column(
        "progress", sa.Column("is_in_doubt", sa.Boolean(), nullable=False, server_default=sa.false())
    )
    op.add_column("progress", sa.Column("judged_from", sa.BigInteger(), nullable=False, server_default="0"))
    op.add_column("progress", sa.Column("kept_from", sa.BigInteger(), nullable=False, server_default="0"))
    op.execute("UPDATE progress SET judged_from = anchor_time + 1 WHERE anchor_time > 0")
    # Pruning has moved watched_from to the start of a day.
    op.execute(
        f"UPDATE progress SET kept_from = watched_from WHERE watched_from / {DAY} * {DAY} = watched_from"
    )

    _create(
        "doubts",
        [("series_id", ID), ("time", sa.BigInteger())],
        [("cause", sa.Text()), ("is_last", sa.Boolean())],
    )
    span = [("first", sa.BigInteger()), ("last", sa.BigInteger())]
    _create("backlog", [("kind", sa.Integer()), ("subject", ID), *span])
    _create("comparison_due", [("not_before", sa.BigInteger()), ("melo_id", sa.Text()), *span])
    slot = [("shelf_id", ID), ("time", sa.BigInteger()), ("form", sa.Integer()), ("partner", sa.BigInteger())]
    _create("differences", slot, [("cause", sa.Text()), ("is_settled", sa.Boolean())])
    given = _create("given", slot, [("page", sa.LargeBinary())])
    shelves = op.create_table(
        "shelves",
        sa.Column("id", ID, nullable=False),
        sa.Column("location", sa.Text(), nullable=False),
        sa.Column("obis", sa.Text(), nullable=False),
        sa.Column("meter", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_shelves")),
        sa.UniqueConstraint("location", "obis", "meter", name=op.f("uq_shelves_location_obis_meter")),
    )
    _refile(op.get_bind(), shelves, given)
    op.drop_table("forwarded")


def _create(name: str, key: Sequence[tuple[str, Any]], others: Sequence[tuple[str, Any]] = ()) -> sa.Table:
    return op.create_table(
        name,
        *(sa.Column(column, kind, nullable=False) for column, kind in (*key, *others)),
        sa.PrimaryKeyConstraint(*(column for column, _ in key), name=op.f(f"pk_{name}")),
        sqlite_with_rowid=False,
    )


def _refile(connection: sa.Connection, shelves: sa.Table, given: sa.Table) -> None:
    forwarded = sa.Table("forwarded", sa.MetaData(), autoload_with=connection)
    periods: dict[int, list[Period]] = {}
    periods_of_meter: dict[str, list[Period]] = {}
    for series_id, meter, *period in connection.exec_driver_sql(
        "SELECT id, meter_id, valid_from, valid_until, melo_id FROM series JOIN assignments ON series_id = id"
    ):
        periods.setdefault(series_id, []).append(tuple(period))
        periods_of_meter.setdefault(meter, []).append(tuple(period))

    shelf_ids: dict[Shelf, int] = {}
    for series_id, meter, code in connection.exec_driver_sql(
        "SELECT id, meter_id, obis FROM series ORDER BY id"
    ).all():
        known = len(shelf_ids)
        pages: dict[tuple[int, int, int, int], bytes] = {}
        own = periods.get(series_id) or periods_of_meter.get(meter, [])  # a side series has its meter's
        for _, day, form, partner, page in bulk.spans(connection, forwarded, [(series_id, 0, 2**40)]):
            for shelf, part in _parts(meter, code, own, day, form, page):
                pages[shelf_ids.setdefault(shelf, len(shelf_ids) + 1), day, form, partner] = part
        # Where an earlier meter has had the same shelf, both may have given something for one day.
        shared = [key for key in pages if key[0] <= known]
        for *key, page in bulk.by_keys(connection, given, shared) if shared else ():
            pages[tuple(key)] = _merged(page, pages[tuple(key)])
        bulk.insert(connection, given, [(*key, page) for key, page in pages.items()], on_conflict="replace")
    bulk.insert(connection, shelves, [(number, *shelf) for shelf, number in shelf_ids.items()])


def _parts(
    meter: str, code: str, periods: list[Period], day: int, form: int, page: bytes
) -> Iterator[tuple[Shelf, bytes]]:
    """The parts of a page, each with its shelf. There are several only if the meter has changed its place that day."""
    if not code or not periods:  # the side series of a Marktlokation, which is named in place of a meter
        yield (meter, code, ""), page
        return
    rest = (obis.hourly(code), "") if form in INTERVAL_FORMS else (code, meter)
    if len({melo_id for _, _, melo_id in periods}) == 1:
        yield (periods[0][2], *rest), page
        return
    # A mean, a quantity and an LF's billing reading belong to the time before their stamps.
    looks_back = obis.mean_over(code) is not None or form in (4, 5, 6)
    by_place: dict[str, Page] = {}
    for line, given in _decoded(page).items():
        time = day + (line * HOUR if line >= 0 else -line)
        by_place.setdefault(_place(periods, time - 1 if looks_back else time), {})[line] = given
    for melo_id, lines in by_place.items():
        yield (melo_id, *rest), msgspec.msgpack.encode(lines)


def _place(periods: list[Period], time: int) -> str:
    """The Messlokation of the period that has a time, or else of the nearest."""
    _, melo_id = min((max(start - time, time - end + 1, 0), melo_id) for start, end, melo_id in periods)
    return melo_id


def _decoded(page: bytes) -> Page:
    return msgspec.msgpack.decode(page, type=Page)


def _merged(one: bytes, other: bytes) -> bytes:
    """Of two lines for the same time, the later delivery is the one that the partner holds."""
    lines = _decoded(one)
    for line, given in _decoded(other).items():
        if line not in lines or given[DELIVERY_ID] > lines[line][DELIVERY_ID]:
            lines[line] = given
    return msgspec.msgpack.encode(lines)
