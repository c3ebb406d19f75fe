"""A new MSB gives notice in the customer's name (WiM Gas 2.0, 3.3, 3.4)."""

from datetime import timedelta

from msgspec.structs import replace

from gateway.market import fields
from gateway.market.case import Case, Event, State
from gateway.market.due import NONE, day_of, months_on, within
from gateway.market.finders import answers
from gateway.market.gas import ending, stornierung
from gateway.market.gas.common import dates, places, tenure
from gateway.market.steps import Given, Market, Ours, Start, Theirs, UseCase
from gateway.registry import locations, settlements
from gateway.registry.locations import Location
from gateway.registry.periods import FOREVER
from gateway.registry.settlements import Kind
from gateway.runtime.errors import UserError
from protocols import gasday
from protocols.edifact.codes import (
    AnswerCode,
    CodeList,
    Date,
    DateFormat,
    Party,
    Pid,
    Purpose,
    Ref,
    TransactionReason,
)
from protocols.edifact.market.document import Address, Device, Document
from protocols.phrases import phrase

_ADDRESSES = (Party.CUSTOMER, Party.MELO_ADDRESS)  # that a notice and its confirmation carry


def verdict(wanted: int | None, earliest: int, end: int) -> tuple[list[str], int]:
    """The codes of the answer, and the date that goes with them. `wanted` is None for the next possible date.

    `end` is that of a contract which has been terminated already. Only BOUND_BY_CONTRACT can carry a date, so it
    goes with ALREADY_TERMINATED.
    """
    date = earliest if wanted is None else wanted
    if wanted == end or earliest <= date < end:
        return [AnswerCode.AGREED_WITH_OTHER_DATE if wanted is None else AnswerCode.AGREED], date
    if end == FOREVER:
        return [AnswerCode.BOUND_BY_CONTRACT], earliest
    return [AnswerCode.ALREADY_TERMINATED, AnswerCode.BOUND_BY_CONTRACT], end


def _contract_ends(case: Case) -> list[int]:
    """The days for which the contract has been terminated. One before the present period was an earlier contract's."""
    here = places.at(case.connection, case.location, case.run.since)
    facts = locations.at(case.connection, case.location, case.run.since)
    settled = settlements.of(case.connection, [case.location], Kind.CONTRACT_END)
    found = [facts.contract_end if facts else 0, *(each.valid_from for each in settled)]
    return [each for each in found if here and each > here[0].assignment.valid_from]


def _abmeldungen(case: Case) -> dict[Case, int]:
    """The Abmeldungen that stand and lie ahead, with the day that each has asked for."""
    found = case.run.find(use_case=ending.ENDE.name, location=case.location)
    return {
        each: each.message(Pid.ABMELDUNG).date(Date.CONTRACT_END)
        for each in found
        if (each.outcome == "" or each.outcome.startswith("confirmed"))
        and (each.date > case.run.since or each.parent_id == case.id)
    }


def _on_notice(case: Case, notice: Document) -> None:
    wanted = dates.day(notice, Date.CONTRACT_END) if Date.CONTRACT_END in notice.dates else None
    not_before = dates.day(notice, Date.NEXT_POSSIBLE_END) if wanted is None else 0
    answer = Document(
        pid=Pid.KUENDIGUNG_REFUSED,
        purpose=Purpose.KUENDIGUNG,
        location=case.location,
        reason=notice.reason or TransactionReason.CHANGE,
        refs={Ref.TRANSACTION: notice.transaction},
        code_list=CodeList.KUENDIGUNG_REFUSED,
    )
    here = places.at(case.connection, case.location, case.run.since)
    facts = locations.at(case.connection, case.location, case.run.since) or Location(0, FOREVER)
    end = min(_contract_ends(case), default=FOREVER)
    if not here or end <= case.run.since:
        answer.codes = [AnswerCode.NO_CONTRACT]
        case.send(answer)
        case.close(phrase("refused with {code}", code=answer.code))
        return
    months = case.settings.notice_months if facts.notice_months is None else facts.notice_months
    earliest = max(_after_notice_period(case, months), facts.bound_until, not_before)
    answer.codes, date = verdict(wanted, earliest, end if end < FOREVER else tenure.last(case))
    ends = "" if end == FOREVER else phrase(", and has been terminated for {day:%d.%m.%Y}", day=day_of(end))
    case.note(
        phrase(
            "E_2000: the contract can end on {day:%d.%m.%Y}{ends}; so {codes}",
            day=day_of(earliest),
            ends=ends,
            codes=" ".join(answer.codes),
        ),
        Event.DECIDED,
    )
    case.set(date=date)
    if AnswerCode.BOUND_BY_CONTRACT in answer.codes:
        answer.dates = {Date.VALID_FROM: date}
        answer.terms = {Date.NOTICE_PERIOD: f"{months:02}MR:{DateFormat.NOTICE_PERIOD}"}
        case.send(answer)
        case.close(phrase("refused with {code}", code=answer.code))
    else:
        answer.dates = {Date.NEXT_POSSIBLE_END if wanted is None else Date.CONTRACT_END: date}
        _confirm(case, notice, answer, here)


