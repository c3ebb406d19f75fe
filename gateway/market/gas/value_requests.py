"""The NB asks for a reading, and we say when a Turnus reading has failed (WiM Gas 2.0, 4.4)."""

from itertools import chain

from gateway.market import fields
from gateway.market.case import Case
from gateway.market.due import ASSUMED, NOT_FOUND, Due
from gateway.market.gas.common import places, tenure
from gateway.market.steps import Given, Market, Ours, RefusedError, Start, Task, Theirs, Timer, UseCase
from gateway.registry import settlements
from gateway.registry.settlements import Kind, Settlement
from gateway.runtime.errors import UserError
from gateway.values.forwarding import entitlements, given, shelves
from gateway.values.forwarding.entitlements import Form
from gateway.values.ledger import readings
from protocols import obis, times
from protocols.codes import Status
from protocols.edifact.codes import AperakError, CodeList, Date, Feature, Pid, Purpose, Ref, StatusCode
from protocols.edifact.market.document import Document, IncompleteError
from protocols.gasday import Period
from protocols.phrases import phrase

_LOOK_EVERY = 15 * times.MINUTE


def _registers(case: Case) -> list[places.Register]:
    """The registers that have a Zählerstand at the case's date, which may be the end of their time."""
    here = places.registers(case.connection, case.location)
    readable = (each for each in here if obis.is_market_reading(each.series.obis))
    return [
        each for each in readable if each.assignment.valid_from <= case.date <= each.assignment.valid_until
    ]


def _on_request(case: Case, order: Document) -> None:
    if (item := next((each for each in order.items if Date.VALID_AT in each.dates), None)) is None:
        raise IncompleteError(f"DTM+{Date.VALID_AT}")
    case.set(date=item.dates[Date.VALID_AT])
    if not (here := _registers(case)):
        raise RefusedError(AperakError.RECIPIENT_NOT_ASSIGNED, case.location)
    if not any(each.nb == case.partner for _, each in here):
        raise RefusedError(AperakError.SENDER_NOT_ASSIGNED, case.location)
    case.remember(trigger="Lieferbeginn" if item.feature == Feature.CHANGE_EVENT else "Zwischenablesung")
    if _owe(case):
        case.note(phrase("a reading of that gas day is owed already, and a gas day has only one"))
        known = shelves.at(case.connection, [case.location])
        shelf_ids = [known.get(entitlements.shelf_of_readings(*each), 0) for each in _registers(case)]
        slots = [(each, case.date, int(Form.ZAEHLERSTAND), int(case.partner)) for each in shelf_ids]
        if given.repeat(case.connection, slots):
            case.note(phrase("the NB has been sent it before, so it is cancelled and sent again"))
    case.remind("look for it", case.date)


def _owe(case: Case) -> bool:
    """Owe the reading, and tell whether one of that gas day was owed already, which then answers the request."""
    series = _registers(case)[-1].series
    first, last = Period.DAY.around(case.date)
    slots = chain.from_iterable(series.slots(first - 1, last - 1))
    owed = [time for time in slots if entitlements.owners(series, time, is_exchange=False)]
    if owed:
        case.set(date=owed[0])
    else:
        case.remember(is_extra=True)
        tenure.owe_reading(case, case.date, case.data["trigger"])
    cited = f"{case.partner} {case.message(Pid.VALUES_REQUEST).number}"
    settlements.end(case.connection, case.id, Kind.ORDER)
    settlements.add(
        case.connection, Settlement(case.date, case.date + 1, case.location, Kind.ORDER, case.id, cited)
    )
    return bool(owed)


def _look(case: Case) -> None:
    """Close the case once the reading is in the ledger, from where the forwarder sends it."""
    if _registers(case):
        _owe(case)  # the reading that was to answer it may have gone with an end or a Turnus
    keys = [(series.id, case.date) for series, _ in _registers(case)]
    found = readings.current(case.connection, keys).values()
    is_complete = keys and len(found) == len(set(keys))
    if is_complete and all(each.status in (Status.WAHR, Status.ERSATZ) for each in found):
        case.close(phrase("answered from the ledger"))
        return
    if "asked" not in case.data and case.now >= case.date + _LOOK_EVERY:
        case.remember(asked=True)
        case.expect("get it")
    case.remind("look for it", case.now + _LOOK_EVERY)


def _refuse(case: Case, given: Given) -> None:
    order = case.message(Pid.VALUES_REQUEST)
    case.send(
        Document(
            pid=Pid.VALUES_REQUEST_REFUSED,
            purpose=Purpose.PROCESS_DATA,
            features=[Feature.READING],
            refs={Ref.ORDER: order.number},
            codes=[given["code"]],
            code_list=CodeList.VALUES_REQUEST_REFUSED,
        )
    )
    settlements.end(case.connection, case.id, Kind.ORDER)
    found = tenure.ending(case)
    if case.data.get("is_extra") and not (found and found.at == case.date):
        tenure.owe_reading(case, case.date, None)
    case.close(phrase("refused with {code}", code=given["code"]))


def _report_failure(case: Case, given: Given) -> None:
    if case.date > case.now or not any(each.is_turnus(case.date) for _, each in _registers(case)):
        raise UserError(
            phrase("{location} has had no Turnus reading due on that day", location=case.location)
        )
    case.set(partner=_registers(case)[0].assignment.nb)
    case.send(
        Document(
            pid=Pid.READING_FAILED,
            location=case.location,
            status=StatusCode.FAILED,
            codes=[given["code"]],
            code_list=CodeList.READING_FAILED,
            dates={Date.VALID_AT: case.date},
        )
    )
    case.close(phrase("reported"))


REQUEST = UseCase(
    "value-request",
    "A9",
    "Anforderung von Werten",
    Market.GAS,
    [
        Theirs("Anforderung", "NB", Pid.VALUES_REQUEST, NOT_FOUND, places.FROM_ITS_PARTNER, _on_request),
        Timer("look for it", _look, can_be_stopped=True),
        Task(
            "get it",
            "The reading is not there. Enter it as a value, or refuse the request",
            ASSUMED,
            {"refuse": (fields.CODE,)},
            _refuse,
        ),
        Ours("reading", "NB", Pid.ZAEHLERSTAND, Due("+10 WT after its day", is_confirmed=False)),
        Ours("refusal", "NB", Pid.VALUES_REQUEST_REFUSED, ASSUMED),
    ],
)
FAILURE = UseCase(
    "failed-reading",
    "A9",
    "Gescheiterte Turnusauslesung",
    Market.GAS,
    [
        Start(
            "start", [fields.MELO, fields.gas_day("date", "the Turnus date"), fields.CODE], _report_failure
        ),
        Ours("report", "NB", Pid.READING_FAILED, NOT_FOUND),
    ],
)
USE_CASES = (REQUEST, FAILURE)
