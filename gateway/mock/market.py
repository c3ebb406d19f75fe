"""Mock partners for the market processes: one that says what it is told to, and a gas NB that plays its part."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

from gateway.mock.recipient import Recipient
from gateway.outbox.deliveries import new_reference
from protocols import gasday
from protocols.edifact import interchange, mscons
from protocols.edifact.interchange import Envelope
from protocols.edifact.market import reading, reports, utilmd
from protocols.edifact.market.document import TYPES, WITH_CONTACT, Address, Device, Document
from protocols.edifact.market.formats import complete, write
from protocols.edifact.market.segments import segment


def compose(document: Document, sender: str, recipient: str, now: float) -> bytes:
    """A file with this one business case, which is given its numbers."""
    document.contact = ("Marktkommunikation", "mako@example.org") if document.pid in WITH_CONTACT else None
    complete(document, sender, recipient, new_reference(now), int(now))
    return write(Envelope(sender, recipient, new_reference(now), int(now)), [document])


def documents(content: bytes) -> list[Document]:
    """Those of a file. A CONTRL, an APERAK or an MSCONS has none."""
    messages = (each for each in interchange.read(content) if each.type in TYPES.values())
    return [reading.read(each, segments) for each in messages for _, segments in reading.split(each)]


@dataclass
class Messlokation:
    """What an NB knows about one."""

    id: str
    msb: str
    gmsb: str
    customer: Address
    devices: list[Device]
    turnus: str = "0101"
    product: str = "9991000000408"

    def describe(self, document: Document, new_msb: str, *, in_full: bool = True) -> Document:
        parties = [(utilmd.MSB, new_msb, "", "Z19"), (utilmd.GMSB, self.gmsb)]
        parties += [(utilmd.OLD_MSB, self.msb)] * (document.pid in ("44043", "44168") and bool(self.msb))
        document.location = self.id
        document.master_data = ["SEQ+Z18", segment("RFF", ("Z19", self.id)), "CCI+++ZB3"]
        document.master_data += [segment("CAV", each) for each in parties]
        if in_full:
            it, is_answer = self.customer, document.pid == "44060"
            document.master_data += ["CCI+++Y02", "CAV+Y04", *["CCI+Z32++ZC3"] * (not is_answer), "SEQ+Z19"]
            document.master_data.append(segment("PIA", "5", (self.product, "Z11")))
            document.terms, document.devices = {"752": f"{self.turnus}:106"}, self.devices
            document.addresses = {"Z03": Address("", "", it.street, it.number, it.postcode, it.city)}
            document.addresses |= (
                {} if is_answer else {"Z07": Address(it.name, it.first_name), "Z08": it, "Z05": it}
            )
        return document


@dataclass
class GridOperator:
    """It confirms Anmeldungen, Abmeldungen and changes, assigns the new MSB, and counts who delivers which hour."""

    mp_id: str
    places: dict[str, Messlokation]
    recipient: Recipient = field(default_factory=Recipient)
    hours: Counter[tuple[str, int | None, str]] = field(default_factory=Counter)  # location, start, sender
    heard: list[Document] = field(default_factory=list)

    def receive(self, content: bytes, now: float) -> list[bytes]:
        files = self.recipient.receive(content, now)
        for message in interchange.read(content):
            if message.pid == "13008":
                self.hours.update(
                    (each.location, each.time, message.header.sender) for each in mscons.values(message)
                )
        self.heard += (found := documents(content))
        return files + [compose(it, self.mp_id, to, now) for each in found for to, it in self._answers(each)]

    def _answers(self, it: Document) -> Iterator[tuple[str, Document]]:
        if (place := self.places.get(it.location)) is None:
            return
        answer = Document(
            pid="",
            purpose=it.purpose,
            location=place.id,
            reason=it.reason,
            codes=["E15"],
            refs={"TN": it.key},
        )
        if it.pid == "44042":
            answer.pid, answer.code_list, answer.dates = "44043", "G_0054", {"76": it.date("76")}
            yield it.sender, place.describe(answer, it.sender)
            if place.msb:
                yield (
                    place.msb,
                    Document(
                        pid="21007",
                        location=place.id,
                        status="209",
                        dates={"76": it.date("76")},
                        parties={"DEB": it.sender},
                    ),
                )
        elif it.pid == "44051":
            answer.pid, answer.code_list, answer.dates = "44052", "G_0058", {"93": it.date("93")}
            yield it.sender, answer
        elif it.pid in ("44116", "44159"):
            answer.pid, answer.code_list = "44119" if it.pid == "44116" else "44161", "G_0026"
            place.devices = it.devices or place.devices
            yield it.sender, answer
        elif it.pid in ("21009", "21010"):
            yield from self._conclude(it, place)

    def _conclude(self, it: Document, place: Messlokation) -> Iterator[tuple[str, Document]]:
        refs = {"ACW": it.number, "ADY": it.transaction}
        if it.pid == "21009":
            for msb in filter(None, (it.sender, place.msb)):
                yield (
                    msb,
                    Document(
                        pid="21011",
                        location=place.id,
                        status=reports.FAILED,
                        codes=["Z66"],
                        code_list="G_0055",
                        refs=refs,
                    ),
                )
            return
        day, old = gasday.start_of(gasday.containing(it.date("293"))), place.msb
        place.msb = it.sender
        yield (
            it.sender,
            Document(pid="21012", location=place.id, status=reports.SUCCEEDED, refs=refs, dates={"293": day}),
        )
        if old:
            change = Document(pid="44113", purpose="E03", reason="ZE7", dates={"92": day, "157": day})
            yield old, place.describe(change, it.sender, in_full=False)
