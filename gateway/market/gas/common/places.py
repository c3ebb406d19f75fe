"""Finds a Messlokation (WiM Gas 2.0, 2.4), and says what a message needs about it."""

import re
from contextlib import suppress

import msgspec
import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.market import fields
from gateway.market.case import Case, Run
from gateway.market.finders import opens
from gateway.market.steps import Field, Given, RefusedError
from gateway.registry import locations, meters, settlements, sheet, tables
from gateway.registry.meters import Assignment, Series
from gateway.runtime.errors import UserError
from protocols import ids, obis
from protocols.edifact.market import utilmd
from protocols.edifact.market.document import Address, Device, Document
from protocols.errors import FormatError

Register = tuple[Series, Assignment]

_GRANULARITIES = {1: "ZB7", 3: "ZE9", 6: "ZE8", 12: "ZD9"}
MONTHS = {code: months for months, code in _GRANULARITIES.items()}
CUSTOMER = [
    Field(
        name, sheet.postcode if name == "postcode" else sheet.words, "if not as in `import locations`", False
    )
    for name in ("customer", "first_name", *sheet.ADDRESS)
]
WHERE = [
    fields.MELO.optional,
    Field("meter", ids.meter_id, "the present meter's number, if the Messlokation's ID is not known", False),
]


def registers(connection: Connection, melo_id: str) -> list[Register]:
    """All that ever were there, the latest last."""
    found = (
        (s, a) for s in meters.by_melo(connection, [melo_id]) for a in s.assignments if a.melo_id == melo_id
    )
    return sorted(found, key=lambda each: (each[1].valid_from, each[0].id))


def at(connection: Connection, melo_id: str, time: int) -> list[Register]:
    return [
        each for each in registers(connection, melo_id) if each[1].valid_from <= time < each[1].valid_until
    ]


def nb_of(case: Case, time: int) -> str:
    if not (here := at(case.connection, case.location, time)):
        raise UserError(f"we do not operate {case.location} at that time")
    return here[0][1].nb


def _street(street: str, number: str, postcode: str) -> str:
    """Hauptstr. 1 a and Hauptstraße 1A are the same."""
    return re.sub(
        r"strasse|\W", lambda match: "str" * (len(match[0]) > 1), f"{postcode}{street}{number}".casefold()
    )


def _by_meter(run: Run, document: Document) -> set[str]:
    numbers = set()
    for device in (*document.devices, *(each.device for each in document.items if each.device)):
        with suppress(FormatError):
            numbers.add(ids.meter_id(device.number))
    found = {
        each.melo_id
        for group in meters.by_meter(run.connection, numbers).values()
        for series in group
        for each in series.at(run.since)
    }
    if given := document.addresses.get("Z03"):
        known = {each: locations.at(run.connection, each, run.since) for each in found}
        wanted = _street(given.street, given.number, given.postcode)
        found = {
            name
            for name, it in known.items()
            if not (it and it.postcode) or _street(it.street, it.house_number, it.postcode) == wanted
        }
    return found


def _by_customer(run: Run, document: Document) -> set[str]:
    """An address alone may be that of a neighbour whose meter is not ours."""
    place, customer = document.addresses.get("Z03"), document.addresses.get("Z07")
    if not (place and customer and customer.name and re.fullmatch("[0-9]{5}", place.postcode)):
        return set()
    wanted, found = (_street(place.street, place.number, place.postcode), customer.name.casefold()), set()
    near = sa.select(tables.locations.c.location_id).where(
        tables.locations.c.facts.contains(f'"postcode":"{place.postcode}"')
    )
    for name in set(run.connection.scalars(near)):
        it = locations.at(run.connection, name, run.since)
        if (
            it
            and (_street(it.street, it.house_number, it.postcode), it.customer.casefold()) == wanted
            and customer.first_name.casefold() in ("", it.first_name.casefold())
            and at(run.connection, name, run.since)
        ):
            found.add(name)
    return found


