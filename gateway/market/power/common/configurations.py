"""Confirmed configurations in the store."""

from collections.abc import Collection, Sequence

import msgspec
import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.market.case import Case
from gateway.market.tables import configurations as table
from gateway.runtime.errors import UserError
from gateway.store import bulk
from protocols.edifact.market import orders, utilts
from protocols.edifact.market.document import Item

MESSPRODUKT, LF_ZAEHLZEIT = "messprodukt", "zaehlzeit of the lf"
STEUERERLAUBNIS = "steuererlaubnis"
KINDS = {
    orders.SCHALTZEIT: utilts.SCHALTZEIT.name,
    orders.LEISTUNGSKURVE: utilts.LEISTUNGSKURVE.name,
    orders.STEUERKANAL: STEUERERLAUBNIS,
    orders.FROM_BACKEND: "values from the backend",
    orders.FROM_SMGW: "values from the smgw",
}
CONTROLLING = (
    orders.SCHALTZEIT,
    orders.LEISTUNGSKURVE,
    orders.STEUERKANAL,
)  # the daemon sets these up itself


class Configuration(msgspec.Struct, frozen=True):
    case_id: int
    party: str
    location: str
    kind: str
    valid_from: int
    valid_until: int
    items: list[Item]

    @property
    def is_chargeable(self) -> bool:
        return any(each.articles for each in self.items)

    @property
    def needs_gwa(self) -> bool:
        return any(each.kind not in CONTROLLING for each in self.items)


def items_of(case: Case) -> list[Item]:
    return msgspec.convert(case.data.get("items", []), list[Item])


def kind_of(items: Sequence[Item], *, is_of_lf: bool) -> str:
    return " and ".join(
        sorted({KINDS.get(each.kind, LF_ZAEHLZEIT if is_of_lf else MESSPRODUKT) for each in items})
    )


def select(
    connection: Connection, *conditions: sa.ColumnElement[bool], **equal: object
) -> list[Configuration]:
    rows = connection.execute(
        sa.select(table).where(*conditions).filter_by(**equal).order_by(table.c.case_id)
    )
    return [
        Configuration(r[0], r[1], r[2], r[3], r[4], r[5], msgspec.json.decode(r[6], type=list[Item]))
        for r in rows
    ]


def holding(connection: Connection, location: str, time: int) -> list[Configuration]:
    """Those that hold at a time, or will later."""
    return select(
        connection, table.c.valid_until > time, table.c.valid_until > table.c.valid_from, location=location
    )


def among(connection: Connection, locations: Collection[str], time: int) -> list[Configuration]:
    """Likewise, at any of these locations."""
    holds = (table.c.valid_until > time, table.c.valid_until > table.c.valid_from)
    return select(connection, bulk.among(table.c.location, locations), *holds)


def naming(connection: Connection, code: str, time: int) -> list[Configuration]:
    """Those with a Zählzeit of this code that hold at a time, or will later. It may be anyone's code."""
    holds = (table.c.valid_until > time, table.c.valid_until > table.c.valid_from)
    found = select(
        connection, table.c["items"].contains(msgspec.json.encode(code).decode(), autoescape=True), *holds
    )
    return [e for e in found if any(i.definition == code and i.kind not in CONTROLLING for i in e.items)]


def of(case: Case) -> Configuration:
    if not (found := select(case.connection, case_id=case.id)):
        raise UserError(f"case {case.id} has no confirmed configuration")
    return found[0]


def save(connection: Connection, it: Configuration) -> None:
    row = (*msgspec.structs.astuple(it)[:-1], msgspec.json.encode(it.items).decode())
    bulk.insert(connection, table, [row], on_conflict="replace")
