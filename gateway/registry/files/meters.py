"""The meters file, in which each row assigns one register of a meter to a Messlokation for a period."""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from sqlalchemy import Connection

from gateway.registry import meters
from gateway.registry.files import columns, parsers
from gateway.registry.files.columns import Cells, Column, cells_of
from gateway.registry.files.sheet import CellError, Values
from gateway.registry.meters import RLM, SLP, Assignment
from gateway.registry.partners import Role
from gateway.registry.periods import FOREVER
from protocols import gasday, ids, obis
from protocols.errors import FormatError, quoted
from protocols.phrases import phrase
from protocols.readings.model import MAX_DIGITS
from protocols.tables.writing import Verbatim

_TURNUS = {1: "monthly", 3: "quarterly", 6: "half-yearly", 12: "yearly"}
_turnus = parsers.choice(
    {word: months for months, word in _TURNUS.items()}
    | {"monatlich": 1, "vierteljährlich": 3, "halbjährlich": 6, "jährlich": 12},
    phrase("monthly, quarterly, half-yearly or yearly"),
)
# A file names few partners and registers, but each of them many times.
_nb = lru_cache(maxsize=1024)(ids.gas_mp_id)
_lf = lru_cache(maxsize=1024)(ids.mp_id)
_register = lru_cache(maxsize=1024)(obis.gas_register)


def _digits(text: str) -> int:
    match = re.fullmatch(r"([0-9]{1,2})([.,]0+)?", text)
    if not match or not 1 <= int(match[1]) <= MAX_DIGITS:
        raise FormatError(
            phrase("{text} is not a number of digits from 1 to {limit}", text=quoted(text), limit=MAX_DIGITS)
        )
    return int(match[1])


COLUMNS = {
    "melo_id": Column(ids.melo_id, parsers.MELO_NAMES, is_required=True),
    "meter_id": Column(ids.meter_id, "Zähler, Zählernummer, Zählernr, Gerätenummer, meter", is_required=True),
    "gateway_id": Column(ids.gateway_id, "Gateway, SMGW", is_required=True),
    "obis": Column(_register, "Zählwerk, OBIS-Kennzahl, OBIS-Code, register", is_required=True),
    "metering": Column(
        parsers.choice({"rlm": RLM, "slp": SLP}, phrase("RLM or SLP")),
        "Messung, Messverfahren, Zählverfahren",
        is_required=True,
    ),
    "nb": Column(_nb, "Netzbetreiber", is_required=True, roles=(Role.NB,)),
    **columns.period(gasday.START),
    "malo_id": Column(ids.malo_id, parsers.MALO_NAMES),
    "lf": Column(_lf, "Lieferant", roles=(Role.LF,)),
    "lf_values": Column(parsers.yes_or_no, "LF-Werte, Werte an LF"),
    "turnus": Column(_turnus, "Ableseturnus", fields=("turnus_months",)),
    "turnus_date": Column(
        parsers.turnus_date, "Turnusdatum, Turnustermin", fields=("turnus_month", "turnus_day")
    ),
    "digits": Column(_digits, "Stellen, Vorkommastellen"),
    "size": Column(parsers.size, "Größe, Zählergröße"),
    "radio_id": Column(ids.radio_id, "Funk-ID, Funkadresse"),
    "zone": Column(parsers.zone, parsers.ZONE_NAMES),
    "subtract_from": Column(ids.malo_id, "Abzug von"),
}


class Row(NamedTuple):
    meter: str
    register: str
    assignment: Assignment


def convert(values: Values) -> Row:
    meter, register = values.pop("meter_id"), values.pop("obis")
    if values["metering"] == SLP and not (obis.is_market_reading(register) or obis.is_quality(register)):
        raise CellError(
            "obis",
            phrase("{register} cannot be sent as a Zählerstand, which an SLP meter needs", register=register),
        )
    if anchor := values.pop("turnus_date", None):
        values |= {"turnus_month": anchor.month, "turnus_day": anchor.day}
    values["turnus_months"] = values.pop("turnus", 1)
    values.setdefault("valid_until", FOREVER)
    return Row(meter, register, Assignment(**values))


def cells(assignment: Assignment) -> Cells:
    found = cells_of(assignment)
    del found["turnus_months"], found["turnus_month"], found["turnus_day"]
    return found | {
        "lf_values": bool(assignment.lf_values),  # which SQLite gives as a number
        "turnus": _TURNUS.get(assignment.turnus_months, assignment.turnus_months),
        "turnus_date": Verbatim(f"{assignment.turnus_day:02}.{assignment.turnus_month:02}."),
    }


def stored(connection: Connection) -> Iterator[Cells]:
    for series, each in meters.listing(connection, None):
        yield {"meter_id": series.meter, "obis": Verbatim(series.obis)} | cells(each)
