"""Another MSB is to follow us (WiM Gas 2.0, 3.5). Its beginning overrides any end that we have registered."""

from typing import NamedTuple

from gateway.market import fields
from gateway.market.case import Case, Run
from gateway.market.due import NONE, Due, after, day_of, end_of, within
from gateway.market.finders import AT_LOCATION, location_of
from gateway.market.gas import places, tenure
from gateway.market.steps import Finder, Given, Market, RefusedError, Task, Theirs, Timer, UseCase
from gateway.registry import settlements
from gateway.registry.meters import RLM
from protocols import gasday, werktage
from protocols.edifact.market.document import Document
from protocols.times import HOUR

CORRIDOR = 9  # Werktage on either side


class Change(NamedTuple):
    """The date that the NB has confirmed. The successor is not known if it is the gMSB."""

    date: int
    successor: str


def in_corridor(time: int, confirmed: int) -> bool:
    first, last = (werktage.shifted(day_of(confirmed), count) for count in (-CORRIDOR, CORRIDOR))
    return first <= gasday.containing(time) <= last


def pending(case: Case) -> Case | None:
    found = case.run.find(use_case=SUCCESSION.name, location=case.location)
    return next((each for each in found if each.state != "closed"), None)


def expected(case: Case) -> Change | None:
    if announced := pending(case):
        return Change(announced.date, announced.data["successor"])
    found = tenure.ending(case)
    return Change(found[0].valid_from, found[1].successor) if found else None


def _on_announcement(case: Case, document: Document) -> None:
    for earlier in case.run.find(use_case=SUCCESSION.name, location=case.location):
        if earlier is not case and earlier.state != "closed":
            earlier.close(f"overtaken by case {case.id}")
    case.set(date=document.date("76"))
    case.remember(successor=document.parties.get("DEB", ""))
    if (
        (found := tenure.ending(case))
        and not found[1].is_final
        and in_corridor(found[0].valid_from, case.date)
    ):
        tenure.resume(case)  # the change may come later than that
    case.remind("no word", end_of(case.date, 12) + 1)


def _release(case: Case) -> None:
    for each in settlements.of(case.connection, [case.location], settlements.Kind.HANDOVER):
        settlements.end(case.connection, each.case_id, settlements.Kind.HANDOVER)


def hand_over(case: Case, time: int, trigger: str, successor: str) -> None:
    _release(case)
    tenure.end(case, time, trigger, is_final=True, successor=successor)


def confirm(case: Case, date: int, successor: str) -> None:
    """The NB has assigned another MSB. On the day of a Gerätewechsel, our values run until that took place."""
    found = tenure.ending(case)
    if not (
        found and found[1].is_final and gasday.containing(found[0].valid_from) == gasday.containing(date)
    ):
        hand_over(case, date, tenure.END, successor)
    if announced := pending(case):
        announced.close("handed over")


def _on_failure(case: Case, _: object) -> None:
    _release(case)
    if (found := tenure.ending(case)) and found[1].successor == case.data["successor"]:
        tenure.resume(case)
    for name in ("exchange-as-old", "takeover-as-old"):
        for each in case.run.find(use_case=name, location=case.location, partner=case.data["successor"]):
            if each.state != "closed":
                each.close("the change has failed")
    case.close("failed")
    case.notify(f"the change of MSB has failed, and {case.location} stays ours; to leave it, start `ende`")


def _no_word(case: Case) -> None:
    if (found := tenure.ending(case)) and found[1].is_final:
        case.close("handed over")
    else:
        case.expect("ask the NB")


def _told(case: Case, given: Given) -> None:
    if given["choice"] == "failed":
        _on_failure(case, None)
    else:
        confirm(case, given["date"], case.data["successor"])
        case.close("handed over")


def _of_successor(run: Run, document: Document, _: UseCase) -> Case:
    for case in run.find(use_case=SUCCESSION.name, location=location_of(document)):
        if case.data["successor"] == document.sender and case.outcome in ("", "handed over"):
            return case
    raise RefusedError("Z33", document.location)


def _on_taken_over(case: Case, document: Document) -> None:
    hand_over(case, first_hour(case, document.date("293")), tenure.TAKEOVER, document.sender)


def first_hour(case: Case, time: int) -> int:
    """An RLM meter's values change hands on the hour."""
    is_hourly = any(each.metering == RLM for _, each in places.registers(case.connection, case.location))
    return -(-time // HOUR) * HOUR if is_hourly else time


SUCCESSION = UseCase(
    "beginn-as-old",
    "A2",
    "Beginn Messstellenbetrieb, als MSBA",
    Market.GAS,
    [
        Theirs(
            "vorläufige Bestätigung",
            "NB",
            "21007",
            Due("with its answer to the MSBN"),
            places.FROM_ITS_PARTNER,
            _on_announcement,
        ),
        Theirs(
            "Scheitern",
            "NB",
            "21011 21013",
            after(11, "the start").unconfirmed,
            AT_LOCATION,
            _on_failure,
            is_unasked=True,
        ),
        Theirs(
            "Zeitpunkt der Übernahme",
            "MSB",
            "21010",
            NONE,
            Finder("`LOC+172`", _of_successor),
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
