"""The store in PostgreSQL 14 or later, shared by any number of daemons. They agree through its advisory locks."""

import os
import re
import secrets
import socket
import time
import zlib
from collections.abc import Iterator, Set
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple
from weakref import WeakSet

import psycopg
import sqlalchemy as sa
from psycopg.adapt import Buffer
from psycopg.conninfo import conninfo_to_dict
from psycopg.types.string import StrDumperUnknown
from sqlalchemy import Connection
from sqlalchemy.exc import DBAPIError

from gateway.runtime.errors import UserError
from gateway.runtime.service import OutageError
from gateway.store.database import LOCK_TIMEOUT, Database
from protocols.phrases import phrase

SILENCE = 3.0  # after which the server ends a daemon's session, and so frees its duties

# The first key of an advisory lock. The second is 0, the session's process, or the hash of a name.
_WRITE, _NODE, _DUTY, _QUEUE, _SIGN = range(0x6D736200, 0x6D736205)
_SIGNS = range(_SIGN, _SIGN + 16)
_LOCKS = (
    "FROM pg_locks l JOIN pg_stat_activity a USING (pid) WHERE l.locktype = 'advisory' "
    "AND l.database = (SELECT oid FROM pg_database WHERE datname = current_database())"
)
_BEFORE_COMMIT = (
    "SELECT pg_current_xact_id_if_assigned()::text, pg_current_wal_insert_lsn()::text, "
    "pg_last_wal_replay_lsn()::text"
)
_AFTER_COMMIT = (
    "SELECT pg_xact_status(%s::xid8), recovered IS DISTINCT FROM %s::pg_lsn AND recovered <= %s::pg_lsn "
    "FROM pg_last_wal_replay_lsn() AS recovered"
)
_NODE_PREFIX = "msb-gateway node "
_NETWORK = {"connect_timeout": 5, "keepalives_idle": 5, "keepalives_interval": 2, "tcp_user_timeout": 15_000}


class _Text(StrDumperUnknown):
    """Replaces NUL in text. PostgreSQL cannot store one, and one in a partner's file must not stop us."""

    def dump(self, obj: str) -> Buffer | None:
        return obj.replace("\0", "\ufffd").encode(errors="replace")


def _parsed(url: str) -> dict[str, Any]:
    """Parse a URL into connection settings, and refuse one with a bare @ or / in its password.

    libpq would take a part of such a password for the host, port or database, and quote it in its errors.
    """
    with suppress(psycopg.Error, UnicodeError):
        settings = conninfo_to_dict(url.replace("+psycopg://", "://", 1))
        if not re.search("[@/].*@", url.partition("://")[2]):
            return settings
    raise UserError(
        "store.url is not an address such as postgresql://user@host/database; "
        "within a name or password, write @ as %40, / as %2F and % as %25"
    )


class Postgres(Database):
    def __init__(self, url: str, *, is_daemon: bool = False) -> None:
        self._settings: dict[str, Any] = _NETWORK | _parsed(url)
        self._settings["application_name"] = (
            _NODE_PREFIX + secrets.token_hex(6) if is_daemon else "msb-gateway command"
        )
        self._connections: WeakSet[psycopg.Connection[Any]] = WeakSet()
        self._settings["client_encoding"] = "utf8"
        self.name = phrase(
            "the database {name} on {host}",
            name=self._settings.get("dbname", ""),
            host=self._settings.get("host") or phrase("this machine"),
        )
        self.engine = sa.create_engine(
            "postgresql+psycopg://",
            creator=self._connect,
            pool_size=3,
            hide_parameters=True,
            use_native_hstore=False,
        )

    def _connect(self, *, autocommit: bool = False) -> psycopg.Connection[Any]:
        connection = psycopg.connect(**self._settings, autocommit=True)
        self._connections.add(connection)
        connection.adapters.register_dumper(str, _Text)
        if (
            connection.info.server_version < 140_000
            or connection.info.parameter_status("server_encoding") != "UTF8"
        ):
            connection.close()
            raise UserError(f"{self.name} must be in UTF8, on PostgreSQL 14 or later")
        # Whatever the server's defaults, a commit must be on disk. Our queries are all short and go by key.
        # By default the server waits two hours for a machine that has vanished, and keeps its locks meanwhile.
        connection.execute(
            "SET tcp_keepalives_idle = 5; SET tcp_keepalives_interval = 2; SET tcp_keepalives_count = 3; "
            f"SET lock_timeout = '{LOCK_TIMEOUT}s'; SET jit = off; SET enable_seqscan = off; "
            "SET default_transaction_isolation = 'read committed'; "
            "SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'"
        )
        connection.autocommit = autocommit
        return connection

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        with self.engine.connect() as connection:
            connection.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
            yield connection

    @contextmanager
    def writing(self, *, shared: bool = False) -> Iterator[Connection]:
        with self.engine.connect() as connection:
            take_lock = "pg_advisory_xact_lock_shared" if shared else "pg_advisory_xact_lock"
            connection.exec_driver_sql(f"SELECT {take_lock}({_WRITE}, 0)")
            yield connection
            transaction, written_to, recovered_to = connection.exec_driver_sql(_BEFORE_COMMIT).one()
            try:
                connection.commit()
            except DBAPIError as error:
                may_have_committed = transaction and error.connection_invalidated
                if not (may_have_committed and self._has_committed(transaction, written_to, recovered_to)):
                    raise

    def _has_committed(self, transaction: str, written_to: str, recovered_to: str | None) -> bool:
        """Ask the server whether a commit went through although the connection broke, and wait until it can say.

        After a crash it gives the number of a transaction that never reached its log to another. So if it has
        recovered meanwhile, and not beyond where its log stood before our commit, its answer is not about ours.
        """
        end = time.monotonic() + 5 * LOCK_TIMEOUT
        while time.monotonic() < end:
            try:
                with self._connect(autocommit=True) as connection:
                    status, is_lost = next(
                        connection.execute(_AFTER_COMMIT, [transaction, recovered_to, written_to])
                    )
                if is_lost:
                    return False
                if status != "in progress":
                    return bool(status == "committed")
            except psycopg.errors.InvalidParameterValue:  # the server has crashed, and never heard of it
                return False
            except psycopg.OperationalError:
                pass
            time.sleep(0.2)
        return False

    def is_in_use(self) -> bool:
        with self.reading() as connection:
            return bool(
                connection.exec_driver_sql(f"SELECT count(*) {_LOCKS} AND l.classid = {_NODE}").scalar()
            )

    def serves_other_queue(self, queue: str) -> bool:
        with self.reading() as connection:
            return bool(connection.exec_driver_sql(_other_queues(queue)).scalar())

    def scrub(self) -> bool:
        with _as_outage(), self._connect(autocommit=True) as connection:
            for (table,) in connection.execute(
                "SELECT quote_ident(tablename) FROM pg_tables WHERE schemaname = current_schema()"
            ).fetchall():
                connection.execute(f"VACUUM FULL {table}")
        return False

    def sever(self) -> None:
        """Break every connection, from any thread.

        This daemon also takes another name, so that `Session.look` ends what is left of those connections on the
        server.
        """
        self._settings["application_name"] = _NODE_PREFIX + secrets.token_hex(6)
        for connection in list(self._connections):
            with suppress(OSError, psycopg.Error), socket.socket(fileno=os.dup(connection.fileno())) as link:
                link.shutdown(socket.SHUT_RDWR)

    def session(self, queue: str) -> "Session":
        with _as_outage():
            return Session(self._connect(autocommit=True), queue)


