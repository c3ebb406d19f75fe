"""What `check` finds about AS4. Whether a partner answers is for `as4 test` to say."""

from collections.abc import Iterator

from sqlalchemy import Connection

from certs import as4
from certs.files import CertificateError
from gateway.config import Config
from gateway.registry import partner_certificates, partners
from gateway.registry.partners import Partner
from gateway.site.findings import Finding, Level
from protocols import times

_NAMED = 10  # findings about partners


def _finding(level: Level, detail: str, remedy: str | None = None) -> Finding:
    return Finding("as4", level, detail, remedy)


def findings(
    settings: Config, keys: as4.Keys, connection: Connection | None, now: float
) -> Iterator[Finding]:
    yield from _of_own(settings, keys, now)
    yield from _of_lists(settings, keys, now)
    if connection is not None:
        reached = [each for each in partners.load(connection).values() if each.as4_certificate]
        found = [finding for each in reached if (finding := _of_partner(settings, keys, connection, each))]
        soon = now + settings.alarms.certificate_days * times.DAY
        for mp_id, end in partner_certificates.ending_before(connection, soon).items():
            if end > now:
                detail = f"the certificate of {mp_id} runs out on {times.utc(end):%Y-%m-%d}"
                found.append(_finding(Level.WARNING, detail, "import its next one"))
        yield from found[:_NAMED]
        if len(found) > _NAMED:
            yield _finding(
                Level.WARNING, f"{len(found) - _NAMED} more partners have findings", "mend these first"
            )


def _of_own(settings: Config, keys: as4.Keys, now: float) -> Iterator[Finding]:
    faults = keys.faults()
    for name, fault in faults.items():
        yield _finding(Level.FAILED, f"{name}: {fault}", "renew it, or complete as4.ca and as4.crls")
    for key in sorted(settings.as4.directory.glob("*.key")):
        if key.name[:13] in settings.own_ids and not key.with_suffix(".pem").exists():
            yield _finding(
                Level.WARNING, f"{key.name} is not used", f"save its certificate as {key.stem}.pem"
            )
    for mp_id in sorted(settings.own_ids):
        if mp_id not in keys.sets:
            detail = f"our MP-ID {mp_id} has no certificates, so it can neither send nor receive"
            yield _finding(Level.WARNING, detail, f"put its set into {settings.as4.directory}")
            continue
        end = min(keys.expiries()[f"AS4 {mp_id}-{use}"] for use in as4.Use)
        detail = f"the set of {mp_id} is valid until {times.utc(end):%Y-%m-%d}"
        if end < now + settings.alarms.certificate_days * times.DAY:
            yield _finding(Level.WARNING, detail, "put the next set beside it, and send the daemon SIGHUP")
        elif not faults:
            yield _finding(Level.OK, detail)
        for pair in (each for pairs in keys.sets[mp_id].values() for each in pairs):
            if (key := pair.path.with_suffix(".key")).stat().st_mode & 0o007:
                yield _finding(Level.WARNING, f"anyone can read {key}", "chmod 600 it")


def _of_lists(settings: Config, keys: as4.Keys, now: float) -> Iterator[Finding]:
    for path, due in keys.revocations.next_updates.items():
        if due.timestamp() < now:
            detail = f"{path.name} ran out on {due:%Y-%m-%d}; three days later its CA is distrusted"
            yield _finding(Level.WARNING, detail, "fetch it again, then send SIGHUP")
    is_test_pki = (settings.as4.directory / "root.key").exists()
    if not is_test_pki and not settings.as4.require_crls:
        detail = "a CA without a revocation list is trusted"
        yield _finding(Level.WARNING, detail, "name every CA's list in as4.crls, and set as4.require_crls")


def _of_partner(settings: Config, keys: as4.Keys, connection: Connection, partner: Partner) -> Finding | None:
    try:
        certificate = keys.recipient(partner_certificates.load(connection, partner.mp_id))
    except CertificateError as error:
        remedy = "import its present certificate, or complete as4.ca and as4.crls"
        return _finding(Level.FAILED, f"{partner.mp_id}: {error}", remedy)
    if not partner.as4_url and not as4.address(certificate):
        return _finding(
            Level.FAILED, f"the certificate of {partner.mp_id} names no address", "import it with as4_url"
        )
    try:
        on_disk = partner_certificates.read(
            settings.as4.partners_directory / str(partner.as4_certificate), partner.mp_id
        )
    except CertificateError:  # the store has its copy
        return None
    if on_disk.fingerprint != partner.as4_fingerprint:
        detail = (
            f"{partner.as4_certificate} has changed since it was imported, and the old one is still in use"
        )
        return _finding(Level.WARNING, detail, "run `import partners` again")
    return None
