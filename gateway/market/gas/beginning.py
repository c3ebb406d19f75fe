"""We become the MSB: by our own Anmeldung, or as the gMSB at the NB's demand (WiM Gas 2.0, 3.5, 3.6, 3.8)."""

from gateway.market import fields
from gateway.market.case import Case, Event, Run, State, Wait
from gateway.market.due import AT_ONCE, NONE, Due, Window, after, day_of, end_of, within
from gateway.market.finders import AT_LOCATION, answers, location_of, opens
from gateway.market.gas import completion, exchange, takeover
from gateway.market.gas.common import dates, places, tenure
from gateway.market.gas.completion import CARRY_OUT
from gateway.market.steps import Given, Market, Ours, RefusedError, Start, Task, Theirs, Timer, UseCase
from gateway.market.tables import cases
from gateway.registry import settlements
from gateway.runtime.errors import UserError
from gateway.values.forwarding.exchanges import EXCHANGE
from protocols import gasday, ids
from protocols.edifact.codes import (
    AnswerCode,
    AperakError,
    CodeList,
    Date,
    Pid,
    Purpose,
    Ref,
    StatusCode,
    TransactionReason,
    ValueCode,
)
from protocols.edifact.market import utilmd
from protocols.edifact.market.document import Document
from protocols.phrases import phrase

_ASKED = Window(8, 5)
_NO_GMSB = "Der Empfänger ist kein grundzuständiger Messstellenbetreiber."  # for the APERAK


def _register(case: Case, given: Given) -> None:
    reason = given["reason"] or TransactionReason.CHANGE
    if case.role != "NB":
        raise UserError(phrase("{partner} is no NB", partner=case.partner))
    lead = 7 if reason == TransactionReason.NEW_BUILDING else 15
    if end_of(case.date, -lead) < case.now:
        raise UserError(
            phrase("the NB must have the Anmeldung {count} Werktage before the start", count=lead)
        )
    case.remember(customer={each.name: given[each.name] for each in places.CUSTOMER})
    anmeldung = Document(
        pid=Pid.ANMELDUNG,
        purpose=Purpose.ANMELDUNG,
        location=case.location,
        reason=reason,
        dates={Date.PLANNED_START: case.date},
    )
    if reason == TransactionReason.NEW_BUILDING:  # the NB finds it by its address
        anmeldung.location = ""
    else:
        anmeldung.devices = places.named(case, given)
    anmeldung.addresses = places.customer(case, case.date, given)
    case.send(anmeldung)
    case.expect("answer")


def _on_answer(case: Case, answer: Document) -> None:
    places.learn_id(case, answer)
    if answer.pid == Pid.ANMELDUNG_REFUSED:
        _abandon(case, phrase("refused with {code}", code=answer.code))
        case.notify(phrase("the NB has refused our Anmeldung with {code}", code=answer.code))
    else:
        _prepare(case, answer)


def _prepare(case: Case, said: Document) -> None:
    case.set(date=dates.day(said, Date.PLANNED_START))
    old = said.parties.get(ValueCode.OLD_MSB)
    case.expect(
        CARRY_OUT,
        phrase("the old MSB is {msb}", msb=old) if old else phrase("there is no old MSB, so install a meter"),
    )


def _carry_out(case: Case, given: Given) -> None:
    choice, old = given["choice"], completion.confirmation(case).parties.get(ValueCode.OLD_MSB)
    if choice == "failed":
        case.send(Document(pid=Pid.MSB_CHANGE_FAILED, location=case.location, status=StatusCode.FAILED))
        _abandon(case, phrase("failed"))
        case.expect("Zuordnung")
        return
    if choice == "no-device":
        completion.complete_without_meter(case)
        return
    time = given.get("time") or given["date"]
    if not dates.in_corridor(time, case.date):
        raise UserError(
            phrase(
                "it must lie within {count} Werktage of {day:%d.%m.%Y}",
                count=dates.CORRIDOR,
                day=day_of(case.date),
            )
        )
    if choice == "install":
        if old and completion.meters_of(case) and case.run.role_of(old) == "MSB":
            case.remember(untold=old)
        completion.complete(case, time, EXCHANGE, completion.new_meter(given), given)
        return
    if not old:
        raise UserError(phrase("there is no old MSB; answer `install`"))
    case.wait(
        CARRY_OUT,
        Wait.TASK,
        _REPORT.of(case),
        phrase("the {choice} has a case of its own; answer here only to go another way", choice=choice),
    )
    completion.close_ways(case, phrase("replaced"), choice)
    if choice == "exchange":
        exchange.announce(case.open(exchange.AS_NEW, old, date=time))
    else:
        takeover.request(case.open(takeover.AS_NEW, old, date=time))


