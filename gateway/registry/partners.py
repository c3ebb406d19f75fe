"""Market partners, and their import."""

from collections.abc import Iterable
from enum import StrEnum
from typing import NamedTuple

import msgspec
import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.registry import sheet, tables
from gateway.store import bulk
from protocols import ids
from protocols.errors import FormatError

COLUMNS = sheet.Columns(
    required=("mp_id", "role"),
    optional=(
        "name",
        "edifact_url",
        "values_url",
        "control_url",
        "values_format",
        "quantities",
        *sheet.ADDRESS,
    ),
)
JSON, BO4E = "json", "bo4e"


class Role(StrEnum):
    NB = "NB"
    LF = "LF"
    MSB = "MSB"


class Partner(msgspec.Struct, frozen=True):
    mp_id: str
    role: str
    name: str | None = None
    edifact_url: str | None = None
    values_url: str | None = None
    control_url: str | None = None
    values_format: str = JSON
    quantities: bool = False
    street: str = ""
    house_number: str = ""
    postcode: str = ""
    city: str = ""


_ALL = sa.select(tables.partners).order_by(tables.partners.c.mp_id)


def load(connection: Connection) -> dict[str, Partner]:
    rows = connection.execute(_ALL)
    return {row.mp_id: Partner(*row) for row in rows}


def find(connection: Connection, mp_id: str) -> Partner | None:
    row = connection.execute(sa.select(tables.partners).where(tables.partners.c.mp_id == mp_id)).first()
    return Partner(*row) if row else None


class Mention(NamedTuple):
    """A cell of a file that names a partner."""

    row: int
    column: str
    mp_id: str
    roles: tuple[Role, ...]  # that fit there


def refuse_misfits(connection: Connection, mentions: Iterable[Mention]) -> None:
    """Refuse a file that names an unknown partner, or one in the wrong role. Each is reported once."""
    known = load(connection)
    errors: dict[tuple[str, str], sheet.CellError] = {}
    for row, column, mp_id, roles in mentions:
        if mp_id not in known:
            cause = f"{mp_id} is not a known partner; run `import partners` first"
        elif known[mp_id].role not in roles:
            cause = f"{mp_id} has the role {known[mp_id].role}, not {' or '.join(roles)}"
        else:
            continue
        errors.setdefault((column, mp_id), sheet.CellError(row, column, cause))
    sheet.refuse(errors.values())


_role = sheet.choice({role.lower(): role.value for role in Role}, "NB, LF or MSB")
_values_format = sheet.choice({JSON: JSON, BO4E: BO4E}, "json or bo4e")


def _base_url(text: str) -> str:
    if "?" in text or "#" in text:
        raise FormatError("a base address cannot have a query or a fragment")
    return sheet.https_url(text)


def _partner(row: sheet.Row) -> Partner:
    return Partner(
        mp_id=row.required("mp_id", ids.mp_id),
        role=row.required("role", _role),
        name=row.optional("name", lambda text: " ".join(text.split())),
        edifact_url=row.optional("edifact_url", sheet.https_url),
        values_url=row.optional("values_url", sheet.https_url),
        control_url=row.optional("control_url", _base_url),
        values_format=row.optional("values_format", _values_format) or JSON,
        quantities=row.optional("quantities", sheet.yes_or_no) or False,
        street=row.optional("street", sheet.words) or "",
        house_number=row.optional("house_number", sheet.words) or "",
        postcode=row.optional("postcode", sheet.postcode) or "",
        city=row.optional("city", sheet.words) or "",
    )


class PartnerImport:
    """A file that has been read and checked by itself. `apply` checks it against the store and writes it."""

    def __init__(self, data: bytes, progress: sheet.Progress | None = None) -> None:
        self.summary = sheet.Summary()
        self._rows: dict[str, tuple[int, Partner]] = {}
        errors = []
        for number, partner in sheet.parse(data, COLUMNS, _partner, self.summary, progress):
            first, same = self._rows.setdefault(partner.mp_id, (number, partner))
            if same != partner:
                errors.append(
                    sheet.CellError(number, "mp_id", f"row {first} says otherwise about this partner")
                )
        sheet.refuse(errors)

    def apply(self, connection: Connection) -> list[str]:
        """Returns the MP-IDs of the partners that are new or changed."""
        stored = load(connection)
        changed, errors = [], []
        for number, partner in self._rows.values():
            old = stored.get(partner.mp_id)
            if self.summary.count(partner.mp_id, old, partner):
                changed.append(partner)
            if old and old.role != partner.role and _is_named(connection, partner.mp_id):
                errors.append(
                    sheet.CellError(number, "role", f"other master data names {partner.mp_id} as {old.role}")
                )
        sheet.refuse(errors)
        rows = [msgspec.structs.astuple(partner) for partner in changed]
        bulk.insert(connection, tables.partners, rows, on_conflict="replace")
        return [partner.mp_id for partner in changed]


def _is_named(connection: Connection, mp_id: str) -> bool:
    """Whether a meter or a resource names this partner."""
    meters, resources = tables.assignments.c, tables.resources.c
    conditions = (
        (meters.nb == mp_id) | (meters.lf == mp_id),
        (resources.nb == mp_id) | resources.permitted.contains(mp_id) | resources.lf.contains(mp_id),
    )
    return any(connection.scalar(sa.select(sa.exists().where(condition))) for condition in conditions)
