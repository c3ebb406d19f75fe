"""An NB or LF orders a configuration, free or through an offer (GPKE Teil 3, 1.3.3)."""

import msgspec

from gateway.market import fields
from gateway.market.case import Case
from gateway.market.due import Due, end_of, within
from gateway.market.engine import CLOSED_BY_HAND
from gateway.market.finders import answers, opens
from gateway.market.power import running
from gateway.market.power.common import assessment, configurations, places, replies, trees
from gateway.market.power.common.assessment import Assessment
from gateway.market.steps import Given, Market, Ours, RefusedError, Task, Theirs, Timer, UseCase
from gateway.registry import prices
from protocols.edifact.market import reports
from protocols.edifact.market.document import Document

ORDERS = "17130 17131 17121 17123"
CONFIRMED, FEASIBLE = "confirmed", "feasible"


def _on_request(case: Case, request: Document) -> None:
    case.set(date=places.start_of(case.run, request))
    case.remember(items=request.items)
    if "Z42" in request.refs:
        key = f"{request.ref('Z42')}/{request.ref('Z43')}"
        if (old := next(case.run.cited(case.partner, key), None)) is None:
            raise RefusedError("Z33", key)
        case.remember(replaces=old.id)
    it = Assessment(case, case.partner)
    code, tree = trees.ON_REQUEST.decide(case, facts := it.facts(is_request=True))
    refs = {"AAV": request.number}
    if code != trees.OFFER:
        remark = str(facts[trees.OTHER_FAULT]) * (code == "A99")
        case.send(
            Document(
                pid="21033",
                location=case.location,
                status=reports.REFUSED,
                codes=[code],
                code_list=tree,
                refs=refs,
                remark=remark,
            )
        )
        case.close(f"refused with {code}")
        return
    features = ["Z55" if "replaces" in case.data else "Z64"]
    offered = [  # an offer does not repeat addresses and certificates
        msgspec.structs.replace(each, details=[e for e in each.details if not e.startswith("FTX")])
        for each in it.priced()
    ]
    case.send(Document(pid="15004", location=case.location, refs=refs, features=features, items=offered))
    until = max(end_of(case.run.since, 3), end_of(case.now, 1))  # a late offer can still be ordered
    case.remember(items=it.priced(), offer_until=until, price_sheet=_price_sheet(case))
    case.expect("order of the offer")


def _price_sheet(case: Case) -> int:
    sheet = prices.valid_at(prices.sheets(case.connection), case.date)
    return sheet.version if sheet else 0


def _on_order(case: Case, order: Document) -> None:
    if order.pid != "17131":
        case.set(date=places.start_of(case.run, order))
        case.remember(items=order.items)
    elif "offer_until" not in case.data:
        raise RefusedError("Z33", order.ref("AAG"))
    it, is_first = Assessment(case, case.partner), "order" not in case.data
    holds = case.run.since <= case.data.get("offer_until", 0) and case.data["price_sheet"] == _price_sheet(
        case
    )
    code, tree = trees.ON_ORDER.decide(case, facts := it.facts() | {trees.OFFER_HOLDS: holds and is_first})
    replies.to_order(case, order, code, tree, facts[trees.OTHER_FAULT])
    if not is_first:
        return
    case.remember(order=order, is_balancing=it.changes_balancing)
    if code != "A07":
        case.close(f"refused with {code}")
        return
    case.set(outcome=FEASIBLE)
    for melo_id, msb in it.further_msbs.items():
        _pass_on(case.open(AT_FURTHER_MSB, msb, melo_id), it)
    if any(each.kind not in configurations.CONTROLLING for each in it.items):
        case.remember(needs_gwa=True)
        case.expect("set up")
    case.remind("last call", (ANSWER.of(case) or 0) - _MARGIN)
    _conclude(case)


def order_of(case: Case) -> Document:
    """The one that counts, should an offer have been ordered twice."""
    return msgspec.convert(case.data["order"], Document)


def _pass_on(case: Case, it: Assessment) -> None:
    items = it.items_at(case.location)
    is_type_2 = items[0].kind in configurations.KINDS
    for each in () if is_type_2 else items:
        each.details = each.details or ["CCI+Z35", "CAV+ZC9:::Z07", "CAV+Z88:::Z07"]
    parties = {} if is_type_2 else {"VY": case.parent.partner}
    case.send(
        Document(
            pid="17130" if is_type_2 else "17118",
            location=case.location,
            dates={"203": case.date},
            parties=parties,
            items=items,
        )
    )
    case.remember(is_balancing=case.parent.data["is_balancing"])
    case.expect("Mitteilung")
    case.expect("result")


def _set_up(case: Case, given: Given) -> None:
    case.remember(is_set_up=given["choice"] == "done")
    _conclude(case, has_failed=given["choice"] != "done")


