"""Übersichten and definitions, and our complaints about them (GPKE Teil 3, 1.2)."""

from datetime import date

import sqlalchemy as sa

from gateway.market import fields
from gateway.market.case import Case
from gateway.market.due import AT_ONCE, Due, day_of, end_of, midnight, within
from gateway.market.finders import BY_SENDER, answers
from gateway.market.power import running
from gateway.market.power.common import configurations, library
from gateway.market.steps import Field, Given, Market, Ours, Start, Task, Theirs, Timer, UseCase
from gateway.outbox.deliveries import State, deliveries
from gateway.registry.periods import FOREVER
from gateway.runtime.errors import UserError
from protocols.edifact.market import utilts
from protocols.edifact.market.document import Document, IncompleteError, Item

_NO_OVERVIEW, _BAD_OVERVIEW, _NO_DEFINITION, _BAD_DEFINITION = "Z07", "Z08", "Z09", "Z10"


def _complain(
    case: Case,
    kind: utilts.Kind,
    complaint: str,
    code: str = "",
    text: str = "",
    about: Document | None = None,
) -> None:
    refs = {} if about is None else {"TN": about.transaction} if code else {"ACW": about.number}
    case.send(
        Document(
            pid="17122",
            refs=refs,
            items=[Item(kind.listing, definition=code, complaint=complaint, text=text)],
        )
    )
    case.remember(kind=kind.name, code=code)
    case.expect("refusal")


def _complaints(case: Case, kind: utilts.Kind, code: str) -> list[Case]:
    """Those that are still open."""
    found = case.run.find(use_case=COMPLAINT.name, partner=case.partner, state="waiting")
    return [each for each in found if (each.data["kind"], each.data["code"]) == (kind.name, code)]


def _store(case: Case, document: Document, start: int) -> bool:
    kind, is_newest = utilts.BY_PID[document.pid], library.add(case.connection, document, case.id)
    case.set(date=start, outcome="stored" if is_newest else "stored, but not the highest version")
    for each in _complaints(case, kind, document.definition) if is_newest else ():
        each.close(f"answered in case {case.id}")
    return is_newest


def _take_overview(case: Case, document: Document) -> None:
    if _store(case, document, document.date("157")):
        if faults := " ".join(library.faults_of_overview(document)):
            _complain(case.open(COMPLAINT), utilts.BY_PID[document.pid], _BAD_OVERVIEW, "", faults, document)
        case.remind("look for its definitions", end_of(case.run.since, 5) + 1)


def await_overviews(preisblatt: Case) -> None:
    """An NB owes all three one Werktag after EDIFACT works between us, even if it uses no definitions."""
    if preisblatt.role == "NB":
        case = preisblatt.open(FIRST_OVERVIEWS)
        case.remind("look for them", end_of(case.now, 1) + 1)


def _linked_since(case: Case) -> int | None:
    """When the partner first accepted a file of ours."""
    accepted = sa.select(sa.func.min(deliveries.c.answered_at)).filter_by(
        partner=case.partner, state=State.ACCEPTED
    )
    since: int | None = case.connection.scalar(accepted)
    return since


def _look_for_overviews(case: Case) -> None:
    since = _linked_since(case)
    if (due := end_of(since or case.now, 1)) >= case.now:
        case.remind("look for them", due + 1)
        return
    for kind in utilts.KINDS.values():
        has_none = library.listed(case.connection, case.partner, kind.name, case.now, FOREVER) is None
        if has_none and not _complaints(case, kind, library.OVERVIEW):
            _complain(case.open(COMPLAINT), kind, _NO_OVERVIEW)
    case.close("looked for")


def _look_for_definitions(case: Case) -> None:
    """Next year's are due three months ahead, and a Hochlastzeitfenster's by 31 October."""
    overview = case.message("25004 25006 25007")
    kind, now, year = (
        utilts.BY_PID[overview.pid],
        max(case.now, case.date),
        day_of(max(case.now, case.date)).year,
    )
    if library.at(case.connection, case.partner, kind.name, library.OVERVIEW, now) != overview:
        return
    october, november, new_year = (
        midnight(e) for e in (date(year, 10, 1), date(year, 11, 1), date(year + 1, 1, 1))
    )
    key = (case.connection, case.partner, kind.name)
    needed = [(each, now) for each in overview.listed] + [
        (each, new_year)
        for each in (library.listed(*key, new_year, new_year) or {}).values()
        if case.now >= (november if each.is_peak_window else october)
    ]
    for each, time in needed:
        is_missing = each.is_electronic and not library.at(*key, each.code, time)
        if is_missing and not _complaints(case, kind, each.code):
            _complain(case.open(COMPLAINT), kind, _NO_DEFINITION, each.code)
    if overview.listed:
        looks = (october, november, new_year)
        case.remind("look for its definitions", next(each for each in looks if each > case.now))


