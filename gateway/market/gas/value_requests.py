"""The NB asks for a reading, and we say when a Turnus reading has failed (WiM Gas 2.0, 4.4)."""

from gateway.market import fields
from gateway.market.case import Case
from gateway.market.due import ASSUMED, NOT_FOUND, Due
from gateway.market.gas.common import places, tenure
from gateway.market.steps import Given, Market, Ours, RefusedError, Start, Task, Theirs, Timer, UseCase
from gateway.runtime.errors import UserError
from gateway.values.forwarding import entitlements, given
from gateway.values.forwarding.entitlements import Form
from gateway.values.ledger import readings
from protocols import obis, times
from protocols.codes import Status
from protocols.edifact.market import reports
from protocols.edifact.market.document import Document, IncompleteError
from protocols.gasday import Period

_LOOK_EVERY = 15 * times.MINUTE


def _registers(case: Case) -> list[places.Register]:
    here = places.registers(case.connection, case.location)
    return [
        (s, a)
        for s, a in here
        if a.valid_from <= case.date <= a.valid_until and obis.is_market_reading(s.obis)
    ]


def _on_request(case: Case, order: Document) -> None:
    if (item := next((each for each in order.items if "7" in each.dates), None)) is None:
        raise IncompleteError("DTM+7")
    case.set(date=item.dates["7"])
    if not (here := _registers(case)):
        raise RefusedError("Z18", case.location)
    if not any(each.nb == case.partner for _, each in here):
        raise RefusedError("Z17", case.location)
    case.remember(trigger="Lieferbeginn" if item.feature == "Z48" else "Zwischenablesung")
    if _owe(case):
        case.note("a reading of that gas day is owed already, and a gas day has only one")
        slots = [(s.id, case.date, int(Form.ZAEHLERSTAND), int(case.partner)) for s, _ in _registers(case)]
        if given.repeat(case.connection, slots):
            case.note("the NB has been sent it before, so it is cancelled and sent again")
    case.remind("look for it", case.date)


def _owe(case: Case) -> bool:
    """Tells whether a reading of that gas day was owed already, which then answers the request."""
    series, (first, last) = _registers(case)[-1][0], Period.DAY.around(case.date)
    owed = [
        t
        for run in series.slots(first - 1, last - 1)
        for t in run
        if entitlements.owners(series, t, is_exchange=False)
    ]
    if owed:
        case.set(date=owed[0])
    else:
        case.remember(is_extra=True)
        tenure.owe_reading(case, case.date, case.data["trigger"])
    return bool(owed)


def _look(case: Case) -> None:
    """The forwarder sends it as soon as it is in the ledger."""
    if _registers(case):
        _owe(case)  # the reading that was to answer it may have gone with an end or a Turnus
    keys = [(series.id, case.date) for series, _ in _registers(case)]
    found = readings.current(case.connection, keys).values()
    if (
        keys
        and len(found) == len(set(keys))
        and all(each.status in (Status.WAHR, Status.ERSATZ) for each in found)
    ):
        case.close("answered from the ledger")
        return
    if "asked" not in case.data and case.now >= case.date + _LOOK_EVERY:
        case.remember(asked=True)
        case.expect("get it")
    case.remind("look for it", case.now + _LOOK_EVERY)


def _refuse(case: Case, given: Given) -> None:
    order = case.message("17004")
    case.send(
        Document(
            pid="19007",
            purpose="7",
            features=["Z13"],
            refs={"ON": order.number},
            codes=[given["code"]],
            code_list="G_0075",
        )
    )
    found = tenure.ending(case)
    if case.data.get("is_extra") and not (found and found[0].valid_from == case.date):
        tenure.owe_reading(case, case.date, None)
    case.close(f"refused with {given['code']}")


def _report_failure(case: Case, given: Given) -> None:
    if case.date > case.now or not any(each.is_turnus(case.date) for _, each in _registers(case)):
        raise UserError(f"{case.location} has had no Turnus reading due on that day")
    case.set(partner=_registers(case)[0][1].nb)
    case.send(
        Document(
            pid="21028",
            location=case.location,
            status=reports.FAILED,
            codes=[given["code"]],
            code_list="G_0077",
            dates={"7": case.date},
        )
    )
    case.close("reported")


REQUEST = UseCase(
    "value-request",
    "A9",
    "Anforderung von Werten",
    Market.GAS,
    [
        Theirs("Anforderung", "NB", "17004", NOT_FOUND, places.FROM_ITS_PARTNER, _on_request),
        Timer("look for it", _look, can_be_stopped=True),
        Task(
            "get it",
            "The reading is not there. Enter it as a value, or refuse the request",
            ASSUMED,
            {"refuse": (fields.CODE,)},
            _refuse,
        ),
        Ours("reading", "NB", "13002", Due("+10 WT after its day", is_confirmed=False)),
        Ours("refusal", "NB", "19007", ASSUMED),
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
        Ours("report", "NB", "21028", NOT_FOUND),
    ],
)
USE_CASES = (REQUEST, FAILURE)
