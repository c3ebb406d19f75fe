import asyncio

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from gateway import daemon  # noqa: F401  (it loads every table)
from gateway.errors import UserError
from gateway.store import lock
from gateway.store.committer import Committer, StoreUnavailableError
from gateway.store.schema import metadata
from gateway.values.tables import actors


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
