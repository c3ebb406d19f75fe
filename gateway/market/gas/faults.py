"""A fault at a Messlokation (WiM Gas 2.0, 4.3). From its confirmation on, missing values are substituted."""

from collections.abc import Iterator
from typing import Any

import sqlalchemy as sa
from msgspec.structs import replace
from sqlalchemy import Connection

from gateway.alarms import Kind as Alarm
from gateway.alarms import alarms
from gateway.market import fields
from gateway.market.case import Case, Run, State, word
from gateway.market.due import NONE, Due, end_of, within
from gateway.market.gas.common import dates, places
from gateway.market.steps import Field, Given, Market, Ours, Start, Task, Theirs, UseCase
from gateway.market.tables import cases, waits
from gateway.registry import meters, settlements
from gateway.runtime.errors import UserError
from gateway.values import corrections
from protocols.edifact.codes import AnswerCode, Date, FaultReason, Pid, Ref, StatusCode
from protocols.edifact.market.document import Document, Item
from protocols.phrases import phrase

_PROPOSAL = "is it a fault"
_BATCH = 50  # cases that one round opens, and closes, at most
# The alarms that hint at a fault, with its likely cause.
_SIGNS = {Alarm.METER_SILENT: "communication", Alarm.METER_FAULTY: "meter"}

_SEEN = sa.select(sa.func.coalesce(sa.func.max(cases.c.alarm_id), 0)).scalar_subquery()
_NEW = sa.select(alarms).where(alarms.c.id > _SEEN, alarms.c.kind.in_(_SIGNS), alarms.c.cleared_at.is_(None))
_GONE = (
    sa.select(cases.c.id)
    .join_from(waits, cases, cases.c.id == waits.c.case_id)
    .join(alarms, alarms.c.id == cases.c.alarm_id)
    .where(waits.c.step == _PROPOSAL, alarms.c.cleared_at.is_not(None))
)


def has_news(connection: Connection) -> bool:
    return any(connection.execute(each.limit(1)).first() for each in (_NEW, _GONE))


def propose(run: Run) -> None:
    """Open one case for each Messlokation whose meter is silent or says that it is broken.

    The case is closed when its alarm is cleared.
    """
    for case_id in run.connection.scalars(_GONE.limit(_BATCH)).all():
        run.case(case_id).close(phrase("the meter works again"))
    for alarm in run.connection.execute(_NEW.order_by(alarms.c.id).limit(_BATCH)).all():
        _case_for(run, alarm).set(alarm_id=alarm.id)


def _place_of(run: Run, meter: str, time: int) -> meters.Assignment | None:
    for series in meters.by_meter(run.connection, [meter]).get(meter, ()):
        for assignment in series.at(time):
            return assignment
    return None


def _case_for(run: Run, alarm: sa.Row[Any]) -> Case:
    """The open case at the alarm's Messlokation, or a new one. Without a place, that only marks the alarm as seen."""
    place = _place_of(run, alarm.subject.partition(" ")[0], alarm.raised_at)
    if place is None:
        return run.open(FAULT, "", "", alarm.raised_at)
    if case := next(_open_faults(run, place.melo_id), None):
        return case
    case = run.open(FAULT, place.nb, place.melo_id, alarm.raised_at)
    case.expect(
        _PROPOSAL,
        phrase(
            "{meter}: {detail}; so perhaps cause={cause}",
            meter=alarm.subject,
            detail=alarm.detail,
            cause=_SIGNS[alarm.kind],
        ),
    )
    return case


def _open_faults(run: Run, melo_id: str) -> Iterator[Case]:
    return run.find(cases.c.state != State.CLOSED, use_case=FAULT.name, location=melo_id)


def _on_report(case: Case, report: Document) -> None:
    starts = (each.dates[Date.PERIOD_START] for each in report.items if Date.PERIOD_START in each.dates)
    case.set(date=dates.whole_minute(min(next(starts, case.run.since), case.run.since)))
    here = places.at(case.connection, case.location, case.run.since)
    if any(case.partner in (each.nb, each.lf) for _, each in here):
        case.expect("look at it", phrase("{theirs}", theirs=report.remark))
    else:
        _deny(case, AnswerCode.NO_CONTRACT)


def _deny(case: Case, code: AnswerCode) -> None:
    if report := case.last(Pid.FAULT_REPORT):
        case.send(
            Document(
                pid=Pid.FAULT_DENIED,
                location=case.location,
                refs={Ref.REQUEST: report.transaction},
                codes=[code],
                items=[Item()],
            )
        )
    case.close(phrase("refused with {code}", code=code) if report else phrase("no fault"))