def _abandon(case: Case, outcome: str) -> None:
    completion.close_ways(case, phrase("case {case} is over", case=case.id))
    _undo(case)
    case.close(outcome)


def _undo(case: Case) -> None:
    """Take back our beginning. A meter that was imported for the time after it does not become ours either."""
    here = places.assignments(case.connection, case.location)
    starts = [each.valid_from for each in here if each.valid_until > max(case.opened_at, each.valid_from)]
    for kind in (settlements.Kind.TURNUS, settlements.Kind.DEVICE):
        settlements.end(case.connection, case.id, kind)
    if "begun" in case.data:
        tenure.owe_reading(case, case.data["begun"], None)
        tenure.end(case, case.data["begun"], None, is_final=True)
    elif starts and min(starts) > case.opened_at and not _has_rival(case):
        tenure.end(case, min(starts), None, is_final=True)


def _has_rival(case: Case) -> bool:
    """Whether another case has brought us there, or may still."""
    found = case.run.find(cases.c.use_case.in_((BEGINN.name, OBLIGATION.name)), location=case.location)
    others = (each for each in found if each is not case)
    return any(each.state != State.CLOSED or each.data.get("begun", 0) > case.opened_at for each in others)


def _on_assignment(case: Case, answer: Document) -> None:
    if answer.pid != Pid.MSB_CHANGE_CONFIRMED or "begun" not in case.data:
        if case.outcome != "failed":
            case.notify(
                phrase(
                    "the NB has not assigned {location} to us ({pid} {code})",
                    location=case.location,
                    pid=answer.pid,
                    code=answer.code,
                )
            )
        _abandon(case, phrase("failed"))
        return
    date = dates.day(answer, Date.COMPLETED)
    if gasday.containing(date) != gasday.containing(case.data["begun"]):
        tenure.begin(case, date, case.data["trigger"], case.data["meter"], {})
        case.notify(
            phrase(
                "the NB has assigned us from {day:%d.%m.%Y}, which is not the day that we reported",
                day=day_of(date),
            )
        )
    case.set(date=date)
    case.close(phrase("assigned"))


def _identify(run: Run, document: Document) -> str:
    return ids.melo_id(location_of(document))


def _on_question(case: Case, question: Document) -> None:
    case.set(date=dates.day(question, Date.PLANNED_START))
    if not case.settings.is_gmsb:
        _refuse(case, question, AnswerCode.NOT_ENTITLED, phrase("market.is_gmsb is not set"))
    elif end_of(case.date, -_ASKED.latest) < case.run.since:
        _refuse(case, question, AnswerCode.TOO_LATE, phrase("it has come too late"))
    else:
        case.expect("take over or prolong")


def _refuse(case: Case, question: Document, code: AnswerCode, why: str) -> None:
    case.note(phrase("E_2006: {why}; so {code}", why=why, code=code), Event.DECIDED)
    case.send(
        Document(
            pid=Pid.VERPFLICHTUNG_REFUSED,
            location=case.location,
            reason=question.reason,
            codes=[code],
            code_list=CodeList.VERPFLICHTUNG_REFUSED,
            refs={Ref.TRANSACTION: question.transaction},
        )
    )
    case.close(phrase("refused with {code}", code=code))


def _decided(case: Case, given: Given) -> None:
    question, is_prolonged = case.message(Pid.VERPFLICHTUNG), given["choice"] == "prolong"
    msb = question.parties.get(ValueCode.OLD_MSB, "") if is_prolonged else case.run.own_id(Market.GAS)
    answer = Document(
        pid=Pid.VERPFLICHTUNG_CONFIRMED,
        location=case.location,
        reason=question.reason,
        dates={Date.PLANNED_START: case.date},
        terms=question.terms,
        codes=[AnswerCode.AGREED],
        code_list=CodeList.VERPFLICHTUNG_CONFIRMED,
        refs={Ref.TRANSACTION: question.transaction},
        master_data=utilmd.with_msb(question.master_data, msb, is_prolonged=is_prolonged),
    )
    case.send(answer)
    case.close(phrase("the old MSB is to go on") if is_prolonged else phrase("we take over"))


def _on_demand(case: Case, demand: Document) -> None:
    if not case.settings.is_gmsb:
        raise RefusedError(AperakError.SENDER_NOT_ALLOWED, demand.pid, text=_NO_GMSB)
    for earlier in case.run.find(use_case=OBLIGATION.name, location=case.location):
        if CARRY_OUT in earlier.waits() and not any(earlier.children(each) for each in _WAYS):
            earlier.close(phrase("replaced by case {case}", case=case.id))
    _prepare(case, demand)
    case.wait(CARRY_OUT, Wait.TASK, end_of(case.date, -4), case.waits()[CARRY_OUT].detail)


