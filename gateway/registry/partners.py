"""Market partners."""

from enum import StrEnum

import msgspec
import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.registry import tables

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
    as4_certificate: str | None = None  # the name of the file
    as4_url: str | None = None
    as4_fingerprint: str | None = None  # of its content


_ALL = sa.select(tables.partners).order_by(tables.partners.c.mp_id)


def load(connection: Connection) -> dict[str, Partner]:
    rows = connection.execute(_ALL)
    return {row.mp_id: Partner(*row) for row in rows}


def find(connection: Connection, mp_id: str) -> Partner | None:
    row = connection.execute(sa.select(tables.partners).where(tables.partners.c.mp_id == mp_id)).first()
    return Partner(*row) if row else None
