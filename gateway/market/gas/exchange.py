"""The new MSB puts its own meter in place of the old one's (WiM Gas 2.0, 4.1).

Each delivers its own hours of that day: the old MSB until the time that the new one StatusCode.
"""

from gateway.market import fields, invoicing
from gateway.market.case import Case, Event, Run, State
from gateway.market.due import AT_ONCE, Due, before, day_of, end_of, within
from gateway.market.finders import answers, location_of
from gateway.market.gas import completion, succession
from gateway.market.gas.common import dates, places, tenure
from gateway.market.steps import Field, Finder, Given, Market, Ours, RefusedError, Task, Theirs, UseCase
from gateway.outbox import deliveries, receipts
from gateway.registry import settlements
from gateway.runtime.errors import UserError
from gateway.values import corrections
from gateway.values.forwarding.exchanges import EXCHANGE
from protocols import gasday, numbers, obis, times, werktage
from protocols.edifact import mscons
from protocols.edifact.codes import (
    AperakError,
    Application,
    Characteristic,
    CodeList,
    Date,
    Feature,
    OrderAnswerCode,
    Party,
    Pid,
    Purpose,
    Quality,
    Reason,
    Ref,
    StatusCode,
)
from protocols.edifact.interchange import Envelope
from protocols.edifact.market.document import Device, Document, Item
from protocols.measures import CUBIC_METRES, Measure
from protocols.phrases import phrase
from protocols.readings.model import register_value

_NOTICE = 4  # Werktage


def _is_announced_in_time(announced: int, time: int) -> bool:
    return werktage.shifted(day_of(announced), _NOTICE) <= day_of(time)


def announce(case: Case) -> None:
    if not _is_announced_in_time(case.now, case.date):
        raise UserError(
            phrase("the exchange can be on the {count}th Werktag from now at the earliest", count=_NOTICE)
        )
    items = [
        Item(feature=Characteristic.METER, device=Device(each.number))
        for each in completion.confirmation(case.parent).devices
    ]
    case.send(
        Document(
            pid=Pid.GERAETEWECHSELABSICHT,
            location=case.location,
            dates={Date.EXECUTION: case.date},
            features=[Feature.ALL_DEVICES_EXCHANGED],
            items=items,
        )
    )
    case.expect("answer")


def _on_answer(case: Case, answer: Document) -> None:
    if case.outcome:
        return
    is_refusal = answer.pid == Pid.GERAETEWECHSELABSICHT_REFUSED
    if (
        is_refusal and answer.code != OrderAnswerCode.OLD_MSB_DOES_NOT_REMOVE
    ):  # that only leaves the removal to us
        case.close(phrase("refused with {code}", code=answer.code))
        case.notify(phrase("the old MSB has refused the exchange with {code}", code=answer.code))
        return
    removes_itself = answer.code == OrderAnswerCode.OLD_MSB_REMOVES
    case.remember(removes_itself=removes_itself)
    case.expect(
        "exchange it",
        phrase("the old MSB removes its meter") if removes_itself else phrase("we remove the old meter"),
    )


def _installed(case: Case, given: Given) -> None:
    time = given["time"]
    if time > case.now or not dates.in_corridor(time, case.parent.date):
        raise UserError(
            phrase(
                "the time must be past, and within {count} Werktage of the confirmed start",
                count=dates.CORRIDOR,
            )
        )
    case.send(
        Document(
            pid=Pid.MSB_CHANGE_DONE,
            location=case.location,
            status=StatusCode.SUCCEEDED,
            dates={Date.COMPLETED: time},
        )
    )
    completion.complete(case.parent, time, EXCHANGE, completion.new_meter(given), given)
    is_hourly = places.is_hourly(case, time)
    old = next(iter(completion.meters_of(case.parent)), None)
    have_removed = not case.data.get("removes_itself") or given["removed"]
    if given["old_reading"]:
        _send_reading(case, time, old, given["old_reading"])
    elif have_removed and old and not is_hourly:
        raise UserError(phrase("old_reading is needed, since we have removed the old meter"))
    if have_removed and is_hourly:
        case.send(
            Document(
                pid=Pid.DEVICE_REMOVED,
                location=case.location,
                status=StatusCode.REMOVED,
                dates={Date.COMPLETED: min(given["removed"] or time, time)},
            )
        )
    case.set(date=time)
    case.close(phrase("exchanged"))


