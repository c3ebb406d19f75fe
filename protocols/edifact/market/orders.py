"""REQOTE 1.3c, QUOTES 1.3c, ORDERS 1.4c and ORDRSP 1.4c: from a request to the answer to an order."""

from collections.abc import Iterator

from protocols.edifact import interchange
from protocols.edifact.codes import (
    CharacteristicClass,
    CurrencyKind,
    Date,
    DateFormat,
    Direction,
    Feature,
    ItemKind,
    NumberKind,
    Party,
    Pid,
    PriceKind,
    ProductFunction,
    Purpose,
    Ref,
    Section,
    Text,
    Unit,
)
from protocols.edifact.market import segments as common
from protocols.edifact.market import utilmd
from protocols.edifact.market.document import Document, Item
from protocols.edifact.market.segments import segment
from protocols.edifact.syntax import escape

METER_ARTICLE = "9990001000649"

# The code in BGM. An ORDRSP repeats that of its order.
PURPOSES: dict[str, str] = {
    Pid.TAKEOVER_OFFER: Purpose.OFFER,
    Pid.CONFIGURATION_OFFER: Purpose.CONFIGURATION_OFFER,
    Pid.TAKEOVER_ORDER: Purpose.TAKEOVER,
    Pid.WEITERVERPFLICHTUNG: Purpose.WEITERVERPFLICHTUNG,
    Pid.VALUES_REQUEST: Purpose.PROCESS_DATA,
    Pid.GERAETEWECHSELABSICHT: Purpose.GERAETEWECHSELABSICHT,
    Pid.DATA_REQUEST_TO_POWER_NB: Purpose.LOCATION_MASTER_DATA,
    Pid.CONFIGURATION_CHANGE_ORDER: Purpose.DEVICE_CONFIGURATION_CHANGE,
    Pid.CHANGE_ORDER: Purpose.CHANGE,
    Pid.DEFINITION_COMPLAINT: Purpose.DEFINITION_COMPLAINT,
    Pid.ZAEHLZEIT_CHANGE_ORDER: Purpose.INDIVIDUAL_CONFIGURATION_CHANGE,
    Pid.DATA_REQUEST: Purpose.MELO_MASTER_DATA,
    Pid.CONFIGURATION_COMPLAINT: Purpose.CONFIGURATION_COMPLAINT,
    Pid.CONFIGURATION_END_ORDER: Purpose.CONFIGURATION_END,
    Pid.CONFIGURATION_ORDER: Purpose.CONFIGURATION_ORDER,
    Pid.CONFIGURATION_OFFER_ORDER: Purpose.CONFIGURATION_OFFER,
    Pid.SETUP_BY_NB: Purpose.SETUP_FOR_LF,
    Pid.SETUP_BY_MSB: Purpose.SETUP_FOR_LF,
    Pid.TAKEOVER_REQUEST: Purpose.REQUEST_FOR_OFFER,
    Pid.CONFIGURATION_REQUEST: Purpose.CONFIGURATION_OFFER,
}
# The CCI that names the definition of a position. For any other kind of position it is a Zählzeit.
_DEFINITIONS: dict[str, CharacteristicClass] = {
    ItemKind.SCHALTZEIT_PRODUCT: CharacteristicClass.SCHALTZEIT,
    ItemKind.SCHALTZEIT_DEFINITION: CharacteristicClass.SCHALTZEIT,
    ItemKind.LEISTUNGSKURVE_PRODUCT: CharacteristicClass.LEISTUNGSKURVE,
    ItemKind.LEISTUNGSKURVE_DEFINITION: CharacteristicClass.LEISTUNGSKURVE,
}
_SETUPS = (Pid.SETUP_BY_NB, Pid.SETUP_BY_MSB)
_DIRECTIONS = (Direction.GENERATION, Direction.CONSUMPTION)
_DORMANCY = (Feature.MALO_DORMANT, Feature.MALO_REACTIVATED)
_DATES = (Date.PLANNED_START, Date.EXECUTION, Date.POSTPONED_END, Date.PLANNED_COMPLETION)
_CITED_MESSAGES = (Ref.REQUEST, Ref.OFFER, Ref.ORDER, Ref.PREVIOUS_MESSAGE, Ref.TRANSACTION)
_CITED_PROCESSES = (Ref.ANMELDUNG, Ref.CONFIRMATION_MESSAGE, Ref.CONFIRMATION_TRANSACTION)


def _features(document: Document) -> Iterator[str]:
    """The IMD segments. An order about a whole location has only its direction and whether it lies dormant."""
    if document.pid not in (Pid.CHANGE_ORDER, *_SETUPS):
        yield from (segment("IMD", "", each) for each in document.features)
        return
    if document.pid != Pid.SETUP_BY_MSB:
        yield from (
            segment("IMD", "", Feature.DIRECTION, each) for each in document.features if each in _DIRECTIONS
        )
    yield from (segment("IMD", "", each) for each in document.features if each in _DORMANCY)


