"""REQOTE 1.3c, QUOTES 1.3c, ORDERS 1.4c and ORDRSP 1.4c: from a request to the answer to an order."""

from collections.abc import Iterator

from protocols.edifact import interchange
from protocols.edifact.market import segments as common
from protocols.edifact.market import utilmd
from protocols.edifact.market.document import Document, Item
from protocols.edifact.market.segments import segment
from protocols.edifact.syntax import escape

# What a position is about, in LIN.
SCHALTZEIT, LEISTUNGSKURVE, STEUERKANAL, FROM_BACKEND, FROM_SMGW = "Z64", "Z65", "Z66", "Z67", "Z68"
OF_MALO, OF_MELO, OF_TRANCHE = "Z54", "Z19", "Z16"
GENERATING, DORMANT = "Z06", "Z66"  # in IMD. A Marktlokation lies dormant within a Kundenanlage
METER_ARTICLE = "9990001000649"

# The code in BGM. An ORDRSP repeats that of its order.
PURPOSES = {
    "15001": "310",
    "15004": "Z74",
    "17001": "Z10",
    "17002": "Z11",
    "17004": "7",
    "17009": "Z13",
    "17104": "Z14",
    "17118": "Z31",
    "17121": "Z68",
    "17122": "Z55",
    "17123": "Z56",
    "17126": "Z62",
    "17128": "Z76",
    "17129": "Z72",
    "17130": "Z73",
    "17131": "Z74",
    "17134": "Z92",
    "17135": "Z92",
    "35001": "311",
    "35004": "Z74",
}
_DEFINITIONS = {SCHALTZEIT: "Z52", "Z69": "Z52", LEISTUNGSKURVE: "Z53", "Z70": "Z53"}
_DIRECTIONS = ("Z06", "Z07")


def _features(document: Document) -> Iterator[str]:
    if document.pid in ("17121", "17134", "17135"):
        directions = () if document.pid == "17135" else _DIRECTIONS
        yield from (f"IMD++Z14+{each}" for each in document.features if each in directions)
        yield from (f"IMD++{each}" for each in document.features if each in ("Z66", "Z67"))
    else:
        yield from (segment("IMD", "", each) for each in document.features)


def _product(number: int, item: Item) -> Iterator[str]:
    def details(*tags: str) -> list[str]:
        return [each for each in item.details if each[:3] in tags]

    yield segment("LIN", str(number), item.kind)
    purposes = (("", each, "Z16") for each in item.purposes)
    yield from [segment("PIA", "5", (item.product, "Z11"), *purposes)] * bool(item.product)
    yield from (segment("PIA", "Z02", (each, "Z09")) for each in item.articles)
    yield from (*details("IMD", "QTY"), *common.dates(item.dates, "7"), *details("FTX"))
    if item.complaint:
        yield from common.text(item.complaint, item.text) or [f"FTX+{item.complaint}"]
    yield from details("CCI", "CAV")
    if item.definition:
        yield segment("CCI", _DEFINITIONS.get(item.kind, "Z39"), "", item.definition)
    if item.device:
        yield from [segment("CCI", "", "", item.feature)] * bool(item.feature)
        yield segment("RFF", ("Z09", item.device.number))
    if item.location:
        yield segment("RFF", ("Z20" if item.kind == OF_TRANCHE else "Z19", item.location))
    yield from [segment("RFF", ("Z03", item.position))] * bool(item.position)


def _offered_meter(number: int, item: Item, *, is_rental: bool) -> Iterator[str]:
    yield segment("LIN", str(number), "", (item.articles[0], "Z01"))
    if item.device is None:
        yield "IMD++Z09"  # it cannot be offered
        return
    yield segment("DTM", ("Z03", item.device.built, "602"))
    yield segment("DTM", ("Z04", item.device.calibrated_until, "602"))
    yield from utilmd.characteristics(item.device, with_number=False)
    yield segment("PRI", ("CAL", item.price, "", "", "1", "DAY" if is_rental else "H87"))
    yield segment("RFF", ("Z09", item.device.number))


def _parties(document: Document) -> Iterator[str]:
    is_request = document.type == "REQOTE"  # it names the NB of an Anmeldung first
    yield from common.partners(document, "DDM" * is_request)
    yield from (*common.partners(document, "MS"), *common.contact(document), *common.partners(document, "MR"))
    yield from common.place(document)
    if document.pid in ("17134", "17135"):
        yield from common.refs(document, "Z18")
        yield from (segment("RFF", ("Z20", each)) for each in document.tranchen)
        yield from common.refs(document, "Z59")
    yield from common.addresses(document, "Z03 Z07 Z22")
    yield from common.partners(document, "VY" if is_request else "VY DDM")
    for each in document.assigned:
        yield interchange.party(each.role, escape(each.mp_id))
        yield from [segment("RFF", (each.kind, each.location))] * bool(each.location)


def write(document: Document) -> Iterator[str]:
    yield from common.opening(document, PURPOSES.get(document.pid, ""))
    yield from (*common.dates(document.dates, "76 203 Z02 292"), *_features(document))
    yield from common.refs(
        document, "AAV AAG ON ACW TN Z41 Z42 Z43 Z13" if document.type != "REQOTE" else "Z13 Z41 Z42 Z43"
    )
    if document.type == "ORDRSP":
        yield from (segment("AJT", document.code, document.code_list), *common.text("AAP", document.remark))
    yield from ["CUX+2:EUR:4"] * (document.pid == "15001")
    yield from _parties(document)
    for number, item in enumerate(document.items, 1):
        if document.pid == "15001":
            yield from _offered_meter(number, item, is_rental="Z08" in document.features)
        else:
            yield from _product(number, item)
    yield "UNS+S"
