"""A new MSB gives notice in the customer's name (WiM Gas 2.0, 3.3, 3.4)."""

from contextlib import suppress
from datetime import timedelta

from msgspec.structs import replace

from gateway.market import fields
from gateway.market.case import Case, Event
from gateway.market.due import NONE, day_of, months_on, within
from gateway.market.finders import answers
from gateway.market.gas import ending, stornierung
from gateway.market.gas.common import dates, places, tenure
from gateway.market.steps import Given, Market, Ours, Start, Theirs, UseCase
from gateway.registry import locations, settlements
from gateway.registry.locations import Location
from gateway.registry.periods import FOREVER
from gateway.registry.settlements import Kind
from gateway.runtime.errors import UserError
from protocols import gasday
from protocols.edifact.market.document import Address, Device, Document


def verdict(wanted: int | None, earliest: int, end: int) -> tuple[list[str], int]:
    """The codes, and the date that goes with them. `wanted` is None for the next possible date.

    `end` is that of a contract which has been terminated already. Only Z12 can carry a date, so it goes with Z34.
    """
    date = earliest if wanted is None else wanted
    if wanted == end or earliest <= date < end:
        return ["Z01" if wanted is None else "E15"], date
    return (["Z12"], earliest) if end == FOREVER else (["Z34", "Z12"], end)


def _contract_ends(case: Case) -> list[int]:
    """An end before the meter's present period is that of an earlier contract."""
    here = places.at(case.connection, case.location, case.run.since)
    facts = locations.at(case.connection, case.location, case.run.since)
    settled = settlements.of(case.connection, [case.location], Kind.CONTRACT_END)
    found = [facts.contract_end if facts else 0, *(each.valid_from for each in settled)]
    return [each for each in found if here and each > here[0][1].valid_from]


def _abmeldungen(case: Case) -> dict[Case, int]:
    """Those that stand and lie ahead, with the day that each has asked for."""
    found = case.run.find(use_case=ending.ENDE.name, location=case.location)
    return {
        each: each.message("44051").date("93")
        for each in found
        if (each.outcome == "" or each.outcome.startswith("confirmed"))
        and (each.date > case.run.since or each.parent_id == case.id)
    }


def _on_notice(case: Case, notice: Document) -> None:
    wanted = dates.day(notice, "93") if "93" in notice.dates else None
    not_before = dates.day(notice, "471") if wanted is None else 0
    answer = Document(
        pid="44041",
        purpose="E35",
        location=case.location,
        reason=notice.reason or "E03",
        refs={"TN": notice.transaction},
        code_list="G_0051",
    )
    here = places.at(case.connection, case.location, case.run.since)
    facts = locations.at(case.connection, case.location, case.run.since) or Location(0, FOREVER)
    end = min(_contract_ends(case), default=FOREVER)
    if not here or end <= case.run.since:
        answer.codes = ["Z29"]
        case.send(answer)
        case.close("refused with Z29")
        return
    months = case.settings.notice_months if facts.notice_months is None else facts.notice_months
    first = gasday.start_of(
        max(months_on(day_of(case.run.since), months), day_of(case.run.since) + timedelta(days=1))
    )
    earliest = max(first, facts.bound_until, not_before)
    last = tenure.last(case)
    answer.codes, date = verdict(wanted, earliest, end if end < FOREVER else last)
    ends = "" if end == FOREVER else f", and has been terminated for {day_of(end):%d.%m.%Y}"
    case.note(
        f"E_2000: the contract can end on {day_of(earliest):%d.%m.%Y}{ends}; so {' '.join(answer.codes)}",
        Event.DECIDED,
    )
    case.set(date=date)
    if "Z12" in answer.codes:
        answer.dates, answer.terms = {"157": date}, {"Z01": f"{months:02}MR:Z01"}
        case.send(answer)
        case.close(f"refused with {answer.code}")
        return
    answer.pid, answer.code_list, answer.dates = "44040", "G_0052", {"471" if wanted is None else "93": date}
    answer.devices = [Device(each) for each in dict.fromkeys(series.meter for series, _ in here)]
    answer.addresses = _customer(case, notice)
    case.send(answer)
    settlements.add(case.connection, settlements.from_on(case.location, Kind.CONTRACT_END, case.id, date))
    case.close("confirmed")
    found = tenure.ending(case)
    is_left = found and found[1].is_final and found[0].valid_from <= date
    if date <= last and not is_left and not any(each <= date for each in _abmeldungen(case).values()):
        ending.register(case.open(ending.ENDE), ending.CHANGE)


def _customer(case: Case, notice: Document) -> dict[str, Address]:
    """As we know it, or else as the notice has it."""
    with suppress(*[UserError] * ({"Z07", "Z03"} <= notice.addresses.keys())):
        return {
            key: each for key, each in places.customer(case, case.run.since).items() if key in ("Z07", "Z03")
        }
    return {"Z07": notice.addresses["Z07"], "Z03": replace(notice.addresses["Z03"], name="", first_name="")}


def _undo(case: Case) -> None:
    """An Abmeldung stays as long as any notice for its day does."""
    settlements.end(case.connection, case.id, Kind.CONTRACT_END)
    ends = _contract_ends(case)
    for each, date in _abmeldungen(case).items():
        is_asked = any(storno.state != "closed" for storno in each.children(stornierung.SENT.name))
        if each.parent_id and date == case.date and date not in ends and not is_asked:
            stornierung.request(each.open(stornierung.SENT))


def _give_notice(case: Case, given: Given) -> None:
    if case.role != "MSB":
        raise UserError(f"{case.partner} is no MSB")
    date = case.date or gasday.start_of(day_of(case.now) + timedelta(days=1))
    if date <= case.now:
        raise UserError("the date must lie in the future")
    addresses = places.customer(case, date, given)
    case.remember(customer={each.name: given[each.name] for each in places.CUSTOMER})
    notice = Document(
        pid="44039",
        purpose="E35",
        location=case.location,
        reason="E03",
        dates={"93" if case.date else "471": date},
    )
    notice.devices, notice.addresses = (
        places.named(case, given),
        {key: addresses[key] for key in ("Z07", "Z03")},
    )
    case.send(notice)
    case.expect("answer")


def _on_answer(case: Case, answer: Document) -> None:
    places.learn(case, answer)
    if answer.pid == "44040":
        case.set(date=dates.day(answer, "93" if "93" in answer.dates else "471"))
        case.close("confirmed")
    else:
        hint = f"; it names {day_of(answer.dates['157']):%d.%m.%Y}" if "157" in answer.dates else ""
        case.close(f"refused with {answer.code}")
        case.notify(f"the old MSB has refused the Kündigung with {' '.join(answer.codes)}{hint}")


AS_OLD = UseCase(
    "kuendigung-as-old",
    "A1",
    "Kündigung, als MSBA",
    Market.GAS,
    [
        Theirs("Kündigung", "MSB", "44039", NONE, places.FROM_ANYONE, _on_notice),
        Ours("answer", "MSB", "44040 44041", within(3)),
    ],
    _undo,
)
AS_NEW = UseCase(
    "kuendigung",
    "A1",
    "Kündigung, als MSBN",
    Market.GAS,
    [
        Start(
            "start",
            [
                *places.WHERE,
                fields.PARTNER,
                fields.gas_day("date", "none for the next possible one").optional,
                *places.CUSTOMER,
            ],
            _give_notice,
        ),
        Ours("Kündigung", "MSB", "44039"),
        Theirs("answer", "MSB", "44040 44041", within(3), answers("TN"), _on_answer),
    ],
    lambda _: None,
)
USE_CASES = (AS_OLD, AS_NEW)
