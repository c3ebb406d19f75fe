"""What PostgreSQL and a second machine can do to a site's store. No daemon runs here."""

import asyncio
import shutil
import threading
from contextlib import aclosing, closing, suppress

import pytest
import sqlalchemy as sa
from sqlalchemy.exc import DBAPIError

from gateway.cluster.duties import holders
from gateway.cluster.membership import Membership, Sign, check_agreement
from gateway.runtime.clock import Clock
from gateway.runtime.errors import UserError
from gateway.runtime.service import OutageError
from gateway.site import check
from gateway.store import opening
from gateway.store.committer import Committer
from gateway.values.ledger.tables import actors
from tests.support import postgres
from tests.support.desk import cli
from tests.support.live import until

pytestmark = pytest.mark.sqlite  # they name their store


@pytest.fixture
def moved(desk):
    desk.close()
    desk.url = postgres.shared().new()
    assert desk.cli("store", "move", desk.url).code == 0
    desk.set("")
    desk.database = desk.config.store.open()
    return desk


@pytest.fixture
def second(moved, tmp_path):
    """The directory on a further machine."""
    shutil.copytree(moved.path, path := tmp_path / "second", ignore=shutil.ignore_patterns("gateway.moved"))
    return path


def add(connection, name):
    connection.execute(actors.insert().values(name=name))


def names(database):
    with database.reading() as connection:
        return sorted(connection.scalars(sa.select(actors.c.name)))


def test_a_commit_that_a_crash_has_lost_is_not_mistaken_for_another():
    with closing(postgres.Server()) as server:
        url = server.url("migrated")
        with closing(opening.postgres(url)) as ours, closing(opening.postgres(url)) as theirs:

            def crash(_):
                server.stop()
                server.start()
                for number in range(3):  # one of them gets the number of our transaction
                    with theirs.writing() as connection:
                        add(connection, f"theirs {number}")

            sa.event.listen(ours.engine, "commit", crash, once=True)
            with pytest.raises(DBAPIError), ours.writing() as connection:
                add(connection, "lost")

            def commit_and_crash(connection):
                connection.connection.commit()
                server.stop()
                server.start()
                with suppress(Exception):
                    connection.connection.driver_connection.execute("SELECT 1")

            sa.event.listen(ours.engine, "commit", commit_and_crash, once=True)
            with ours.writing() as connection:
                add(connection, "kept")
            assert names(ours) == ["kept", "theirs 0", "theirs 1", "theirs 2"]


async def test_shared_jobs_that_deadlock_are_both_done(moved):
    both = threading.Barrier(2)

    def job(first, then):
        rounds = iter([both.wait])

        def run(connection):
            for name in (first, then):
                connection.execute(
                    sa.text("INSERT INTO actors (name) VALUES (:name) ON CONFLICT DO NOTHING"), {"name": name}
                )
                next(rounds, lambda: None)()

        return run

    stores = Committer(moved.database), Committer(moved.database)
    jobs = zip(stores, (job("a", "b"), job("b", "a")), strict=True)
    await asyncio.gather(*(store.write(each, bulk=True, shared=True) for store, each in jobs))
    await asyncio.gather(*(store.close() for store in stores))
    assert names(moved.database) == ["a", "b"]


def test_the_server_soon_notices_a_machine_that_vanishes_in_a_transaction(moved):
    with moved.database.writing() as connection:
        idle, interval, count = (
            int(connection.exec_driver_sql(f"SHOW tcp_keepalives_{each}").scalar())
            for each in ("idle", "interval", "count")
        )
    assert idle + interval * count == 11


@pytest.mark.parametrize("password", ["top@secret", "top/secret", "1/secret", "top%secret", "1/?user=secret"])
def test_a_password_that_breaks_the_address_is_not_quoted(password):
    with pytest.raises(UserError, match="%40") as refusal:
        opening.postgres(f"postgresql://msb:{password}@127.0.0.1:1/msb")
    assert "secret" not in str(refusal.value)


