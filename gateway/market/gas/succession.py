"""Another MSB is to follow us (WiM Gas 2.0, 3.5). Its beginning overrides any end that we have registered."""

from typing import NamedTuple

from gateway.market import fields
from gateway.market.case import Case, Run, State
from gateway.market.due import NONE, Due, after, day_of, end_of, within
from gateway.market.finders import AT_LOCATION, location_of
from gateway.market.gas.common import dates, places, standing, tenure
from gateway.market.steps import Finder, Given, Market, RefusedError, Task, Theirs, Timer, UseCase
from gateway.market.tables import cases
from gateway.registry import settlements
from gateway.registry.meters import RLM
from gateway.registry.periods import FOREVER
from gateway.values.forwarding.exchanges import EXCHANGE
from protocols import gasday, times
from protocols.edifact.codes import AperakError, Date, Party, Pid
from protocols.edifact.market.document import Document
from protocols.phrases import phrase
from protocols.times import HOUR

EXCHANGE_AS_OLD, TAKEOVER_AS_OLD = "exchange-as-old", "takeover-as-old"


class Change(NamedTuple):
    """The date that the NB has confirmed. Without an Anmeldung the successor is the gMSB, which may be unknown."""

    date: int
    successor: str

    @property
    def caution(self) -> str:
        return (
            "" if self.successor else phrase("the NB has named no successor; make sure that this is the gMSB")
        )


def pending(case: Case) -> Case | None:
    """The open case in which the NB has announced a successor at this Messlokation."""
    found = case.run.find(use_case=SUCCESSION.name, location=case.location)
    return next((each for each in found if each.state != State.CLOSED and "successor" in each.data), None)


def expected(case: Case) -> Change | None:
    """The change of MSB that is to come at this Messlokation, as announced or as follows from our end."""
    if announced := pending(case):
        return Change(announced.date, announced.data["successor"])
    found = tenure.ending(case)
    if found is None or found.is_assigned:
        return None
    if found.is_final and not found.successor:  # such as a Stilllegung
        return None
    date = next((each.date for each in standing.ends(case)), found.at)
    return Change(date, found.successor or places.gmsb(case, date - 1))


def _dealings(case: Case) -> list[Case]:
    """The exchanges and takeovers of our present time there that have not come to nothing."""
    found = case.run.find(
        cases.c.use_case.in_((EXCHANGE_AS_OLD, TAKEOVER_AS_OLD)),
        cases.c.date > tenure.began(case),
        location=case.location,
    )
    return [each for each in found if each.outcome in ("", "confirmed", "exchanged")]


def _withdraw(case: Case, dealings: list[Case], outcome: str, failed: int = 0) -> None:
    """Close exchanges and takeovers, and take back the end that they, or a change that has failed, have settled."""
    found = tenure.ending(case)
    for each in dealings:
        settlements.end(case.connection, each.id, settlements.Kind.HANDOVER)
        each.close(outcome)
        for invoice in each.children("service-invoice"):
            if not invoice.last(Pid.WIM_INVOICE):
                invoice.close(outcome)
            elif not invoice.last(Pid.INVOICE_STORNO):
                invoice.notify(
                    phrase(
                        "{outcome}, but this invoice stands; to cancel it, start `service-invoice-storno`",
                        outcome=outcome,
                    )
                )
    if found is None:
        return
    is_theirs = found.case_id in (each.id for each in dealings)
    has_failed = failed and found.successor and found.successor == case.data["successor"]
    if is_theirs or has_failed:
        standing.fall_back(case, failed)


def _on_announcement(case: Case, document: Document) -> None:
    for earlier in case.run.find(use_case=SUCCESSION.name, location=case.location):
        if earlier is not case and earlier.state != State.CLOSED:
            earlier.close(phrase("overtaken by case {case}", case=case.id))
    case.set(date=dates.day(document, Date.PLANNED_START))
    case.remember(successor=document.parties.get(Party.MSB, ""))
    others = [
        each
        for each in _dealings(case)
        if case.data["successor"] not in ("", each.partner) and (each.date > case.now or not each.outcome)
    ]
    _withdraw(case, others, phrase("overtaken by case {case}", case=case.id))
    found = tenure.ending(case)
    if found and not found.is_final and dates.in_corridor(found.at, case.date):
        tenure.resume(case)  # the change may come later than that
    case.remind("no word", end_of(case.date, 12) + 1)


def _end_handovers(case: Case) -> None:
    for each in settlements.of(case.connection, [case.location], settlements.Kind.HANDOVER):
        settlements.end(case.connection, each.case_id, settlements.Kind.HANDOVER)


def hand_over(case: Case, time: int, trigger: str, successor: str, *, is_assigned: bool = False) -> None:
    """End our time for good in favour of a successor. Once the NB has named the day, only the hour can change."""
    found = tenure.ending(case)
    was_assigned = bool(found and found.is_assigned)
    must_keep_day = was_assigned and not is_assigned
    if found and must_keep_day and not _same_day(found.at, time):
        case.notify(
            phrase(
                "the new MSB names {time}, but the NB's day, {day:%d.%m.%Y}, stays",
                time=times.shown(time),
                day=day_of(found.at),
            )
        )
        return
    can_extend = was_assigned or expected(case) is not None
    _end_handovers(case)
    tenure.end(
        case,
        time,
        trigger,
        is_final=True,
        successor=successor,
        is_assigned=is_assigned or was_assigned,
        can_extend=can_extend,
    )
    standing.cut_short(case, time)


