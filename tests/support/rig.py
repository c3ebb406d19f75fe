"""The real rules, store and scheduler logic with a mock box, on an injected clock and without a broker."""

import uuid
from collections import defaultdict, deque

from gateway.control import intake, news, records, tables
from gateway.control.journal import Journal
from gateway.control.loop.fleet import Fleet
from gateway.control.loop.steady import SteadyTime
from gateway.mock.box import Device
from gateway.store import lock
from protocols.control import api, clseedi
from protocols.control.api import Call, Operation, Order, Transaction
from protocols.control.clseedi import Address, Direction, Message
from tests.support import data
from tests.support.data import BOX, LOCATION, NB


class Rig:
    def __init__(self, desk, furnish=True, **resource):
        self.desk, self.clock = desk, desk.clock
        self.devices = defaultdict(Device)  # by address
        self.box = self.devices[Address(BOX)]
        self.is_box_connected = True
        self.sent = []  # every payload that the daemon published
        self._to_box = deque()
        self._from_box = []  # (when it arrives, address, message)
        partners = [(data.NB, "NB"), (data.NB2, "NB"), (data.LF, "LF"), (data.LF2, "LF")]
        desk.load(
            "partners", *({"mp_id": p, "role": r, "control_url": "https://localhost:1"} for p, r in partners)
        )
        if furnish:
            desk.load("resources", data.resource(**resource))
        self.T = int(self.clock.now()) + 100
        self.start_daemon()

    def start_daemon(self):
        """As after kill -9: only the store is left."""
        self.time, self.journal = SteadyTime(self.clock), Journal(data.MSB)
        self.fleet = Fleet(self.desk.config.control, self.journal, lambda *sent: self._to_box.append(sent))
        with self.desk.database.writing() as connection:
            self.fleet.resume(news.at_start(connection, self.clock.now()), self.clock.now())
        self.link(True)

    def link(self, is_up):
        self.fleet.restart(self.clock.now(), is_linked=is_up)
        self.settle()

    def order(self, start, kw=None, until=None, sender=NB, location=LOCATION, age=0, retries=None):
        """Times are seconds from T. It was created `age` seconds ago. Returns the transaction."""
        order = Order(
            self.T + start, None if kw is None else int(kw * 1000), None if until is None else self.T + until
        )
        call = Call(Operation.RELEASE if kw is None else Operation.LIMIT, location, order)
        transaction, now = Transaction(str(uuid.uuid4()), self.clock.now() - age, retries), self.clock.now()
        with self.desk.database.writing() as connection:
            raw = (api.target(call).partition("?")[2], "{}")
            intake.from_partner(connection, sender, transaction, call, raw, now, self.desk.config)
        self.settle()
        return transaction.key

    def says(self, what, relation=None, address=None):
        """A message from the box."""
        self._hear(address or Address(BOX), Message("b-1", what, relation))
        self.settle()

    def drop_out(self):
        self.is_box_connected = False
        self.says(clseedi.DeviceStatus(False))

    def come_back(self):
        self.is_box_connected = True
        self.says(clseedi.DeviceStatus(True, 1))

    def control(self, *arguments):
        """An operator's command, while the daemon runs."""
        with lock.held(self.desk.config.store.directory):
            result = self.desk.cli("control", *arguments)
        self.settle()
        return result

    def _hear(self, address, message):
        message, profiles = clseedi.decode(clseedi.encode(message, BOX)), ()
        if self.fleet.needs_profiles(address, message, is_retained=False):
            with self.desk.database.reading() as connection:
                profiles = news.profiles(connection, [address.box])
        self.fleet.hear(address, message, self.time.now(), profiles)

    def _answer(self, address, message):
        if message:
            self._from_box.append((self.clock.now() + self.devices[address].delay, address, message))

    def _move_a_message(self):
        now = self.clock.now()
        if self._to_box:
            address, message = self._to_box.popleft()
            self.sent.append(clseedi.encode(message, data.MSB))
            if self.is_box_connected:
                self._answer(address, self.devices[address].hear(clseedi.decode(self.sent[-1]), now))
            return True
        for address, device in self.devices.items():
            if device.busy_until <= now:
                self._answer(address, device.finish())
        if arrived := next((each for each in self._from_box if each[0] <= now), None):
            self._from_box.remove(arrived)
            self._hear(*arrived[1:])
        return bool(arrived)

    def settle(self):
        """Let everything happen that takes no time."""
        for _ in range(1000):
            now = self.time.now()
            if step := self.time.take_step():
                self.fleet.restart(now, is_linked=self.fleet.is_linked, clock_step=step)
            if self.fleet.step_next(now) or self._move_a_message():
                continue
            with self.desk.database.writing() as connection:
                records.write(connection, self.journal.take(), now)
                found = news.from_inbox(connection, now)
            if not found:
                return
            self.fleet.take(found, now)
        raise AssertionError("the scheduler does not come to rest")

    def run_until(self, offset):
        """Move to T + offset, waking only when the scheduler or a box has something to do."""
        while (left := self.T + offset - self.clock.now()) > 0:
            boxes = [*(at for at, *_ in self._from_box), *(each.busy_until for each in self.devices.values())]
            pause = min(self.fleet.next_due - self.time.now(), min(boxes) - self.clock.now())
            self.clock.advance(min(left, max(pause, 1e-4)))
            self.settle()

    def jump_to(self, offset):
        """Time passes while the daemon is down."""
        self.clock.advance(self.T + offset - self.clock.now())

    def kw(self, direction=Direction.CONSUMPTION):
        watts = self.box.watts(self.clock.now(), direction)
        return None if watts is None else watts / 1000

    def told(self, direction=Direction.CONSUMPTION):
        """What the box was told: (seconds from T, kW or None for a release, duration)."""
        return [
            (round(at - self.T, 2), limit.value / 1000 if limit.active else None, limit.duration)
            for at, limit in self.box.controls(direction)
        ]

    def calls(self):
        """Every call that was queued: (seconds from T, partner, call)."""
        with self.desk.database.reading() as connection:
            rows = connection.execute(tables.calls.select().order_by(tables.calls.c.id)).all()
        return [
            (
                round(row.created_at - self.T, 2),
                row.partner,
                api.read(Operation(row.operation), row.target.partition("?")[2]),
            )
            for row in rows
        ]

    def timed_answers(self, reference):
        return [
            (at, " ".join(filter(None, (call.operation, call.reason))))
            for at, _, call in self.calls()
            if call.reference == reference
        ]

    def answers(self, reference):
        return [answer for _, answer in self.timed_answers(reference)]

    def commands(self, *options):
        return self.desk.cli("control", "list", "--json", *options).records

    def states(self):
        return [command["state"] for command in self.commands()]

    def boxes(self, *options):
        return self.desk.cli("boxes", "list", "--json", *options).records

    def alarms(self):
        return [alarm["kind"] for alarm in self.desk.cli("alarms", "list", "--json").records]
