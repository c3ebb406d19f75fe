"""Market partners, and their import."""

from collections.abc import Iterable
from enum import StrEnum

import msgspec
import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.registry import sheet, tables
from gateway.store import bulk
from protocols import ids
from protocols.errors import FormatError

COLUMNS = (
    ("mp_id", "role"),
    ("name", "edifact_url", "values_url", "control_url", "values_format", "quantities", *sheet.ADDRESS),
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


def load(connection: Connection) -> dict[str, Partner]:
    rows = connection.execute(sa.select(tables.partners).order_by(tables.partners.c.mp_id))
    return {row[0]: Partner(*row) for row in rows}


def find(connection: Connection, mp_id: str) -> Partner | None:
    row = connection.execute(sa.select(tables.partners).where(tables.partners.c.mp_id == mp_id)).first()
    return Partner(*row) if row else None


Mention = tuple[int, str, str, tuple[Role, ...]]  # row, column, MP-ID, the roles that fit there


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


def _base_url(text: str) -> str:
    if "?" in text or "#" in text:
        raise FormatError("a base address cannot have a query or a fragment")
    return sheet.https_url(text)


def _partner(row: sheet.Row) -> Partner:
    return Partner(
        row.required("mp_id", ids.mp_id),
        row.required("role", _role),
        row.optional("name", lambda text: " ".join(text.split())),
        row.optional("edifact_url", sheet.https_url),
        row.optional("values_url", sheet.https_url),
        row.optional("control_url", _base_url),
        row.optional("values_format", sheet.choice({JSON: JSON, BO4E: BO4E}, "json or bo4e")) or JSON,
        row.optional("quantities", sheet.yes_or_no) or False,
        *sheet.address(row),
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
        changed = [
            row
            for row in self._rows.values()
            if self.summary.count(row[1].mp_id, stored.get(row[1].mp_id), row[1])
        ]
        sheet.refuse(
            [
                sheet.CellError(number, "role", f"other master data names {partner.mp_id} as {old.role}")
                for number, partner in changed
                if (old := stored.get(partner.mp_id))
                and old.role != partner.role
                and _is_named(connection, partner.mp_id)
            ]
        )
        rows = [msgspec.structs.astuple(partner) for _, partner in changed]
        bulk.insert(connection, tables.partners, rows, on_conflict="replace")
        return [partner.mp_id for _, partner in changed]


def _is_named(connection: Connection, mp_id: str) -> bool:
    meters, resources = tables.assignments.c, tables.resources.c
    conditions = (
        (meters.nb == mp_id) | (meters.lf == mp_id),
        (resources.nb == mp_id) | resources.permitted.contains(mp_id) | resources.lf.contains(mp_id),
    )
    return any(connection.scalar(sa.select(sa.exists().where(condition))) for condition in conditions)