_REPORT = after(10, "the start")
_WAYS = {
    "exchange": (fields.moment("time", "when the meter is to be exchanged"),),
    "takeover": (fields.gas_day("date", "the day of the takeover"),),
    "install": completion.NEW_METER,
}
_HOW = "Exchange the old MSB's meter, take it over, or report a first installation"
_ANY_MELO = opens(places.BY_ID, _identify)

BEGINN = UseCase(
    "beginn",
    "A2",
    "Beginn Messstellenbetrieb, als MSBN",
    Market.GAS,
    [
        Start(
            "start",
            [
                *places.WHERE,
                fields.PARTNER,
                fields.gas_day("date", "our first day"),
                fields.one_of(
                    "reason",
                    {
                        "change": TransactionReason.CHANGE,
                        "move": TransactionReason.MOVE,
                        "new": TransactionReason.NEW_BUILDING,
                    },
                ).optional,
                *places.CUSTOMER,
            ],
            _register,
        ),
        Ours("Anmeldung", "NB", Pid.ANMELDUNG, Due("15 WT before the start; 7 for a first installation")),
        Theirs(
            "answer",
            "NB",
            (Pid.ANMELDUNG_CONFIRMED, Pid.ANMELDUNG_REFUSED),
            within(5),
            answers(Ref.TRANSACTION),
            _on_answer,
        ),
        Task(CARRY_OUT, _HOW, _REPORT, _WAYS | {"failed": ()}, _carry_out),
        Timer("report", completion.report),
        Ours("Gesamtvorgang", "NB", (Pid.MSB_CHANGE_DONE, Pid.MSB_CHANGE_FAILED), _REPORT),
        Theirs(
            "Zuordnung",
            "NB",
            (Pid.MSB_CHANGE_CONFIRMED, Pid.MSB_CHANGE_FAILURE_CONFIRMED),
            within(1),
            answers((Ref.PREVIOUS_MESSAGE, Ref.NOTICE)),
            _on_assignment,
        ),
        Theirs(
            "Scheitern",
            "NB",
            Pid.MSB_CHANGE_LAPSED,
            after(11, "the start"),
            AT_LOCATION,
            _on_assignment,
            is_unasked=True,
        ),
    ],
    lambda case: _abandon(case, phrase("cancelled")),
)
QUESTION = UseCase(
    "verpflichtungsanfrage",
    "A3",
    "Verpflichtungsanfrage, als gMSB",
    Market.GAS,
    [
        Theirs(
            "Anfrage",
            "NB",
            Pid.VERPFLICHTUNG,
            _ASKED.due("the end"),
            _ANY_MELO,
            _on_question,
            when=lambda it: it.purpose != Purpose.AUFFORDERUNG,
        ),
        Task(
            "take over or prolong",
            "Do we take the Messlokation over, or is the old MSB to go on?",
            within(1),
            {"take-over": (), "prolong": ()},
            _decided,
        ),
        Ours("answer", "NB", (Pid.VERPFLICHTUNG_CONFIRMED, Pid.VERPFLICHTUNG_REFUSED), within(1)),
    ],
)
OBLIGATION = UseCase(
    "verpflichtung",
    "A5",
    "Verpflichtung gMSB",
    Market.GAS,
    [
        Theirs(
            "Aufforderung",
            "NB",
            Pid.VERPFLICHTUNG,
            AT_ONCE,
            _ANY_MELO,
            _on_demand,
            when=lambda it: it.purpose == Purpose.AUFFORDERUNG,
        ),
        Task(CARRY_OUT, _HOW, Due("4 WT before the end"), _WAYS | {"no-device": ()}, _carry_out),
        Theirs(
            "another MSB has registered",
            "NB",
            Pid.MSB_CHANGE_PLANNED,
            NONE.unconfirmed,
            AT_LOCATION,
            lambda case, _: _abandon(case, phrase("aborted")),
            is_unasked=True,
        ),
        Timer("report", completion.report),
        Ours("Bestätigung der Übernahme", "NB", Pid.MSB_CHANGE_DONE, AT_ONCE),
        Theirs(
            "Zuordnung",
            "NB",
            Pid.MSB_CHANGE_CONFIRMED,
            NONE.unconfirmed,
            answers((Ref.PREVIOUS_MESSAGE, Ref.NOTICE)),
            _on_assignment,
            is_unasked=True,
        ),
    ],
    lambda case: _abandon(case, phrase("aborted")),
)
USE_CASES = (BEGINN, QUESTION, OBLIGATION)
