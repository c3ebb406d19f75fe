"""UTILMD for gas, MIG G1.2: who operates a Messlokation, and with which meter."""

from collections.abc import Iterator, Sequence

from protocols.edifact.codes import (
    Agreement,
    AgreementKind,
    Characteristic,
    CharacteristicClass,
    Date,
    Group,
    NumberKind,
    ObjectKind,
    Party,
    Pid,
    ProductFunction,
    Purpose,
    Ref,
    StatusCategory,
    Text,
    ValueCode,
    ValueDetail,
)
from protocols.edifact.market import segments as common
from protocols.edifact.market.document import Device, Document
from protocols.edifact.market.segments import segment
from protocols.edifact.syntax import Segment

MSB, GMSB, OLD_MSB = ValueCode.MSB, ValueCode.GMSB, ValueCode.OLD_MSB

_DATES = (Date.PLANNED_START, Date.CONTRACT_START, Date.CONTRACT_END, Date.VALID_FROM, Date.NEXT_POSSIBLE_END)
_ADDRESSES = (Party.CUSTOMER, Party.CUSTOMER_POSTAL_ADDRESS, Party.MELO_ADDRESS, Party.READING_CARD_ADDRESS)
_NB_CUSTOMER = (segment("NAD", Party.NB_CUSTOMER), segment("NAD", Party.NB_CUSTOMER_POSTAL_ADDRESS))
_DECIMALS = "3"  # of a register, after the decimal mark
# The registers of condition 274 in UTILMD AHB Gas 1.2.
_COUNTING = {
    *(f"{first}.0.0" for first in range(1, 7)),
    *(f"{first}.2.0" for first in range(11, 17)),
    *(f"{first}.{kind}.0" for first in (3, 6) for kind in (1, 2)),
}


def describe(device: Device, characteristic: str, cav: Segment) -> None:
    """Note what a CAV says about a device, under the CCI before it."""
    code, value = cav.get(0), cav.get(0, 3)[:35]
    match characteristic, code:
        case Characteristic.METER_TYPE, ValueCode.DEVICE_NUMBER:
            device.number = value
        case Characteristic.METER_TYPE, "":
            device.size = value
        case Characteristic.METER_TYPE, _:
            device.type = device.type or code
        case Characteristic.MOUNTING, _:
            device.mounting = code
        case Characteristic.READING_METHOD, _:
            device.reading = code
        case Characteristic.GRANULARITY, _:
            device.granularity = code
        case Characteristic.DIGITS, _:
            device.digits = value


def read(document: Document, segments: Sequence[Segment]) -> None:
    """Add the master data to a document: its meters, and the MSBs, which go into `parties` under their ValueCode."""
    group = characteristic = ""
    device = None
    numbered: dict[str, Device] = {}
    for each in segments:
        if each.tag == "SEQ":
            group, device = each.get(0), None
            if group == Group.METER:
                device = Device()
                document.devices.append(device)
        if group:
            document.master_data.append(str(each))
        if each.tag == "CCI":
            characteristic = each.get(2)
        elif (group, each.tag, each.get(0)) == (Group.METER_REGISTER, "RFF", Ref.METER):
            device = numbered.get(each.get(0, 1))
        elif each.tag == "PIA" and device:
            device.registers.append(each.get(1)[:35])
        elif each.tag == "CAV" and characteristic == Characteristic.ASSIGNED_PARTNER:
            document.parties[each.get(0)] = each.get(0, 1)[:35]
        elif each.tag == "CAV" and device:
            describe(device, characteristic, each)
            numbered[device.number] = device


def with_msb(master_data: Sequence[str], mp_id: str, *, is_prolonged: bool) -> list[str]:
    """The master data of a Verpflichtungsanfrage as its answer repeats them: with this MSB, less the NB's customer."""
    basis = ValueDetail.BY_WEITERVERPFLICHTUNG if is_prolonged else ValueDetail.BY_CONTRACT
    named = segment("CAV", (ValueCode.MSB, mp_id, "", basis))
    kept = (each for each in master_data if not each.startswith(_NB_CUSTOMER))
    return [named if each.startswith(f"CAV+{ValueCode.MSB}") else each for each in kept]