def _same_day(one: int, other: int) -> bool:
    return gasday.containing(one) == gasday.containing(other)


def confirm(case: Case, date: int, successor: str) -> None:
    """Follow the NB's assignment of another MSB. On the day of a Gerätewechsel, our values run until that."""
    final = tenure.final_ending(case)
    exchanges = (
        each
        for each in _dealings(case)
        if each.use_case.name == EXCHANGE_AS_OLD and _same_day(each.date, date)
    )
    if final and _same_day(final.at, date):
        tenure.assign(case, successor)
    elif final and final.at < date and expected(case) is None:
        # Every later change of the master data names the MSB again.
        if dates.in_corridor(date, final.at):
            case.notify(
                phrase(
                    "the NB names {successor} as the MSB from {day:%d.%m.%Y}, but our earlier end stays",
                    successor=successor,
                    day=day_of(date),
                )
            )
    elif exchange := next(exchanges, None):
        hand_over(case, first_hour(case, exchange.date), EXCHANGE, successor, is_assigned=True)
    else:
        hand_over(case, date, tenure.END, successor, is_assigned=True)
    if announced := pending(case):
        announced.close(phrase("handed over"))


def _on_failure(case: Case, _: object) -> None:
    _end_handovers(case)
    theirs = [each for each in _dealings(case) if case.data["successor"] in ("", each.partner)]
    _withdraw(case, theirs, phrase("the change has failed"), case.date)
    case.close(phrase("failed"))
    if tenure.ending(case):
        advice = phrase(" until {day:%d.%m.%Y}, as registered", day=day_of(tenure.last(case)))
    elif tenure.last(case) < FOREVER:
        advice = phrase("; import its meter for the time after {day:%d.%m.%Y}", day=day_of(tenure.last(case)))
    else:
        advice = phrase("; to leave it, start `ende`")
    case.notify(
        phrase(
            "the change of MSB has failed, and {location} stays ours{advice}",
            location=case.location,
            advice=advice,
        )
    )


def _no_word(case: Case) -> None:
    if tenure.final_ending(case):
        case.close(phrase("handed over"))
    else:
        case.expect("ask the NB")


def _told(case: Case, given: Given) -> None:
    if given["choice"] == "failed":
        _on_failure(case, None)
    else:
        confirm(case, given["date"], case.data["successor"])
        case.close(phrase("handed over"))


def _of_successor(run: Run, document: Document, _: UseCase) -> Case:
    for case in run.find(use_case=SUCCESSION.name, location=location_of(document)):
        if case.data.get("successor") == document.sender and case.outcome in ("", "handed over"):
            return case
    raise RefusedError(AperakError.CASE_NOT_FOUND, document.location)


def _on_taken_over(case: Case, document: Document) -> None:
    time = document.date(Date.COMPLETED)
    if not dates.in_corridor(time, case.date):
        raise RefusedError(AperakError.IMPLAUSIBLE_TIME, times.iso(time), f"DTM+{Date.COMPLETED}")
    trigger = tenure.TAKEOVER if gasday.is_start(time) else EXCHANGE
    hand_over(case, first_hour(case, time), trigger, document.sender)


def first_hour(case: Case, time: int) -> int:
    """When the values change hands: at this time or, for an RLM meter, at the next full hour."""
    here = [each for each in places.assignments(case.connection, case.location) if each.valid_from < time]
    is_hourly = any(each.metering == RLM and each.valid_until >= here[-1].valid_until for each in here)
    return (time + HOUR - 1) // HOUR * HOUR if is_hourly else time


SUCCESSION = UseCase(
    "beginn-as-old",
    "A2",
    "Beginn Messstellenbetrieb, als MSBA",
    Market.GAS,
    [
        Theirs(
            "vorläufige Bestätigung",
            "NB",
            Pid.MSB_CHANGE_PLANNED,
            Due("with its answer to the MSBN"),
            places.FROM_ITS_PARTNER,
            _on_announcement,
        ),
        Theirs(
            "Scheitern",
            "NB",
            (Pid.MSB_CHANGE_FAILURE_CONFIRMED, Pid.MSB_CHANGE_LAPSED),
            after(11, "the start").unconfirmed,
            AT_LOCATION,
            _on_failure,
            is_unasked=True,
        ),
        Theirs(
            "Zeitpunkt der Übernahme",
            "MSB",
            Pid.MSB_CHANGE_DONE,
            NONE,
            Finder(places.BY_ID, _of_successor),
            _on_taken_over,
            is_unasked=True,
        ),
        Timer("no word", _no_word),
        Task(
            "ask the NB",
            "Nothing says how the change has ended. Ask the NB",
            within(3),
            {"changed": (fields.gas_day("date", "the new MSB's first day"),), "failed": ()},
            _told,
        ),
    ],
)
USE_CASES = (SUCCESSION,)
