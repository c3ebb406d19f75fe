"""Stammdatenänderung, in both directions (WiM Gas 2.0, 4.5)."""

from collections.abc import Sequence

import sqlalchemy as sa

from gateway.market import engine, fields
from gateway.market.case import Case, Run, Wait
from gateway.market.due import ASSUMED, NOT_FOUND, within
from gateway.market.finders import answers
from gateway.market.gas import succession
from gateway.market.gas.common import announced, dates, places, tenure
from gateway.market.steps import Field, Given, Market, Ours, Start, Theirs, Timer, UseCase
from gateway.market.tables import cases, waits
from gateway.registry import settlements
from gateway.registry.files import parsers
from gateway.registry.meters import Change
from protocols.edifact.codes import (
    AnswerCode,
    CodeList,
    Date,
    DateFormat,
    Pid,
    Purpose,
    Ref,
    TransactionReason,
    ValueCode,
)
from protocols.edifact.market.document import Document
from protocols.phrases import phrase
from protocols.times import DAY

_ANSWER = within(10).unconfirmed
_COMPARE = "an import has changed the meters"


def _change(case: Case, pid: Pid, reason: TransactionReason) -> Document:
    """A change of master data from the case's date. It also names the start of our time at the Messlokation."""
    start = case.date
    for each in reversed(places.assignments(case.connection, case.location)):
        if each.valid_from <= start <= each.valid_until:
            start = each.valid_from
    if 0 < (began := tenure.began(case)) < start:  # there was a time without a meter
        start = began
    days: dict[str, int] = {
        Date.CONTRACT_START: dates.day_start(start),
        Date.VALID_FROM: dates.day_start(case.date),
    }
    return Document(pid=pid, purpose=Purpose.CHANGE_NOTICE, location=case.location, reason=reason, dates=days)


def _ask(case: Case, document: Document) -> None:
    case.set(partner=places.nb_of(case, case.date))
    case.send(document)
    case.expect("answer")


def _announce(case: Case) -> None:
    document = _change(case, Pid.METER_CHANGE, TransactionReason.CHANGE_WITH_DEPENDENCIES)
    document.devices = places.devices(case, case.date)
    _ask(case, document)
    announced.record(case.connection, case.location, case.date, case.partner)


def _send_meter(case: Case, _: Given | None = None) -> None:
    """Announce the meters at the case's date, and then each other change that the NB lacks."""
    _announce(case)
    while (time := announced.first_difference(case.connection, case.location)) is not None:
        _announce(case.open(METER_CHANGE, date=time))


def _send_difference(case: Case) -> None:
    if (time := announced.first_difference(case.connection, case.location)) is None:
        case.close(phrase("no longer needed"))
    else:
        case.set(date=time)
        _send_meter(case)


def _held(run: Run, *conditions: sa.ColumnElement[bool]) -> list[Case]:
    is_held = cases.c.id.in_(sa.select(waits.c.case_id).where(waits.c.kind == Wait.HELD))
    return list(run.find(is_held, *conditions, use_case=METER_CHANGE.name))


def follow_meters(run: Run, changes: Sequence[Change]) -> None:
    """Tell the NBs of the devices and registers that an import has brought, or make that a task."""
    for melo_id in announced.changed_by(run.connection, changes):
        compare(run, melo_id)
        run.loaded.clear()


def compare(run: Run, melo_id: str) -> None:
    time = announced.first_difference(run.connection, melo_id)
    if time is not None and not _held(run, cases.c.location == melo_id):
        nb = places.holders(run.connection, melo_id, time)[0].nb
        engine.do_now(run.open(METER_CHANGE, nb, melo_id, time), _COMPARE)


def hold_values(run: Run) -> None:
    """Keep back the values that the NB would refuse, for as long as their announcement is a task."""
    settlements.clear(run.connection, settlements.Kind.UNANNOUNCED)
    for case in _held(run):
        since = min(case.date, announced.first_difference(run.connection, case.location) or case.date)
        settlements.add(
            run.connection, settlements.from_on(case.location, settlements.Kind.UNANNOUNCED, case.id, since)
        )


def _send_customer(case: Case, _: Given) -> None:
    document = _change(case, Pid.CUSTOMER_CHANGE, TransactionReason.CHANGE_WITHOUT_DEPENDENCIES)
    document.addresses = places.customer(case, case.date)
    _ask(case, document)


def _on_answer(case: Case, answer: Document) -> None:
    case.close(
        phrase("confirmed")
        if answer.code == AnswerCode.AGREED
        else phrase("answered with {code}", code=answer.code)
    )
    if answer.code != AnswerCode.AGREED:
        advice = phrase(
            "it may refuse values, so settle that with it and start `{use_case}` again",
            use_case=case.use_case.name,
        )
        case.notify(
            phrase(
                "the NB has answered our change with {code_list} {code}; {advice}",
                code_list=answer.code_list,
                code=answer.code,
                advice=advice,
            )
        )


def _apply(case: Case, said: Document) -> None:
    """Follow the NB's master data. Of all that it is responsible for, the Turnus and the MSB matter to us."""
    since, msb = dates.day(said, Date.VALID_FROM), said.parties.get(ValueCode.MSB)
    case.set(date=since)
    if said.location != case.location:
        return
    if anchor := places.turnus(said):
        tenure.set_turnus(case, since, anchor)
    if msb and msb != case.run.own_id(Market.GAS):
        first = places.assignments(case.connection, case.location)[0]
        if max(first.valid_from, tenure.began(case)) < since:
            succession.confirm(case, since, msb)
        else:
            case.notify(phrase("the NB names {msb} as the MSB from before our time there", msb=msb))


