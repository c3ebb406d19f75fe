"""Finds a Messlokation (WiM Gas 2.0, 2.4), and says what a message needs about it."""

import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import NamedTuple

import msgspec
import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.market import fields
from gateway.market.case import Case, Run
from gateway.market.finders import AT_LOCATION, opens
from gateway.market.gas.common import dates
from gateway.market.steps import Field, Given, RefusedError
from gateway.registry import locations, meters, settlements, tables
from gateway.registry.files import parsers
from gateway.registry.locations import Location
from gateway.registry.meters import Assignment, Series
from gateway.runtime.errors import UserError
from protocols import ids, obis
from protocols.edifact.codes import AperakError, Date, DateFormat, Party, Pid, ValueCode
from protocols.edifact.market.document import Address, Device, Document
from protocols.errors import FormatError
from protocols.phrases import phrase


class Register(NamedTuple):
    """A meter's register, with one of its periods at a Messlokation."""

    series: Series
    assignment: Assignment


# By the months from one Turnus reading to the next.
_GRANULARITIES = {
    1: ValueCode.MONTHLY,
    3: ValueCode.QUARTERLY,
    6: ValueCode.HALF_YEARLY,
    12: ValueCode.YEARLY,
}
MONTHS: dict[str, int] = {code: months for months, code in _GRANULARITIES.items()}
# The messages in which the NB can name the gMSB.
_WITH_GMSB = (
    Pid.ANMELDUNG_CONFIRMED,
    Pid.DATA_REQUEST_ANSWER,
    Pid.CHANGE_BY_NB,
    Pid.QUERY_TO_NB_ANSWER,
    Pid.VERPFLICHTUNG,
)
_ENDS = (Date.CONTRACT_END, Date.PLANNED_START, Date.EXECUTION)

CUSTOMER = [
    Field(
        name,
        parsers.postcode if name == "postcode" else parsers.words,
        "if not as in `import locations`",
        False,
    )
    for name in ("customer", "first_name", *parsers.ADDRESS_COLUMNS)
]
WHERE = [
    fields.MELO.optional,
    Field("meter", ids.meter_id, "the present meter's number, if the Messlokation's ID is not known", False),
]


def registers(connection: Connection, melo_id: str) -> list[Register]:
    """All registers that have ever been at a Messlokation, the latest last."""
    found: list[Register] = []
    for series in meters.by_melo(connection, [melo_id]):
        found += (Register(series, each) for each in series.assignments if each.melo_id == melo_id)
    return sorted(found, key=lambda each: (each.assignment.valid_from, each.series.id))


def assignments(connection: Connection, melo_id: str) -> list[Assignment]:
    """The periods of all those registers, the latest last."""
    return [each.assignment for each in registers(connection, melo_id)]


def at(connection: Connection, melo_id: str, time: int) -> list[Register]:
    return those_at(registers(connection, melo_id), time)


def those_at(found: Sequence[Register], time: int) -> list[Register]:
    return [each for each in found if each.assignment.valid_from <= time < each.assignment.valid_until]


def is_hourly(case: Case, time: int) -> bool:
    return any(each.assignment.metering == meters.RLM for each in at(case.connection, case.location, time))


def nb_of(case: Case, time: int) -> str:
    if not (here := at(case.connection, case.location, time)):
        raise UserError(phrase("we do not operate {location} at that time", location=case.location))
    return here[0].assignment.nb


def _comparable(street: str, number: str, postcode: str) -> str:
    """An address in a form in which Hauptstr. 1 a and Hauptstraße 1A are the same."""
    whole = f"{postcode}{street}{number}".casefold().replace("strasse", "str")
    return re.sub(r"\W", "", whole)


def _has_address(known: Location, address: Address) -> bool:
    wanted = _comparable(address.street, address.number, address.postcode)
    return _comparable(known.street, known.house_number, known.postcode) == wanted


def _has_customer(known: Location, customer: Address) -> bool:
    has_first_name = customer.first_name.casefold() in ("", known.first_name.casefold())
    return has_first_name and known.customer.casefold() == customer.name.casefold()


def _by_meter(run: Run, document: Document) -> set[str]:
    numbers = set()
    for device in (*document.devices, *(each.device for each in document.items if each.device)):
        with suppress(FormatError):
            numbers.add(ids.meter_id(device.number))
    found: set[str] = set()
    for group in meters.by_meter(run.connection, numbers).values():
        for series in group:
            found.update(each.melo_id for each in series.at(run.since))
    if address := document.addresses.get(Party.MELO_ADDRESS):
        return {melo_id for melo_id in found if not _lies_elsewhere(run, melo_id, address)}
    return found


