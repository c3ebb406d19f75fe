"""A site driven in this process, on an injected clock: the real store and rules without broker or daemon."""

import contextlib
import io
import json
import shutil
import tempfile
import time
import uuid
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from unittest import mock

import msgspec

from gateway import config
from gateway.cli.main import main
from gateway.inbox import files, processing
from gateway.mock.holdings import Holdings
from gateway.outbox import deliveries, receipts
from gateway.registry import meters
from gateway.site import create
from gateway.transport import topics
from gateway.values import catching_up
from gateway.values.billing import biller
from gateway.values.deadlines import watch
from gateway.values.forwarding import agenda, forwarder
from gateway.values.gaps import watcher
from gateway.values.intake import payloads
from gateway.values.ledger.rejects import Payload
from tests.support import data, postgres
from tests.support.clock import FakeClock

PARTNERS = (
    {"mp_id": data.NB, "role": "NB"},
    {"mp_id": data.NB2, "role": "NB"},
    {"mp_id": data.LF, "role": "LF", "values_url": "https://localhost:1/values"},
    {"mp_id": data.LF2, "role": "LF", "values_url": "https://localhost:1/values"},
)


@dataclass
class Result:
    code: int
    out: str
    err: str

    @property
    def records(self):
        assert self.code == 0, self.err
        return [json.loads(line) for line in self.out.splitlines()]


def cli(*arguments, stdin=""):
    """Run a command in this process."""
    out, err = io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True), io.StringIO()
    code = 0
    with (
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
        mock.patch("sys.stdin", io.StringIO(stdin)),
    ):
        try:
            main([str(argument) for argument in arguments])
        except SystemExit as stop:
            code = stop.code or 0
    return Result(code, out.buffer.getvalue().decode(errors="replace"), err.getvalue())


class Commands:
    """What tests do with any site, given its `path`."""

    def cli(self, *arguments, **options):
        return cli("--config", self.path / "gateway.toml", *arguments, **options)

    def try_import(self, kind, content):
        file = self.path / f"{kind}.csv"
        file.write_bytes(content)
        return self.cli("import", kind, file)

    def load(self, kind, *rows):
        result = self.try_import(kind, data.csv(*rows))
        assert result.code == 0, result.err
        return result

    def values(self, *options):
        return self.cli("values", "list", "--json", *options).records

    def rejects(self, *options):
        return self.cli("rejects", "list", "--json", *options).records

    def deliveries(self, *options):
        return self.cli("deliveries", "list", "--json", *options).records

    def gaps(self):
        return self.cli("values", "gaps", "--json").records

    def alarms(self):
        return [alarm["kind"] for alarm in self.cli("alarms", "list", "--json").records]

    def files(self, partner=None, *, skip=0):
        """Every delivery, with its content."""
        with self.database.reading() as connection:
            found = list(deliveries.listing(connection, partner))[skip:]
            return [(delivery, deliveries.content(connection, delivery.id)) for delivery in found]

    def file_count(self):
        with self.database.reading() as connection:
            return connection.exec_driver_sql("SELECT count(*) FROM deliveries").scalar()

    def holdings(self, partner):
        """What a partner has once it has taken all that was not rejected."""
        holdings = Holdings()
        for delivery, content in self.files(partner):
            with self.database.reading() as connection:
                rejected = receipts.causes(connection, delivery) if delivery.state == "rejected" else {}
            if receipts.WHOLE_FILE not in rejected:
                holdings.apply_json(content) if delivery.channel == "values" else holdings.apply_edifact(
                    content, rejected
                )
        return holdings

    def audit(self):
        return self.cli("audit", "list", "--json").records

    def inbox(self):
        return self.cli("inbox", "list", "--json").records

    def deadlines(self, *options):
        return self.cli("deadlines", "list", "--json", *options).records


@cache
def _template():
    directory = tempfile.TemporaryDirectory()
    # OpenSSL judges certificates by the real clock.
    create.create(Path(directory.name), create.Plan(data.MSB, test_pki=True), time.time())
    return directory