def _product(number: int, item: Item) -> Iterator[str]:
    def details(*tags: str) -> list[str]:
        return [each for each in item.details if each[:3] in tags]

    yield segment("LIN", str(number), item.kind)
    if item.product:
        purposes = (("", each, NumberKind.VERWENDUNGSZWECK) for each in item.purposes)
        yield segment("PIA", ProductFunction.IDENTIFICATION, (item.product, NumberKind.PRODUCT), *purposes)
    for article in item.articles:
        yield segment("PIA", ProductFunction.ARTICLE, (article, NumberKind.ARTIKEL_ID))
    yield from details("IMD", "QTY")
    yield from common.dates(item.dates, Date.VALID_AT)
    yield from details("FTX")
    if item.complaint:
        yield from common.text(item.complaint, item.text) or [f"FTX+{item.complaint}"]
    yield from details("CCI", "CAV")
    if item.definition:
        yield segment("CCI", _DEFINITIONS.get(item.kind, CharacteristicClass.ZAEHLZEIT), "", item.definition)
    yield from _product_refs(item)


def _product_refs(item: Item) -> Iterator[str]:
    """The device, the location and the position of the offer that a position is about."""
    if item.device:
        if item.feature:
            yield segment("CCI", "", "", item.feature)
        yield segment("RFF", (Ref.DEVICE, item.device.number))
    if item.location:
        yield segment(
            "RFF", (Ref.TRANCHE if item.kind == ItemKind.TRANCHE_PRODUCT else Ref.MELO, item.location)
        )
    if item.position:
        yield segment("RFF", (Ref.OFFER_POSITION, item.position))


def _offered_meter(number: int, item: Item, *, is_rental: bool) -> Iterator[str]:
    yield segment("LIN", str(number), "", (item.articles[0], NumberKind.ARTIKELNUMMER))
    if item.device is None:
        yield segment("IMD", "", Feature.CANNOT_BE_OFFERED)
        return
    yield segment("DTM", (Date.YEAR_BUILT, item.device.built, DateFormat.YEAR))
    yield segment("DTM", (Date.CALIBRATED_UNTIL, item.device.calibrated_until, DateFormat.YEAR))
    yield from utilmd.characteristics(item.device, with_number=False)
    yield segment(
        "PRI", (PriceKind.CALCULATION, item.price, "", "", "1", Unit.DAY if is_rental else Unit.PIECE)
    )
    yield segment("RFF", (Ref.DEVICE, item.device.number))


def _parties(document: Document) -> Iterator[str]:
    is_request = document.type == "REQOTE"  # it names the NB of an Anmeldung first
    if is_request:
        yield from common.partners(document, Party.NB)
    yield from common.sender_with_contact(document)
    yield from common.partners(document, Party.RECIPIENT)
    yield from common.place(document)
    if document.pid in _SETUPS:
        yield from common.refs(document, Ref.MALO)
        yield from (segment("RFF", (Ref.TRANCHE, each)) for each in document.tranchen)
        yield from common.refs(document, Ref.KUNDENANLAGE)
    yield from common.addresses(document, Party.MELO_ADDRESS, Party.CUSTOMER, Party.OLD_DEVICES_ADDRESS)
    yield from common.partners(document, Party.OTHER)
    if not is_request:
        yield from common.partners(document, Party.NB)
    for each in document.assigned:
        yield interchange.party(each.role, escape(each.mp_id))
        if each.location:
            yield segment("RFF", (each.kind, each.location))


def write(document: Document) -> Iterator[str]:
    is_takeover_offer = document.pid == Pid.TAKEOVER_OFFER
    yield from common.opening(document, PURPOSES.get(document.pid, ""))
    yield from common.dates(document.dates, *_DATES)
    yield from _features(document)
    if document.type == "REQOTE":
        yield from common.refs(document, Ref.PID, *_CITED_PROCESSES)
    else:
        yield from common.refs(document, *_CITED_MESSAGES, *_CITED_PROCESSES, Ref.PID)
    if document.type == "ORDRSP":
        yield segment("AJT", document.code, document.code_list)
        yield from common.text(Text.ANSWER, document.remark)
    if is_takeover_offer:
        yield common.euros(CurrencyKind.OF_INVOICE)
    yield from _parties(document)
    for number, item in enumerate(document.items, 1):
        if is_takeover_offer:
            yield from _offered_meter(number, item, is_rental=Feature.RENT in document.features)
        else:
            yield from _product(number, item)
    yield segment("UNS", Section.SUMMARY)
