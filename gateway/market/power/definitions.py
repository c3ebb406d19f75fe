"""Übersichten and definitions, and our complaints about them (GPKE Teil 3, 1.2)."""

from datetime import date

import sqlalchemy as sa

from gateway.market import fields
from gateway.market.case import Case, State
from gateway.market.due import AT_ONCE, Due, day_of, end_of, midnight, within
from gateway.market.finders import BY_SENDER, answers
from gateway.market.power import running
from gateway.market.power.common import configurations, library
from gateway.market.steps import Field, Given, Market, Ours, Start, Task, Theirs, Timer, UseCase
from gateway.outbox import deliveries
from gateway.registry.periods import FOREVER
from gateway.runtime.errors import UserError
from protocols.edifact.codes import Complaint, Date, Location, Pid, Ref
from protocols.edifact.market import utilts
from protocols.edifact.market.document import Document, IncompleteError, Item, Listed
from protocols.phrases import phrase

_OVERVIEWS = (Pid.ZAEHLZEIT_OVERVIEW, Pid.SCHALTZEIT_OVERVIEW, Pid.LEISTUNGSKURVE_OVERVIEW)


def _complain(
    case: Case,
    kind: utilts.Kind,
    complaint: str,
    code: str = "",
    text: str = "",
    about: Document | None = None,
) -> None:
    """Send a Reklamation about the definition with this code or, without one, about the Übersicht."""
    refs: dict[str, str] = {}
    if about and code:
        refs[Ref.TRANSACTION] = about.transaction
    elif about:
        refs[Ref.PREVIOUS_MESSAGE] = about.number
    case.send(
        Document(
            pid=Pid.DEFINITION_COMPLAINT,
            refs=refs,
            items=[Item(kind.listing, definition=code, complaint=complaint, text=text)],
        )
    )
    case.remember(kind=kind.name, code=code)
    case.expect("refusal")


def _open_complaints(case: Case, kind: utilts.Kind, code: str) -> list[Case]:
    found = case.run.find(use_case=COMPLAINT.name, partner=case.partner, state=State.WAITING)
    return [each for each in found if (each.data["kind"], each.data["code"]) == (kind.name, code)]


def _store(case: Case, document: Document, start: int) -> bool:
    """Keep an Übersicht or a definition, and tell whether it is the highest version. That answers our complaints."""
    is_newest = library.add(case.connection, document, case.id)
    case.set(
        date=start, outcome=phrase("stored") if is_newest else phrase("stored, but not the highest version")
    )
    if is_newest:
        for each in _open_complaints(case, utilts.BY_PID[document.pid], document.definition):
            each.close(phrase("answered in case {case}", case=case.id))
    return is_newest


def _take_overview(case: Case, document: Document) -> None:
    if not _store(case, document, document.date(Date.VALID_FROM)):
        return
    if faults := " ".join(library.faults_of_overview(document)):
        kind = utilts.BY_PID[document.pid]
        _complain(case.open(COMPLAINT), kind, Complaint.OVERVIEW_IMPLAUSIBLE, text=faults, about=document)
    case.remind("look for its definitions", end_of(case.run.since, 5) + 1)


def await_overviews(preisblatt: Case) -> None:
    """Watch for the Übersichten of a partner that gets its first Preisblatt.

    An NB owes all three one Werktag after EDIFACT works between us, even if it uses no definitions.
    """
    if preisblatt.role == "NB":
        case = preisblatt.open(FIRST_OVERVIEWS)
        case.remind("look for them", end_of(case.now, 1) + 1)


