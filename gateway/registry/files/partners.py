"""The file of market partners."""

from collections.abc import Iterator

import msgspec
import sqlalchemy as sa
from sqlalchemy import Connection

from certs.files import CertificateError
from gateway.config import As4
from gateway.registry import partner_certificates, partners, tables
from gateway.registry.files import parsers
from gateway.registry.files.columns import Cells, Column, cells_of
from gateway.registry.files.run import Run
from gateway.registry.files.sheet import Values
from gateway.registry.partners import BO4E, JSON, Partner, Role
from gateway.store import bulk
from protocols import ids
from protocols.errors import FormatError
from protocols.phrases import phrase

_ROLES = {role.lower(): role.value for role in Role} | {
    "netzbetreiber": Role.NB.value,
    "lieferant": Role.LF.value,
    "messstellenbetreiber": Role.MSB.value,
}


def _base_url(text: str) -> str:
    if "?" in text or "#" in text:
        raise FormatError(phrase("a base address cannot have a query or a fragment"))
    return parsers.https_url(text)


def _file_name(text: str) -> str:
    if len(text) > 500 or not text.isprintable():
        raise FormatError(phrase("a file's name may have up to 500 printable characters"))
    return text.replace("\\", "/")


COLUMNS = {
    "mp_id": Column(ids.mp_id, "Partner, Marktpartner, Marktpartner-ID, Codenummer", is_required=True),
    "role": Column(parsers.choice(_ROLES, phrase("NB, LF or MSB")), "Rolle, Marktrolle", is_required=True),
    "name": Column(parsers.label, "Firma, Firmenname, company"),
    "edifact_url": Column(parsers.https_url),
    "values_url": Column(parsers.https_url, "Werte-URL"),
    "control_url": Column(_base_url, "Steuerung-URL, Steuerungs-URL"),
    "values_format": Column(parsers.choice({JSON: JSON, BO4E: BO4E}, phrase("json or bo4e")), "Werteformat"),
    "quantities": Column(parsers.yes_or_no, "Energiemengen, Energiemenge"),
    **parsers.ADDRESS_COLUMNS,
    "as4_certificate": Column(_file_name, "AS4-Zertifikat", fields=("as4_certificate", "as4_fingerprint")),
    "as4_url": Column(parsers.https_url, "AS4-Adresse"),
}


def convert(values: Values) -> Partner:
    return Partner(**values)


def apply(run: Run[Partner], as4: As4) -> list[str]:
    """Returns the MP-IDs of the partners that are new or changed."""
    known, lacking = partners.load(run.connection), run.lacking()
    listed: dict[str, tuple[int, Partner]] = {}
    for number, partner in run.rows:
        first, same = listed.setdefault(partner.mp_id, (number, partner))
        if same != partner:
            run.fail(number, "mp_id", phrase("row {row} says otherwise about this partner", row=first))
    changed, certificates = [], {}
    for mp_id, (number, row) in listed.items():
        old = known.get(mp_id)
        if old and _is_only_in_store(row, old, as4):
            run.warn(
                phrase(
                    "{partner}: there is no file {file}, so the stored certificate stays",
                    partner=mp_id,
                    file=row.as4_certificate,
                )
            )
            found, fingerprint = None, old.as4_fingerprint
        else:
            found = _certificate(run, number, row, as4)
            fingerprint = found.fingerprint if found else None
        certificates[mp_id], read = found, msgspec.structs.replace(row, as4_fingerprint=fingerprint)
        partner = lacking.completed(mp_id, read, old)
        if old and partner.quantities and not old.quantities:
            run.warn(
                phrase(
                    "{partner}: quantities have OBIS codes of their own; agree them with it, or start `meter-change`",
                    partner=mp_id,
                )
            )
        if old and old.as4_certificate and not partner.as4_certificate:
            way = phrase("its edifact_url") if partner.edifact_url else phrase("the spool")
            run.warn(
                phrase(
                    "{partner}: its files no longer go by AS4 but to {way}, and so do those that are waiting",
                    partner=mp_id,
                    way=way,
                )
            )
        _check_as4(run, number, partner, found, as4)
        if run.summary.count(mp_id, old, partner, lambda each: [cells_of(each)]):
            changed.append(partner)
        if old and old.role != partner.role and _is_named(run.connection, mp_id):
            run.fail(
                number,
                "role",
                phrase("other master data names {partner} as {role}", partner=mp_id, role=old.role),
            )
    run.refuse_if_faulty()
    rows = [msgspec.structs.astuple(partner) for partner in changed]
    bulk.insert(run.connection, tables.partners, rows, on_conflict="replace")
    for partner in changed:
        if certificates[partner.mp_id] or (partner.mp_id in known and not partner.as4_certificate):
            partner_certificates.save(run.connection, partner.mp_id, certificates[partner.mp_id], run.now)
    return [partner.mp_id for partner in changed]


def _is_only_in_store(row: Partner, stored: Partner, as4: As4) -> bool:
    name = row.as4_certificate
    return bool(
        name
        and name == stored.as4_certificate
        and not partner_certificates.is_there(as4.partners_directory / name)
    )


def _certificate(run: Run[Partner], number: int, row: Partner, as4: As4) -> partner_certificates.Read | None:
    if row.as4_certificate is None:
        return None
    try:
        return partner_certificates.read(as4.partners_directory / row.as4_certificate, row.mp_id)
    except CertificateError as error:
        run.fail(number, "as4_certificate", str(error))
        return None


def _check_as4(
    run: Run[Partner], number: int, partner: Partner, found: partner_certificates.Read | None, as4: As4
) -> None:
    if partner.as4_url and not partner.as4_certificate:
        run.fail(number, "as4_url", phrase("an AS4 address needs an as4_certificate to encrypt for"))
    if found is None:
        return
    if as4.port is None:
        run.warn(
            phrase("{partner}: its files will wait, since AS4 is off; set as4.port", partner=partner.mp_id)
        )
    if not found.has_address and not partner.as4_url:
        run.warn(
            phrase(
                "{partner}: its files will wait, since its certificate names no address; set as4_url",
                partner=partner.mp_id,
            )
        )
    if found.valid_until < run.now:
        run.warn(
            phrase("{partner}: its files will wait, since its certificate has expired", partner=partner.mp_id)
        )
    if found.valid_from > run.now:
        run.warn(
            phrase(
                "{partner}: its certificate is not valid yet; until it is, any former one stays in use",
                partner=partner.mp_id,
            )
        )
    if partner.edifact_url:
        run.warn(
            phrase("{partner}: its files go by AS4, so its edifact_url is not used", partner=partner.mp_id)
        )


def _is_named(connection: Connection, mp_id: str) -> bool:
    """Whether a meter or a resource names this partner."""
    meters, resources = tables.assignments.c, tables.resources.c
    conditions = (
        (meters.nb == mp_id) | (meters.lf == mp_id),
        (resources.nb == mp_id) | resources.permitted.contains(mp_id) | resources.lf.contains(mp_id),
    )
    return any(connection.scalar(sa.select(sa.exists().where(condition))) for condition in conditions)


def stored(connection: Connection) -> Iterator[Cells]:
    return map(cells_of, partners.load(connection).values())
