"""Raises and clears the alarms about the daemon's surroundings."""

import ctypes
import shutil
from collections.abc import Callable, Collection, Iterator
from functools import partial
from pathlib import Path

import sqlalchemy as sa
from sqlalchemy import Connection

from certs import files
from certs.files import CertificateError
from gateway import alarms
from gateway.alarms import Kind
from gateway.config import Config
from gateway.credentials import Credentials
from gateway.outbox.deliveries import State, deliveries
from gateway.registry import partner_certificates, resources
from gateway.registry.tables import gateway_certificates
from gateway.runtime.clock import Clock
from gateway.runtime.service import Service
from gateway.store.committer import Committer
from protocols import times
from protocols.edifact import versions
from protocols.phrases import phrase
from protocols.times import DAY, MINUTE

POLL_SECONDS = 2.0
MIN_FREE_BYTES = 500 * 2**20
BROKER_PATIENCE = 15.0
_SLOW_EVERY = 60.0
_TIME_ERROR = 5  # what adjtimex returns for a clock that is not synchronised

Findings = dict[Kind, dict[str, str]]  # for each kind of alarm that was looked at: the detail of each subject


def is_clock_unsynchronised() -> bool:
    """Whether the kernel says that no time server steers the clock. False where the kernel cannot be asked."""
    request = ctypes.create_string_buffer(512)  # all zero, and mode 0 only reads
    try:
        return bool(ctypes.CDLL(None).adjtimex(request) == _TIME_ERROR)
    except (AttributeError, OSError):
        return False


def certificate_files(config: Config) -> list[Path]:
    """Our own certificates, and that of a broker on this machine."""
    ours = (config.tls.certificate, config.api.signing_certificate, config.console.certificate)
    pinned = (config.gateways.certificate, config.gateways.second_certificate)
    paths = [path for path in (*ours, *pinned) if path]
    if config.broker.enabled and config.broker.certificate.exists():
        paths.append(config.broker.certificate)
    return paths


def expiries(credentials: Credentials) -> dict[str, float]:
    """When each certificate file, each CA and each revocation list runs out."""
    config = credentials.config
    found = {path.name: due.timestamp() for path, due in credentials.revocations.next_updates.items()}
    for path in certificate_files(config):
        found[path.name] = min(each.not_valid_after_utc.timestamp() for each in files.load_certificates(path))
    for path in config.tls.authorities:  # of a CA that was renewed, the later certificate counts
        for each in sorted(files.load_certificates(path), key=lambda each: each.not_valid_after_utc):
            found[f"{path.name} {files.common_name(each)}"] = each.not_valid_after_utc.timestamp()
    if as4 := credentials.as4:
        found |= as4.expiries()
        found |= {f"AS4 {path.name}": due.timestamp() for path, due in as4.revocations.next_updates.items()}
    return found


def _ending(end: float, now: float) -> str:
    time = times.shown(end)
    return (
        phrase("it ran out on {time}", time=time) if end < now else phrase("it runs out on {time}", time=time)
    )


def _gateway_certificates(connection: Connection, now: float, until: float) -> Iterator[tuple[str, str]]:
    """The subject and detail for each gateway whose last certificate runs out before `until`.

    Long after the end, the gateway is taken to be out of use.
    """
    table, later = gateway_certificates, gateway_certificates.alias()
    successor = sa.exists().where(
        later.c.gateway_id == table.c.gateway_id,
        later.c.valid_until > table.c.valid_until,
        later.c.withdrawn_at.is_(None),
    )
    query = sa.select(table.c.gateway_id, table.c.valid_until).where(
        table.c.valid_until.between(int(now) - 90 * DAY, int(until)),
        table.c.withdrawn_at.is_(None),
        ~successor,
    )
    return ((f"gateway {gateway}", _ending(end, now)) for gateway, end in connection.execute(query))


def _stuck_deliveries(connection: Connection, before: float) -> dict[str, str]:
    column = deliveries.c
    heads = (
        sa.select(sa.func.min(column.id))
        .where(column.state == State.PENDING)
        .group_by(column.partner, column.channel)
    )
    query = sa.select(column.partner, column.created_at, column.detail).where(
        column.id.in_(heads), column.created_at < int(before)
    )
    return {
        partner: phrase(
            "files have been waiting since {time}: {cause}",
            time=times.shown(since),
            cause=detail or phrase("not tried yet"),
        )
        for partner, since, detail in connection.execute(query)
    }


