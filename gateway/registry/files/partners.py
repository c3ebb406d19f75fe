"""The file of market partners."""

from collections.abc import Iterator

import msgspec
import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.registry import partners, tables
from gateway.registry.files import parsers
from gateway.registry.files.columns import Cells, Column, cells_of
from gateway.registry.files.run import Run
from gateway.registry.files.sheet import Values
from gateway.registry.partners import BO4E, JSON, Partner, Role
from gateway.store import bulk
from protocols import ids
from protocols.errors import FormatError

_ROLES = {role.lower(): role.value for role in Role} | {
    "netzbetreiber": Role.NB.value,
    "lieferant": Role.LF.value,
    "messstellenbetreiber": Role.MSB.value,
}


def _base_url(text: str) -> str:
    if "?" in text or "#" in text:
        raise FormatError("a base address cannot have a query or a fragment")
    return parsers.https_url(text)


COLUMNS = {
    "mp_id": Column(ids.mp_id, "Partner, Marktpartner, Marktpartner-ID, Codenummer", is_required=True),
    "role": Column(parsers.choice(_ROLES, "NB, LF or MSB"), "Rolle, Marktrolle", is_required=True),
    "name": Column(parsers.label, "Firma, Firmenname, company"),
    "edifact_url": Column(parsers.https_url),
    "values_url": Column(parsers.https_url, "Werte-URL"),
    "control_url": Column(_base_url, "Steuerung-URL, Steuerungs-URL"),
    "values_format": Column(parsers.choice({JSON: JSON, BO4E: BO4E}, "json or bo4e"), "Werteformat"),
    "quantities": Column(parsers.yes_or_no, "Energiemengen, Energiemenge"),
    **parsers.ADDRESS_COLUMNS,
}


def convert(values: Values) -> Partner:
    return Partner(**values)


def apply(run: Run[Partner]) -> list[str]:
    """Returns the MP-IDs of the partners that are new or changed."""
    known, lacking = partners.load(run.connection), run.lacking()
    listed: dict[str, tuple[int, Partner]] = {}
    for number, partner in run.rows:
        first, same = listed.setdefault(partner.mp_id, (number, partner))
        if same != partner:
            run.fail(number, "mp_id", f"row {first} says otherwise about this partner")
    changed = []
    for mp_id, (number, row) in listed.items():
        old = known.get(mp_id)
        partner = lacking.completed(mp_id, row, old)
        if run.summary.count(mp_id, old, partner, lambda each: [cells_of(each)]):
            changed.append(partner)
        if old and old.role != partner.role and _is_named(run.connection, mp_id):
            run.fail(number, "role", f"other master data names {mp_id} as {old.role}")
    run.refuse_if_faulty()
    rows = [msgspec.structs.astuple(partner) for partner in changed]
    bulk.insert(run.connection, tables.partners, rows, on_conflict="replace")
    return [partner.mp_id for partner in changed]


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
