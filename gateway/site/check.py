"""`check`: is this site able to work? Each finding comes with its remedy."""

import os
import secrets
import shutil
import sqlite3
from collections.abc import AsyncIterator, Iterator
from contextlib import closing
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import NamedTuple

from sqlalchemy.exc import DBAPIError

from certs import files
from certs.files import CertificateError
from certs.tls import Identity
from gateway import config
from gateway.audit import Audit
from gateway.cluster.membership import check_agreement
from gateway.config import Config
from gateway.credentials import Credentials
from gateway.monitoring import monitor
from gateway.registry import partners
from gateway.runtime.errors import UserError
from gateway.site import broker_files
from gateway.site.create import BOX_BROKER, BROKER, mosquitto_command
from gateway.store import lock
from gateway.transport import mqtt, topics
from gateway.transport.spool import Spool
from protocols import times

WARN_DAYS = 30


class Level(StrEnum):
    OK = "ok"
    WARNING = "warning"
    FAILED = "failed"


@dataclass(frozen=True)
class Finding:
    subject: str
    level: Level
    detail: str
    remedy: str | None = None


async def findings(path: Path, now: float) -> AsyncIterator[Finding]:
    try:
        settings = config.load(path)
    except UserError as error:
        yield Finding(
            "config", Level.FAILED, str(error), "correct the file; docs/reference/settings.md lists the keys"
        )
        return
    yield Finding("config", Level.OK, str(path))
    certificates = list(_certificates(settings, now))
    for finding in (*certificates, *_store(settings), _spool(settings), *_access(settings)):
        yield finding
    if settings.alarms.clock and monitor.is_clock_unsynchronised():
        yield Finding(
            "clock", Level.WARNING, "no time server steers it", "install chrony or systemd-timesyncd"
        )
    if any(finding.level is Level.FAILED for finding in certificates):
        yield Finding("broker", Level.WARNING, "not tried", "mend the certificates first")
    else:
        for address in settings.broker.addresses:
            yield await _broker(settings, path.parent, *address)


def _certificates(settings: Config, now: float) -> Iterator[Finding]:
    identities = [Identity(settings.tls.certificate, settings.tls.key, settings.tls.authorities)]
    if settings.broker.embedded or settings.broker.certificate.exists():
        identities.append(Identity(settings.broker.certificate, settings.broker.key, [settings.tls.ca]))
    try:
        for identity in identities:
            identity.client_context()
        credentials = Credentials(settings)
        trust = credentials.trust
    except CertificateError as error:
        remedy = (
            "put the PEM files where [tls] and [broker] say; for a trial, make a site with `init --test-pki`"
        )
        yield Finding("certificates", Level.FAILED, str(error), remedy)
        return
    for identity in identities:
        validity = _validity(identity.certificate, now)
        yield validity
        fault = trust.chain_fault(files.load_certificates(identity.certificate), times.utc(now))
        if fault and validity.level is not Level.FAILED:
            remedy = f"append its intermediates to {identity.certificate.name}, put its CA into tls.ca, or renew it"
            yield Finding("certificates", Level.FAILED, f"{identity.certificate.name}: {fault}", remedy)
        if identity.key.stat().st_mode & 0o007:
            yield Finding("certificates", Level.WARNING, f"anyone can read {identity.key}", "chmod 600 it")
    yield _validity(settings.tls.ca, now)
    for path, due in credentials.revocations.next_updates.items():
        if due.timestamp() < now:
            yield Finding(
                "certificates",
                Level.WARNING,
                f"{path.name} is out of date",
                "fetch it again, then send SIGHUP",
            )


def _validity(path: Path, now: float) -> Finding:
    certificate = files.load_certificates(path)[0]
    start, end = certificate.not_valid_before_utc, certificate.not_valid_after_utc
    moment = times.utc(now)
    if moment < start:
        detail = f"{path.name} is not valid before {start:%Y-%m-%d}"
        return Finding("certificates", Level.FAILED, detail, "check the system clock")
    if moment > end:
        return Finding("certificates", Level.FAILED, f"{path.name} expired on {end:%Y-%m-%d}", "renew it")
    if (end - moment).days < WARN_DAYS:
        return Finding("certificates", Level.WARNING, f"{path.name} expires on {end:%Y-%m-%d}", "renew it")
    return Finding("certificates", Level.OK, f"{path.name} is valid until {end:%Y-%m-%d}")


