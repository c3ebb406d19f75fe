"""Works the product: its real rules, loop and SQLite store, without sockets or a clock of its own.

No other module of the simulation imports the product. This one does what the scheduler's three services do.
"""

import math
import shutil
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

import msgspec

from gateway import config
from gateway.actions import imports
from gateway.control import intake, news, records
from gateway.control.journal import Journal
from gateway.control.loop.fleet import Fleet
from gateway.control.loop.steady import SteadyTime
from gateway.runtime.errors import UserError
from gateway.site import create
from protocols import times
from protocols.control import api, clseedi
from protocols.control.clseedi import Address
from protocols.phrases import from_stored

from .model import AUDIT, GIVE_UP, LF, NB, OPERATOR, Order, Service

MSB = "9800999000017"
EPOCH = times.parse_iso("2026-12-16T10:00:00Z")
_MEMORY = Path("/dev/shm")  # Where a commit's fsync costs nothing.
_WORDS = {
    "vorlaeufigePositiveAntwort": "possible",
    "vorlaeufigeNegativeAntwort": "refused",
    "positiveAntwort": "succeeded",
    "negativeAntwort": "failed",
    "informationAnweisung": "unknown",
}
# An operator is told nothing, and reads the command's state instead.
_STATES = {"accepted": "possible", "confirmed": "succeeded", "refused": "refused"}
_STATES |= {"failed": "failed", "cancelled": "failed"}
_NEW_CALLS = "SELECT id, command_id, operation FROM calls WHERE id > ? ORDER BY id"
_NEW_STATES = "SELECT id, command_id, detail FROM command_steps WHERE id > ? AND step = 'state' ORDER BY id"


class Clock:
    def __init__(self) -> None:
        self.true, self.error = 0.0, 0.0

    def now(self) -> float:
        return EPOCH + self.true + self.error

    def monotonic(self) -> float:
        return self.true