def _lies_elsewhere(run: Run, melo_id: str, address: Address) -> bool:
    known = locations.at(run.connection, melo_id, run.since)
    return bool(known and known.postcode and not _has_address(known, address))


def _by_customer(run: Run, document: Document) -> set[str]:
    """Find by address and customer. An address alone may be that of a neighbour whose meter is not ours."""
    place, customer = document.addresses.get(Party.MELO_ADDRESS), document.addresses.get(Party.CUSTOMER)
    if not (place and re.fullmatch("[0-9]{5}", place.postcode)):
        return set()
    if not (customer and customer.name):
        return set()
    near = sa.select(tables.locations.c.location_id).where(
        tables.locations.c.facts.contains(f'"postcode":"{place.postcode}"')
    )
    found = set()
    for melo_id in set(run.connection.scalars(near)):
        known = locations.at(run.connection, melo_id, run.since)
        is_match = known and _has_address(known, place) and _has_customer(known, customer)
        if is_match and at(run.connection, melo_id, run.since):
            found.add(melo_id)
    return found


def _by_malo(run: Run, malo_id: str) -> set[str]:
    """The first Messlokation of a Marktlokation, if it has any."""
    found: list[str] = []
    for series in meters.by_malo(run.connection, [malo_id]):
        found += (each.melo_id for each in series.assignments if each.malo_id == malo_id)
    return {min(found)} if found else set()


def identify(run: Run, document: Document) -> str:
    """Find a message's Messlokation: by its ID, by its meter and address or, if it names neither, by its customer."""
    if registers(run.connection, document.location):
        return document.location
    has_meter = any(each.number for each in document.devices)
    found = _by_meter(run, document)
    if not (found or has_meter or document.location):
        found = _by_customer(run, document)
    if not found and document.location.isdigit():
        found = _by_malo(run, document.location)
    if len(found) == 1:
        return found.pop()
    if found:
        raise RefusedError(AperakError.OBJECT_AMBIGUOUS, document.location)
    raise RefusedError(
        AperakError.UNKNOWN_ID if document.location else AperakError.OBJECT_NOT_FOUND, document.location
    )


def _of_first_message(run: Run, document: Document) -> str:
    """Z10 is only for a message that follows another (APERAK AHB 1.1, 4.3)."""
    try:
        return identify(run, document)
    except RefusedError as refusal:
        if refusal.error.code != AperakError.UNKNOWN_ID:
            raise
        raise RefusedError(AperakError.OBJECT_NOT_FOUND, document.location) from None


def holders(connection: Connection, melo_id: str, time: int) -> list[Assignment]:
    """The periods that cover a time. Outside our time there, it is the nearest one."""
    known = assignments(connection, melo_id)
    covering = [each for each in known if each.valid_from <= time < each.valid_until]
    return covering or [each for each in known if each.valid_from <= time][-1:] or known[:1]


def _days_of(run: Run, document: Document) -> list[int]:
    """The times at one of which the sender must hold its role. What ends or is read at a time is also the former's."""
    if Date.VALID_FROM in document.dates:
        return [dates.day(document, Date.VALID_FROM)]
    named = [dates.day(document, each) for each in _ENDS if each in document.dates]
    named += (each.dates[Date.VALID_AT] for each in document.items if Date.VALID_AT in each.dates)
    return [named[0] - 1, named[0]] if named else [run.since]


def _would_end_us(document: Document) -> bool:
    names_another = document.parties.get(ValueCode.MSB, document.recipient) != document.recipient
    return document.pid in (Pid.STILLLEGUNG, Pid.MSB_CHANGE_PLANNED) or (
        document.pid == Pid.CHANGE_BY_NB and names_another
    )


def _of_its_partners(run: Run, document: Document) -> str:
    """An end reaches into all later time, so it can only come from whoever still holds the role."""
    location, days = identify(run, document), _days_of(run, document)

    def holds(time: int) -> bool:
        return any(document.sender in (each.nb, each.lf) for each in holders(run.connection, location, time))

    if not any(map(holds, days)) or (_would_end_us(document) and not holds(max(days[-1], run.since))):
        raise RefusedError(AperakError.SENDER_NOT_ASSIGNED, location)
    return location


BY_ID = AT_LOCATION.text  # how a table of steps says that a message is found by its location
_HOW = f"{BY_ID}, or meter and address"
FIRST_MESSAGE = opens(_HOW, _of_first_message)
FROM_ANYONE, FROM_ITS_PARTNER = opens(_HOW, identify), opens(_HOW, _of_its_partners)