def _store(settings: Config) -> Iterator[Finding]:
    path = settings.store.database
    try:
        with closing(settings.store.open()) as database:
            name = database.name
            damage = database.damage()
            with database.writing() as connection:
                has_partners = bool(partners.load(connection))
                lacks_key = Audit(settings.store.audit_key).lacks_key(connection)
            check_agreement(database, settings)
    except (UserError, DBAPIError, sqlite3.Error, OSError) as error:
        cause = str(getattr(error, "orig", error)).partition("\n")[0]
        if settings.store.url:
            remedy = "check store.url and the server, and compare this machine's files with the others'"
        else:
            remedy = f"check that {path} is there and ours, or restore a backup"
        yield Finding("store", Level.FAILED, cause, remedy)
        return
    if lacks_key and not damage:
        remedy = "copy it from another of the site's machines, or from a backup"
        yield Finding(
            "store", Level.FAILED, f"the audit log's key {settings.store.audit_key} is missing", remedy
        )
    elif damage:
        yield Finding("store", Level.FAILED, f"{path} is damaged: {damage}", "restore a backup")
    elif (free := _free_bytes(settings)) is not None and free < monitor.MIN_FREE_BYTES:
        yield Finding("store", Level.WARNING, f"only {free >> 20} MiB are free", "make room on the disk")
    else:
        yield Finding("store", Level.OK, name)
    if not has_partners:
        remedy = "run `import partners`, then `import meters`"
        yield Finding("store", Level.WARNING, "there is no master data yet", remedy)


def _free_bytes(settings: Config) -> int | None:
    """The room that is left for the store, if that is on this machine."""
    return None if settings.store.url else shutil.disk_usage(settings.store.directory).free


def _spool(settings: Config) -> Finding:
    outgoing = Spool(settings.forwarding.spool).outgoing
    if outgoing.is_dir() and os.access(outgoing, os.W_OK):
        return Finding("spool", Level.OK, str(outgoing))
    return Finding("spool", Level.FAILED, f"cannot write to {outgoing}", "create it and give it to this user")


class _Need(NamedTuple):
    """An access to a topic that the daemon needs, and what would be lost without it."""

    access: str
    topic: str
    loss: str


_NEEDS = (
    _Need("read", topics.READINGS, "readings would be lost"),
    _Need("read", topics.FROM_BOX, "no box would be heard"),
    _Need("write", topics.TO_BOX, "no box would get a limit"),
)
_NEEDS_OF_SEVERAL_DAEMONS = (
    _Need("read", topics.MARKER, "one daemon would do all the work"),
    _Need("write", topics.MARKER, "one daemon would do all the work"),
)


def _access(settings: Config) -> Iterator[Finding]:
    """Check that the broker's rules give the daemon its topics.

    Mosquitto grants any subscription and then withholds the messages, so only its rules can tell.
    """
    path = settings.broker.acl
    if not path.exists() and not settings.broker.embedded:
        return
    try:
        user = files.common_name(files.load_certificates(settings.tls.certificate)[0]) or ""
        acl = broker_files.load_acl(path)
        needs = (*_NEEDS, *_NEEDS_OF_SEVERAL_DAEMONS) if settings.store.url else _NEEDS
        for access, topic, loss in needs:
            if not acl.allows(user, access, topic):
                detail = f"{path.name} does not let {user!r} {access} {topic}, so {loss}"
                yield Finding(
                    "broker", Level.FAILED, detail, f"put `topic {access} {topic}` under `user {user}`"
                )
                break
    except CertificateError:
        pass  # reported with the certificates
    except (UserError, OSError) as error:
        yield Finding("broker", Level.FAILED, str(error), f"correct {path}")


async def _broker(settings: Config, site: Path, host: str, port: int) -> Finding:
    broker = settings.broker
    if broker.embedded and not lock.is_held(settings.store.directory):
        detail = "the embedded broker starts with `run`; it is for trials and keeps nothing on disk"
        return Finding(
            "broker", Level.WARNING, detail, "for production, start Mosquitto and set embedded = false"
        )
    endpoint = mqtt.Endpoint(host, port, settings.tls.towards_broker().client_context())
    keys, file = ("broker.", BROKER) if (host, port) == broker.addresses[0] else ("broker.box_", BOX_BROKER)
    try:
        async with mqtt.connect(endpoint, f"check-{secrets.token_hex(6)}"):
            return Finding("broker", Level.OK, f"{host}:{port} accepts our certificate")
    except mqtt.BrokerError as error:
        if "certificate" in str(error).lower() or "SSL" in str(error):
            remedy = (
                f"tls.ca must hold the broker's CA, {keys}host a name in its certificate, and its cafile our CA; "
                "for brainpool it needs OPENSSL_CONF"
            )
        else:
            remedy = f"check {keys}host and {keys}port, or start it: {mosquitto_command(site, file)}"
        return Finding("broker", Level.FAILED, str(error), remedy)
