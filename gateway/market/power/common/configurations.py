"""Confirmed configurations in the store."""

from collections.abc import Collection, Sequence

import msgspec
import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.market.case import Case
from gateway.market.tables import configurations as table
from gateway.runtime.errors import UserError
from gateway.store import bulk
from protocols.edifact.codes import ItemKind
from protocols.edifact.market import utilts
from protocols.edifact.market.document import Item
from protocols.phrases import phrase

MESSPRODUKT, LF_ZAEHLZEIT = "messprodukt", "zaehlzeit of the lf"
STEUERERLAUBNIS = "steuererlaubnis"
# The kind of configuration that a position orders. Any other position is a Messprodukt, or the Zählzeit of an LF.
KINDS: dict[str, str] = {
    ItemKind.SCHALTZEIT_PRODUCT: utilts.SCHALTZEIT.name,
    ItemKind.LEISTUNGSKURVE_PRODUCT: utilts.LEISTUNGSKURVE.name,
    ItemKind.STEUERKANAL_PRODUCT: STEUERERLAUBNIS,
    ItemKind.VALUES_FROM_BACKEND: "values from the backend",
    ItemKind.VALUES_FROM_SMGW: "values from the smgw",
}
SCHEDULED = (ItemKind.SCHALTZEIT_PRODUCT, ItemKind.LEISTUNGSKURVE_PRODUCT)  # a definition gives their limits
CONTROLLING = (*SCHEDULED, ItemKind.STEUERKANAL_PRODUCT)  # the daemon sets these up itself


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
        """Whether the gateway administration has to set up any of it."""
        return any(each.kind not in CONTROLLING for each in self.items)

    def has_zaehlzeit(self, code: str) -> bool:
        return any(each.definition == code and each.kind not in CONTROLLING for each in self.items)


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
    found = []
    for row in rows:
        stored = row._asdict()
        stored["items"] = msgspec.json.decode(stored["items"], type=list[Item])
        found.append(Configuration(**stored))
    return found


def _not_over(time: int) -> sa.ColumnElement[bool]:
    return (table.c.valid_until > time) & (table.c.valid_until > table.c.valid_from)


def holding(connection: Connection, location: str, time: int) -> list[Configuration]:
    """Return those at a location that hold at a time, or will later."""
    return select(connection, _not_over(time), location=location)


def among(connection: Connection, locations: Collection[str], time: int) -> list[Configuration]:
    """Return those at any of these locations that hold at a time, or will later."""
    return select(connection, bulk.among(table.c.location, locations), _not_over(time))


def naming(connection: Connection, code: str, time: int) -> list[Configuration]:
    """Return those with a Zählzeit of this code that hold at a time, or will later. It may be anyone's code."""
    mentions_it = table.c["items"].contains(msgspec.json.encode(code).decode(), autoescape=True)
    return [each for each in select(connection, mentions_it, _not_over(time)) if each.has_zaehlzeit(code)]


def of(case: Case) -> Configuration:
    if not (found := select(case.connection, case_id=case.id)):
        raise UserError(phrase("case {case} has no confirmed configuration", case=case.id))
    return found[0]


def save(connection: Connection, configuration: Configuration) -> None:
    row = msgspec.structs.asdict(configuration) | {"items": msgspec.json.encode(configuration.items).decode()}
    bulk.insert(connection, table, [tuple(row.values())], on_conflict="replace")
