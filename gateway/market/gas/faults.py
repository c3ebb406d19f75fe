"""A fault at a Messlokation (WiM Gas 2.0, 4.3). From its confirmation on, missing values are substituted."""

from typing import Any

import sqlalchemy as sa
from msgspec.structs import replace
from sqlalchemy import Connection

from gateway.alarms import Kind as Alarm
from gateway.alarms import alarms
from gateway.market import fields
from gateway.market.case import Case, Run
from gateway.market.due import NONE, Due, end_of, within
from gateway.market.gas.common import places
from gateway.market.steps import Field, Given, Market, Ours, Start, Task, Theirs, UseCase
from gateway.market.tables import cases, waits
from gateway.registry import meters, settlements
from gateway.runtime.errors import UserError
from gateway.values import corrections
from protocols.edifact.market.document import Document, Item

_SOUND, _FAULTY = "Z09", "Z10"
_PROPOSAL, _AT_ONCE = "is it a fault", 50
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
    """One case for a Messlokation whose meter is silent or says that it is broken. It goes when its alarm does."""
    for case_id in run.connection.scalars(_GONE.limit(_AT_ONCE)).all():
        run.case(case_id).close("the meter works again")
    for alarm in run.connection.execute(_NEW.order_by(alarms.c.id).limit(_AT_ONCE)).all():
        meter = alarm.subject.partition(" ")[0]
        found = (
            each
            for series in meters.by_meter(run.connection, [meter]).get(meter, ())
            for each in series.at(alarm.raised_at)
        )
        place = next(found, None)
        others = (
            run.find(cases.c.state != "closed", use_case=FAULT.name, location=place.melo_id)
            if place
            else iter(())
        )
        if (case := next(others, None)) is None:
            case = run.open(FAULT, place.nb if place else "", place.melo_id if place else "", alarm.raised_at)
            if place:
                case.expect(
                    _PROPOSAL, f"{alarm.subject}: {alarm.detail}; so perhaps cause={_SIGNS[alarm.kind]}"
                )
        case.set(alarm_id=alarm.id)


def _on_report(case: Case, report: Document) -> None:
    since = next((each.dates["163"] for each in report.items if "163" in each.dates), case.run.since)
    case.set(date=min(since, case.run.since) // 60 * 60)
    if any(
        case.partner in (each.nb, each.lf)
        for _, each in places.at(case.connection, case.location, case.run.since)
    ):
        case.expect("look at it", report.remark)
    else:
        _deny(case, "Z29")


def _deny(case: Case, code: str) -> None:
    if report := case.last("23001"):
        case.send(
            Document(
                pid="23003",
                location=case.location,
                refs={"AAV": report.transaction},
                codes=[code],
                items=[Item()],
            )
        )
    case.close(f"refused with {code}" if report else "no fault")


def _looked(case: Case, given: Given) -> None:
    if given.get("choice") == "none":
        _deny(case, "ZB8")
        return
    case.set(date=given["since"] or case.date or case.now // 60 * 60)
    if case.date > case.now:
        raise UserError("a fault cannot begin in the future")
    nb, until = places.nb_of(case, case.now), given["until"] or end_of(case.now, 7) // 60 * 60
    case.set(partner=case.partner or nb)
    case.remember(cause=given["cause"], nb=nb)
    state: dict[str, Any] = {
        "location": case.location,
        "items": [Item(status=_FAULTY, dates={"163": case.date, "292": until})],
        "remark": given["remark"] or "",
    }
    if report := case.last("23001"):
        case.send(Document(pid="23004", refs={"AAV": report.transaction}, codes=["E15"], **state))
    case.send(Document(pid="23005", **state), nb)
    settlements.add(
        case.connection,
        settlements.from_on(case.location, settlements.Kind.FAULT, case.id, case.date, given["cause"]),
    )
    for series, _ in places.at(case.connection, case.location, case.now):
        corrections.declare_fault(case.connection, series, given["cause"], case.now)
    for other in case.run.find(cases.c.state != "closed", use_case=FAULT.name, location=case.location):
        if _PROPOSAL in other.waits():
            other.close(f"confirmed in case {case.id}")
    case.set(outcome="confirmed")
    case.expect("mend it")


def _mended(case: Case, given: Given) -> None:
    choice, now = given["choice"], case.now // 60 * 60
    end = max(min(given.get("time") or now, now), case.date)
    span = {"163": case.date, "164": end}
    if choice in ("repaired", "exchanged"):
        result = "ZS1" if choice == "repaired" else "Z78"
        items = [
            Item(status=_FAULTY, reason=case.data["cause"], dates=span),
            Item(status=_SOUND, reason=result, dates={"163": end}),
        ]
        brief = Item(status=_SOUND, reason="Z78" if choice == "exchanged" else case.data["cause"], dates=span)
    else:
        brief = (
            Item(status=_SOUND, reason="ZB8") if choice == "no-fault" else Item(status=_FAULTY, reason="ZC1")
        )
        items = [replace(brief, dates={"9": end} | ({"164": end} if choice == "impossible" else {}))]
        brief.dates = {"9": end, "164": end}
    remark = given.get("remark", "")
    if answer := case.last("23004"):
        case.send(
            Document(
                pid="23008",
                location=case.location,
                refs={"TN": answer.transaction},
                items=items,
                remark=remark,
            )
        )
    refs = {"TN": case.message("23005").transaction}
    case.send(
        Document(pid="23009", location=case.location, refs=refs, items=[brief], remark=remark),
        case.data["nb"],
    )
    case.close(choice)
    if choice == "no-fault":
        settlements.end(case.connection, case.id, settlements.Kind.FAULT)
    elif choice != "impossible":  # which also mends a fault that was given up earlier
        for each in settlements.of(case.connection, [case.location], settlements.Kind.FAULT):
            if case.run.case(each.case_id).state == "closed":
                settlements.end(case.connection, each.case_id, settlements.Kind.FAULT, end)


_FOUND = (
    fields.one_of("cause", {"communication": "Z75", "meter": "Z81"}),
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
        Theirs("Störungsmeldung", "NB LF", "23001", NONE, places.FROM_ITS_PARTNER, _on_report),
        Task("look at it", "Is there a fault?", within(3), {"confirm": _FOUND, "none": ()}, _looked),
        Ours("answer", "NB LF", "23004 23003", within(3)),
        Ours("information", "NB", "23005", Due("with the answer")),
        Task(
            "mend it",
            "Have it mended, and report the result",
            within(7),
            {"repaired": _WHEN, "exchanged": _WHEN, "no-fault": (), "impossible": (fields.REMARK,)},
            _mended,
        ),
        Ours("result", "NB LF", "23008", within(7)),
        Ours("information on the result", "NB", "23009", Due("with the result")),
    ],
)
USE_CASES = (FAULT,)