class Driver:
    def __init__(self, send: Callable[[str, str, dict], None]) -> None:
        self.clock, self._send = Clock(), send
        self._directory = tempfile.TemporaryDirectory(dir=_MEMORY if _MEMORY.is_dir() else None)
        path = Path(self._directory.name)
        shutil.copytree(_empty_site().name, path, dirs_exist_ok=True)
        self._config = config.load(path / "gateway.toml")
        self._database = self._config.store.open()
        self._orders: dict[int, Order] = {}
        self._last_call = self._last_step = 0
        self._fleet: Fleet | None = None
        with self._database.writing() as connection:
            partners = f"mp_id;role;control_url\n{NB};NB;https://localhost:1\n{LF};LF;https://localhost:1\n"
            self._import(connection, imports.Kind.PARTNERS, partners)

    def close(self) -> None:
        self._database.close()
        self._directory.cleanup()

    # The daemon

    @property
    def is_running(self) -> bool:
        return self._fleet is not None

    def start(self) -> None:
        self._time, self._journal = SteadyTime(self.clock), Journal(MSB)
        self._fleet = Fleet(self._config.control, self._journal, self._publish)
        with self._database.writing() as connection:
            self._fleet.resume(news.at_start(connection, self.clock.now()), self._time.now())

    def kill(self) -> None:
        """What it has decided and not yet stored is lost."""
        self._fleet = None

    def link(self, *, is_up: bool) -> None:
        self._fleet.restart(self._time.now(), is_linked=is_up)

    def _publish(self, address: Address, message: clseedi.Message) -> None:
        self._send(*address, msgspec.json.decode(clseedi.encode(message, MSB)))

    def work(self) -> float:
        """Do what is due, and return in how many seconds more is."""
        if self._fleet is None:
            return math.inf
        now = self._time.now()
        if step := self._time.take_step():
            self._fleet.restart(now, is_linked=self._fleet.is_linked, clock_step=step)
        for _ in range(100_000):
            if not self._fleet.step_next(now):
                return self._fleet.next_due - now
        raise RuntimeError("the loop does not come to rest")

    def hear(self, box: str, ship_id: str, content: dict, *, is_retained: bool = False) -> None:
        address, message, profiles = Address(box, ship_id), clseedi.decode(msgspec.json.encode(content)), ()
        if self._fleet.needs_profiles(address, message, is_retained=is_retained):
            with self._database.reading() as connection:
                profiles = news.profiles(connection, [box])
        self._fleet.hear(address, message, self._time.now(), profiles, is_retained=is_retained)

    # The store

    @property
    def has_unsaved(self) -> bool:
        return self.is_running and bool(self._journal)

    @contextmanager
    def transaction(self, on_alarms: Callable[[set[tuple[str, str]]], None]) -> Iterator[None]:
        """Store the journal, then what the block does, and hand the news to the loop."""
        with self._database.writing() as self._connection:
            taken = self._journal.take()
            records.write(self._connection, taken, self.clock.now())
            yield
            found = news.from_inbox(self._connection, self.clock.now())
            if taken.changed or found:
                self._tell_senders()
            if taken.alarms:
                on_alarms(set(self._select("SELECT kind, subject FROM alarms WHERE cleared_at IS NULL")))
        self._fleet.take(found, self._time.now())

    def _select(self, statement: str, *parameters: int) -> list[tuple]:
        return self._connection.connection.driver_connection.execute(statement, parameters).fetchall()

    def _tell_senders(self) -> None:
        for self._last_call, number, operation in self._select(_NEW_CALLS, self._last_call):  # noqa: B020
            if operation in _WORDS:
                self._orders[number].told.append((self.clock.true, _WORDS[operation]))
        for self._last_step, number, detail in self._select(_NEW_STATES, self._last_step):  # noqa: B020
            word = _STATES.get(from_stored(detail).partition(":")[0])
            if word and self._orders[number].party == OPERATOR:
                self._orders[number].told.append((self.clock.true, word))

    def give(self, order: Order) -> None:
        connection, now = self._connection, self.clock.now()
        given = api.Order(EPOCH + order.start, order.watts, order.until and EPOCH + order.until)
        if order.party == OPERATOR:
            intake.from_operator(
                connection,
                order.location,
                given,
                now,
                self._config,
                by="olga",
                why=None,
                is_failsafe=order.is_failsafe,
            )
        else:
            operation = api.Operation.LIMIT if order.is_limit else api.Operation.RELEASE
            created = EPOCH + (order.arrives if order.has_own_time else order.created)
            first_attempt = str(uuid.uuid4()) if order.is_retry else None
            transaction = api.Transaction(str(uuid.uuid4()), created, first_attempt)
            call = api.Call(operation, order.location, given)
            intake.from_partner(connection, order.party, transaction, call, ("", "{}"), now, self._config)
        order.number = len(self._orders) + 1
        self._orders[order.number] = order
        if not self._select("SELECT 1 FROM commands WHERE id = ? AND is_open", order.number):
            self._tell_senders()

    def call_off(self, order: Order) -> None:
        with suppress(UserError):  # It is finished already.
            intake.call_off(self._connection, records.find(self._connection, order.number), "olga")

    def import_resources(self, rows: list[tuple[Service, bool]]) -> None:
        """Each row comes with whether it has the mode `ahead`."""
        lines = ["location_id;box_id;ship_id;direction;nb;permitted;lf;valid_from;valid_until;mode"]
        for (location, device, direction, start, end), is_ahead in rows:
            period = f"{times.iso(EPOCH + start)};{'' if end == math.inf else times.iso(EPOCH + end)}"
            mode = "ahead" if is_ahead else ""
            lines.append(
                f"{location};{device.box};{device.ship_id};{direction};{NB};{NB} {LF};{LF};{period};{mode}"
            )
        self._import(self._connection, imports.Kind.RESOURCES, "\n".join(lines))

    def _import(self, connection, kind: imports.Kind, text: str) -> None:
        imports.apply(
            connection,
            imports.read(kind, text.encode(), self._config, self.clock.now()),
            self.clock.now(),
            self._config,
        )


@cache
def _empty_site() -> tempfile.TemporaryDirectory:
    directory = tempfile.TemporaryDirectory()
    create.create(Path(directory.name), create.Plan(MSB, test_pki=True), time.time())
    with Path(directory.name, "gateway.toml").open("a") as settings:
        settings.write(f"\n[control]\naudit_seconds = {AUDIT}\ngive_up_seconds = {GIVE_UP}\n")
    return directory