def _linked_since(case: Case) -> int | None:
    """Return when the partner first accepted a file of ours."""
    accepted = sa.select(sa.func.min(deliveries.deliveries.c.answered_at)).filter_by(
        partner=case.partner, state=deliveries.State.ACCEPTED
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
        if has_none and not _open_complaints(case, kind, library.OVERVIEW):
            _complain(case.open(COMPLAINT), kind, Complaint.OVERVIEW_MISSING)
    case.close(phrase("looked for"))


def _complain_if_missing(case: Case, kind: utilts.Kind, listed: Listed, time: int) -> None:
    if not listed.is_electronic or library.at(case.connection, case.partner, kind.name, listed.code, time):
        return
    if not _open_complaints(case, kind, listed.code):
        _complain(case.open(COMPLAINT), kind, Complaint.DEFINITION_MISSING, listed.code)


def _look_for_definitions(case: Case) -> None:
    """Complain of the definitions that an Übersicht lists and that have not come.

    Next year's are due three months ahead, and a Hochlastzeitfenster's by 31 October.
    """
    overview = case.message(*_OVERVIEWS)
    kind = utilts.BY_PID[overview.pid]
    now = max(case.now, case.date)
    if library.at(case.connection, case.partner, kind.name, library.OVERVIEW, now) != overview:
        return
    year = day_of(now).year
    october = midnight(date(year, 10, 1))
    november = midnight(date(year, 11, 1))
    new_year = midnight(date(year + 1, 1, 1))
    for each in overview.listed:
        _complain_if_missing(case, kind, each, now)
    next_years = library.listed(case.connection, case.partner, kind.name, new_year, new_year) or {}
    for each in next_years.values():
        due = november if each.is_peak_window else october
        if case.now >= due:
            _complain_if_missing(case, kind, each, new_year)
    if overview.listed:
        looks = (october, november, new_year)
        case.remind("look for its definitions", next(each for each in looks if each > case.now))


def _take_definition(case: Case, document: Document) -> None:
    if not document.definition:
        raise IncompleteError(f"LOC+{Location.DEFINITION}")
    kind, start = utilts.BY_PID[document.pid], document.date(Date.DEFINITION_START)
    if not _store(case, document, start):
        return
    known = library.listed(
        case.connection, case.partner, kind.name, start, document.dates.get(Date.DEFINITION_END, FOREVER) - 1
    )
    if known is None and case.role == "NB" and not _open_complaints(case, kind, library.OVERVIEW):
        _complain(case.open(COMPLAINT), kind, Complaint.OVERVIEW_MISSING)
    if faults := " ".join(library.faults_of_definition(document, known)):
        _complain(
            case.open(COMPLAINT),
            kind,
            Complaint.DEFINITION_IMPLAUSIBLE,
            document.definition,
            faults,
            document,
        )
    running.follow_definition(case.run, case.partner, kind, document.definition)
    if kind is utilts.ZAEHLZEIT:
        _roll_out(case, document)


def _roll_out(case: Case, document: Document) -> None:
    """Make a task of a Zählzeit that is in use. Its meters need each new version of it, and each new year."""
    since, until = max(case.date, case.now), document.dates.get(Date.DEFINITION_END, FOREVER)
    using = set()
    for each in configurations.naming(case.connection, document.definition, since):
        owner = case.run.case(each.case_id).data.get("owner", each.party)
        if owner == case.partner and max(each.valid_from, since) < until:
            using.add(each.location)
    if using:
        case.remember(items=[Item(definition=document.definition, location=each) for each in sorted(using)])
        case.expect(
            "roll out",
            phrase(
                "{definition} is in use at {locations}",
                definition=document.definition,
                locations=", ".join(sorted(using)),
            ),
        )


def _start(case: Case, given: Given) -> None:
    kind, code = utilts.KINDS[given["kind"]], given["code"] or library.OVERVIEW
    if case.role == "MSB":
        raise UserError(phrase("definitions come from an NB or an LF"))
    if not given["remark"]:
        _complain(case, kind, Complaint.DEFINITION_MISSING if code else Complaint.OVERVIEW_MISSING, code)
    elif about := library.at(case.connection, case.partner, kind.name, code, case.date or case.now):
        complaint = Complaint.DEFINITION_IMPLAUSIBLE if code else Complaint.OVERVIEW_IMPLAUSIBLE
        _complain(case, kind, complaint, code, given["remark"], about)
    else:
        raise UserError(
            phrase("none is stored for that day; leave the remark out to complain that it is missing")
        )


def _refused(case: Case, document: Document) -> None:
    case.close(phrase("refused"))
    case.notify(
        phrase(
            "our complaint is refused with {code_list} {code}; what we have stays valid",
            code_list=document.code_list,
            code=document.code,
        )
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
            _OVERVIEWS,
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
            (Pid.ZAEHLZEIT_DEFINITION, Pid.SCHALTZEIT_DEFINITION, Pid.LEISTUNGSKURVE_DEFINITION),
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
            lambda case, _: case.note(phrase("the meters have it")),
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
                Field("code", str, "of the definition; none for the Übersicht").optional,
                Field("remark", str, "what is implausible; none if it is missing").optional,
                fields.day("date", "a day on which it holds").optional,
            ],
            _start,
        ),
        Ours("Reklamation", "NB LF", Pid.DEFINITION_COMPLAINT, AT_ONCE),
        Theirs("refusal", "NB LF", Pid.DEFINITION_COMPLAINT_REFUSED, within(1), answers(Ref.ORDER), _refused),
    ],
)
USE_CASES = (OVERVIEW, FIRST_OVERVIEWS, DEFINITION, COMPLAINT)
