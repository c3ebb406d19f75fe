"""We ask an NB what it knows about a Messlokation (WiM Gas 2.0, 4.6)."""

from gateway.market import fields
from gateway.market.case import Case
from gateway.market.due import ASSUMED, NOT_FOUND
from gateway.market.finders import answers
from gateway.market.gas.common import places
from gateway.market.steps import Given, Market, Ours, Start, Theirs, UseCase
from gateway.runtime.errors import UserError
from protocols.edifact.codes import Party, Pid, Ref, ValueCode
from protocols.edifact.market.document import Device, Document, Item
from protocols.phrases import phrase


def _ask(case: Case, given: Given) -> None:
    if case.role != "NB":
        raise UserError(phrase("{partner} is no NB", partner=case.partner))
    is_gas = case.use_case is GAS
    request = Document(
        pid=Pid.DATA_REQUEST if is_gas else Pid.DATA_REQUEST_TO_POWER_NB, location=case.location
    )
    case.remember(customer={each.name: given[each.name] for each in places.CUSTOMER})
    if not case.location:
        addresses = places.customer(case, case.now, given)
        if is_gas:
            request.addresses[Party.CUSTOMER] = addresses[Party.CUSTOMER]
        request.addresses[Party.MELO_ADDRESS] = addresses[Party.MELO_ADDRESS]
    if given.get("meter"):
        request.items = [Item(device=Device(given["meter"]))]
    case.send(request)
    case.expect("answer" if is_gas else "refusal")


def _or_none(value: str | None) -> str:
    return phrase("None") if value is None else value


def _on_data(case: Case, data: Document) -> None:
    places.learn_id(case, data)
    described = (f"{each.number} {each.type} {each.size} {' '.join(each.registers)}" for each in data.devices)
    meters = "; ".join(described) or phrase("none")
    msb = data.parties.get(ValueCode.MSB)
    case.note(
        phrase(
            "the MSB is {msb}, the Turnus (MMDD) {turnus}, and the meters: {meters}",
            msb=_or_none(msb),
            turnus=_or_none(places.turnus(data)),
            meters=meters,
        )
    )
    case.close(phrase("answered"))


def _on_refusal(case: Case, answer: Document) -> None:
    case.close(phrase("refused with {code}", code=answer.code))
    case.notify(
        phrase(
            "the NB has refused our request with {code_list} {code}",
            code_list=answer.code_list,
            code=answer.code,
        )
    )


GAS = UseCase(
    "data-request",
    "A11",
    "Geschäftsdatenanfrage an den NB Gas",
    Market.GAS,
    [
        Start("start", [*places.WHERE, fields.PARTNER, *places.CUSTOMER], _ask),
        Ours("Anfrage", "NB", Pid.DATA_REQUEST, NOT_FOUND),
        Theirs("answer", "NB", Pid.DATA_REQUEST_ANSWER, ASSUMED, answers(Ref.REQUEST), _on_data),
        Theirs(
            "refusal",
            "NB",
            Pid.DATA_REQUEST_REFUSED,
            ASSUMED,
            answers(Ref.ORDER),
            _on_refusal,
            is_unasked=True,
        ),
    ],
)
POWER = UseCase(
    "data-request-power",
    "A11",
    "Geschäftsdatenanfrage an den NB Strom",
    Market.GAS,
    [
        Start("start", [fields.MELO.optional, fields.PARTNER, *places.CUSTOMER], _ask),
        Ours("Anfrage", "NB", Pid.DATA_REQUEST_TO_POWER_NB, NOT_FOUND),
        Theirs(
            "refusal",
            "NB",
            Pid.DATA_REQUEST_REFUSED_BY_POWER_NB,
            ASSUMED,
            answers(Ref.ORDER),
            _on_refusal,
            lambda case: case.close(phrase("not refused")),
        ),
    ],
)
USE_CASES = (GAS, POWER)
