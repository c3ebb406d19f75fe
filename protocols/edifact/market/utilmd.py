"""UTILMD for gas, MIG G1.2: who operates a Messlokation, and with which meter."""

from collections.abc import Iterator, Sequence

from protocols.edifact.market import segments as common
from protocols.edifact.market.document import Device, Document
from protocols.edifact.market.segments import segment
from protocols.edifact.syntax import Segment

# CAV qualifiers, which are keys of `parties`.
MSB, GMSB, OLD_MSB = "Z91", "ZF0", "ZB4"


def describe(device: Device, characteristic: str, cav: Segment) -> None:
    """Note what a CAV says, under the CCI before it."""
    code, value = cav.get(0), cav.get(0, 3)[:35]
    match characteristic, code:
        case "E13", "Z30":
            device.number = value
        case "E13", "":
            device.size = value
        case "E13", _:
            device.type = device.type or code
        case "Z28", _:
            device.mounting = code
        case "E12", _:
            device.reading = code
        case "ZE4", _:
            device.granularity = code
        case "Z33", _:
            device.digits = value


def read(document: Document, segments: Sequence[Segment]) -> None:
    group = characteristic = ""
    device = None
    numbered: dict[str, Device] = {}
    for each in segments:
        if each.tag == "SEQ":
            group, device = each.get(0), Device() if each.get(0) == "Z03" else None
            document.devices += [device] if device else []
        if group:
            document.master_data.append(str(each))
        if each.tag == "CCI":
            characteristic = each.get(2)
        elif each.tag == "RFF" and group == "Z20" and each.get(0) == "MG":
            device = numbered.get(each.get(0, 1))
        elif each.tag == "PIA" and device:
            device.registers.append(each.get(1)[:35])
        elif each.tag == "CAV" and characteristic == "ZB3":
            document.parties[each.get(0)] = each.get(0, 1)[:35]
        elif each.tag == "CAV" and device:
            describe(device, characteristic, each)
            numbered[device.number] = device


def with_msb(master_data: Sequence[str], mp_id: str, *, is_prolonged: bool) -> list[str]:
    """The master data of a Verpflichtungsanfrage, for its answer."""
    named = segment("CAV", (MSB, mp_id, "", "Z20" if is_prolonged else "Z19"))
    kept = (each for each in master_data if not each.startswith(("NAD+Z25", "NAD+Z26")))
    return [named if each.startswith(f"CAV+{MSB}") else each for each in kept]


def characteristics(device: Device, *, with_number: bool = True) -> Iterator[str]:
    yield "CCI+++E13"
    yield from [segment("CAV", device.type)] * bool(device.type)
    yield from [segment("CAV", ("", "", "", device.size))] * bool(device.size)
    yield from [segment("CAV", ("Z30", "", "", device.number))] * with_number
    yield from ["CCI+++Z28", segment("CAV", device.mounting)] * bool(device.mounting)
    yield from ["CCI+++E12", segment("CAV", device.reading)] * bool(device.reading)


def _devices(document: Document) -> Iterator[str]:
    place = [segment("RFF", ("Z19", document.location))] * bool(document.location)
    for device in document.devices:
        yield from ("SEQ+Z03", *place, *characteristics(device))
    for device in document.devices:
        for code in device.registers:
            yield from ("SEQ+Z20", segment("RFF", ("MG", device.number)), *place)
            yield segment("PIA", "5", (code, "SRW"))
            if code.partition(":")[2].startswith(("3.", "6.")):  # only a Zählerstand has these
                yield from ("CCI+++ZE4", segment("CAV", device.granularity))
                yield from ("CCI+11++Z33", segment("CAV", ("", "", "", device.digits, "3")))


def write(document: Document) -> Iterator[str]:
    def term(qualifier: str) -> list[str]:
        found = document.terms.get(qualifier)
        return [segment("DTM", (qualifier, *found.split(":")))] if found else []

    place = segment("RFF", ("Z19", document.location))
    yield from (*common.opening(document, "E01"), *common.partners(document))
    yield segment("IDE", "24", document.transaction)
    yield from (*common.dates(document.dates, "76 92 93 157 471"), *term("Z01"))
    yield segment("STS", "7", "", document.reason)
    yield from (segment("STS", "E01", "", (code, document.code_list)) for code in document.codes)
    yield from common.text("ACB", document.remark)
    yield from ["AGR+9:Z04"] * (document.pid == "44042")  # we hold the customer's order
    yield from [segment("LOC", "172", document.location)] * bool(document.location)
    yield from common.refs(document, "Z13 TN AAV ACW")
    yield from [place, *term("752")] * ("752" in document.terms)
    yield from document.master_data
    yield from _devices(document)
    yield from common.addresses(document, "Z07 Z08 Z03 Z05")
    yield from [place] * ("Z05" in document.addresses and document.pid != "44042")
