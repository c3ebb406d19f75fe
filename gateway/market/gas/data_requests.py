"""We ask an NB what it knows about a Messlokation (WiM Gas 2.0, 4.6)."""

from gateway.market import fields
from gateway.market.case import Case
from gateway.market.due import ASSUMED, NOT_FOUND
from gateway.market.finders import answers
from gateway.market.gas.common import places
from gateway.market.steps import Given, Market, Ours, Start, Theirs, UseCase
from gateway.runtime.errors import UserError
from protocols.edifact.market import utilmd
from protocols.edifact.market.document import Device, Document, Item


def _ask(case: Case, given: Given) -> None:
    if case.role != "NB":
        raise UserError(f"{case.partner} is no NB")
    is_gas = case.use_case is GAS
    it = Document(pid="17126" if is_gas else "17104", location=case.location)
    case.remember(customer={each.name: given[each.name] for each in places.CUSTOMER})
    if not case.location:
        it.addresses = {
            key: each
            for key, each in places.customer(case, case.now, given).items()
            if key in ("Z03", "Z07" * is_gas)
        }
    it.items = [Item(device=Device(given["meter"]))] if given.get("meter") else []
    case.send(it)
    case.expect("answer" if is_gas else "refusal")


def _on_data(case: Case, data: Document) -> None:
    places.learn(case, data)
    meters = (
        "; ".join(f"{e.number} {e.type} {e.size} {' '.join(e.registers)}" for e in data.devices) or "none"
    )
    case.note(
        f"the MSB is {data.parties.get(utilmd.MSB)}, the Turnus (MMDD) {places.turnus(data)}, and the meters: {meters}"
    )
    case.close("answered")


def _on_refusal(case: Case, answer: Document) -> None:
    case.close(f"refused with {answer.code}")
    case.notify(f"the NB has refused our request with {answer.code_list} {answer.code}")


GAS = UseCase(
    "data-request",
    "A11",
    "Geschäftsdatenanfrage an den NB Gas",
    Market.GAS,
    [
        Start("start", [*places.WHERE, fields.PARTNER, *places.CUSTOMER], _ask),
        Ours("Anfrage", "NB", "17126", NOT_FOUND),
        Theirs("answer", "NB", "44060", ASSUMED, answers("AAV"), _on_data),
        Theirs("refusal", "NB", "19101", ASSUMED, answers("ON"), _on_refusal, is_unasked=True),
    ],
)
POWER = UseCase(
    "data-request-power",
    "A11",
    "Geschäftsdatenanfrage an den NB Strom",
    Market.GAS,
    [
        Start("start", [fields.MELO.optional, fields.PARTNER, *places.CUSTOMER], _ask),
        Ours("Anfrage", "NB", "17104", NOT_FOUND),
        Theirs(
            "refusal",
            "NB",
            "19104",
            ASSUMED,
            answers("ON"),
            _on_refusal,
            lambda case: case.close("not refused"),
        ),
    ],
)
USE_CASES = (GAS, POWER)
