"""The new MSB puts its own meter in place of the old one's (WiM Gas 2.0, 4.1).

Each delivers its own hours of that day: the old MSB until the time that the new one reports.
"""

from gateway.market import fields, invoicing
from gateway.market.case import Case, Event, Run
from gateway.market.due import AT_ONCE, Due, before, day_of, end_of, within
from gateway.market.finders import answers, location_of
from gateway.market.gas import completion, succession
from gateway.market.gas.common import dates, places, tenure
from gateway.market.steps import Field, Finder, Given, Market, Ours, RefusedError, Task, Theirs, UseCase
from gateway.outbox import deliveries, receipts
from gateway.registry import settlements
from gateway.registry.meters import RLM
from gateway.runtime.errors import UserError
from gateway.values import corrections
from gateway.values.forwarding.exchanges import EXCHANGE
from protocols import codes, gasday, numbers, obis, times, werktage
from protocols.edifact import mscons
from protocols.edifact.interchange import Envelope
from protocols.edifact.market import reports
from protocols.edifact.market.document import Device, Document, Item
from protocols.readings.model import register_value

_NOTICE = 4  # Werktage


def _is_announced_in_time(announced: int, time: int) -> bool:
    return werktage.shifted(day_of(announced), _NOTICE) <= day_of(time)


def announce(case: Case) -> None:
    if not _is_announced_in_time(case.now, case.date):
        raise UserError(f"the exchange can be on the {_NOTICE}th Werktag from now at the earliest")
    items = [
        Item(feature="ZD4", device=Device(each.number))
        for each in completion.confirmation(case.parent).devices
    ]
    case.send(
        Document(pid="17009", location=case.location, dates={"203": case.date}, features=["Z58"], items=items)
    )
    case.expect("answer")


def _on_answer(case: Case, answer: Document) -> None:
    if case.outcome:
        return
    if answer.pid == "19016" and answer.code != "ZB5":  # which only leaves the removal to us
        case.close(f"refused with {answer.code}")
        case.notify(f"the old MSB has refused the exchange with {answer.code}")
        return
    case.remember(removes_itself=answer.code == "ZB4")
    case.expect(
        "exchange it", "the old MSB removes its meter" if answer.code == "ZB4" else "we remove the old meter"
    )


def _installed(case: Case, given: Given) -> None:
    time = given["time"]
    if time > case.now or not dates.in_corridor(time, case.parent.date):
        raise UserError(f"the time must be past, and within {dates.CORRIDOR} Werktage of the confirmed start")
    case.send(Document(pid="21010", location=case.location, status=reports.SUCCEEDED, dates={"293": time}))
    completion.complete(case.parent, time, EXCHANGE, completion.new_meter(given), given)
    is_hourly = any(each.metering == RLM for _, each in places.at(case.connection, case.location, time))
    old = next(iter(completion.meters_of(case.parent)), None)
    have_removed = not case.data.get("removes_itself") or given["removed"]
    if given["old_reading"]:
        _send_reading(case, time, old, given["old_reading"])
    elif have_removed and old and not is_hourly:
        raise UserError("old_reading is needed, since we have removed the old meter")
    if have_removed and is_hourly:
        case.send(
            Document(
                pid="21036",
                location=case.location,
                status="Z35",
                dates={"293": min(given["removed"] or time, time)},
            )
        )
    case.set(date=time)
    case.close("exchanged")


