"""The store's format, its locks, and group commit."""

import asyncio
import random
import sqlite3

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy.exc import DBAPIError

from gateway import daemon  # noqa: F401  (it loads all tables but those of the next two)
from gateway.console import routes  # noqa: F401
from gateway.market import tables  # noqa: F401
from gateway.runtime.errors import UserError
from gateway.store import lock
from gateway.store.committer import Committer, StoreUnavailableError
from gateway.store.schema import metadata
from gateway.values.intake import flood
from gateway.values.ledger.rejects import Payload
from gateway.values.ledger.tables import actors
from tests.support import data


def test_the_migrations_build_the_tables_that_the_code_uses(desk):
    with desk.database.reading() as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []
        durability = (
            "PRAGMA synchronous" if connection.dialect.name == "sqlite" else "SHOW synchronous_commit"
        )
        assert connection.exec_driver_sql(durability).scalar() in (2, "on")  # 2 is FULL


def test_a_store_from_a_later_release_is_left_alone(desk):
    with desk.database.writing() as connection:
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'")
    assert "later release" in desk.cli("values", "list").err


@pytest.mark.sqlite
def test_a_missing_store_is_not_replaced_by_an_empty_one(desk):
    desk.config.store.database.unlink()
    assert "there is no store" in desk.cli("values", "list").err
    assert not desk.config.store.database.exists()


def test_one_daemon_per_store(tmp_path):
    assert not lock.is_held(tmp_path)
    with lock.held(tmp_path):
        assert lock.is_held(tmp_path)
        with pytest.raises(UserError, match="already running"), lock.held(tmp_path):
            pass
    assert not lock.is_held(tmp_path)


def add(name):
    return lambda connection: connection.execute(
        actors.insert().values(name=name).returning(sa.literal(1))
    ).scalar()


async def test_a_failing_job_spoils_no_other_of_its_group(desk):
    store = Committer(desk.database)
    results = await asyncio.gather(*(store.write(add(name)) for name in "abac"), return_exceptions=True)
    await store.close()
    assert [result == 1 for result in results] == [True, True, False, True]
    with desk.database.reading() as connection:
        assert sorted(connection.scalars(sa.select(actors.c.name))) == ["a", "b", "c"]


@pytest.mark.sqlite
async def test_a_full_disk_is_an_outage(desk):
    def fill(connection):
        connection.exec_driver_sql("PRAGMA max_page_count = 1")
        add("x" * 100_000)(connection)

    store = Committer(desk.database)
    with pytest.raises(StoreUnavailableError, match="full"):
        await store.write(fill)
    await store.close()


NOISE = random.Random(1).randbytes(2000).hex()  # even deflated, it is too much for an index of PostgreSQL


async def test_a_key_that_is_too_long_is_no_outage(desk):
    store = Committer(desk.database)
    [outcome] = await asyncio.gather(store.write(add(NOISE)), return_exceptions=True)
    await store.close()
    assert outcome == 1 or isinstance(outcome, DBAPIError)


def test_long_names_from_outside_are_kept(desk):
    assert desk.publish(data.payload(data.entry(data.T0, "1"), meter=NOISE)) == {"unreadable": 1}
    assert desk.publish(data.payload(data.entry(data.T0, "1")), gateway=NOISE).keys() == {"wrong-gateway"}
    with desk.database.writing() as connection:
        flood.park(connection, [Payload(f"smgw/{NOISE}/readings", b"{}")], data.T0)
    assert (len(desk.rejects()), desk.alarms()) == (2, ["gateway-flooding"])


@pytest.mark.sqlite
def test_no_write_begins_before_another_has_wholly_ended(desk):
    """A checkpoint is part of the COMMIT, after which the connection goes back to the pool."""
    refusals = []

    def try_to_write(*_):
        with (
            pytest.raises(sqlite3.OperationalError, match="locked") as refusal,
            lock.writer(desk.config.store.directory, 0),
        ):
            pass
        refusals.append(refusal)

    sa.event.listen(desk.database.engine, "checkin", try_to_write)
    with desk.database.writing() as connection:
        add("a")(connection)
    assert len(refusals) == 1
