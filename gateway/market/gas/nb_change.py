"""Netzbetreiberwechsel: the new NB says from when a Messlokation is in its network, and so gets the values."""

from gateway.market.case import Case
from gateway.market.due import NONE
from gateway.market.gas import master_data
from gateway.market.gas.common import dates, places, tenure
from gateway.market.steps import Market, Theirs, UseCase
from protocols import times
from protocols.edifact.codes import Date, Party, Pid, TransactionReason
from protocols.edifact.market.document import Document
from protocols.phrases import phrase

_APPLIED = phrase("applied")


def _on_change(case: Case, change: Document) -> None:
    case.set(date=dates.day(change, Date.VALID_FROM))
    is_dropped = change.reason == TransactionReason.LOCATION_DROPPED
    for earlier in case.run.find(use_case=NB_CHANGE.name, location=case.location, partner=case.partner):
        has_moved = change.pid == Pid.NB_CHANGE_UPDATE and earlier.date != case.date
        if earlier.outcome == _APPLIED and (has_moved or is_dropped):
            tenure.undo_nb(earlier)
            earlier.close(phrase("overtaken by case {case}", case=case.id))
    present, named = (
        places.holders(case.connection, case.location, case.date)[0].nb,
        change.parties.get(Party.OTHER),
    )
    if is_dropped:
        advice = phrase("; it came by import, so import the right one") if present == case.partner else ""
        case.notify(
            phrase(
                "{location} is no longer part of the change to {partner}; our NB there is {present}{advice}",
                location=case.location,
                partner=case.partner,
                present=present,
                advice=advice,
            )
        )
        case.close(phrase("dropped"))
    elif present == case.partner:
        case.close(phrase("known already"))
    elif named and named != present:
        case.notify(
            phrase(
                "{partner} says that it follows {named} as the NB, but ours is {present}; nothing was changed",
                partner=case.partner,
                named=named,
                present=present,
            )
        )
        case.close(phrase("not applied"))
    else:
        tenure.set_nb(case, present)
        case.notify(
            phrase(
                "from {time}, the values of {location} go to {partner} in place of {present}",
                time=times.shown(case.date),
                location=case.location,
                partner=case.partner,
                present=present,
            )
        )
        case.close(_APPLIED)
    master_data.compare(case.run, case.location)  # what was announced for its time went to the former NB


NB_CHANGE = UseCase(
    "nb-change",
    "",
    "Netzbetreiberwechsel",
    Market.GAS,
    [
        Theirs(
            "Stammdaten", "NB", (Pid.NB_CHANGE, Pid.NB_CHANGE_UPDATE), NONE, places.FIRST_MESSAGE, _on_change
        )
    ],
)
USE_CASES = (NB_CHANGE,)