def _send_reading(case: Case, time: int, old: Device | None, value: str) -> None:
    """Where the NB has not named the old meter's register, it is taken to be that of ours."""
    if old is None:
        raise UserError("the NB has not named the old meter, so its reading cannot be sent")
    ours = [series.obis for series, _ in places.at(case.connection, case.location, time)]
    register = next(filter(obis.is_market_reading, (*old.registers, *ours)), ours[0])
    case.run.flush()  # the old MSB needs the time before the reading
    envelope = Envelope(
        case.run.own_id(Market.GAS), case.partner, deliveries.new_reference(case.now), case.now, "VL"
    )
    quantity = mscons.Quantity(time, value, codes.TRUE)
    body = mscons.Zaehlerstand(case.now // 60 * 60, case.location, old.number, register, quantity, True)
    deliveries.add(
        case.connection,
        (case.partner, deliveries.Channel.EDIFACT),
        reference=envelope.reference,
        kind="MSCONS 13002",
        file_name=envelope.file_name("MSCONS"),
        items=1,
        content=mscons.write(envelope, [body]),
        now=case.now,
        awaits=receipts.CONTRL,
    )
    case.note(f"the old meter's reading is in file {envelope.reference}")


def _on_announcement(case: Case, it: Document) -> None:
    case.set(date=it.date("203"))
    change = succession.expected(case)
    if not change or change.successor not in ("", case.partner):
        _refuse(case, "Z07", "the NB has not announced this MSB", change.successor if change else "")
    elif not (_is_announced_in_time(case.run.since, case.date) and dates.in_corridor(case.date, change.date)):
        _refuse(case, "E17", f"it is less than {_NOTICE} Werktage away, or outside the corridor")
    else:
        for earlier in case.run.find(use_case=AS_OLD.name, location=case.location):
            if earlier is not case and earlier.state != "closed":
                settlements.end(case.connection, earlier.id, settlements.Kind.HANDOVER)
                earlier.close(f"replaced by case {case.id}")
        handover = settlements.from_on(
            case.location, settlements.Kind.HANDOVER, case.id, case.date, case.partner
        )
        settlements.add(case.connection, handover)
        found, until = tenure.ending(case), gasday.Period.DAY.around(case.date)[1]
        if tenure.last(case) < until and not (found and found[1].is_final):
            # The hours until the exchange are ours, and it may be done later in the day than announced.
            tenure.end(case, until, None, is_final=False, can_extend=True)
        case.expect("who removes it", change.caution)
        case.expect("Zeitpunkt der Übernahme")


def _refuse(case: Case, code: str, why: str, entitled: str = "") -> None:
    parties = {"VY": entitled or case.run.own_id(Market.GAS)} if code == "Z07" else {}
    case.note(f"E_2007: {why}; so {code}", Event.DECIDED)
    case.send(
        Document(
            pid="19016",
            purpose="Z13",
            refs={"ON": case.message("17009").number},
            codes=[code],
            code_list="G_0060",
            parties=parties,
        )
    )
    case.close(f"refused with {code}")


def _decided(case: Case, given: Given) -> None:
    answer = Document(
        pid="19015",
        purpose="Z13",
        refs={"ON": case.message("17009").number},
        codes=["ZB4"],
        code_list="G_0059",
    )
    if given["choice"] == "they":
        answer.codes, answer.code_list, answer.addresses = (
            ["ZB5"],
            "G_0060",
            {"Z22": invoicing.own_address(case)},
        )
    case.send(answer)


def _announced(run: Run, document: Document, use_case: UseCase) -> Case:
    for case in run.find(use_case=use_case.name, location=location_of(document), partner=document.sender):
        if case.outcome in ("", "exchanged"):
            return case
    raise RefusedError("Z33", document.location)


def _on_exchanged(case: Case, report: Document) -> None:
    time, announcement = report.date("293"), case.message("17009")
    first, last = (end_of(announcement.date("203"), n) for n in (-2 * dates.CORRIDOR - 1, 2 * dates.CORRIDOR))
    if not max(first, tenure.began(case)) < time <= min(last + times.DAY, case.run.since + times.HOUR):
        raise RefusedError("Z41", times.iso(time), "DTM+293")
    case.set(date=succession.first_hour(case, time))
    found = tenure.ending(case)
    is_meter_kept = "Z59" in announcement.features and all(
        each.feature != "ZD4" for each in announcement.items
    )
    if is_meter_kept and found and found[1].is_final:
        settlements.end(case.connection, case.id, settlements.Kind.HANDOVER)
        case.note("only other devices are exchanged, so the day of the meter's takeover stays")
    else:
        succession.hand_over(case, case.date, EXCHANGE, case.partner)
    case.close("exchanged")
    if removal := case.last("21036"):
        _on_removed(case, removal)


def _on_removed(case: Case, report: Document) -> None:
    """Until the new meter measures, the values are still ours to form."""
    settlements.end(case.connection, case.id, settlements.Kind.FAULT)
    if (removed := report.date("293")) < case.date:
        fault = (removed, case.date, case.location, settlements.Kind.FAULT, case.id, "Z78")
        settlements.add(case.connection, settlements.Settlement(*fault))
        for series, _ in places.at(case.connection, case.location, removed):
            corrections.declare_fault(case.connection, series, "Z78", case.now)


def _reading(text: str) -> str:
    return register_value(numbers.parse(text, None))


_ANSWER, _ANNOUNCED = before(2, "the exchange"), Finder("`LOC+172`", _announced)
_SOON = Due("at once", lambda case: end_of(case.date, 3))
AS_NEW = UseCase(
    "exchange",
    "A6",
    "Gerätewechsel, als MSBN",
    Market.GAS,
    [
        Ours("Gerätewechselabsicht", "MSB", "17009", Due("4 WT before the exchange")),
        Theirs(
            "answer",
            "MSB",
            "19015 19016",
            _ANSWER,
            answers("ON"),
            _on_answer,
            lambda case: case.expect(
                "exchange it", "the old MSB has not answered, so we may remove its meter"
            ),
            is_unasked=True,
        ),
        Task(
            "exchange it",
            "Report the new meter once it measures",
            _SOON,
            {
                "installed": (
                    *completion.NEW_METER,
                    Field("old_reading", _reading, "of a meter without RLM that we have removed", False),
                    fields.moment("removed", "when we removed an RLM meter").optional,
                )
            },
            _installed,
        ),
        Ours("Zeitpunkt der Übernahme", "MSB", "21010", AT_ONCE),
        Ours("Zählerstand beim Ausbau", "MSB", "13002", Due("7 WT after the removal", is_confirmed=False)),
        Ours("Zeitpunkt des Ausbaus", "MSB", "21036", within(3)),
    ],
)
AS_OLD = UseCase(
    succession.EXCHANGE_AS_OLD,
    "A6",
    "Gerätewechsel, als MSBA",
    Market.GAS,
    [
        Theirs(
            "Gerätewechselabsicht",
            "MSB",
            "17009",
            Due("4 WT before the exchange"),
            places.FROM_ANYONE,
            _on_announcement,
        ),
        Task(
            "who removes it",
            "Do we remove our meter ourselves, or does the new MSB?",
            _ANSWER,
            {"we": (), "they": ()},
            _decided,
        ),
        Ours("answer", "MSB", "19015 19016", _ANSWER),
        Theirs("Zeitpunkt der Übernahme", "MSB", "21010", _SOON, _ANNOUNCED, _on_exchanged, is_unasked=True),
        Theirs("Zeitpunkt des Ausbaus", "MSB", "21036", within(3), _ANNOUNCED, _on_removed, is_unasked=True),
    ],
)
USE_CASES = (AS_NEW, AS_OLD)