def _on_change(case: Case, change: Document) -> None:
    _apply(case, change)
    case.send(
        Document(
            pid=Pid.CHANGE_BY_NB_ANSWER,
            purpose=change.purpose,
            location=change.location or case.location,
            reason=TransactionReason.CHANGE_BY_NB,
            codes=[AnswerCode.AGREED],
            code_list=CodeList.CHANGE_BY_NB,
            refs={Ref.TRANSACTION: change.transaction},
        )
    )
    case.close(phrase("applied"))


def _send_request(case: Case, given: Given) -> None:
    document = _change(case, Pid.QUERY_TO_NB, TransactionReason.QUERY_TO_NB)
    document.terms = {Date.TURNUS: f"{given['turnus']}:{DateFormat.MONTH_AND_DAY}"}
    _ask(case, document)


def _on_result(case: Case, answer: Document) -> None:
    if answer.code == AnswerCode.VALID_RESULT:
        _apply(case, answer)
    else:
        case.notify(
            phrase(
                "the NB has answered our request with {code_list} {code}",
                code_list=answer.code_list,
                code=answer.code,
            )
        )
    case.close(phrase("answered with {code}", code=answer.code))


def _on_request(case: Case, request: Document) -> None:
    """Answer with the meter or the customer as we have them, since we are responsible for these data."""
    case.set(date=request.date(Date.VALID_FROM))
    # A meter may have come in the course of that day.
    time = min(case.date + DAY - 1, max(case.date, case.now))
    is_about_meter = request.pid in (Pid.METER_QUERY_PASSED_ON, Pid.METER_QUERY)
    answer = Document(
        pid=Pid.METER_QUERY_ANSWER if is_about_meter else Pid.CUSTOMER_QUERY_ANSWER,
        purpose=Purpose.CHANGE_NOTICE,
        location=case.location,
        reason=request.reason,
        dates={Date.CONTRACT_START: request.date(Date.CONTRACT_START), Date.VALID_FROM: case.date},
        codes=[AnswerCode.VALID_RESULT],
        code_list=CodeList.METER_QUERY if is_about_meter else CodeList.CUSTOMER_QUERY,
        refs={Ref.TRANSACTION: request.transaction},
    )
    if is_about_meter:
        answer.devices = places.devices(case, time)
        differs = any(each.number not in {own.number for own in answer.devices} for each in request.devices)
    else:
        answer.addresses = places.customer(case, time)
        differs = any(answer.addresses.get(key, each) != each for key, each in request.addresses.items())
    case.send(answer)
    case.close(phrase("answered"))
    if differs:
        case.notify(
            phrase(
                "the NB's data differ from ours, which we have sent; if it is right, "
                "import them and start a change"
            )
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
        Timer(_COMPARE, _send_difference),
        Ours("Änderung", "NB", Pid.METER_CHANGE, NOT_FOUND),
        Theirs("answer", "NB", Pid.METER_CHANGE_ANSWER, _ANSWER, answers(Ref.TRANSACTION), _on_answer),
    ],
)
CUSTOMER_CHANGE = UseCase(
    "customer-change",
    "A10",
    "Stammdatenänderung: Kunde",
    Market.GAS,
    [
        Start("start", _WHEN, _send_customer),
        Ours("Änderung", "NB", Pid.CUSTOMER_CHANGE, NOT_FOUND),
        Theirs("answer", "NB", Pid.CUSTOMER_CHANGE_ANSWER, _ANSWER, answers(Ref.TRANSACTION), _on_answer),
    ],
)
BY_NB = UseCase(
    "change-by-nb",
    "A10, A5",
    "Stammdatenänderung vom NB",
    Market.GAS,
    [
        Theirs("Änderung", "NB", Pid.CHANGE_BY_NB, NOT_FOUND, places.FROM_ITS_PARTNER, _on_change),
        Ours("answer", "NB", Pid.CHANGE_BY_NB_ANSWER, _ANSWER),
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
                    lambda text: f"{parsers.turnus_date(text):%m%d}",
                    "the day that we propose, such as 15.03.",
                ),
            ],
            _send_request,
        ),
        Ours("Anfrage", "NB", Pid.QUERY_TO_NB, NOT_FOUND),
        Theirs("answer", "NB", Pid.QUERY_TO_NB_ANSWER, ASSUMED, answers(Ref.TRANSACTION), _on_result),
    ],
)
TO_US = UseCase(
    "master-data-request",
    "A10",
    "Anfrage zu Stammdaten vom NB",
    Market.GAS,
    [
        Theirs(
            "Anfrage",
            "NB",
            (Pid.METER_QUERY_PASSED_ON, Pid.METER_QUERY, Pid.CUSTOMER_QUERY_PASSED_ON, Pid.CUSTOMER_QUERY),
            NOT_FOUND,
            places.FROM_ITS_PARTNER,
            _on_request,
        ),
        Ours("answer", "NB", (Pid.METER_QUERY_ANSWER, Pid.CUSTOMER_QUERY_ANSWER), ASSUMED),
    ],
)
USE_CASES = (METER_CHANGE, CUSTOMER_CHANGE, BY_NB, TO_NB, TO_US)