class Monitor(Service):
    """Looks at the surroundings every few seconds. It writes to the store only when something has changed."""

    name = "monitor"

    def __init__(
        self,
        clock: Clock,
        store: Committer,
        credentials: Credentials,
        is_subscribed: Callable[[], bool],
        offline_boxes: Callable[[], Collection[str]],
    ) -> None:
        super().__init__(clock)
        self.expiries: dict[str, float] = {}
        self._store = store
        self._credentials = credentials
        self._is_subscribed = is_subscribed
        self._offline_boxes = offline_boxes
        self._renewal_fault: str | None = None
        self._renewals: list[bool] = []  # since the last look began: whether each has succeeded
        self._offline: Collection[str] | None = None
        self._subscribed_at = clock.monotonic()
        self._slow_at = 0.0
        self._known: Findings = {}

    def renewed(self, fault: str | None) -> None:
        """Note that the certificates have been loaded again, or why that has failed."""
        self._renewal_fault = fault
        self._renewals.append(not fault)
        self.wake()

    def _heed_renewals(self) -> None:
        """Only between two looks, since one that is under way would write over this."""
        if self._renewals:
            self._slow_at = 0
        if any(self._renewals):
            self.expiries = {}
        self._renewals.clear()

    async def run(self) -> None:
        while not self.stopping:
            await self.look()
            await self.poll_again(POLL_SECONDS)

    async def look(self) -> None:
        self._heed_renewals()
        monotonic, now = self.clock.monotonic(), self.clock.now()
        found: Findings = {}
        if self._is_subscribed():
            self._subscribed_at, found[Kind.BROKER_UNREACHABLE] = monotonic, {}
            if (offline := self._offline_boxes()) != self._offline:
                served = await self._store.read(
                    lambda connection: resources.in_service(connection, offline, now)
                )
                found[Kind.BOX_OFFLINE] = dict.fromkeys(served, phrase("the box has left the broker"))
        elif monotonic - self._subscribed_at >= BROKER_PATIENCE:
            found[Kind.BROKER_UNREACHABLE] = {
                "broker": phrase("readings cannot come in, or limits cannot go out; `check` tells why")
            }
        is_slow_due = monotonic >= self._slow_at
        if is_slow_due:
            found |= await self._store.read(partial(self._slow_findings, now=now), aside=True)
        if news := {kind: details for kind, details in found.items() if self._known.get(kind) != details}:
            for kind, details in news.items():
                await self._store.write(partial(alarms.set_all, kind=kind, details=details, now=now))
            self._known |= news
        if Kind.BOX_OFFLINE in found:
            self._offline = offline
        if is_slow_due:
            self._slow_at = monotonic + min(
                _SLOW_EVERY, self._credentials.config.alarms.stuck_minutes * MINUTE
            )

    def _slow_findings(self, connection: Connection, now: float) -> Findings:
        """What takes longer to find out and seldom changes, and so is looked at about once a minute."""
        config = self._credentials.config
        unusable = self._unusable_certificates()
        soon, lists = now + config.alarms.certificate_days * DAY, {path.name for path in config.tls.crls}
        lists |= {f"AS4 {path.name}" for path in config.as4.crls}
        ending = {
            name: _ending(end, now)
            for name, end in self.expiries.items()
            if end < (now if name in lists else soon)
        }
        for mp_id, end in partner_certificates.ending_before(connection, soon).items():
            ending[f"AS4 partner {mp_id}"] = phrase(
                "{ending}; import its next encryption certificate", ending=_ending(end, now)
            )
        clock: dict[str, str] = {}
        disk: dict[str, str] = {}
        if config.alarms.clock and is_clock_unsynchronised():
            clock["clock"] = phrase("the kernel says that no time server steers it")
        if shutil.disk_usage(config.store.directory).free < MIN_FREE_BYTES:
            disk["store"] = phrase("less than {size} MiB are free", size=MIN_FREE_BYTES >> 20)
        return {
            Kind.CERTIFICATE_EXPIRING: ending | dict(_gateway_certificates(connection, now, soon)),
            Kind.CERTIFICATE_UNUSABLE: unusable,
            Kind.DELIVERY_STUCK: _stuck_deliveries(connection, now - config.alarms.stuck_minutes * MINUTE),
            Kind.CLOCK_UNSYNCHRONISED: clock,
            Kind.DISK_LOW: disk,
            Kind.FORMATS_ENDING: {"formats": warning} if (warning := versions.warning(now)) else {},
        }

    def _unusable_certificates(self) -> dict[str, str]:
        """What is wrong with our certificates. The first look after they were loaded also fills `expiries`."""
        unusable: dict[str, str] = {}
        if self._renewal_fault:
            unusable["renewal"] = phrase("the old ones stay in use: {cause}", cause=self._renewal_fault)
        if not self.expiries:  # later the files may be newer than what is in use
            try:
                self.expiries = expiries(self._credentials)
            except CertificateError as error:
                unusable["files"] = str(error)
        if self._credentials.revocations.has(self._credentials.signer.certificate):
            unusable["revoked"] = phrase("our own certificate is revoked")
        if self._credentials.as4:
            unusable |= {f"AS4 {name}": fault for name, fault in self._credentials.as4.faults().items()}
        return unusable