class Desk(Commands):
    def __init__(self, path, now="2026-12-21T12:00:30Z", url=None):
        self.path = path
        self.clock = FakeClock(data.at(now))
        shutil.copytree(Path(_template().name), path, dirs_exist_ok=True)
        self._loan = postgres.borrow() if postgres.IS_DEFAULT else None
        self._connections = self._loan.connections if self._loan else contextlib.nullcontext
        self.set(postgres.section(url or (self._loan and self._loan.url)))
        with self._connections():
            self.database = self.config.store.open()
        self.load("partners", *PARTNERS)

    def close(self):
        self.database.close()
        if loan := self._loan:
            self._loan = None
            loan.give_back()

    def configure(self, section, **changes):
        changed = msgspec.structs.replace(getattr(self.config, section), **changes)
        self.config = msgspec.structs.replace(self.config, **{section: changed})

    def cli(self, *arguments, **options):
        with mock.patch("gateway.cli.common.Clock", lambda: self.clock), self._connections():
            return super().cli(*arguments, **options)

    def assignments(self, meter=data.METER):
        with self.database.reading() as connection:
            return [
                each for s in meters.by_meter(connection, [meter]).get(meter, []) for each in s.assignments
            ]

    def publish(self, *messages, gateway=data.GATEWAY):
        batch = [Payload(topics.readings(gateway), message) for message in messages]
        with self.database.writing() as connection:
            now, known = self.clock.now(), payloads.certificates_for(connection, batch)
            opened = list(payloads.PayloadDecoder.of(self.config).messages(batch, known, now))
            return dict(payloads.tally(payloads.record(connection, opened, now, self.config)))

    def hours(self, partner=data.NB):
        """Forward, and return the partner's hours in time order as (amount, qualifier)."""
        self.forward()
        held = sorted(self.holdings(partner).hours.values(), key=lambda each: each.time)
        return [(each.amount, each.qualifier) for each in held]

    def send(self, *entries, gateway=data.GATEWAY, **names):
        return self.publish(data.payload(*entries, **names), gateway=gateway)

    def watch(self, seconds=0):
        """Let time pass, and have the gap watcher do what is due."""
        self.clock.advance(seconds)
        after = 0
        while after is not None:
            with self.database.writing() as connection:
                after = watcher.inspect(connection, after, self.clock.now(), self.config.gaps)

    def forward(self):
        """Work off what is due, and return the deliveries that this made."""
        known = self.file_count()
        for _ in range(2):  # the forwarder and the comparison leave work for each other
            self.catch_up()
            after = forwarder.START
            while after is not None:
                with self.database.writing() as connection:
                    after = forwarder.forward(connection, after, self.clock.now(), self.config)
        self.chore(agenda.BILLING.is_due, partial(biller.step, config=self.config))
        return self.files(skip=known)

    def catch_up(self):
        self.chore(catching_up.is_due, partial(catching_up.step, config=self.config))

    def chore(self, is_due, step):
        for _ in range(1000):
            with self.database.writing() as connection:
                if not is_due(connection, self.clock.now()):
                    return
                step(connection, self.clock.now())
        raise AssertionError("the chore does not end")

    def watch_deadlines(self, seconds=0):
        self.clock.advance(seconds)
        self.chore(receipts.is_any_overdue, receipts.raise_overdue)
        self.chore(watch.is_due, partial(watch.sweep, config=self.config))

    def set(self, toml):
        """Add to gateway.toml, for the commands too."""
        with (self.path / "gateway.toml").open("a") as file:
            file.write(toml)
        self.config = config.load(self.path / "gateway.toml")

    def receive(self, *contents):
        """Take EDIFACT files, and return the deliveries that answer them."""
        known = self.file_count()
        for content in contents:
            with self.database.writing() as connection:
                files.add(connection, content, "test", str(uuid.uuid4()), self.clock.now())
                while file := files.next_waiting(connection):
                    processing.FileProcessor(
                        connection,
                        file,
                        processing.parse(content, self.config),
                        self.clock.now(),
                        self.config,
                    ).step()
        return self.files(skip=known)

    def dispatch(self, recipients=None):
        """Forward, and send what is pending. Those partners that have a mock answer."""
        self.forward()
        for delivery, content in self.files():
            if delivery.state == "pending":
                now = self.clock.now()
                with self.database.writing() as connection:
                    due = receipts.answer_due(delivery, now, self.config.deadlines.contrl_minutes)
                    deliveries.record_attempt(
                        connection, delivery, state="sent", sent_at=int(now), answer_due=due
                    )
                if recipient := (recipients or {}).get(delivery.partner):
                    is_json = delivery.channel == "values"
                    recipient.holdings.apply_json(content) if is_json else self.receive(
                        *recipient.receive(content, now)
                    )
