"""The end that the NB has confirmed. A successor overrides it, and it holds again if the successor does not come."""

from gateway.market.case import Case
from gateway.market.gas.common import dates, tenure
from gateway.market.tables import cases
from protocols.edifact.codes import TransactionReason

ENDE, PROLONGING, SHUT_DOWN = "ende", "weiterverpflichtung", "stilllegung"
IS_OVER = "it is over"


def ends(case: Case, *names: str) -> list[Case]:
    """The cases that have confirmed an end of our present time at the Messlokation, the newest first."""
    found = case.run.find(
        cases.c.use_case.in_(names or (ENDE, PROLONGING, SHUT_DOWN)),
        cases.c.date > tenure.began(case),
        location=case.location,
    )
    return [each for each in found if each.outcome.startswith(("confirmed", "prolonged", "ended"))]


def settle(end: Case) -> None:
    """Let our time at the Messlokation end as this case says. Only a Stilllegung is final."""
    is_shutdown = end.use_case.name == SHUT_DOWN or end.data.get("reason") == TransactionReason.STILLLEGUNG
    trigger = "Stilllegung" if end.use_case.name == SHUT_DOWN else tenure.END
    tenure.end(end, end.date, trigger, is_final=is_shutdown, can_extend=not is_shutdown)
    if end.use_case.name == PROLONGING:
        end.remind(IS_OVER, end.date)
    cut_short(end, end.date)


def fall_back(case: Case, failed: int = 0) -> None:
    """Return to the newest confirmed end, or to none.

    `failed` is the day of a change that has failed. An Abmeldung for that day has lapsed with it (3.5.2, step 9).
    """
    newest = next(iter(ends(case)), None)
    if newest is None or (failed and _lapses_with(newest, failed)):
        tenure.resume(case)
    else:
        settle(newest)


def _lapses_with(end: Case, failed: int) -> bool:
    return end.use_case.name != SHUT_DOWN and dates.in_corridor(end.date, failed)


def cut_short(case: Case, at: int) -> None:
    """End any Weiterverpflichtung by this time, since the deadline for its invoice runs from its real end."""
    for each in ends(case, PROLONGING):
        if each.date > at and IS_OVER in each.waits():
            each.remind(IS_OVER, at)