def _take_definition(case: Case, document: Document) -> None:
    if not document.definition:
        raise IncompleteError("LOC+Z09")
    kind, start = utilts.BY_PID[document.pid], document.date("Z34")
    if not _store(case, document, start):
        return
    known = library.listed(
        case.connection, case.partner, kind.name, start, document.dates.get("Z35", FOREVER) - 1
    )
    if known is None and case.role == "NB" and not _complaints(case, kind, library.OVERVIEW):
        _complain(case.open(COMPLAINT), kind, _NO_OVERVIEW)
    if faults := " ".join(library.faults_of_definition(document, known)):
        _complain(case.open(COMPLAINT), kind, _BAD_DEFINITION, document.definition, faults, document)
    running.follow_definition(case.run, case.partner, kind, document.definition)
    if kind is utilts.ZAEHLZEIT:
        _hand_over(case, document)


def _hand_over(case: Case, document: Document) -> None:
    """Meters that count by a Zählzeit need each new version of it, and each new year."""
    since, until = max(case.date, case.now), document.dates.get("Z35", FOREVER)
    using = {
        each.location
        for each in configurations.naming(case.connection, document.definition, since)
        if max(each.valid_from, since) < until
        and case.run.case(each.case_id).data.get("owner", each.party) == case.partner
    }
    if using:
        case.remember(items=[Item(definition=document.definition, location=each) for each in sorted(using)])
        case.expect("roll out", f"{document.definition} is in use at {', '.join(sorted(using))}")


def _start(case: Case, given: Given) -> None:
    kind, code = utilts.KINDS[given["kind"]], given["code"] or library.OVERVIEW
    if case.role == "MSB":
        raise UserError("definitions come from an NB or an LF")
    if not given["remark"]:
        _complain(case, kind, _NO_DEFINITION if code else _NO_OVERVIEW, code)
    elif about := library.at(case.connection, case.partner, kind.name, code, case.date or case.now):
        _complain(case, kind, _BAD_DEFINITION if code else _BAD_OVERVIEW, code, given["remark"], about)
    else:
        raise UserError("none is stored for that day; leave the remark out to complain that it is missing")


def _refused(case: Case, document: Document) -> None:
    case.close("refused")
    case.notify(
        f"our complaint is refused with {document.code_list} {document.code}; what we have stays valid"
    )


OVERVIEW = UseCase(
    "overview",
    "B1, B2",
    "Übersicht der Definitionen",
    Market.POWER,
    [
        Theirs(
            "Übersicht",
            "NB LF",
            "25004 25006 25007",
            Due("2 WT before a new definition"),
            BY_SENDER,
            _take_overview,
        ),
        Timer("look for its definitions", _look_for_definitions),
    ],
)
FIRST_OVERVIEWS = UseCase(
    "first-overviews",
    "B1",
    "Erste Übersichten eines NB",
    Market.POWER,
    [Timer("look for them", _look_for_overviews, can_be_stopped=True)],
)
DEFINITION = UseCase(
    "definition",
    "B3, B4",
    "Definition",
    Market.POWER,
    [
        Theirs(
            "definition",
            "NB LF",
            "25005 25008 25009",
            Due("+5 WT after the Übersicht; then 3 months ahead"),
            BY_SENDER,
            _take_definition,
        ),
        Task(
            "roll out",
            "Have the gateway administration give the meters this version of the Zählzeit",
            Due(
                "1 WT before it holds; a correction +1 WT",
                lambda case: max(end_of(case.date, -1), end_of(case.run.since, 1)),
            ),
            {"done": ()},
            lambda case, _: case.note("the meters have it"),
            is_for_gwa=True,
        ),
    ],
)
COMPLAINT = UseCase(
    "definition-complaint",
    "B5 to B8",
    "Reklamation einer Übersicht oder Definition",
    Market.POWER,
    [
        Start(
            "start",
            [
                fields.PARTNER,
                fields.one_of("kind", {each: each for each in utilts.KINDS}),
                Field("code", str, "of the definition; none for the Übersicht", False),
                Field("remark", str, "what is implausible; none if it is missing", False),
                fields.day("date", "a day on which it holds").optional,
            ],
            _start,
        ),
        Ours("Reklamation", "NB LF", "17122", AT_ONCE),
        Theirs("refusal", "NB LF", "19123", within(1), answers("ON"), _refused),
    ],
)
USE_CASES = (OVERVIEW, FIRST_OVERVIEWS, DEFINITION, COMPLAINT)
