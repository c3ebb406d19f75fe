"""Our time at a Messlokation ends, or is prolonged by the NB (WiM Gas 2.0, 3.6, 3.7)."""

from gateway.market import fields
from gateway.market.case import Case, Event, State
from gateway.market.due import NONE, Due, day_of, months_on, within
from gateway.market.finders import answers
from gateway.market.gas import service_invoices, succession
from gateway.market.gas.common import dates, places, standing, tenure
from gateway.market.steps import Given, Market, Ours, RefusedError, Start, Theirs, Timer, UseCase
from gateway.registry import settlements
from gateway.registry.periods import FOREVER
from gateway.registry.settlements import Kind, Settlement
from gateway.runtime.errors import UserError
from protocols import gasday
from protocols.edifact.codes import (
    AperakError,
    CodeList,
    Date,
    OrderAnswerCode,
    Pid,
    Purpose,
    Ref,
    TransactionReason,
)
from protocols.edifact.market.document import Document
from protocols.phrases import phrase

_NO_ABMELDUNG = "Es liegt keine vorläufig bestätigte Abmeldung vor."  # for the APERAK


def register(case: Case, reason: str) -> None:
    """Send the Abmeldung for the case's date."""
    case.set(partner=places.nb_of(case, case.date - 1))
    case.remember(reason=reason)
    case.send(
        Document(
            pid=Pid.ABMELDUNG,
            purpose=Purpose.ABMELDUNG,
            location=case.location,
            dates={Date.CONTRACT_END: case.date},
            reason=reason,
        )
    )
    case.expect("answer")


def _on_answer(case: Case, answer: Document) -> None:
    if answer.pid == Pid.ABMELDUNG_REFUSED:
        case.close(phrase("refused with {code}", code=answer.code))
        case.notify(phrase("the NB has refused our Abmeldung with {code}", code=answer.code))
        return
    case.set(date=dates.day(answer, Date.CONTRACT_END))
    final, announced = tenure.final_ending(case), succession.pending(case)
    is_handed_over = final and final.successor
    is_change_near = announced and dates.in_corridor(case.date, announced.date)
    if (is_handed_over or is_change_near) and case.data["reason"] != TransactionReason.STILLLEGUNG:
        case.close(phrase("confirmed; the new MSB's beginning decides the day"))
    elif final and final.at <= case.date:
        case.close(phrase("overtaken by case {case}", case=final.case_id))
    else:
        case.close(phrase("confirmed"))
        standing.settle(case)


def _undo(case: Case) -> None:
    """Take back an Abmeldung, together with each Weiterverpflichtung that has prolonged it."""
    following = [each.id for each in standing.ends(case, ENDE.name) if each.id > case.id]
    later = [each for each in standing.ends(case, PROLONGING.name) if each.id > case.id]
    cancelled = [case, *(each for each in later if not following or each.id < min(following))]
    for each in cancelled:
        each.close(phrase("cancelled with case {case}", case=case.id))
    if (found := tenure.ending(case)) and found.case_id in (each.id for each in cancelled):
        standing.fall_back(case)


def _on_prolonging(case: Case, order: Document) -> None:
    """Answer a Weiterverpflichtung. It lasts three months at most after a change of customer, and otherwise one."""
    wanted, abmeldungen = dates.day(order, Date.POSTPONED_END), standing.ends(case, ENDE.name)
    if not abmeldungen or tenure.final_ending(case):
        raise RefusedError(AperakError.PROPERTY_MISSING, case.location, text=_NO_ABMELDUNG)
    abmeldung, present_end = abmeldungen[0], standing.ends(case)[0].date
    months = 3 if abmeldung.data["reason"] == TransactionReason.MOVE else 1
    longest = gasday.start_of(months_on(day_of(abmeldung.date), months))
    case.set(date=max(abmeldung.date, min(wanted, longest)))
    if wanted == case.date:
        code = OrderAnswerCode.AGREED
    elif wanted > longest and present_end >= longest:
        code = OrderAnswerCode.WEITERVERPFLICHTUNG_TOO_LONG
    else:
        code = OrderAnswerCode.AGREED_WITH_OTHER_DATE
    case.note(
        phrase("E_2004: it may last until {day:%d.%m.%Y}; so {code}", day=day_of(longest), code=code),
        Event.DECIDED,
    )
    is_refused = code == OrderAnswerCode.WEITERVERPFLICHTUNG_TOO_LONG
    case.send(
        Document(
            pid=Pid.WEITERVERPFLICHTUNG_REFUSED if is_refused else Pid.WEITERVERPFLICHTUNG_CONFIRMED,
            purpose=Purpose.WEITERVERPFLICHTUNG,
            refs={Ref.ORDER: order.number},
            dates={Date.POSTPONED_END: case.date},
            codes=[code],
            code_list=CodeList.WEITERVERPFLICHTUNG_REFUSED
            if is_refused
            else CodeList.WEITERVERPFLICHTUNG_CONFIRMED,
        )
    )
    if is_refused:
        case.close(phrase("refused with {code}", code=code))
        return
    case.remember(since=present_end)
    case.set(outcome=phrase("prolonged"))
    standing.settle(case)