def _looked(case: Case, given: Given) -> None:
    if given.get("choice") == "none":
        _deny(case, AnswerCode.NO_FAULT_FOUND)
        return
    case.set(date=given["since"] or case.date or dates.whole_minute(case.now))
    if case.date > case.now:
        raise UserError(phrase("a fault cannot begin in the future"))
    nb, until = places.nb_of(case, case.now), given["until"] or dates.whole_minute(end_of(case.now, 7))
    case.set(partner=case.partner or nb)
    case.remember(cause=given["cause"], nb=nb)
    state: dict[str, Any] = {
        "location": case.location,
        "items": [
            Item(
                status=StatusCode.FAULTY, dates={Date.PERIOD_START: case.date, Date.PLANNED_COMPLETION: until}
            )
        ],
        "remark": given["remark"] or "",
    }
    if report := case.last(Pid.FAULT_REPORT):
        case.send(
            Document(
                pid=Pid.FAULT_CONFIRMED,
                refs={Ref.REQUEST: report.transaction},
                codes=[AnswerCode.AGREED],
                **state,
            )
        )
    case.send(Document(pid=Pid.FAULT_INFORMATION, **state), nb)
    settlements.add(
        case.connection,
        settlements.from_on(case.location, settlements.Kind.FAULT, case.id, case.date, given["cause"]),
    )
    for series, _ in places.at(case.connection, case.location, case.now):
        corrections.declare_fault(case.connection, series, given["cause"], case.now)
    for other in _open_faults(case.run, case.location):
        if _PROPOSAL in other.waits():
            other.close(phrase("confirmed in case {case}", case=case.id))
    case.set(outcome=phrase("confirmed"))
    case.expect("mend it")


def _result(choice: str, cause: str, start: int, end: int) -> tuple[list[Item], Item]:
    """The positions of the result for whoever has reported the fault, and the single one for the NB."""
    if choice in ("repaired", "exchanged"):
        span: dict[str, int] = {Date.PERIOD_START: start, Date.PERIOD_END: end}
        remedy = FaultReason.REPAIRED if choice == "repaired" else FaultReason.DEVICE_CHANGE
        items = [
            Item(status=StatusCode.FAULTY, reason=cause, dates=span),
            Item(status=StatusCode.SOUND, reason=remedy, dates={Date.PERIOD_START: end}),
        ]
        return items, Item(
            status=StatusCode.SOUND, reason=cause if choice == "repaired" else remedy, dates=span
        )
    ended: dict[str, int] = {Date.PROCESSED: end, Date.PERIOD_END: end}
    if choice == "no-fault":
        brief = Item(status=StatusCode.SOUND, reason=FaultReason.NO_FAULT_FOUND, dates=ended)
        return [replace(brief, dates={Date.PROCESSED: end})], brief
    brief = Item(status=StatusCode.FAULTY, reason=FaultReason.CANNOT_BE_REPAIRED, dates=ended)
    return [brief], brief


def _mended(case: Case, given: Given) -> None:
    choice, now = given["choice"], dates.whole_minute(case.now)
    end = max(min(given.get("time") or now, now), case.date)
    items, brief = _result(choice, case.data["cause"], case.date, end)
    remark = given.get("remark", "")
    if answer := case.last(Pid.FAULT_CONFIRMED):
        case.send(
            Document(
                pid=Pid.FAULT_RESULT,
                location=case.location,
                refs={Ref.TRANSACTION: answer.transaction},
                items=items,
                remark=remark,
            )
        )
    refs: dict[str, str] = {Ref.TRANSACTION: case.message(Pid.FAULT_INFORMATION).transaction}
    case.send(
        Document(
            pid=Pid.FAULT_RESULT_INFORMATION, location=case.location, refs=refs, items=[brief], remark=remark
        ),
        case.data["nb"],
    )
    case.close(word(choice))
    if choice == "no-fault":
        settlements.end(case.connection, case.id, settlements.Kind.FAULT)
    elif choice != "impossible":  # which also mends a fault that was given up earlier
        for each in settlements.of(case.connection, [case.location], settlements.Kind.FAULT):
            if case.run.case(each.case_id).state == State.CLOSED:
                settlements.end(case.connection, each.case_id, settlements.Kind.FAULT, end)


_FOUND = (
    fields.one_of(
        "cause", {"communication": FaultReason.COMMUNICATION_FAULT, "meter": FaultReason.METER_FAULTY}
    ),
    fields.moment("since", "when it began").optional,
    fields.moment("until", "when it will be mended").optional,
    fields.REMARK.optional,
)
_WHEN: tuple[Field, ...] = (fields.moment("time", "when, if not now").optional,)
FAULT = UseCase(
    "stoerung",
    "A8",
    "Störungsbehebung",
    Market.GAS,
    [
        Start("start", [fields.MELO, *_FOUND], _looked),
        Task(
            _PROPOSAL,
            "The meter is silent, or says that it is broken. Is that a fault?",
            NONE,
            {"confirm": _FOUND, "none": ()},
            _looked,
            is_proposal=True,
        ),
        Theirs("Störungsmeldung", "NB LF", Pid.FAULT_REPORT, NONE, places.FROM_ITS_PARTNER, _on_report),
        Task("look at it", "Is there a fault?", within(3), {"confirm": _FOUND, "none": ()}, _looked),
        Ours("answer", "NB LF", (Pid.FAULT_CONFIRMED, Pid.FAULT_DENIED), within(3)),
        Ours("information", "NB", Pid.FAULT_INFORMATION, Due("with the answer")),
        Task(
            "mend it",
            "Have it mended, and report the result",
            within(7),
            {"repaired": _WHEN, "exchanged": _WHEN, "no-fault": (), "impossible": (fields.REMARK,)},
            _mended,
        ),
        Ours("result", "NB LF", Pid.FAULT_RESULT, within(7)),
        Ours("information on the result", "NB", Pid.FAULT_RESULT_INFORMATION, Due("with the result")),
    ],
)
USE_CASES = (FAULT,)