def identify(run: Run, document: Document) -> str:
    """By its ID or, failing that, by the address with the meter's number or, without one, the customer."""
    if registers(run.connection, document.location):
        return document.location
    has_meter = any(each.number for each in document.devices)
    found = _by_meter(run, document) or (
        set() if has_meter or document.location else _by_customer(run, document)
    )
    if not found and document.location.isdigit():
        series = meters.by_malo(run.connection, [document.location])
        found = set(
            sorted(a.melo_id for s in series for a in s.assignments if a.malo_id == document.location)[:1]
        )
    if len(found) == 1:
        return found.pop()
    raise RefusedError("Z15" if found else "Z10" if document.location else "Z14", document.location)


def _of_its_partners(run: Run, document: Document) -> str:
    location = identify(run, document)
    if not any(document.sender in (each.nb, each.lf) for _, each in registers(run.connection, location)):
        raise RefusedError("Z17", location)
    return location


_HOW = "`LOC+172`, or meter and address"
FROM_ANYONE, FROM_ITS_PARTNER = opens(_HOW, identify), opens(_HOW, _of_its_partners)


def customer(case: Case, time: int, given: Given | None = None) -> dict[str, Address]:
    """Under each qualifier that names the customer or the place. Post goes to the Messlokation."""
    stored = locations.at(case.connection, case.location, time)
    parts = [(given or {}).get(each.name) or getattr(stored, each.name, "") for each in CUSTOMER]
    whole = Address(*parts)
    if not (whole.name and whole.street and whole.postcode and whole.city):
        raise UserError(
            f"the customer and the address of {case.location or 'the Messlokation'} are needed; run `import locations`"
        )
    place = msgspec.structs.replace(whole, name="", first_name="")
    return {"Z07": Address(whole.name, whole.first_name), "Z08": whole, "Z03": place, "Z05": whole}


def named(case: Case, given: Given) -> list[Device]:
    """The meter by which a request names its Messlokation, if it has no ID for it."""
    if not (case.location or given["meter"]):
        raise UserError("give the location, or else the meter and the address")
    return [] if case.location else [Device(given["meter"])]


def learn(case: Case, answer: Document) -> None:
    """From an answer on, the Messlokation is known by its ID."""
    if not case.location and answer.location:
        case.set(location=ids.melo_id(answer.location))
        typed = {name: value for name, value in case.data["customer"].items() if value}
        settled = settlements.from_on(case.location, settlements.Kind.CUSTOMER, case.id, 0)
        locations.settle(case.connection, settled, typed)


def gmsb(case: Case, time: int) -> str:
    """As the NB has last named it, or else as imported. Empty if it is not known."""
    said = (each.last("44043 44060 44113 44142 44168") for each in case.run.find(location=case.location))
    named = (each.parties.get(utilmd.GMSB) for each in said if each)
    facts = locations.at(case.connection, case.location, time)
    return next(filter(None, named), facts.gmsb if facts else "")


def devices(case: Case, time: int) -> list[Device]:
    """The meters that are there, as far as master data messages describe them."""
    facts, found = locations.at(case.connection, case.location, time), dict[str, Device]()
    for series, each in at(case.connection, case.location, time):
        if obis.is_market_reading(series.obis) and not (
            facts and facts.meter_type and facts.mounting and each.size and each.digits
        ):
            raise UserError(
                f"meter {series.meter} needs size and digits in `import meters`, "
                "and meter_type and mounting in `import locations`"
            )
        if facts and obis.is_market_reading(series.obis):
            device = Device(series.meter, facts.meter_type, each.size or "", facts.mounting, "AMR", [])
            device.granularity, device.digits = _GRANULARITIES[each.turnus_months], str(each.digits)
            device.built, device.calibrated_until = str(facts.built or ""), str(facts.calibrated_until or "")
            found.setdefault(series.meter, device).registers.append(series.obis)
    if not found:
        raise UserError(f"we have no meter with a Zählerstand at {case.location} at that time")
    return list(found.values())


def turnus(document: Document) -> str | None:
    """As MMDD. Of a span of weeks, its first day."""
    value, _, form = document.terms.get("752", "").partition(":")
    if not re.match(r"(0[1-9]|1[0-2])(0[1-9]|[12][0-9]|3[01])", value):
        return None
    return f"{value[:2]}{min(int(value[2:4]) * 7 - 6, 29):02}" if form == "104" else value[:4]