def _send_reading(case: Case, time: int, old: Device | None, value: str) -> None:
    """Send the old MSB its meter's last reading. Where the NB has not named the register, it is that of ours."""
    if old is None:
        raise UserError(phrase("the NB has not named the old meter, so its reading cannot be sent"))
    ours = [series.obis for series, _ in places.at(case.connection, case.location, time)]
    register = next(filter(obis.is_market_reading, (*old.registers, *ours)), ours[0])
    case.run.flush()  # the old MSB needs the time before the reading
    envelope = Envelope(
        case.run.own_id(Market.GAS),
        case.partner,
        deliveries.new_reference(case.now),
        case.now,
        Application.ZAEHLERSTAND,
    )
    quantity = mscons.Quantity(time, value, Quality.TRUE)
    body = mscons.Zaehlerstand(
        dates.whole_minute(case.now), case.location, old.number, register, quantity, is_device_change=True
    )
    deliveries.add(
        case.connection,
        (case.partner, deliveries.Channel.EDIFACT),
        reference=envelope.reference,
        kind=f"MSCONS {Pid.ZAEHLERSTAND}",
        file_name=envelope.file_name("MSCONS"),
        items=1,
        content=mscons.write(envelope, [body]),
        now=case.now,
        awaits=receipts.CONTRL,
    )
    case.note(phrase("the old meter's reading is in file {reference}", reference=envelope.reference))


def _on_announcement(case: Case, announcement: Document) -> None:
    case.set(date=announcement.date(Date.EXECUTION))
    change = succession.expected(case)
    if not change or change.successor not in ("", case.partner):
        _refuse(
            case,
            OrderAnswerCode.NOT_ENTITLED,
            phrase("the NB has not announced this MSB"),
            change.successor if change else "",
        )
    elif not (_is_announced_in_time(case.run.since, case.date) and dates.in_corridor(case.date, change.date)):
        _refuse(
            case,
            OrderAnswerCode.TOO_LATE,
            phrase("it is less than {count} Werktage away, or outside the corridor", count=_NOTICE),
        )
    else:
        _prepare_handover(case)
        case.expect("who removes it", change.caution)
        case.expect("Zeitpunkt der Übernahme")


def _prepare_handover(case: Case) -> None:
    """Settle that the meter changes hands at the announced time, in place of any earlier announcement."""
    for earlier in case.run.find(use_case=AS_OLD.name, location=case.location):
        if earlier is not case and earlier.state != State.CLOSED:
            settlements.end(case.connection, earlier.id, settlements.Kind.HANDOVER)
            earlier.close(phrase("replaced by case {case}", case=case.id))
    handover = settlements.from_on(case.location, settlements.Kind.HANDOVER, case.id, case.date, case.partner)
    settlements.add(case.connection, handover)
    _, day_end = gasday.Period.DAY.around(case.date)
    if tenure.last(case) < day_end and not tenure.final_ending(case):
        # The hours until the exchange are ours, and it may be done later in the day than announced.
        tenure.end(case, day_end, None, is_final=False, can_extend=True)


def _refuse(case: Case, code: OrderAnswerCode, why: str, entitled: str = "") -> None:
    parties: dict[str, str] = {}
    if code == OrderAnswerCode.NOT_ENTITLED:
        parties[Party.OTHER] = entitled or case.run.own_id(Market.GAS)
    case.note(phrase("E_2007: {why}; so {code}", why=why, code=code), Event.DECIDED)
    case.send(
        Document(
            pid=Pid.GERAETEWECHSELABSICHT_REFUSED,
            purpose=Purpose.GERAETEWECHSELABSICHT,
            refs={Ref.ORDER: case.message(Pid.GERAETEWECHSELABSICHT).number},
            codes=[code],
            code_list=CodeList.GERAETEWECHSELABSICHT_REFUSED,
            parties=parties,
        )
    )
    case.close(phrase("refused with {code}", code=code))


def _decided(case: Case, given: Given) -> None:
    answer = Document(
        pid=Pid.GERAETEWECHSELABSICHT_CONFIRMED,
        purpose=Purpose.GERAETEWECHSELABSICHT,
        refs={Ref.ORDER: case.message(Pid.GERAETEWECHSELABSICHT).number},
        codes=[OrderAnswerCode.OLD_MSB_REMOVES],
        code_list=CodeList.GERAETEWECHSELABSICHT_CONFIRMED,
    )
    if given["choice"] == "they":
        answer.codes = [OrderAnswerCode.OLD_MSB_DOES_NOT_REMOVE]
        answer.code_list = CodeList.GERAETEWECHSELABSICHT_REFUSED
        answer.addresses = {Party.OLD_DEVICES_ADDRESS: invoicing.own_address(case)}
    case.send(answer)


