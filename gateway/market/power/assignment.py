"""An LF is assigned to a Marktlokation, and the NB says what is to be set up for it (GPKE Teil 3, 1.3.7)."""

from gateway.control import intake
from gateway.market import fields
from gateway.market.case import Case
from gateway.market.due import Due, eve
from gateway.market.power import ordering, running
from gateway.market.power.common import configurations
from gateway.market.power.common.assessment import Assessment
from gateway.market.steps import Given, Market, Ours, Task, Theirs, Timer, UseCase
from gateway.registry import locations, resources, settlements
from protocols.edifact.codes import Date, Feature, Party, Pid, Ref
from protocols.edifact.market.document import Document
from protocols.phrases import phrase
from protocols.times import HOUR


def _on_assignment(case: Case, document: Document) -> None:
    case.set(date=document.date(Date.EXECUTION))
    case.remember(items=document.items, owner=document.parties.get(Party.OTHER, case.partner))
    malo_id = case.location if document.pid == Pid.SETUP_BY_NB else document.ref(Ref.MALO)
    place = locations.at(case.connection, case.location, case.date)
    if document.pid == Pid.SETUP_BY_MSB and not (place and place.malo_id == malo_id):
        case.notify(
            phrase(
                "the master data do not say that it measures {location}, whose LF is left as it is",
                location=malo_id,
            )
        )
    elif lf := _lf_of(document, malo_id):
        _assign(case, malo_id, lf)
    elif Ref.KUNDENANLAGE in document.refs:
        case.notify(
            phrase(
                "{location} leaves a Kundenanlage, and its own LF is not named; import it", location=malo_id
            )
        )
    if document.pid == Pid.SETUP_BY_NB:
        case.remind("pass it on", case.now)
    case.expect("set up")


def _lf_of(document: Document, malo_id: str) -> str:
    """Return the LF that the message names for a Marktlokation.

    The LF of a Tranche or of a Kundenanlage is not that of the Marktlokation, and a dormant one has none.
    """
    if Feature.MALO_DORMANT in document.features:
        return resources.NO_LF
    lfs = (each for each in document.assigned if each.role == Party.LF and each.kind != Ref.TRANCHE)
    return next((each.mp_id for each in lfs if each.location in ("", malo_id)), "")


def _assign(case: Case, malo_id: str, lf: str) -> None:
    affected = resources.serving(case.connection, malo_id)
    settlements.add(
        case.connection, settlements.from_on(malo_id, settlements.Kind.LF, case.id, case.date, lf)
    )
    intake.follow_master_data(case.connection, affected, case.now)
    melo_ids = locations.messlokationen(case.connection, malo_id, case.date)
    running.follow_master_data(case.run, [malo_id, *affected, *melo_ids])


def _pass_on(case: Case) -> None:
    """Tell the further MSBs. It is a step of its own, so that the change of LF holds even while this is held."""
    document = case.message(Pid.SETUP_BY_NB)
    assessment = Assessment(case, case.partner)
    refs: dict[str, str] = {Ref.MALO: case.location}
    if Ref.KUNDENANLAGE in document.refs:
        refs[Ref.KUNDENANLAGE] = document.refs[Ref.KUNDENANLAGE]
    for melo_id, msb in assessment.further_msbs.items():
        items = assessment.items_at(melo_id)
        passed = Document(
            pid=Pid.SETUP_BY_MSB,
            location=melo_id,
            dates={Date.EXECUTION: case.date},
            refs=refs,
            features=document.features,
            parties={Party.OTHER: case.partner} if any(each.definition for each in items) else {},
            assigned=[each for each in document.assigned if each.role != Party.UENB],  # it admits no ÜNB
            tranchen=document.tranchen,
            items=items,
        )
        case.send(passed, msb)


def _set_up(case: Case, given: Given) -> None:
    case.set(outcome=phrase("set up") if given["choice"] == "done" else phrase("the NB's minimum is set up"))
    if given["choice"] == "done" and case.data["items"]:
        running.begin(case, case.partner, is_of_lf=False)
    else:  # the minimum, or nothing at all for a dormant Marktlokation
        for old in configurations.holding(case.connection, case.location, case.date):
            if old.kind == configurations.MESSPRODUKT and old.valid_from <= case.date:
                running.end(
                    case.run.case(old.case_id), case.date, phrase("replaced by case {case}", case=case.id)
                )


ASSIGNMENT = UseCase(
    "lf-assignment",
    "B13",
    "Einrichtung bei Zuordnung eines LF",
    Market.POWER,
    [
        Theirs(
            "Einrichtung",
            "NB",
            Pid.SETUP_BY_NB,
            Due("from 13 WT before the start to 17:00 on the WT before it"),
            ordering.AT_LOCATION,
            _on_assignment,
        ),
        Timer("pass it on", _pass_on),
        Ours(
            "Einrichtung at a further MSB",
            "MSB",
            Pid.SETUP_BY_MSB,
            Due("1 hour", lambda case: case.run.since + HOUR),
        ),
        Theirs(
            "Einrichtung as a further MSB",
            "MSB",
            Pid.SETUP_BY_MSB,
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
