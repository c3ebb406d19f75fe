"""`check`: is this site able to work? Each finding comes with its remedy."""

import os
import shutil
import sqlite3
from collections.abc import AsyncIterator, Iterable, Iterator
from contextlib import ExitStack, closing
from pathlib import Path

from sqlalchemy.exc import DBAPIError

from certs import files, groups
from certs.files import CertificateError
from certs.tls import Identity
from certs.trust import Trust
from gateway import config
from gateway.audit import Audit
from gateway.cluster.membership import check_agreement
from gateway.config import Config
from gateway.credentials import Credentials
from gateway.monitoring import monitor
from gateway.registry import partners
from gateway.runtime.errors import UserError
from gateway.site import check_broker
from gateway.site.findings import Finding, Level
from gateway.transport.spool import Spool
from protocols import times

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
    if _has_failed(certificates):
        yield Finding("broker", Level.WARNING, "not tried", "mend the certificates first")
        return
    with ExitStack() as stack:
        database = None if _has_failed(store) else stack.enter_context(closing(settings.store.open()))
        async for finding in check_broker.findings(settings, path.parent, database, now):
            yield finding


def _has_failed(found: Iterable[Finding]) -> bool:
    return any(each.level is Level.FAILED for each in found)


def _certificates(settings: Config, now: float) -> Iterator[Finding]:
    identities = [Identity(settings.tls.certificate, settings.tls.key, settings.tls.authorities)]
    if settings.broker.embedded or settings.broker.certificate.exists():
        identities.append(Identity(settings.broker.certificate, settings.broker.key, [settings.tls.ca]))
    try:
        for identity in identities:
            identity.client_context()
        credentials = Credentials(settings)
        trust = Trust(settings.tls.authorities, credentials.revocations)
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
