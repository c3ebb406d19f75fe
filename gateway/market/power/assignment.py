"""An LF is assigned to a Marktlokation, and the NB says what is to be set up for it (GPKE Teil 3, 1.3.7)."""

from gateway.control import intake
from gateway.market import fields
from gateway.market.case import Case
from gateway.market.due import Due, eve
from gateway.market.power import ordering, running, termination
from gateway.market.power.assessment import Assessment
from gateway.market.steps import Given, Market, Ours, Task, Theirs, UseCase
from gateway.registry import resources, settlements
from protocols.edifact.market.document import Document
from protocols.times import HOUR


def _on_assignment(case: Case, document: Document) -> None:
    case.set(date=document.date("203"))
    case.remember(items=document.items)
    malo_id, lf = (
        case.location if document.pid == "17134" else document.ref("Z18"),
        document.parties.get("SU"),
    )
    if lf and "Z20" not in document.refs:  # the LF of a Tranche is not that of the Marktlokation
        affected = resources.serving(case.connection, malo_id)
        settlements.add(
            case.connection, settlements.from_on(malo_id, settlements.Kind.LF, case.id, case.date, lf)
        )
        intake.review(case.connection, affected, case.now)
        termination.review(case.run, [malo_id, *affected])
    if document.pid == "17134":
        it = Assessment(case, case.partner)
        for melo_id, msb in it.further_msbs.items():
            items = it.items_at(melo_id)
            parties = {"SU": lf} if lf else {}
            parties |= {"VY": case.partner} if any(each.definition for each in items) else {}
            passed = Document(
                pid="17135",
                location=melo_id,
                dates={"203": case.date},
                refs={"Z18": malo_id},
                features=document.features,
                parties=parties,
                items=items,
            )
            case.send(passed, msb)
    case.expect("set up")


def _set_up(case: Case, given: Given) -> None:
    case.close("set up" if given["choice"] == "done" else "the NB's minimum is set up")
    if given["choice"] == "done" and case.data["items"]:
        running.begin(case, case.partner, is_of_lf=False)


ASSIGNMENT = UseCase(
    "lf-assignment",
    "B13",
    "Einrichtung bei Zuordnung eines LF",
    Market.POWER,
    [
        Theirs(
            "Einrichtung",
            "NB",
            "17134",
            Due("from 13 WT before the start to 17:00 on the WT before it"),
            ordering.AT_LOCATION,
            _on_assignment,
        ),
        Ours(
            "Einrichtung at a further MSB", "MSB", "17135", Due("1 hour", lambda case: case.run.since + HOUR)
        ),
        Theirs(
            "Einrichtung as a further MSB",
            "MSB",
            "17135",
            Due("1 hour"),
            ordering.AT_LOCATION,
            _on_assignment,
        ),
        Task(
            "set up",
            "Have the gateway administration set it up, or else the NB's minimum for the equipment",
            eve(22),
            {"done": (), "minimum": (fields.REMARK.optional,)},
            _set_up,
            is_for_gwa=True,
        ),
    ],
)
USE_CASES = (ASSIGNMENT,)
