"""Market partners, and their import."""

from enum import StrEnum

import msgspec
import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.registry import sheet, tables
from gateway.store import bulk
from protocols import ids

COLUMNS = (("mp_id", "role"), ("name", "edifact_url", "values_url", "control_url"))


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


def load(connection: Connection) -> dict[str, Partner]:
    return {row[0]: Partner(*row) for row in connection.execute(sa.select(tables.partners))}


def find(connection: Connection, mp_id: str) -> Partner | None:
    row = connection.execute(sa.select(tables.partners).where(tables.partners.c.mp_id == mp_id)).first()
    return Partner(*row) if row else None


def misfit(known: dict[str, Partner], mp_id: str, *roles: Role) -> str | None:
    """Why master data cannot name this partner in one of these roles, if it cannot."""
    if mp_id not in known:
        return f"{mp_id} is not a known partner; run `import partners` first"
    if known[mp_id].role not in roles:
        return f"{mp_id} has the role {known[mp_id].role}, not {' or '.join(roles)}"
    return None


_role = sheet.choice({role.lower(): role.value for role in Role}, "NB, LF or MSB")


def _partner(row: sheet.Row) -> Partner:
    return Partner(
        row.required("mp_id", ids.mp_id),
        row.required("role", _role),
        row.optional("name", lambda text: " ".join(text.split())),
        row.optional("edifact_url", sheet.https_url),
        row.optional("values_url", sheet.https_url),
        row.optional("control_url", sheet.https_url),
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
        changed = [row for row in self._rows.values() if self.summary.count(stored.get(row[1].mp_id), row[1])]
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
    meters = tables.assignments.c
    return bool(connection.scalar(sa.select(sa.exists().where((meters.nb == mp_id) | (meters.lf == mp_id)))))
