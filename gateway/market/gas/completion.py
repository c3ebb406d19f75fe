"""We have a meter in operation at a new Messlokation: the registry follows, and the NB is told."""

from gateway.market import fields
from gateway.market.case import Case, State, word
from gateway.market.gas import master_data
from gateway.market.gas.common import announced, dates, places, tenure
from gateway.market.steps import Field, Given
from gateway.registry import locations, settlements
from gateway.registry.files import parsers
from gateway.registry.files.locations import meter_type, mounting
from gateway.registry.meters import RLM, SLP, Assignment
from gateway.registry.periods import FOREVER
from gateway.registry.settlements import Kind
from gateway.runtime.errors import UserError
from protocols import ids, obis, times
from protocols.edifact.codes import Date, Pid, StatusCode
from protocols.edifact.market.document import Device, Document
from protocols.phrases import phrase

CARRY_OUT = "carry it out"
_DEFAULT_TURNUS = "0101"  # MMDD
_UNLESS = "unless the meter has been imported"
OPERATION = (
    Field("gateway", ids.gateway_id, f"its gateway, {_UNLESS}", False),
    fields.one_of("metering", {"rlm": RLM, "slp": SLP}).optional,
    Field("lf", ids.mp_id, "the LF, if it is to get values", False),
    Field("obis", obis.gas_register, f"its register, {_UNLESS}", False),
)
NEW_METER = (
    fields.moment("time", "from when it measures; for RLM, the start of its first whole hour"),
    fields.METER,
    *OPERATION,
    Field("size", parsers.size, "such as G4", False),
    Field("digits", parsers.whole_number(1, 12), "before the decimal mark", False),
    Field("meter_type", meter_type, "such as BGZ", False),
    Field("mounting", mounting, "1 or 2 pipes", False),
)


def confirmation(case: Case) -> Document:
    """What the NB has said about the Messlokation."""
    return case.message(Pid.ANMELDUNG_CONFIRMED, Pid.VERPFLICHTUNG)


def meters_of(case: Case) -> list[Device]:
    """The meters that the NB knows, with those of their registers that can be read."""
    found = [each for each in confirmation(case).devices if each.number]
    for each in found:
        each.registers = [code for code in each.registers if obis.is_market_reading(code)]
    return found


def close_ways(case: Case, outcome: str, *names: str) -> None:
    """Close the exchanges and takeovers that are still open for this case, or only those of the names."""
    for name in names or ("exchange", "takeover"):
        for each in case.children(name):
            if each.state != State.CLOSED:
                each.close(outcome)


def new_meter(given: Given) -> Device:
    return Device(
        number=given["meter"],
        type=given["meter_type"] or "",
        size=given["size"] or "",
        mounting=given["mounting"] or "",
        registers=[given["obis"]] if given["obis"] else [],
        digits=str(given["digits"] or ""),
    )


def _registers(case: Case, device: Device, given: Given) -> dict[str, Assignment]:
    """The periods to add to the registry, by OBIS code. An imported meter needs none."""
    if tenure.planned(case, device.number):
        return {}
    if not (given["gateway"] and given["metering"] and device.registers):
        raise UserError(
            phrase(
                "meter {meter} is not imported for {location}; import it, or give gateway, metering and obis",
                meter=device.number,
                location=case.location,
            )
        )
    if given["lf"] and case.run.role_of(given["lf"]) != "LF":
        raise UserError(phrase("{partner} is no LF", partner=given["lf"]))
    said = confirmation(case)
    anchor = places.turnus(said) or _DEFAULT_TURNUS
    granularity = said.devices[0].granularity if said.devices else ""
    has_digits = device.digits.isdecimal() and 0 < int(device.digits) <= 12
    assignment = Assignment(
        0,
        FOREVER,
        case.location,
        given["gateway"],
        given["metering"],
        case.partner,
        lf=given["lf"],
        turnus_months=places.MONTHS.get(granularity, 1),
        turnus_month=int(anchor[:2]),
        turnus_day=int(anchor[2:]),
        digits=int(device.digits) if has_digits else None,
        size=parsers.size(device.size) if device.size else None,
    )
    return {obis.gas_register(code): assignment for code in device.registers}


def complete(case: Case, time: int, trigger: str, device: Device, given: Given) -> None:
    """Put a meter into operation for a Beginn or a Verpflichtung. The NB assigns us from 06:00 of that gas day."""
    if CARRY_OUT not in case.waits() and given.get("choice") != "install":
        raise UserError(
            phrase("case {case} is over ({outcome})", case=case.id, outcome=case.outcome or word(case.state))
        )
    tenure.begin(case, time, trigger, device.number, _registers(case, device, given))
    if time % times.HOUR and places.is_hourly(case, time):
        raise UserError(phrase("an RLM meter's time must be a full hour"))
    facts = {
        name: value for name, value in (("meter_type", device.type), ("mounting", device.mounting)) if value
    }
    day = dates.day_start(time)
    locations.settle(case.connection, settlements.from_on(case.location, Kind.DEVICE, case.id, day), facts)
    _await_report(case, time)


def complete_without_meter(case: Case) -> None:
    """The gMSB can neither exchange nor take over in time, so it names the corridor's last day (3.8.2, step 3)."""
    time = dates.last_of_corridor(case.date)
    tenure.begin(case, time, tenure.TAKEOVER, "", {})
    _await_report(case, time)


def _await_report(case: Case, time: int) -> None:
    if anchor := places.turnus(confirmation(case)):
        tenure.set_turnus(case, time, anchor)
    close_ways(case, phrase("case {case} has gone another way", case=case.id))
    case.drop(CARRY_OUT)
    case.remind("report", time)


def _done(case: Case, time: int) -> Document:
    return Document(
        pid=Pid.MSB_CHANGE_DONE,
        location=case.location,
        status=StatusCode.SUCCEEDED,
        dates={Date.COMPLETED: time},
    )


def report(case: Case) -> None:
    """Tell the NB the gas day on which we have begun, and then the meter."""
    time = case.data["begun"]
    if old := case.data.get("untold"):  # without the time, the old MSB would stop at 06:00
        case.send(_done(case, time), old)
    case.send(_done(case, dates.day_start(time)))
    if case.data["meter"]:
        case.open(master_data.METER_CHANGE, date=time).remind("send it", case.now)
    else:
        announced.record(case.connection, case.location, time)
        case.notify(
            phrase("{location} is ours without a meter; once it has one, import it", location=case.location)
        )
    if case.use_case.name == "beginn":
        case.expect("Zuordnung")
    else:
        case.close(phrase("assigned"))