def _characteristic(name: Characteristic, value: str) -> list[str]:
    return [segment("CCI", "", "", name), segment("CAV", value)]


def characteristics(device: Device, *, with_number: bool = True) -> Iterator[str]:
    """The CCI and CAV segments that describe a meter."""
    yield segment("CCI", "", "", Characteristic.METER_TYPE)
    if device.type:
        yield segment("CAV", device.type)
    if device.size:
        yield segment("CAV", ("", "", "", device.size))
    if with_number:
        yield segment("CAV", (ValueCode.DEVICE_NUMBER, "", "", device.number))
    if device.mounting:
        yield from _characteristic(Characteristic.MOUNTING, device.mounting)
    if device.reading:
        yield from _characteristic(Characteristic.READING_METHOD, device.reading)


def _register(device: Device, obis: str) -> Iterator[str]:
    yield segment("PIA", ProductFunction.IDENTIFICATION, (obis, NumberKind.OBIS))
    quantity = obis.partition(":")[2]
    if quantity in _COUNTING:
        yield from _characteristic(Characteristic.GRANULARITY, device.granularity)
        yield segment("CCI", CharacteristicClass.PRODUCT, "", Characteristic.DIGITS)
        yield segment("CAV", ("", "", "", device.digits, _DECIMALS))
        if len(device.registers) > 1:  # condition 123. A gas meter's display names a register by its code
            yield segment("CCI", "", "", (Characteristic.REGISTER_LABEL, "", "", quantity))


def _devices(document: Document) -> Iterator[str]:
    melo = [segment("RFF", (Ref.MELO, document.location))] if document.location else []
    for device in document.devices:
        yield segment("SEQ", Group.METER)
        yield from melo
        yield from characteristics(device)
    for device in document.devices:
        for obis in device.registers:
            yield segment("SEQ", Group.METER_REGISTER)
            yield segment("RFF", (Ref.METER, device.number))
            yield from melo
            yield from _register(device, obis)


def _term(document: Document, qualifier: Date) -> list[str]:
    found = document.terms.get(qualifier)
    return [segment("DTM", (qualifier, *found.split(":")))] if found else []


def write(document: Document) -> Iterator[str]:
    melo = segment("RFF", (Ref.MELO, document.location))
    yield from common.opening(document, Purpose.ANMELDUNG)
    yield from common.partners(document, Party.SENDER, Party.RECIPIENT)
    yield segment("IDE", ObjectKind.TRANSACTION, document.transaction)
    yield from common.dates(document.dates, *_DATES)
    yield from _term(document, Date.NOTICE_PERIOD)
    yield segment("STS", StatusCategory.TRANSACTION_REASON, "", document.reason)
    for code in document.codes:
        yield segment("STS", StatusCategory.ANSWER, "", (code, document.code_list))
    yield from common.text(Text.ADDITIONAL_INFORMATION, document.remark)
    if document.pid == Pid.ANMELDUNG:  # we hold the customer's order
        yield segment("AGR", (AgreementKind.CONTRACT, Agreement.CUSTOMER_WITH_MSB))
    yield from common.location(document)
    yield from common.refs(document, Ref.PID, Ref.TRANSACTION, Ref.REQUEST, Ref.PREVIOUS_MESSAGE)
    if Date.TURNUS in document.terms:
        yield melo
        yield from _term(document, Date.TURNUS)
    yield from document.master_data
    yield from _devices(document)
    yield from common.addresses(document, *_ADDRESSES)
    if Party.READING_CARD_ADDRESS in document.addresses and document.pid != Pid.ANMELDUNG:
        yield melo