def _conclude(case: Case, *, has_failed: bool = False) -> None:
    """Answer once every location is set up, or any has failed."""
    others, is_awaited = case.children(AT_FURTHER_MSB.name), "set up" in case.waits()
    if case.outcome != FEASIBLE or (
        not has_failed and (is_awaited or any(not each.outcome for each in others))
    ):
        return
    has_failed |= case.data.get("needs_gwa", False) and not case.data.get("is_set_up")
    has_failed |= any(each.outcome not in ("set up", "in place") for each in others)
    has_failed |= case.now >= case.date  # it cannot hold, or be billed, for time that has passed
    has_failed |= places.served_until(case.connection, case.location, case.partner, case.date) == case.date
    code, tree = trees.ON_RESULT.decide(case, {trees.SET_UP: not has_failed, trees.OTHER_FAULT: False})
    case.send(
        replies.status(
            "21043",
            order_of(case),
            reports.REFUSED if has_failed else reports.CONFIRMED,
            case.date,
            code,
            tree,
        )
    )
    for each in filter(lambda each: each.outcome in ("", "set up", CLOSED_BY_HAND), others):
        state = reports.FAILED if has_failed else reports.SUCCEEDED
        each.send(replies.status("21043", each.message("17130 17118"), state, case.date, code, tree))
        each.close("rolled back" if has_failed else CONFIRMED)
    case.close("failed" if has_failed else CONFIRMED)
    if not has_failed:
        running.begin(case, case.partner, is_of_lf=case.role == "LF", replaces=case.data.get("replaces"))
    elif case.data.get("is_set_up", case.data.get("needs_gwa")):
        case.expect("roll back")


def _on_mitteilung(case: Case, answer: Document) -> None:
    if answer.code != "A03":
        case.close("in place" if answer.code == "A01" else f"refused with {answer.code}")
        _conclude(case.parent, has_failed=answer.code != "A01")


def _on_result(case: Case, result: Document) -> None:
    is_done = result.status == reports.CONFIRMED
    case.remember(confirmation=[result.number, result.transaction])
    case.close("set up" if is_done else f"failed with {result.code}")
    _conclude(case.parent, has_failed=not is_done)


def _before(count: int) -> Due:
    text = f"{count} WT before the start; Bilanzierungsverfahren {count + 5} WT †"
    return Due(text, lambda case: end_of(case.date, -count - 5 * case.data.get("is_balancing", False)))


ANSWER, FURTHER_ANSWER = _before(2), _before(3)
_MARGIN = 3600  # so that a refusal is still in time
_LEAD = Due(
    "16 to 6 WT before the start; Zählzeit on kME 41 to 31; Bilanzierungsverfahren 21 to 11 †; 17121 one WT earlier"
)
AT_LOCATION = opens("`LOC+172`", places.identify)
SET_UP = "Have the gateway administration set it up, and report how that went"
OUTCOMES = {"done": (), "failed": (fields.REMARK.optional,)}

CONFIGURATION = UseCase(
    "configuration",
    "B9",
    "Bestellung einer Konfiguration",
    Market.POWER,
    [
        Theirs("request", "NB LF", "35004", assessment.REQUEST.due("the start"), AT_LOCATION, _on_request),
        Ours("offer or refusal", "NB LF", "15004 21033", within(2)),
        Theirs(
            "order of the offer",
            "NB LF",
            "17131",
            Due("+3 WT after the request", lambda case: case.data["offer_until"]),
            answers("AAG"),
            _on_order,
            lambda case: case.close("the offer has lapsed"),
            is_unasked=True,
        ),
        Theirs("order by the NB", "NB", "17130 17121", _LEAD, AT_LOCATION, _on_order),
        Theirs(
            "order by the LF",
            "LF",
            "17130 17123",
            assessment.ORDER.due("the start"),
            AT_LOCATION,
            _on_order,
            when=lambda it: not replies.ends_zaehlzeit(it),
        ),
        Ours("Mitteilung", "NB LF", "19132 19120 19124", within(1)),
        Task("set up", SET_UP, ANSWER, OUTCOMES, _set_up, is_for_gwa=True),
        Timer("last call", lambda case: _conclude(case, has_failed=True)),
        Ours("answer", "NB LF", "21043", ANSWER),
        replies.ROLL_BACK,
    ],
)
AT_FURTHER_MSB = UseCase(
    "order-to-further-msb",
    "B9",
    "Bestellung beim weiteren MSB",
    Market.POWER,
    [
        Ours("order", "MSB", "17130 17118", Due("with our Mitteilung")),
        Theirs("Mitteilung", "MSB", "19132 19127", within(1), answers("ON"), _on_mitteilung),
        Theirs("result", "MSB", "21043", FURTHER_ANSWER, answers("AGI"), _on_result),
        Ours("Gesamtvorgang", "MSB", "21043", Due("with our answer")),
    ],
)
USE_CASES = (CONFIGURATION, AT_FURTHER_MSB)
