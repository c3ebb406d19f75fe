"""Mock partners for the market processes: one that says what it is told to, and a gas NB that plays its part."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from gateway.mock.recipient import Recipient
from gateway.outbox.deliveries import new_reference
from protocols import gasday
from protocols.edifact import interchange, mscons
from protocols.edifact.codes import (
    AnswerCode,
    Characteristic,
    CharacteristicClass,
    CodeList,
    Date,
    DateFormat,
    Group,
    NumberKind,
    Party,
    Pid,
    ProductFunction,
    Purpose,
    Ref,
    StatusCode,
    TransactionReason,
    ValueCode,
    ValueDetail,
)
from protocols.edifact.handbook import judging
from protocols.edifact.interchange import Envelope
from protocols.edifact.market import reading
from protocols.edifact.market.document import TYPES, WITH_CONTACT, Address, Device, Document
from protocols.edifact.market.formats import complete, write
from protocols.edifact.market.segments import segment


def compose(document: Document, sender: str, recipient: str, now: float) -> bytes:
    """Give a business case its numbers, and return a file with just that one."""
    document.contact = ("Marktkommunikation", "mako@example.org") if document.pid in WITH_CONTACT else None
    complete(document, sender, recipient, new_reference(now), int(now))
    return write(Envelope(sender, recipient, new_reference(now), int(now)), [document])


def documents(content: bytes) -> list[Document]:
    """Return the business cases of a file. A CONTRL, an APERAK or an MSCONS has none."""
    messages = (each for each in interchange.read(content) if each.type in TYPES.values())
    cases = [(each, segments) for each in messages for _, segments in judging.split(each, each.segments)]
    return [document for each in cases for document in reading.documents(*each)]


@dataclass
class Messlokation:
    """What an NB knows about a Messlokation."""

    id: str
    msb: str
    gmsb: str
    customer: Address
    devices: list[Device]
    turnus: str = "0101"
    product: str = "9991000000408"

    def describe(self, document: Document, new_msb: str, *, in_full: bool = True) -> Document:
        """Fill a message with these master data. Unless `in_full`, it gets only the MSBs."""
        document.location = self.id
        document.master_data = [
            f"SEQ+{Group.MELO}",
            segment("RFF", (Ref.MELO, self.id)),
            f"CCI+++{Characteristic.ASSIGNED_PARTNER}",
            segment("CAV", (ValueCode.MSB, new_msb, "", ValueDetail.BY_CONTRACT)),
            segment("CAV", (ValueCode.GMSB, self.gmsb)),
        ]
        if self.msb and document.pid in (Pid.ANMELDUNG_CONFIRMED, Pid.VERPFLICHTUNG):
            document.master_data.append(segment("CAV", (ValueCode.OLD_MSB, self.msb)))
        if in_full:
            self._add_details(document)
        return document

    def _add_details(self, document: Document) -> None:
        customer = self.customer
        place = Address("", "", customer.street, customer.number, customer.postcode, customer.city)
        document.terms = {Date.TURNUS: f"{self.turnus}:{DateFormat.MONTH_AND_DAY}"}
        document.devices = self.devices
        document.addresses = {Party.MELO_ADDRESS: place}
        document.master_data += [f"CCI+++{Characteristic.GAS_QUALITY}", f"CAV+{ValueCode.H_GAS}"]
        if document.pid != Pid.DATA_REQUEST_ANSWER:
            document.master_data.append(
                f"CCI+{CharacteristicClass.MELO_OPERATING_STATE}++{Characteristic.IN_NORMAL_OPERATION}"
            )
            document.addresses[Party.CUSTOMER] = Address(customer.name, customer.first_name)
            document.addresses[Party.CUSTOMER_POSTAL_ADDRESS] = customer
            document.addresses[Party.READING_CARD_ADDRESS] = customer
        document.master_data += [
            f"SEQ+{Group.MELO_PRODUCT}",
            segment("PIA", ProductFunction.IDENTIFICATION, (self.product, NumberKind.PRODUCT)),
        ]


class DeliveredHour(NamedTuple):
    location: str
    start: int | None
    sender: str


class _Reply(NamedTuple):
    to: str
    document: Document


@dataclass
class GridOperator:
    """A gas NB that confirms Anmeldungen, Abmeldungen and changes, and assigns the new MSB.

    It also counts who delivers which hour.
    """

    mp_id: str
    places: dict[str, Messlokation]
    recipient: Recipient = field(default_factory=Recipient)
    hours: Counter[DeliveredHour] = field(default_factory=Counter)
    heard: list[Document] = field(default_factory=list)

    def receive(self, content: bytes, now: float) -> list[bytes]:
        """Take a file, and return the files that it sends in answer."""
        files = self.recipient.receive(content, now)
        for message in interchange.read(content):
            if message.pid == Pid.LASTGANG:
                sender = message.header.sender
                self.hours.update(
                    DeliveredHour(each.location, each.time, sender) for each in mscons.values(message)
                )
        found = documents(content)
        self.heard += found
        for document in found:
            if place := self.places.get(document.location):
                files += [
                    compose(each.document, self.mp_id, each.to, now) for each in _replies(document, place)
                ]
        return files


def _replies(heard: Document, place: Messlokation) -> Iterator[_Reply]:
    match heard.pid:
        case Pid.ANMELDUNG:
            yield from _confirm_anmeldung(heard, place)
        case Pid.ABMELDUNG:
            answer = _agreement(heard, place, Pid.ABMELDUNG_CONFIRMED, CodeList.ABMELDUNG_CONFIRMED)
            answer.dates = {Date.CONTRACT_END: heard.date(Date.CONTRACT_END)}
            yield _Reply(heard.sender, answer)
        case Pid.METER_CHANGE | Pid.CUSTOMER_CHANGE:
            pid = Pid.METER_CHANGE_ANSWER if heard.pid == Pid.METER_CHANGE else Pid.CUSTOMER_CHANGE_ANSWER
            place.devices = heard.devices or place.devices
            yield _Reply(heard.sender, _agreement(heard, place, pid, CodeList.CHANGE_BY_MSB))
        case Pid.MSB_CHANGE_FAILED:
            yield from _confirm_failure(heard, place)
        case Pid.MSB_CHANGE_DONE:
            yield from _assign_new_msb(heard, place)


def _agreement(heard: Document, place: Messlokation, pid: Pid, code_list: CodeList) -> Document:
    return Document(
        pid=pid,
        purpose=heard.purpose,
        location=place.id,
        reason=heard.reason,
        codes=[AnswerCode.AGREED],
        code_list=code_list,
        refs={Ref.TRANSACTION: heard.key},
    )


def _confirm_anmeldung(anmeldung: Document, place: Messlokation) -> Iterator[_Reply]:
    start = anmeldung.date(Date.PLANNED_START)
    answer = _agreement(anmeldung, place, Pid.ANMELDUNG_CONFIRMED, CodeList.ANMELDUNG_CONFIRMED)
    answer.dates = {Date.PLANNED_START: start}
    yield _Reply(anmeldung.sender, place.describe(answer, anmeldung.sender))
    if place.msb:
        notice = Document(
            pid=Pid.MSB_CHANGE_PLANNED,
            location=place.id,
            status=StatusCode.PLANNED,
            dates={Date.PLANNED_START: start},
            parties={Party.MSB: anmeldung.sender},
        )
        yield _Reply(place.msb, notice)


def _citing(report: Document) -> dict[str, str]:
    return {Ref.PREVIOUS_MESSAGE: report.number, Ref.NOTICE: report.transaction}


def _confirm_failure(report: Document, place: Messlokation) -> Iterator[_Reply]:
    for msb in filter(None, (report.sender, place.msb)):
        confirmation = Document(
            pid=Pid.MSB_CHANGE_FAILURE_CONFIRMED,
            location=place.id,
            status=StatusCode.FAILED,
            codes=[AnswerCode.FAILURE_REPORTED],
            code_list=CodeList.MSB_CHANGE_FAILED,
            refs=_citing(report),
        )
        yield _Reply(msb, confirmation)


def _assign_new_msb(report: Document, place: Messlokation) -> Iterator[_Reply]:
    day = gasday.start_of(gasday.containing(report.date(Date.COMPLETED)))
    old_msb = place.msb
    place.msb = report.sender
    confirmation = Document(
        pid=Pid.MSB_CHANGE_CONFIRMED,
        location=place.id,
        status=StatusCode.SUCCEEDED,
        refs=_citing(report),
        dates={Date.COMPLETED: day},
    )
    yield _Reply(report.sender, confirmation)
    if old_msb:
        change = Document(
            pid=Pid.CHANGE_BY_NB,
            purpose=Purpose.CHANGE_NOTICE,
            reason=TransactionReason.CHANGE_BY_NB,
            dates={Date.CONTRACT_START: day, Date.VALID_FROM: day},
        )
        yield _Reply(old_msb, place.describe(change, report.sender, in_full=False))