def _announced(run: Run, document: Document, use_case: UseCase) -> Case:
    for case in run.find(use_case=use_case.name, location=location_of(document), partner=document.sender):
        if case.outcome in ("", "exchanged"):
            return case
    raise RefusedError(AperakError.CASE_NOT_FOUND, document.location)


def _on_exchanged(case: Case, report: Document) -> None:
    time, announcement = report.date(Date.COMPLETED), case.message(Pid.GERAETEWECHSELABSICHT)
    announced = announcement.date(Date.EXECUTION)
    first, last = end_of(announced, -2 * dates.CORRIDOR - 1), end_of(announced, 2 * dates.CORRIDOR)
    if not max(first, tenure.began(case)) < time <= min(last + times.DAY, case.run.since + times.HOUR):
        raise RefusedError(AperakError.IMPLAUSIBLE_TIME, times.iso(time), f"DTM+{Date.COMPLETED}")
    case.set(date=succession.first_hour(case, time))
    lists_meter = any(each.feature == Characteristic.METER for each in announcement.items)
    is_meter_kept = Feature.SOME_DEVICES_EXCHANGED in announcement.features and not lists_meter
    if is_meter_kept and tenure.final_ending(case):
        settlements.end(case.connection, case.id, settlements.Kind.HANDOVER)
        case.note(phrase("only other devices are exchanged, so the day of the meter's takeover stays"))
    else:
        succession.hand_over(case, case.date, EXCHANGE, case.partner)
    case.close(phrase("exchanged"))
    if removal := case.last(Pid.DEVICE_REMOVED):
        _on_removed(case, removal)


def _on_removed(case: Case, report: Document) -> None:
    """Treat the time without a meter as a fault. Until the new one measures, the values are still ours to form."""
    settlements.end(case.connection, case.id, settlements.Kind.FAULT)
    if (removed := report.date(Date.COMPLETED)) < case.date:
        fault = settlements.Settlement(
            removed, case.date, case.location, settlements.Kind.FAULT, case.id, Reason.DEVICE_CHANGE
        )
        settlements.add(case.connection, fault)
        for series, _ in places.at(case.connection, case.location, removed):
            corrections.declare_fault(case.connection, series, Reason.DEVICE_CHANGE, case.now)


def _reading(text: str) -> str:
    number, measure = numbers.split(text)
    return register_value(numbers.parse(number if measure == Measure(CUBIC_METRES) else text, None))


_ANSWER, _ANNOUNCED = before(2, "the exchange"), Finder(places.BY_ID, _announced)
_SOON = Due("at once", lambda case: end_of(case.date, 3))
AS_NEW = UseCase(
    "exchange",
    "A6",
    "Gerätewechsel, als MSBN",
    Market.GAS,
    [
        Ours("Gerätewechselabsicht", "MSB", Pid.GERAETEWECHSELABSICHT, Due("4 WT before the exchange")),
        Theirs(
            "answer",
            "MSB",
            (Pid.GERAETEWECHSELABSICHT_CONFIRMED, Pid.GERAETEWECHSELABSICHT_REFUSED),
            _ANSWER,
            answers(Ref.ORDER),
            _on_answer,
            lambda case: case.expect(
                "exchange it", phrase("the old MSB has not answered, so we may remove its meter")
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
        Ours("Zeitpunkt der Übernahme", "MSB", Pid.MSB_CHANGE_DONE, AT_ONCE),
        Ours(
            "Zählerstand beim Ausbau",
            "MSB",
            Pid.ZAEHLERSTAND,
            Due("7 WT after the removal", is_confirmed=False),
        ),
        Ours("Zeitpunkt des Ausbaus", "MSB", Pid.DEVICE_REMOVED, within(3)),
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
            Pid.GERAETEWECHSELABSICHT,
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
        Ours(
            "answer", "MSB", (Pid.GERAETEWECHSELABSICHT_CONFIRMED, Pid.GERAETEWECHSELABSICHT_REFUSED), _ANSWER
        ),
        Theirs(
            "Zeitpunkt der Übernahme",
            "MSB",
            Pid.MSB_CHANGE_DONE,
            _SOON,
            _ANNOUNCED,
            _on_exchanged,
            is_unasked=True,
        ),
        Theirs(
            "Zeitpunkt des Ausbaus",
            "MSB",
            Pid.DEVICE_REMOVED,
            within(3),
            _ANNOUNCED,
            _on_removed,
            is_unasked=True,
        ),
    ],
)
USE_CASES = (AS_NEW, AS_OLD)
