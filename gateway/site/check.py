"""`check`: is this site able to work? Each finding comes with its remedy."""

import os
import shutil
import sqlite3
from collections.abc import AsyncIterator, Iterable, Iterator
from contextlib import ExitStack, closing, nullcontext
from pathlib import Path

import sqlalchemy as sa
from cryptography.hazmat.primitives import hashes
from sqlalchemy import Connection
from sqlalchemy.exc import DBAPIError

from certs import files, groups
from certs.files import CertificateError
from certs.tls import Identity
from certs.trust import Trust
from gateway import config
from gateway.audit import Audit
from gateway.cluster.membership import check_agreement
from gateway.config import Config
from gateway.credentials import Credentials, as4_keys
from gateway.monitoring import monitor
from gateway.registry import partners, tables
from gateway.runtime.errors import UserError
from gateway.site import check_broker
from gateway.site.findings import Finding, Level
from gateway.transport.spool import Spool
from protocols import times
from protocols.edifact import versions

WARN_DAYS = 30


async def findings(path: Path, now: float) -> AsyncIterator[Finding]:
    try:
        settings = config.load(path)
    except UserError as error:
        yield Finding(
            "config", Level.FAILED, str(error), "correct the file; docs/reference/settings.md lists the keys"
        )
        return
    yield Finding("config", Level.OK, str(path))
    certificates, store = list(_certificates(settings, now)), list(_store(settings))
    for finding in (*certificates, *store, _spool(settings)):
        yield finding
    if settings.alarms.clock and monitor.is_clock_unsynchronised():
        yield Finding(
            "clock", Level.WARNING, "no time server steers it", "install chrony or systemd-timesyncd"
        )
    if warning := versions.warning(now):
        yield Finding("formats", Level.WARNING, warning, "install a release that knows the next version")
    if _has_failed(certificates):
        if settings.broker.enabled:
            yield Finding("broker", Level.WARNING, "not tried", "mend the certificates first")
        return
    with ExitStack() as stack:
        database = None if _has_failed(store) else stack.enter_context(closing(settings.store.open()))
        with database.reading() if database else nullcontext() as connection:
            found = [*_gateways(settings, connection), *_as4(settings, connection, now)]
        if settings.broker.enabled:
            found += [each async for each in check_broker.findings(settings, path.parent, database, now)]
    for finding in found:
        yield finding


def _gateways(settings: Config, connection: Connection | None) -> Iterator[Finding]:
    for port, identity in settings.towards_gateways().items():
        certificate = files.load_certificates(identity.certificate)[0]
        pinned = certificate.fingerprint(hashes.SHA256()).hex()
        yield Finding(
            "gateways", Level.OK, f"port {port} shows {identity.certificate.name}, SHA-256 {pinned}"
        )
    if not settings.broker.enabled and connection and connection.scalar(sa.select(tables.resources).limit(1)):
        detail = "the master data name control boxes, but there is no broker to reach them"
        yield Finding("broker", Level.FAILED, detail, "set broker.enabled, and start Mosquitto")


def _as4(settings: Config, connection: Connection | None, now: float) -> Iterator[Finding]:
    if settings.as4.port:
        from gateway.site import check_as4  # what is switched off is not loaded

        yield from check_as4.findings(settings, as4_keys(settings, lambda: now), connection, now)
    elif connection and any(each.as4_certificate for each in partners.load(connection).values()):
        detail = "files for partners with an as4_certificate wait, since AS4 is off"
        yield Finding("as4", Level.FAILED, detail, "set as4.port")


def _has_failed(found: Iterable[Finding]) -> bool:
    return any(each.level is Level.FAILED for each in found)


def _certificates(settings: Config, now: float) -> Iterator[Finding]:
    identities = [Identity(settings.tls.certificate, settings.tls.key, settings.tls.authorities)]
    if settings.broker.embedded or (settings.broker.enabled and settings.broker.certificate.exists()):
        identities.append(Identity(settings.broker.certificate, settings.broker.key, [settings.tls.ca]))
    try:
        for identity in identities:
            identity.client_context()
        credentials = Credentials(settings)
        trust = Trust(settings.tls.authorities, credentials.revocations)
    except CertificateError as error:
        remedy = "put the PEM files where gateway.toml says; for a trial, make a site with `init --test-pki`"
        if "is not signed by" in str(error):
            remedy = "append the certificate of the list's issuer to that file"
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
    for path in filter(
        None, (settings.tls.ca, settings.gateways.certificate, settings.gateways.second_certificate)
    ):
        yield _validity(path, now)
    yield from _guards(settings.tls)
    for path, due in credentials.revocations.next_updates.items():
        if due.timestamp() < now:
            yield Finding(
                "certificates",
                Level.WARNING,
                f"{path.name} is out of date",
                "fetch it again, then send SIGHUP",
            )


def _guards(tls: config.Tls) -> Iterator[Finding]:
    if tls.partner_ca and not tls.partner_ca_only:
        detail = "a certificate of the devices' CA counts as a partner's, if its OU is that partner's MP-ID"
        remedy = (
            "see that tls.partner_ca has the CA of your AS4 adapter too, then set tls.partner_ca_only = true"
        )
        yield Finding("certificates", Level.WARNING, detail, remedy)
    if not groups.can_offer_all():
        detail = "this build of Python cannot mix brainpool with other curves"
        yield Finding("certificates", Level.WARNING, detail, "use your distribution's Python")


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