def _after_notice_period(case: Case, months: int) -> int:
    """The first day on which a contract can end with so many months of notice. It is never today."""
    received = day_of(case.run.since)
    return gasday.start_of(max(months_on(received, months), received + timedelta(days=1)))


def _confirm(case: Case, notice: Document, answer: Document, here: list[places.Register]) -> None:
    """Let the contract end on the case's date, and send the NB an Abmeldung unless we leave by then anyway."""
    answer.pid, answer.code_list = Pid.KUENDIGUNG_CONFIRMED, CodeList.KUENDIGUNG_CONFIRMED
    answer.devices = [Device(meter) for meter in dict.fromkeys(each.series.meter for each in here)]
    answer.addresses = _customer(case, notice)
    case.send(answer)
    settlements.add(
        case.connection, settlements.from_on(case.location, Kind.CONTRACT_END, case.id, case.date)
    )
    case.close(phrase("confirmed"))
    final = tenure.final_ending(case)
    if case.date > tenure.last(case) or (final and final.at <= case.date):
        return
    if not any(each <= case.date for each in _abmeldungen(case).values()):
        ending.register(case.open(ending.ENDE), TransactionReason.CHANGE)


def _customer(case: Case, notice: Document) -> dict[str, Address]:
    """The customer and the place as we know them, or else as the notice has them."""
    try:
        known = places.customer(case, case.run.since)
    except UserError:
        if not all(key in notice.addresses for key in _ADDRESSES):
            raise
        place = replace(notice.addresses[Party.MELO_ADDRESS], name="", first_name="")
        return {Party.CUSTOMER: notice.addresses[Party.CUSTOMER], Party.MELO_ADDRESS: place}
    return {key: known[key] for key in _ADDRESSES}


def _undo(case: Case) -> None:
    """Take back a notice, and its Abmeldung too unless another notice for that day stands."""
    settlements.end(case.connection, case.id, Kind.CONTRACT_END)
    if case.date in _contract_ends(case):
        return
    for each, date in _abmeldungen(case).items():
        is_asked = any(storno.state != State.CLOSED for storno in each.children(stornierung.SENT.name))
        if each.parent_id and date == case.date and not is_asked:
            stornierung.request(each.open(stornierung.SENT))


def _give_notice(case: Case, given: Given) -> None:
    if case.role != "MSB":
        raise UserError(phrase("{partner} is no MSB", partner=case.partner))
    date = case.date or gasday.start_of(day_of(case.now) + timedelta(days=1))
    if date <= case.now:
        raise UserError(phrase("the date must lie in the future"))
    addresses = places.customer(case, date, given)
    case.remember(customer={each.name: given[each.name] for each in places.CUSTOMER})
    notice = Document(
        pid=Pid.KUENDIGUNG,
        purpose=Purpose.KUENDIGUNG,
        location=case.location,
        reason=TransactionReason.CHANGE,
        dates={Date.CONTRACT_END if case.date else Date.NEXT_POSSIBLE_END: date},
        devices=places.named(case, given),
        addresses={key: addresses[key] for key in _ADDRESSES},
    )
    case.send(notice)
    case.expect("answer")


def _on_answer(case: Case, answer: Document) -> None:
    places.learn_id(case, answer)
    if answer.pid == Pid.KUENDIGUNG_CONFIRMED:
        case.set(
            date=dates.day(
                answer, Date.CONTRACT_END if Date.CONTRACT_END in answer.dates else Date.NEXT_POSSIBLE_END
            )
        )
        case.close(phrase("confirmed"))
    else:
        named = answer.dates.get(Date.VALID_FROM)
        hint = "" if named is None else phrase("; it names {day:%d.%m.%Y}", day=day_of(named))
        case.close(phrase("refused with {code}", code=answer.code))
        case.notify(
            phrase(
                "the old MSB has refused the Kündigung with {codes}{hint}",
                codes=" ".join(answer.codes),
                hint=hint,
            )
        )


AS_OLD = UseCase(
    "kuendigung-as-old",
    "A1",
    "Kündigung, als MSBA",
    Market.GAS,
    [
        Theirs("Kündigung", "MSB", Pid.KUENDIGUNG, NONE, places.FIRST_MESSAGE, _on_notice),
        Ours("answer", "MSB", (Pid.KUENDIGUNG_CONFIRMED, Pid.KUENDIGUNG_REFUSED), within(3)),
    ],
    _undo,
)
AS_NEW = UseCase(
    "kuendigung",
    "A1",
    "Kündigung, als MSBN",
    Market.GAS,
    [
        Start(
            "start",
            [
                *places.WHERE,
                fields.PARTNER,
                fields.gas_day("date", "none for the next possible one").optional,
                *places.CUSTOMER,
            ],
            _give_notice,
        ),
        Ours("Kündigung", "MSB", Pid.KUENDIGUNG),
        Theirs(
            "answer",
            "MSB",
            (Pid.KUENDIGUNG_CONFIRMED, Pid.KUENDIGUNG_REFUSED),
            within(3),
            answers(Ref.TRANSACTION),
            _on_answer,
        ),
    ],
    lambda _: None,
)
USE_CASES = (AS_OLD, AS_NEW)
