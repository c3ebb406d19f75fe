"""Our time at a Messlokation ends, or is prolonged by the NB (WiM Gas 2.0, 3.6, 3.7)."""

from gateway.errors import UserError
from gateway.market import fields
from gateway.market.case import Case, Event
from gateway.market.due import NONE, Due, day_of, months_on, within
from gateway.market.finders import answers
from gateway.market.gas import places, service_invoices, succession, tenure
from gateway.market.steps import Given, Market, Ours, RefusedError, Start, Theirs, Timer, UseCase
from gateway.registry import settlements
from protocols import gasday
from protocols.edifact.market.document import Document

CHANGE, MOVE, SHUTDOWN = "E03", "E01", "Z33"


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
    case.set(date=answer.date("93"))
    found, announced = tenure.ending(case), succession.pending(case)
    is_overtaken = found and found[1].is_final and found[1].successor
    if is_overtaken or (announced and succession.in_corridor(case.date, announced.date)):
        case.close("confirmed; the new MSB's beginning decides the day")
    else:
        tenure.end(case, case.date, tenure.END, is_final=case.data["reason"] == SHUTDOWN)
        case.close("confirmed")


def _undo(case: Case) -> None:
    if (found := tenure.ending(case)) and found[0].case_id == case.id:
        tenure.resume(case)


def _on_prolonging(case: Case, order: Document) -> None:
    """It lasts three months at most after a change of customer, and otherwise one."""
    wanted, found = order.date("Z02"), tenure.ending(case)
    own = (
        each
        for each in case.run.find(use_case=ENDE.name, location=case.location)
        if each.outcome.startswith("confirmed")
    )
    if (ende := next(own, None)) is None or (found and found[1].is_final):
        raise RefusedError("Z43", case.location, text="Es liegt keine vorläufig bestätigte Abmeldung vor.")
    present = found[0].valid_from if found else ende.date
    longest = gasday.start_of(months_on(day_of(ende.date), 3 if ende.data["reason"] == MOVE else 1))
    case.set(date=min(wanted, longest))
    code = "Z13" if wanted <= longest else "Z14" if present < longest else "Z22"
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
    tenure.end(case, case.date, tenure.END, is_final=False)
    case.remember(since=present)
    case.set(outcome="prolonged")
    case.remind("it is over", case.date)


def _prolonging_ends(case: Case) -> None:
    found = tenure.ending(case)
    if (last := min(case.date, found[0].valid_from if found else case.date)) > case.data["since"]:
        service_invoices.propose(
            case,
            case.message("17002").number,
            {"155": case.data["since"], "156": gasday.start_of(gasday.containing(last))},
        )


def _on_shutdown(case: Case, document: Document) -> None:
    case.set(date=document.date("93"))
    if places.registers(case.connection, case.location)[0][1].valid_from >= case.date:
        raise RefusedError("Z18", case.location)
    tenure.end(case, case.date, "Stilllegung", is_final=True)
    case.close("ended")


def _release(case: Case, _: Given) -> None:
    if not (
        found := settlements.of(
            case.connection, [case.location], settlements.Kind.NOT_OURS, settlements.Kind.TURNUS
        )
    ):
        raise UserError(f"no process has settled anything about {case.location}")
    for each in found:
        settlements.end(case.connection, each.case_id, settlements.Kind(each.kind))
        case.note(f"what case {each.case_id} had settled ({each.kind}) no longer binds an import")
    case.close("released")


ENDE = UseCase(
    "ende",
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
    "weiterverpflichtung",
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
        Timer("it is over", _prolonging_ends),
    ],
)
SHUT_DOWN = UseCase(
    "stilllegung",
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
