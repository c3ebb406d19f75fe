"""Our time at a Messlokation ends, or is prolonged by the NB (WiM Gas 2.0, 3.6, 3.7)."""

from gateway.market import fields
from gateway.market.case import Case, Event
from gateway.market.due import NONE, Due, day_of, months_on, within
from gateway.market.finders import answers
from gateway.market.gas import service_invoices, succession
from gateway.market.gas.common import dates, places, standing, tenure
from gateway.market.gas.common.standing import SHUTDOWN
from gateway.market.steps import Given, Market, Ours, RefusedError, Start, Theirs, Timer, UseCase
from gateway.registry import settlements
from gateway.registry.periods import FOREVER
from gateway.registry.settlements import Kind
from gateway.runtime.errors import UserError
from protocols import gasday
from protocols.edifact.market.document import Document

CHANGE, MOVE = "E03", "E01"


def register(case: Case, reason: str) -> None:
    case.set(partner=places.nb_of(case, case.date - 1))
    case.remember(reason=reason)
    case.send(
        Document(pid="44051", purpose="E02", location=case.location, dates={"93": case.date}, reason=reason)
    )
    case.expect("answer")


def _on_answer(case: Case, answer: Document) -> None:
    if answer.pid == "44053":
        case.close(f"refused with {answer.code}")
        case.notify(f"the NB has refused our Abmeldung with {answer.code}")
        return
    case.set(date=dates.day(answer, "93"))
    found, announced = tenure.ending(case), succession.pending(case)
    is_overtaken = (found and found[1].is_final and found[1].successor) or (
        announced and dates.in_corridor(case.date, announced.date)
    )
    if is_overtaken and case.data["reason"] != SHUTDOWN:
        case.close("confirmed; the new MSB's beginning decides the day")
    elif found and found[1].is_final and found[0].valid_from <= case.date:
        case.close(f"overtaken by case {found[0].case_id}")
    else:
        case.close("confirmed")
        standing.settle(case)


def _undo(case: Case) -> None:
    """A Weiterverpflichtung goes with the Abmeldung that it has prolonged."""
    following = [each.id for each in standing.ends(case, ENDE.name) if each.id > case.id]
    prolonged = [
        e for e in standing.ends(case, PROLONGING.name) if case.id < e.id < min(following, default=e.id + 1)
    ]
    for each in (case, *prolonged):
        each.close(f"cancelled with case {case.id}")
    if (found := tenure.ending(case)) and found[0].case_id in (each.id for each in (case, *prolonged)):
        standing.fall_back(case)


def _on_prolonging(case: Case, order: Document) -> None:
    """It lasts three months at most after a change of customer, and otherwise one."""
    wanted, found, endes = dates.day(order, "Z02"), tenure.ending(case), standing.ends(case, ENDE.name)
    if not endes or (found and found[1].is_final):
        raise RefusedError("Z43", case.location, text="Es liegt keine vorläufig bestätigte Abmeldung vor.")
    ende, present = endes[0], standing.ends(case)[0].date
    longest = gasday.start_of(months_on(day_of(ende.date), 3 if ende.data["reason"] == MOVE else 1))
    case.set(date=max(ende.date, min(wanted, longest)))
    code = "Z13" if wanted == case.date else "Z22" if wanted > longest <= present else "Z14"
    case.note(f"E_2004: it may last until {day_of(longest):%d.%m.%Y}; so {code}", Event.DECIDED)
    pid, codes = ("19004", "G_0073") if code == "Z22" else ("19003", "G_0072")
    case.send(
        Document(
            pid=pid,
            purpose="Z11",
            refs={"ON": order.number},
            dates={"Z02": case.date},
            codes=[code],
            code_list=codes,
        )
    )
    if code == "Z22":
        case.close("refused with Z22")
        return
    case.remember(since=present)
    case.set(outcome="prolonged")
    standing.settle(case)


def _prolonging_ends(case: Case) -> None:
    found = tenure.ending(case)
    last = min(case.date, gasday.start_of(gasday.containing(found[0].valid_from)) if found else case.date)
    if last > case.now:  # the successor has not come
        case.remind(standing.IS_OVER, last)
    elif last > case.data["since"]:
        service_invoices.propose(case, case.message("17002").number, {"155": case.data["since"], "156": last})
        case.remember(since=last)


def _on_shutdown(case: Case, document: Document) -> None:
    """It can move an earlier Stilllegung, but does not bring back a Messlokation that we have left."""
    case.set(date=dates.day(document, "93"))
    found, here = tenure.ending(case), places.registers(case.connection, case.location)
    before = [each for _, each in here if each.valid_from < case.date]
    is_moved = found and found[1].is_final and found[0].case_id in (each.id for each in standing.ends(case))
    if (
        not before
        or case.date <= tenure.began(case)
        or (found and found[0].valid_from < case.date and not is_moved)
    ):
        raise RefusedError("Z18", case.location)
    if before[-1].nb != case.partner:
        raise RefusedError("Z17", case.location)
    case.close("ended")
    standing.settle(case)


def _release(case: Case, _: Given) -> None:
    """A fault or an exchange whose case is still open keeps its effect."""
    found = [
        each
        for each in settlements.of(case.connection, [case.location])
        if each.kind in (Kind.NOT_OURS, Kind.TURNUS, Kind.CONTRACT_END, Kind.DEVICE, Kind.CUSTOMER)
        or (
            each.kind in (Kind.HANDOVER, Kind.FAULT)
            and each.valid_until == FOREVER
            and case.run.case(each.case_id).state == "closed"
        )
    ]
    if not found:
        raise UserError(f"no process has settled anything about {case.location}")
    for each in found:
        settlements.end(case.connection, each.case_id, Kind(each.kind), case.now * (each.kind == Kind.FAULT))
        case.note(f"what case {each.case_id} had settled ({each.kind}) no longer holds")
    case.close("released")


ENDE = UseCase(
    standing.ENDE,
    "A3",
    "Ende Messstellenbetrieb",
    Market.GAS,
    [
        Start(
            "start",
            [
                fields.MELO,
                fields.gas_day("date", "the day at whose 06:00 it is to end"),
                fields.one_of("reason", {"contract": CHANGE, "move": MOVE, "shutdown": SHUTDOWN}),
            ],
            lambda case, given: register(case, given["reason"]),
        ),
        Ours(
            "Abmeldung",
            "NB",
            "44051",
            Due("20 WT before the end, or the NB moves it; at once for a Stilllegung"),
        ),
        Theirs("answer", "NB", "44052 44053", within(7), answers("TN"), _on_answer),
    ],
    _undo,
)
PROLONGING = UseCase(
    standing.PROLONGING,
    "A3",
    "Weiterverpflichtung",
    Market.GAS,
    [
        Theirs(
            "Weiterverpflichtung",
            "NB",
            "17002",
            Due("+1 WT after the gMSB's answer"),
            places.FROM_ITS_PARTNER,
            _on_prolonging,
        ),
        Ours("answer", "NB", "19003 19004", within(1)),
        Timer(standing.IS_OVER, _prolonging_ends),
    ],
)
SHUT_DOWN = UseCase(
    standing.SHUT_DOWN,
    "A4",
    "Ende Messstellenbetrieb vom NB",
    Market.GAS,
    [
        Theirs("Stilllegung", "NB", "44183", NONE, places.FROM_ITS_PARTNER, _on_shutdown),
    ],
)
RELEASE = UseCase(
    "release", "", "Freigabe für Importe", Market.GAS, [Start("start", [fields.MELO], _release)]
)
USE_CASES = (ENDE, PROLONGING, SHUT_DOWN, RELEASE)
