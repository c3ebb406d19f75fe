"""We have a meter in operation at a new Messlokation: the registry follows, and the NB is told."""

import msgspec

from gateway.market import fields
from gateway.market.case import Case
from gateway.market.gas import master_data
from gateway.market.gas.common import dates, places, tenure
from gateway.market.steps import Field, Given
from gateway.registry import locations, meter_import, settlements, sheet
from gateway.registry.meters import RLM, SLP, Assignment
from gateway.registry.periods import FOREVER
from gateway.registry.settlements import Kind
from gateway.runtime.errors import UserError
from protocols import gasday, ids, obis, times
from protocols.edifact.market import reports
from protocols.edifact.market.document import Device, Document

CARRY_OUT = "carry it out"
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
    Field("size", meter_import.size, "such as G4", False),
    Field("digits", sheet.whole_number(1, 12), "before the decimal mark", False),
    Field("meter_type", locations.meter_type, "such as BGZ", False),
    Field("mounting", locations.mounting, "1 or 2 pipes", False),
)


def confirmation(case: Case) -> Document:
    """What the NB has said about the Messlokation."""
    return case.message("44043 44168")


def meters_of(case: Case) -> list[Device]:
    """The meters that the NB knows, with those of their registers that can be read."""
    found = [each for each in confirmation(case).devices if each.number]
    for each in found:
        each.registers = [code for code in each.registers if obis.is_market_reading(code)]
    return found


def close_ways(case: Case, outcome: str, *names: str) -> None:
    """The exchanges and takeovers that are still open."""
    for name in names or ("exchange", "takeover"):
        for each in case.children(name):
            if each.state != "closed":
                each.close(outcome)


def new_meter(given: Given) -> Device:
    described = Device(
        given["meter"], given["meter_type"] or "", given["size"] or "", given["mounting"] or ""
    )
    described.registers, described.digits = [*filter(None, [given["obis"]])], str(given["digits"] or "")
    return described


def _registers(case: Case, device: Device, given: Given) -> dict[str, Assignment]:
    if tenure.planned(case, device.number):
        return {}
    if not (given["gateway"] and given["metering"] and device.registers):
        raise UserError(
            f"meter {device.number} is not imported for {case.location}; import it, or give gateway, metering and obis"
        )
    if given["lf"] and case.run.role_of(given["lf"]) != "LF":
        raise UserError(f"{given['lf']} is no LF")
    said = confirmation(case)
    anchor, months = (
        places.turnus(said) or "0101",
        places.MONTHS.get(next((e.granularity for e in said.devices), ""), 1),
    )
    it = Assignment(
        0, FOREVER, case.location, given["gateway"], given["metering"], case.partner, lf=given["lf"]
    )
    it = msgspec.structs.replace(
        it, turnus_months=months, turnus_month=int(anchor[:2]), turnus_day=int(anchor[2:])
    )
    digits = int(device.digits) if device.digits.isdecimal() and 0 < int(device.digits) <= 12 else None
    it = msgspec.structs.replace(
        it, digits=digits, size=meter_import.size(device.size) if device.size else None
    )
    return {obis.gas_register(code): it for code in device.registers}


def complete(case: Case, time: int, trigger: str, device: Device, given: Given) -> None:
    """`case` is the Beginn or the Verpflichtung. The NB assigns us from 06:00 of that gas day."""
    if CARRY_OUT not in case.waits() and given.get("choice") != "install":
        raise UserError(f"case {case.id} is over ({case.outcome or case.state})")
    tenure.begin(case, time, trigger, device.number, _registers(case, device, given))
    if time % times.HOUR and any(
        each.metering == RLM for _, each in places.at(case.connection, case.location, time)
    ):
        raise UserError("an RLM meter's time must be a full hour")
    facts = {
        name: value for name, value in (("meter_type", device.type), ("mounting", device.mounting)) if value
    }
    day = gasday.start_of(gasday.containing(time))
    locations.settle(case.connection, settlements.from_on(case.location, Kind.DEVICE, case.id, day), facts)
    _await_report(case, time)


def complete_without_meter(case: Case) -> None:
    """The gMSB can neither exchange nor take over in time, so it names the corridor's last day (3.8.2, step 3)."""
    tenure.begin(case, time := dates.last_of_corridor(case.date), tenure.TAKEOVER, "", {})
    _await_report(case, time)


def _await_report(case: Case, time: int) -> None:
    if anchor := places.turnus(confirmation(case)):
        tenure.set_turnus(case, time, anchor)
    close_ways(case, f"case {case.id} has gone another way")
    case.drop(CARRY_OUT)
    case.remind("report", time)


def report(case: Case) -> None:
    time = case.data["begun"]
    day = gasday.start_of(gasday.containing(time))
    if old := case.data.get("untold"):  # or it would stop at 06:00
        case.send(
            Document(pid="21010", location=case.location, status=reports.SUCCEEDED, dates={"293": time}), old
        )
    case.send(Document(pid="21010", location=case.location, status=reports.SUCCEEDED, dates={"293": day}))
    if case.data["meter"]:
        case.open(master_data.METER_CHANGE, date=time).remind("send it", case.now)
    else:
        case.notify(
            f"{case.location} is ours without a meter; once it has one, import it and start `meter-change`"
        )
    if case.use_case.name == "beginn":
        case.expect("Zuordnung")
    else:
        case.close("assigned")
