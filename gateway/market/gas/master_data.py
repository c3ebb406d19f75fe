"""Stammdatenänderung, in both directions (WiM Gas 2.0, 4.5)."""

from typing import Any

from gateway.market import fields
from gateway.market.case import Case
from gateway.market.due import ASSUMED, NOT_FOUND, within
from gateway.market.finders import answers
from gateway.market.gas import succession
from gateway.market.gas.common import dates, places, tenure
from gateway.market.steps import Field, Given, Market, Ours, Start, Theirs, Timer, UseCase
from gateway.registry import meter_import
from protocols import gasday
from protocols.edifact.market import utilmd
from protocols.edifact.market.document import Document
from protocols.times import DAY

_ANSWER = within(10).unconfirmed


def _change(case: Case, pid: str, reason: str) -> Document:
    """It names the start of our time there, and that of the change."""
    here = places.registers(case.connection, case.location)
    start = case.date
    for _, each in reversed(here):
        start = each.valid_from if each.valid_from <= start <= each.valid_until else start
    if 0 < (began := tenure.began(case)) < start:  # there was a time without a meter
        start = began
    days = {
        key: gasday.start_of(gasday.containing(time)) for key, time in (("92", start), ("157", case.date))
    }
    return Document(pid=pid, purpose="E03", location=case.location, reason=reason, dates=days)


def _ask(case: Case, document: Document) -> None:
    case.set(partner=places.nb_of(case, case.date))
    case.send(document)
    case.expect("answer")


def _send_meter(case: Case, _: Given | None = None) -> None:
    document = _change(case, "44116", "ZE8")
    document.devices = places.devices(case, case.date)
    _ask(case, document)


def _send_customer(case: Case, _: Given) -> None:
    document = _change(case, "44159", "ZG7")
    document.addresses = places.customer(case, case.date)
    _ask(case, document)


def _on_answer(case: Case, answer: Document) -> None:
    case.close("confirmed" if answer.code == "E15" else f"answered with {answer.code}")
    if answer.code != "E15":
        case.notify(f"the NB has answered our change with {answer.code_list} {answer.code}")


def _apply(case: Case, said: Document) -> None:
    """Of what the NB is responsible for, the Turnus and the MSB matter to us."""
    since, msb = dates.day(said, "157"), said.parties.get(utilmd.MSB)
    case.set(date=since)
    if said.location == case.location and (anchor := places.turnus(said)):
        tenure.set_turnus(case, since, anchor)
    if said.location == case.location and msb and msb != case.run.own_id(Market.GAS):
        if max(places.registers(case.connection, case.location)[0][1].valid_from, tenure.began(case)) < since:
            succession.confirm(case, since, msb)
        else:
            case.notify(f"the NB names {msb} as the MSB from before our time there")


def _on_change(case: Case, change: Document) -> None:
    _apply(case, change)
    said: dict[str, Any] = {"codes": ["E15"], "code_list": "G_0016", "refs": {"TN": change.transaction}}
    case.send(
        Document(
            pid="44115",
            purpose=change.purpose,
            location=change.location or case.location,
            reason="ZE7",
            **said,
        )
    )
    case.close("applied")


def _send_request(case: Case, given: Given) -> None:
    document = _change(case, "44140", "ZF4")
    document.terms = {"752": f"{given['turnus']}:106"}
    _ask(case, document)


def _on_result(case: Case, answer: Document) -> None:
    if answer.code == "ZG2":
        _apply(case, answer)
    else:
        case.notify(f"the NB has answered our request with {answer.code_list} {answer.code}")
    case.close(f"answered with {answer.code}")


def _on_request(case: Case, request: Document) -> None:
    """We are responsible for these data, so the answer is what we have."""
    case.set(date=request.date("157"))
    is_about_meter, days = request.pid in ("44147", "44148"), {"92": request.date("92"), "157": case.date}
    time = min(
        case.date + DAY - 1, max(case.date, case.now)
    )  # a meter may have come in the course of that day
    answer = Document(pid="44149", purpose="E03", location=case.location, reason=request.reason, dates=days)
    answer.codes, answer.code_list, answer.refs = ["ZG2"], "G_0044", {"TN": request.transaction}
    if is_about_meter:
        answer.devices = places.devices(case, time)
        differs = any(each.number not in {own.number for own in answer.devices} for each in request.devices)
    else:
        answer.pid, answer.code_list, answer.addresses = "44167", "G_0043", places.customer(case, time)
        differs = any(answer.addresses.get(key, each) != each for key, each in request.addresses.items())
    case.send(answer)
    case.close("answered")
    if differs:
        case.notify(
            "the NB's data differ from ours, which we have sent; if it is right, import them and start a change"
        )


_WHEN = [fields.MELO, fields.moment("date", "from when")]
METER_CHANGE = UseCase(
    "meter-change",
    "A10",
    "Stammdatenänderung: Zähler",
    Market.GAS,
    [
        Start("start", _WHEN, _send_meter),
        Timer("send it", _send_meter),
        Ours("Änderung", "NB", "44116", NOT_FOUND),
        Theirs("answer", "NB", "44119", _ANSWER, answers("TN"), _on_answer),
    ],
)
CUSTOMER_CHANGE = UseCase(
    "customer-change",
    "A10",
    "Stammdatenänderung: Kunde",
    Market.GAS,
    [
        Start("start", _WHEN, _send_customer),
        Ours("Änderung", "NB", "44159", NOT_FOUND),
        Theirs("answer", "NB", "44161", _ANSWER, answers("TN"), _on_answer),
    ],
)
BY_NB = UseCase(
    "change-by-nb",
    "A10, A5",
    "Stammdatenänderung vom NB",
    Market.GAS,
    [
        Theirs("Änderung", "NB", "44113", NOT_FOUND, places.FROM_ITS_PARTNER, _on_change),
        Ours("answer", "NB", "44115", _ANSWER),
    ],
)
TO_NB = UseCase(
    "turnus-request",
    "A10",
    "Anfrage zu Stammdaten an den NB",
    Market.GAS,
    [
        Start(
            "start",
            [
                *_WHEN,
                Field(
                    "turnus",
                    lambda text: f"{meter_import.turnus_date(text):%m%d}",
                    "the day that we propose, such as 15.03.",
                ),
            ],
            _send_request,
        ),
        Ours("Anfrage", "NB", "44140", NOT_FOUND),
        Theirs("answer", "NB", "44142", ASSUMED, answers("TN"), _on_result),
    ],
)
TO_US = UseCase(
    "master-data-request",
    "A10",
    "Anfrage zu Stammdaten vom NB",
    Market.GAS,
    [
        Theirs("Anfrage", "NB", "44147 44148 44165 44166", NOT_FOUND, places.FROM_ITS_PARTNER, _on_request),
        Ours("answer", "NB", "44149 44167", ASSUMED),
    ],
)
USE_CASES = (METER_CHANGE, CUSTOMER_CHANGE, BY_NB, TO_NB, TO_US)
