"""The real rules, store and scheduler logic with a mock box, on an injected clock and without a broker."""

import uuid
from collections import deque

from gateway.control import intake, records, tables
from gateway.control.fleet import Fleet
from gateway.control.journal import Journal
from gateway.control.steady import SteadyTime
from gateway.mock.box import Device
from gateway.registry import resources
from protocols.control import api, clseedi
from protocols.control.api import Call, Operation, Order, Transaction
from protocols.control.clseedi import Direction, Message
from tests.support import data
from tests.support.data import BOX, LOCATION, NB


class Rig:
    def __init__(self, desk, furnish=True, **resource):
        self.desk, self.clock, self.box = desk, desk.clock, Device()
        self.is_box_connected = True
        self.sent = []  # every payload that the daemon published
        self._to_box = deque()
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
        self.fleet = Fleet(
            self.desk.config.control, self.journal, lambda _, message: self._to_box.append(message)
        )
        with self.desk.database.writing() as connection:
            records.take_from_inbox(connection)
            for command in records.open_commands(connection):
                self.fleet.adopt(command, self.clock.now(), is_new=False)
        self.link(True)

    def link(self, is_up):
        self.fleet.restart(is_linked=is_up)
        self.settle()

    def order(self, start, kw=None, until=None, sender=NB, location=LOCATION):
        """Times are seconds from T. Returns the transaction."""
        order = Order(
            self.T + start, None if kw is None else int(kw * 1000), None if until is None else self.T + until
        )
        call = Call(Operation.RELEASE if kw is None else Operation.LIMIT, location, order)
        transaction, now = Transaction(str(uuid.uuid4()), self.clock.now()), self.clock.now()
        with self.desk.database.writing() as connection:
            raw = (api.target(call).partition("?")[2], "{}")
            intake.from_partner(connection, sender, transaction, call, raw, now, self.desk.config)
        self.settle()
        return transaction.id

    def says(self, what, relation=None):
        """A message from the box."""
        message = clseedi.decode(clseedi.encode(Message("b-1", what, relation), BOX))
        if isinstance(what, clseedi.Read):
            with self.desk.database.reading() as connection:
                served = resources.directions(connection, [BOX], self.clock.now())[BOX]
                failsafes = records.failsafes(connection, [BOX]).get(BOX, {})
            self.fleet.answer_read(BOX, message.id, served, failsafes, self.time.now())
        else:
            self.fleet.hear(BOX, message, self.time.now())
        self.settle()

    def settle(self):
        """Let everything happen that takes no time."""
        for _ in range(1000):
            now = self.time.now()
            if self.time.take_step():
                self.fleet.restart(is_linked=self.fleet.is_linked)
            if self.fleet.step_next(now):
                continue
            if self._to_box:
                self.sent.append(clseedi.encode(self._to_box.popleft(), data.MSB))
                if self.is_box_connected and (
                    answer := self.box.hear(clseedi.decode(self.sent[-1]), self.clock.now())
                ):
                    self.fleet.hear(BOX, answer, now)
                continue
            with self.desk.database.writing() as connection:
                records.write(connection, self.journal.take(), now)
                posted = records.take_from_inbox(connection)
            if not posted:
                return
            for command, is_new in posted:
                self.fleet.adopt(command, now, is_new=True) if is_new else self.fleet.revise(command, now)
        raise AssertionError("the scheduler does not come to rest")

    def run_until(self, offset):
        """Move to T + offset, waking only when the scheduler has asked to be woken."""
        while (left := self.T + offset - self.clock.now()) > 0:
            self.clock.advance(min(left, max(self.fleet.next_due - self.time.now(), 1e-4)))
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

    def alarms(self):
        return [alarm["kind"] for alarm in self.desk.cli("alarms", "list", "--json").records]