@contextmanager
def _as_outage() -> Iterator[None]:
    try:
        yield
    except psycopg.Error as error:
        raise OutageError(f"the store is unavailable: {str(error).partition(chr(10))[0]}") from None


class Company(NamedTuple):
    """The running daemons: the signs that each shows, the oldest daemon first, and our place among them.

    A sign is a small number that a daemon shows to the others by holding an advisory lock.
    """

    signs: tuple[frozenset[int], ...]
    place: int


class _Lock(NamedTuple):
    """An advisory lock that a session holds or waits for."""

    kind: int  # its first key
    pid: int
    application: str | None


def key_of(duty: str) -> int:
    return zlib.crc32(duty.encode()) & 0x7FFFFFFF


def _other_queues(queue: str) -> str:
    return f"SELECT count(*) {_LOCKS} AND l.classid = {_QUEUE} AND l.objid <> {key_of(queue)}"


class Session:
    """A daemon's presence. Its locks last as long as it does, and it lasts as long as it is used."""

    def __init__(self, connection: psycopg.Connection[Any], queue: str) -> None:
        self._connection = connection
        self._held: set[str] = set()
        self._signs: Set[int] = frozenset()
        connection.execute(
            f"SET idle_session_timeout = {int(SILENCE * 1000)}; SET tcp_user_timeout = {int(SILENCE * 1000)}; "
            f"SELECT pg_advisory_lock_shared({_QUEUE}, {key_of(queue)})"
        )
        if self._scalar(_other_queues(queue)):
            connection.close()
            raise OutageError("a running daemon has other settings under [broker]")
        connection.execute(f"SELECT pg_advisory_lock({_NODE}, pg_backend_pid())")

    def look(self, signs: Set[int]) -> Company:
        """Show our signs and see the others'. Also ends the transactions of silent daemons, which hold up everyone."""
        with _as_outage():
            self._show(signs)
            query = (
                f"SELECT l.classid::bigint, pid, a.application_name {_LOCKS} ORDER BY a.backend_start, pid"
            )
            locks = [_Lock(*row) for row in self._connection.execute(query, prepare=True)]
            nodes = {lock.pid: lock.application for lock in locks if lock.kind == _NODE}
            for lock in locks:
                is_daemon = (lock.application or "").startswith(_NODE_PREFIX)
                if lock.kind == _WRITE and is_daemon and lock.application not in nodes.values():
                    self._connection.execute("SELECT pg_terminate_backend(%s)", [lock.pid])
            own_pid = self._scalar("SELECT pg_backend_pid()")
            shown = (
                frozenset(lock.kind - _SIGN for lock in locks if lock.pid == pid and lock.kind in _SIGNS)
                for pid in nodes
            )
            return Company(tuple(shown), list(nodes).index(own_pid))

    def _show(self, signs: Set[int]) -> None:
        for sign in signs ^ self._signs:
            verb = "lock" if sign in signs else "unlock"
            self._connection.execute(f"SELECT pg_advisory_{verb}({_SIGNS[sign]}, pg_backend_pid())")
        self._signs = signs

    def _scalar(self, query: str) -> Any:
        [value] = next(self._connection.execute(query))
        return value

    def claim(self, duty: str) -> bool:
        """Take a duty unless another daemon has it. Tells whether we hold it."""
        with _as_outage():
            if duty not in self._held and self._scalar(
                f"SELECT pg_try_advisory_lock({_DUTY}, {key_of(duty)})"
            ):
                self._held.add(duty)
            return duty in self._held

    def release(self, duty: str) -> None:
        with _as_outage():
            if duty in self._held:
                self._held.remove(duty)
                self._connection.execute(f"SELECT pg_advisory_unlock({_DUTY}, {key_of(duty)})")

    def close(self) -> None:
        self._connection.close()