def customer(case: Case, time: int, given: Given | None = None) -> dict[str, Address]:
    """The customer and the place, as typed or else as imported, under each qualifier. Post goes to the Messlokation."""
    stored = locations.at(case.connection, case.location, time)
    parts = [(given or {}).get(each.name) or getattr(stored, each.name, "") for each in CUSTOMER]
    whole = Address(*parts)
    if not (whole.name and whole.street and whole.postcode and whole.city):
        location = case.location or phrase("the Messlokation")
        raise UserError(
            phrase(
                "the customer and the address of {location} are needed; run `import locations`",
                location=location,
            )
        )
    place = msgspec.structs.replace(whole, name="", first_name="")
    return {
        Party.CUSTOMER: Address(whole.name, whole.first_name),
        Party.CUSTOMER_POSTAL_ADDRESS: whole,
        Party.MELO_ADDRESS: place,
        Party.READING_CARD_ADDRESS: whole,
    }


def named(case: Case, given: Given) -> list[Device]:
    """The meter by which a request names its Messlokation, if it has no ID for it."""
    if not (case.location or given["meter"]):
        raise UserError(phrase("give the location, or else the meter and the address"))
    return [] if case.location else [Device(given["meter"])]


def learn_id(case: Case, answer: Document) -> None:
    """Take the Messlokation's ID from an answer, and file the customer who was typed in under it."""
    if not case.location and answer.location:
        case.set(location=ids.melo_id(answer.location))
        typed = {name: value for name, value in case.data["customer"].items() if value}
        settled = settlements.from_on(case.location, settlements.Kind.CUSTOMER, case.id, 0)
        locations.settle(case.connection, settled, typed)


def gmsb(case: Case, time: int) -> str:
    """The gMSB as the NB has last named it, or else as imported. It is empty if it is not known."""
    said = (each.last(*_WITH_GMSB) for each in case.run.find(location=case.location))
    named = (each.parties.get(ValueCode.GMSB) for each in said if each)
    facts = locations.at(case.connection, case.location, time)
    return next(filter(None, named), facts.gmsb if facts else "")


def _device(meter: str, assignment: Assignment, facts: Location | None) -> Device:
    if not (facts and all((facts.meter_type, facts.mounting, assignment.size, assignment.digits))):
        raise UserError(
            phrase(
                "meter {meter} needs size and digits in `import meters`, "
                "and meter_type and mounting in `import locations`",
                meter=meter,
            )
        )
    return Device(
        number=meter,
        type=facts.meter_type,
        size=assignment.size or "",
        mounting=facts.mounting,
        reading=ValueCode.READ_REMOTELY,
        granularity=_GRANULARITIES[assignment.turnus_months],
        digits=str(assignment.digits),
        built=str(facts.built or ""),
        calibrated_until=str(facts.calibrated_until or ""),
    )


def codes_in_use(here: Sequence[Register], with_quantities: Collection[str]) -> dict[str, list[str]]:
    """The OBIS codes under which the values of some registers go to the NB, by meter.

    Hourly values name no device, so those of a device without a Zählerstand are listed with the first meter.
    """
    found: dict[str, list[str]] = {
        series.meter: [] for series, _ in here if obis.is_market_reading(series.obis)
    }
    for series, each in here:
        codes = found.setdefault(
            series.meter if series.meter in found else next(iter(found), series.meter), []
        )
        if obis.is_market_reading(series.obis):
            codes += [series.obis, *[obis.difference(series.obis)] * (each.nb in with_quantities)]
        if each.metering == meters.RLM or obis.mean_over(series.obis):
            codes.append(obis.hourly(series.obis))
    return {meter: list(dict.fromkeys(codes)) for meter, codes in found.items()}


def getting_quantities(connection: Connection) -> set[str]:
    column = tables.partners.c
    return set(connection.scalars(sa.select(column.mp_id).where(column.quantities)))


def devices(case: Case, time: int) -> list[Device]:
    """The meters that are there, as far as master data messages describe them."""
    facts, here = locations.at(case.connection, case.location, time), at(case.connection, case.location, time)
    if not here:
        raise UserError(phrase("we have no meter at {location} at that time", location=case.location))
    found = []
    for meter, codes in codes_in_use(here, getting_quantities(case.connection)).items():
        own = [each for each in here if each.series.meter == meter]
        main = next((each for each in own if obis.is_market_reading(each.series.obis)), own[0])
        found.append(msgspec.structs.replace(_device(meter, main.assignment, facts), registers=codes))
    return found


def turnus(document: Document) -> str | None:
    """The day of the Turnus reading as MMDD. Of a span of weeks, it is the first day."""
    value, _, form = document.terms.get(Date.TURNUS, "").partition(":")
    if not re.match(r"(0[1-9]|1[0-2])(0[1-9]|[12][0-9]|3[01])", value):
        return None
    if form == DateFormat.WEEKS_OF_MONTHS:
        month, week = value[:2], int(value[2:4])
        return f"{month}{min(week * 7 - 6, 29):02}"
    return value[:4]
