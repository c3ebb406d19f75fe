"""The end that the NB has confirmed. A successor overrides it, and it holds again if the successor does not come."""

from gateway.market.case import Case
from gateway.market.gas.common import dates, tenure
from gateway.market.tables import cases

ENDE, PROLONGING, SHUT_DOWN = "ende", "weiterverpflichtung", "stilllegung"
IS_OVER = "it is over"
SHUTDOWN = "Z33"  # the Transaktionsgrund


def ends(case: Case, *names: str) -> list[Case]:
    """Those of our present time there, the newest first."""
    found = case.run.find(
        cases.c.use_case.in_(names or (ENDE, PROLONGING, SHUT_DOWN)),
        cases.c.date > tenure.began(case),
        location=case.location,
    )
    return [each for each in found if each.outcome.startswith(("confirmed", "prolonged", "ended"))]


def settle(it: Case) -> None:
    is_shutdown = it.use_case.name == SHUT_DOWN or it.data.get("reason") == SHUTDOWN
    trigger = "Stilllegung" if it.use_case.name == SHUT_DOWN else tenure.END
    tenure.end(it, it.date, trigger, is_final=is_shutdown, can_extend=not is_shutdown)
    if it.use_case.name == PROLONGING:
        it.remind(IS_OVER, it.date)
    cut_short(it, it.date)


def fall_back(case: Case, failed: int = 0) -> None:
    """An Abmeldung for the day of a failed change has lapsed with it (3.5.2, step 9)."""
    it = next(iter(ends(case)), None)
    if it is None or (failed and it.use_case.name != SHUT_DOWN and dates.in_corridor(it.date, failed)):
        tenure.resume(case)
    else:
        settle(it)


def cut_short(case: Case, at: int) -> None:
    """The deadline of the invoice for a Weiterverpflichtung runs from its real end."""
    for each in ends(case, PROLONGING):
        if each.date > at and IS_OVER in each.waits():
            each.remind(IS_OVER, at)