def _prolonging_ends(case: Case) -> None:
    found = tenure.ending(case)
    last = min(case.date, dates.day_start(found.at)) if found else case.date
    if last > case.now:  # the successor has not come
        case.remind(standing.IS_OVER, last)
    elif last > case.data["since"]:
        period: dict[str, int] = {Date.BILLED_FROM: case.data["since"], Date.BILLED_UNTIL: last}
        service_invoices.propose(case, case.message(Pid.WEITERVERPFLICHTUNG).number, period)
        case.remember(since=last)


def _has_left_before(case: Case) -> bool:
    """Whether our time there ends before the case's date, other than by an earlier Stilllegung."""
    found = tenure.ending(case)
    if found is None or found.at >= case.date:
        return False
    return not (found.is_final and found.case_id in (each.id for each in standing.ends(case)))


def _on_shutdown(case: Case, document: Document) -> None:
    """Settle a Stilllegung. It can move an earlier one, but does not bring back a Messlokation that we have left."""
    case.set(date=dates.day(document, Date.CONTRACT_END))
    before = [
        each for each in places.assignments(case.connection, case.location) if each.valid_from < case.date
    ]
    if not before or case.date <= tenure.began(case) or _has_left_before(case):
        raise RefusedError(AperakError.RECIPIENT_NOT_ASSIGNED, case.location)
    if before[-1].nb != case.partner:
        raise RefusedError(AperakError.SENDER_NOT_ASSIGNED, case.location)
    case.close(phrase("ended"))
    standing.settle(case)


def _can_be_released(case: Case, settled: Settlement) -> bool:
    """A fault or an exchange whose case is still open keeps its effect."""
    if settled.kind in (Kind.HANDOVER, Kind.FAULT):
        return settled.valid_until == FOREVER and case.run.case(settled.case_id).state == State.CLOSED
    return settled.kind in (Kind.NOT_OURS, Kind.TURNUS, Kind.CONTRACT_END, Kind.DEVICE, Kind.CUSTOMER)


def _release(case: Case, _: Given) -> None:
    """End what processes have settled about a Messlokation, so that imports decide again."""
    found = [
        each for each in settlements.of(case.connection, [case.location]) if _can_be_released(case, each)
    ]
    if not found:
        raise UserError(phrase("no process has settled anything about {location}", location=case.location))
    for each in found:
        at = case.now if each.kind == Kind.FAULT else 0  # a fault stays true of the past
        settlements.end(case.connection, each.case_id, Kind(each.kind), at)
        case.note(
            phrase("what case {case} had settled ({kind}) no longer holds", case=each.case_id, kind=each.kind)
        )
    case.close(phrase("released"))


ENDE = UseCase(
    standing.ENDE,
    "A3",
    "Ende Messstellenbetrieb",
    Market.GAS,
    [
        Start(
            "start",
            [
                fields.MELO,
                fields.gas_day("date", "the day at whose 06:00 it is to end"),
                fields.one_of(
                    "reason",
                    {
                        "contract": TransactionReason.CHANGE,
                        "move": TransactionReason.MOVE,
                        "shutdown": TransactionReason.STILLLEGUNG,
                    },
                ),
            ],
            lambda case, given: register(case, given["reason"]),
        ),
        Ours(
            "Abmeldung",
            "NB",
            Pid.ABMELDUNG,
            Due("20 WT before the end, or the NB moves it; at once for a Stilllegung"),
        ),
        Theirs(
            "answer",
            "NB",
            (Pid.ABMELDUNG_CONFIRMED, Pid.ABMELDUNG_REFUSED),
            within(7),
            answers(Ref.TRANSACTION),
            _on_answer,
        ),
    ],
    _undo,
)
PROLONGING = UseCase(
    standing.PROLONGING,
    "A3",
    "Weiterverpflichtung",
    Market.GAS,
    [
        Theirs(
            "Weiterverpflichtung",
            "NB",
            Pid.WEITERVERPFLICHTUNG,
            Due("+1 WT after the gMSB's answer"),
            places.FROM_ITS_PARTNER,
            _on_prolonging,
        ),
        Ours("answer", "NB", (Pid.WEITERVERPFLICHTUNG_CONFIRMED, Pid.WEITERVERPFLICHTUNG_REFUSED), within(1)),
        Timer(standing.IS_OVER, _prolonging_ends),
    ],
)
SHUT_DOWN = UseCase(
    standing.SHUT_DOWN,
    "A4",
    "Ende Messstellenbetrieb vom NB",
    Market.GAS,
    [
        Theirs("Stilllegung", "NB", Pid.STILLLEGUNG, NONE, places.FROM_ITS_PARTNER, _on_shutdown),
    ],
)
RELEASE = UseCase(
    "release", "", "Freigabe für Importe", Market.GAS, [Start("start", [fields.MELO], _release)]
)
USE_CASES = (ENDE, PROLONGING, SHUT_DOWN, RELEASE)