def test_a_password_is_not_a_part_of_the_name():
    database = opening.postgres("postgresql://msb:top%40secret?@127.0.0.1:1/msb?sslrootcert=/etc/ca.pem")
    assert database.name == "the database msb on 127.0.0.1"


def test_a_further_machine_does_not_set_up_a_wrong_database(moved, second):
    url, path = postgres.shared().new(is_migrated=False), second / "gateway.toml"
    path.write_text(path.read_text().replace(moved.url, url))
    assert "is empty; correct store.url" in cli("--config", path, "status").err
    with closing(opening.postgres(url)) as database:
        assert database.revision() is None


def test_a_move_that_fails_leaves_the_database_empty(desk):
    desk.set(postgres.section(postgres.shared().new(is_migrated=False)))
    key = desk.config.store.audit_key
    away = key.rename(key.with_suffix(".away"))
    assert "is missing" in desk.cli("store", "move").err
    assert "run `store move`" in desk.cli("status").err
    away.rename(key)
    (desk.path / "gateway.toml").chmod(0o644)
    assert (desk.cli("store", "move").code, desk.cli("audit", "verify").code) == (0, 0)
    assert (desk.path / "gateway.toml").stat().st_mode & 0o777 == 0o640


def test_another_audit_key_cannot_spoil_the_log(moved, second):
    (second / "data/audit.key").write_text("0" * 64)
    assert "is not the key of the audit log" in cli("--config", second, "backup", second / "file").err
    assert moved.cli("audit", "verify").code == 0


async def test_check_misses_the_audit_key(second):
    shutil.rmtree(second / "data")
    async with aclosing(check.findings(second / "gateway.toml", Clock().now())) as findings:
        while (finding := await anext(findings)).subject != "store":
            pass
    assert (finding.level, finding.detail.endswith("audit.key is missing")) == ("failed", True)


@pytest.mark.parametrize("changes", [{"client_id": "another"}, {"embedded": True}])
async def test_a_daemon_with_another_queue_is_refused(moved, changes):
    async with (running := Membership(Clock(), moved.database, moved.config)).running():
        await until(lambda: running.is_sure)
        check_agreement(moved.database, moved.config)
        moved.configure("broker", **changes)
        with pytest.raises(UserError, match="the same client_id"):
            check_agreement(moved.database, moved.config)
        with pytest.raises(OutageError, match="other settings"):
            await Membership(Clock(), moved.database, moved.config).run()


async def test_a_daemon_sees_that_another_has_caught_up(moved):
    first, second = (Membership(Clock(), moved.database, moved.config) for _ in range(2))
    second.shows[Sign.CAUGHT_UP] = lambda: True
    async with first.running(), second.running():
        await until(lambda: (first.others, second.others) == ([{Sign.CAUGHT_UP}], [set()]))
        second.shows[Sign.CAUGHT_UP] = lambda: False
        await until(lambda: first.others == [set()])


def test_a_restore_forgets_no_session_of_the_broker(moved, tmp_path):
    def hold(*duties):
        with moved.database.writing() as connection:
            connection.execute(holders.insert(), [{"name": each, "holder": ""} for each in duties])

    hold("share 0", "share 1")
    assert moved.cli("backup", tmp_path / "file").code == 0
    hold("share 2")
    assert (moved.cli("restore", tmp_path / "file").code, moved.cli("audit", "verify").code) == (0, 0)
    with moved.database.reading() as connection:
        assert sorted(connection.scalars(sa.select(holders.c.name))) == ["share 0", "share 1", "share 2"]


def test_a_backup_is_restored_into_an_empty_database(moved, tmp_path):
    assert moved.cli("backup", tmp_path / "file").code == 0
    before, path = moved.audit(), moved.path / "gateway.toml"
    path.write_text(path.read_text().replace(moved.url, postgres.shared().new(is_migrated=False)))
    assert moved.cli("restore", tmp_path / "file").code == 0
    assert moved.audit()[:-1] == before
