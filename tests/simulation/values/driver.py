"""Works the product: its real rules and SQLite store, without daemon, sockets or a clock of its own.

No other module of the simulation imports the product. Each method does what a service of the daemon or a
command does, at the time in `now`.
"""

import shutil
import tempfile
import time
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

from gateway import alarms, config
from gateway.actions import imports
from gateway.inbox import files, processing
from gateway.outbox import deliveries, receipts
from gateway.runtime.errors import UserError
from gateway.site import create
from gateway.transport import topics
from gateway.upkeep.retention import Pruning
from gateway.values import catching_up, corrections
from gateway.values.billing import biller
from gateway.values.forwarding import agenda, forwarder
from gateway.values.gaps import watcher
from gateway.values.intake import payloads
from gateway.values.ledger import rejects
from gateway.values.ledger.rejects import Payload

from . import wire
from .model import GATEWAY, HOME_NB, MSB_ID, Channel, Reading, Row, Site
from .oracle import Alarm
from .partners import File

OPERATOR = "simulation"
MAX_STEPS = 300  # Of one kind of work at one time. More means that it never ends.
_MEMORY = Path("/dev/shm")  # Where a commit's fsync costs nothing.


class Refused(Exception):
    """The product has refused what the operator asked."""


class Driver:
    def __init__(self, site: Site) -> None:
        self.now = site.grid[0]
        self._directory = tempfile.TemporaryDirectory(dir=_MEMORY if _MEMORY.is_dir() else None)
        path = Path(self._directory.name)
        shutil.copytree(_empty_site().name, path, dirs_exist_ok=True)
        with (path / "gateway.toml").open("a") as settings:
            settings.write(_settings(site))
        self._config = config.load(path / "gateway.toml")
        self._database = self._config.store.open()
        self._decoder = payloads.PayloadDecoder.of(self._config)
        self._answers = 0
        self._import(imports.Kind.PARTNERS, wire.partners_file())
        if site.has_nb_role:
            self._import(imports.Kind.FACTORS, wire.factors_file())

    def close(self) -> None:
        self._database.close()
        self._directory.cleanup()

    def import_meters(self, rows: list[Row]) -> list[str]:
        """Returns the warnings."""
        return self._import(imports.Kind.METERS, wire.meters_file(rows))

    def take_readings(self, readings: list[Reading]) -> None:
        """Those from gateways are stored together, as the daemon stores a batch from the broker."""
        batch = [Payload(topics.readings(GATEWAY), message) for message in wire.messages(readings)]
        with self._database.writing() as connection:
            known = payloads.certificates_for(connection, batch)
            opened = list(self._decoder.messages(batch, known, self._now))
            for reading in readings:
                if reading.channel is Channel.CUSTOMER:
                    table = Payload(f"{payloads.FILE_TOPIC}:customer.csv", wire.customer_table(reading))
                    opened.append(self._decoder.file(connection, table, OPERATOR, self._now))
            payloads.record(connection, opened, self._now, self._config)

    def retry_rejects(self, meter_ids: set[str]) -> None:
        with self._database.writing() as connection:
            for meter_id in sorted(meter_ids):
                selection = rejects.Selection(meter=meter_id)
                for payload in rejects.payload_ids(connection, selection):
                    payloads.retry(
                        connection, payload, selection, self._decoder, self._now, self._config, OPERATOR
                    )

    def resend(self, reference: str) -> None:
        with self._database.writing() as connection:
            corrections.resend(connection, reference, self._now)

    def prune(self) -> None:
        for step in Pruning(self._config, self._now).steps():
            self._repeat(step)

    def work(self) -> None:
        """Do all background work that is due. The forwarder is quicker than the gap watcher, so it runs twice."""
        self._catch_up()
        self._forward()
        self._walk(partial(watcher.inspect, settings=self._config.gaps), 0)
        self._catch_up()
        self._forward()

    def hand_over(self) -> list[File]:
        """Take the pending files out of the outbox."""
        handed = []
        with self._database.writing() as connection:
            for delivery in list(deliveries.listing(connection, state=deliveries.State.PENDING)):
                due = receipts.answer_due(delivery, self._now, self._config.deadlines.contrl_minutes)
                deliveries.record_attempt(
                    connection, delivery, state="sent", sent_at=int(self._now), answer_due=due
                )
                content = deliveries.content(connection, delivery.id)
                handed.append(File(delivery.partner, delivery.reference, content, self.now))
        return handed

    def take_answers(self, answers: list[bytes]) -> None:
        with self._database.writing() as connection:
            for content in answers:
                self._answers += 1
                files.add(connection, content, OPERATOR, f"answer-{self._answers}", self._now)
                parsed = processing.parse(content, self._config)
                while file := files.next_waiting(connection):
                    processing.FileProcessor(connection, file, parsed, self._now, self._config).step()

    def open_alarms(self) -> set[Alarm]:
        with self._database.reading() as connection:
            return {
                Alarm(str(kind), subject)
                for kind in alarms.Kind
                for subject in alarms.standing(connection, kind)
            }

    def keep_site(self, directory: Path) -> None:
        """Copy the site, for a look with the ordinary commands."""
        self._database.close()
        shutil.copytree(self._directory.name, directory)

    @property
    def _now(self) -> float:
        return self.now.timestamp()

    def _import(self, kind: imports.Kind, content: bytes) -> list[str]:
        try:
            loaded = imports.read(kind, content, self._config, self._now)
            with self._database.writing() as connection:
                return imports.apply(connection, loaded, self._now, self._config).warnings
        except UserError as error:
            raise Refused(str(error)) from error

    def _catch_up(self) -> None:
        self._chore(catching_up.is_due, catching_up.step)

    def _forward(self) -> None:
        self._walk(partial(forwarder.forward, config=self._config), forwarder.START)
        if self._config.nb_role.id:
            self._chore(agenda.BILLING.is_due, biller.step)

    def _walk(self, step: Callable, after: object) -> None:
        """Run a step that returns where the next one starts, until it returns None."""
        for _ in range(MAX_STEPS):
            with self._database.writing() as connection:
                after = step(connection, after, self._now)
            if after is None:
                return
        raise RuntimeError(f"{step} does not end")

    def _chore(self, is_due: Callable, step: Callable) -> None:
        for _ in range(MAX_STEPS):
            with self._database.writing() as connection:
                if not is_due(connection, self._now):
                    return
                step(connection, self._now, self._config)
        raise RuntimeError(f"{step} does not end")

    def _repeat(self, step: Callable) -> None:
        """Run a step that tells whether there is more to do."""
        for _ in range(MAX_STEPS):
            with self._database.writing() as connection:
                if not step(connection):
                    return
        raise RuntimeError(f"{step} does not end")


@cache
def _empty_site() -> tempfile.TemporaryDirectory:
    directory = tempfile.TemporaryDirectory()
    create.create(Path(directory.name), create.Plan(MSB_ID, test_pki=True), time.time())
    return directory


def _settings(site: Site) -> str:
    settings = ""
    if site.has_nb_role:
        settings += f'\n[nb_role]\nid = "{HOME_NB.mp_id}"\n'
    if days := site.retention_days:
        settings += f"\n[retention]\nreadings_days = {days}\nfiles_days = {days}\nrejects_days = {days}\n"
    return settings
