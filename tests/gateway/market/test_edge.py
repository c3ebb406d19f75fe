"""What comes in is checked against its handbook, answered as APERAK's has it, and kept if it is not for this daemon."""

from pathlib import Path

import pytest

from protocols.edifact import aperak, contrl, interchange
from protocols.edifact.interchange import Envelope
from tests.handbooks import planting
from tests.support import data, market, validator
from tests.support.data import MELO, NB, NB2
from tests.support.incoming import said
from tests.support.market import OTHER_MSB, POWER, POWER_NB, gas_day
from tests.support.sending import sending

GIVEN = Path(__file__).parents[2] / "fixtures/market/given"
MARCH = gas_day("01.03.2027")


def given(name):
    content = (GIVEN / f"{name}.edi").read_bytes().replace(b"\n", b"")
    return content.replace(b"9900002000001", POWER_NB.encode()).replace(b"9900001000002", POWER.encode())


def everything(desk):
    return desk.cases(), [desk.assignments(data.meter_id(n)) for n in range(8)], desk.values()


@pytest.mark.parametrize(
    ("name", "answer", "place"),
    [
        ("faulty-44183-no-reason", ["CONTRL 7", "APERAK Z29"], b"FTX+Z02+++STS?+7'"),
        ("faulty-44183-for-another-msb", ["CONTRL 7", "APERAK Z39"], b"FTX+Z02+++NAD?+MR'"),
        ("faulty-44183-unknown-version", ["CONTRL 4/12"], b"+4+12+UNH+3'"),
        ("faulty-44183-alien-segment", ["CONTRL 4/15"], b"UCS+9+15'"),
        ("faulty-21007-no-new-msb", ["CONTRL 7", "APERAK Z29"], b"FTX+Z02+++NAD"),
        ("faulty-17130-bad-document-code", ["APERAK Z39"], b"FTX+ABO+++Z99'"),
        ("faulty-17130-no-position", ["APERAK Z29"], b"FTX+Z02+++LIN"),
    ],
)
def test_a_fault_gets_its_code_and_its_place_and_has_no_effect(gas, name, answer, place):
    market.furnish_for_power(gas)
    gas.load("meters", *(data.meter(n) for n in range(1, 8)))
    before, answers = everything(gas), gas.receive(given(name))
    assert (said(answers), place in answers[-1][1], everything(gas)) == (answer, True, before)


def test_no_planted_fault_that_is_refused_has_an_effect(gas):
    before = everything(gas)
    for path in planting.VALID:
        if path.stem in ("44183", "44113", "44039", "21007", "17002", "23001", "44101"):
            for number, each in enumerate(planting.planted(path.read_bytes())):
                if number % 7 == 0 and planting.is_refused(each.content):
                    reference = interchange.peek(each.content)[0].reference.encode()
                    gas.receive(each.content.replace(reference, f"{path.stem}N{number}".encode()))
    assert (everything(gas), len(gas.inbox()) > 60) == (before, True)


@pytest.mark.parametrize(
    ("old", "new", "code"), [(b"Z13:44183", b"Z13:44999", "12"), (b"Z13:44183", b"TN:1", "13")]
)
def test_an_unknown_or_missing_pruefidentifikator_is_a_fault_of_syntax(gas, old, new, code):
    [(_, answer)] = gas.receive(given("faulty-44183-no-reason").replace(old, new))
    assert contrl.read(interchange.read(answer)[0]).explanation.startswith(code)


def shut_down(desk, sender, date):
    desk.hear(sender, "44183", purpose="E02", location=MELO, reason="Z33", dates={"93": date})
    return desk.errors


def name_another(desk, sender, date):
    master_data = [
        "SEQ+Z18",
        f"RFF+Z19:{MELO}",
        "CCI+++ZB3",
        f"CAV+Z91:{OTHER_MSB}::Z19",
        f"CAV+ZF0:{OTHER_MSB}",
    ]
    said = {"purpose": "E03", "reason": "ZE7", "dates": {"92": date, "157": date}, "master_data": master_data}
    desk.hear(sender, "44113", location=MELO, **said)
    return desk.errors


@pytest.mark.parametrize("end", [shut_down, name_another])
def test_a_former_nb_cannot_end_our_values(gas, end):
    gas.load("partners", market.partner(NB2, "NB"))
    described = {"size": "G25", "digits": 6}
    gas.load(
        "meters",
        data.meter(valid_until="2027-01-01", **described),
        data.meter(nb=NB2, valid_from="2027-01-01", **described),
    )
    before = gas.assignments()
    for date in (MARCH, gas_day("01.01.2027"), gas_day("01.12.2026")):
        assert (end(gas, NB, date), gas.assignments()) == (["Z17"], before)
    assert (end(gas, NB2, gas_day("01.12.2026")), gas.assignments()) == (["Z17"], before)
    assert (end(gas, NB2, MARCH), gas.assignments()[-1].valid_until) == ([], MARCH)


def test_a_remadv_is_one_business_case(power):
    invoices = [
        each
        for n in (1, 2)
        for each in (f"DOC+380+R{n}", "MOA+9:1", "MOA+12:1", "DTM+137:202701110900?+00:303")
    ]
    parties = interchange.party("MS", POWER_NB), interchange.party("MR", POWER)
    body = [
        "BGM+481+A1",
        "DTM+137:202701110900?+00:303",
        "RFF+Z13:33001",
        *parties,
        "CUX+2:EUR:11",
        *invoices,
        "UNS+S",
        "MOA+12:2",
    ]
    content = interchange.write(
        Envelope(POWER_NB, POWER, "R1", int(power.clock.now())), "REMADV:D:05A:UN:2.9e", [body]
    )
    assert validator.faults(content) == []
    [(_, answer)] = power.receive(content)
    [message] = interchange.read(answer)
    assert [(each.code, each.content) for each in aperak.read(message)[0].errors] == [
        ("Z33", "R1"),
        ("Z33", "R2"),
    ]


def test_the_aperak_for_an_iftsta_names_the_vorgang(gas):
    *_, (_, answer) = gas.receive(given("faulty-21007-no-new-msb").replace(b"CNI+1", b"CNI+7"))
    assert (b"RFF+TN:7'" in answer, validator.faults(answer)) == (True, [])


def test_the_storno_of_an_unknown_invoice_gets_a_remadv_and_no_aperak(gas):
    gas.sent()
    gas.receive(next(each for each in planting.VALID if each.stem == "31004").read_bytes())
    [refusal] = gas.sent()
    assert (refusal.pid, refusal.remark, gas.errors) == (
        "33002",
        "Die Ursprungsrechnung ist nicht bekannt.",
        [],
    )


@pytest.mark.parametrize("name", ["valid-17116", "valid-37009"])
def test_what_is_for_another_system_becomes_a_task(gas, name):
    assert said(gas.receive(given(name))) == ["CONTRL 7"]
    shown = gas.cli("cases", "show", gas.case("other-message")["id"]).out
    assert (name[-5:] in shown, NB in shown, gas.alarms()) == (True, True, ["case-task"])
    assert ("Sperrung" if "17116" in name else "Kommunikationsdaten") in shown
    gas.answer("other-message", "passed-on")
    assert gas.alarms() == []


def test_without_the_market_processes_it_raises_an_alarm(gas):
    gas.configure("market", enabled=False)
    assert (said(gas.receive(given("valid-17116"))), gas.alarms()) == (["CONTRL 7"], ["message-kept"])


def test_in_electricity_it_is_acknowledged_and_what_no_msb_receives_is_not(power):
    for pid, answer in ((b"17116", "BGM+312"), (b"17115", "ERC+Z31")):
        content = given("valid-17116").replace(b"17116", pid).replace(b"N31", pid)
        content = content.replace(NB.encode(), POWER_NB.encode()).replace(data.MSB.encode(), POWER.encode())
        assert answer.encode() in power.receive(content)[0][1]


async def test_it_is_handed_on_without_what_is_processed_here(gas):
    gas.set('[inbox]\nother_spool = "others"\n')
    whole = given("valid-17116")
    parties = interchange.party("MS", NB), interchange.party("MR", data.MSB)
    ours = ["IDE+24+V1", "DTM+93:202703010500?+00:303", "STS+7++Z33", f"LOC+172+{MELO}", "RFF+Z13:44183"]
    theirs = ["IDE+24+V2", "FTX+ACB+++a?+b?'c", "RFF+Z13:44109"]
    head = ["BGM+E02+D1", "DTM+137:202701110900?+00:303", *parties]
    envelope = Envelope(NB, data.MSB, "R1", int(gas.clock.now()))
    gas.receive(whole, interchange.write(envelope, "UTILMD:D:11A:UN:G1.2", [[*head, *ours, *theirs]]))
    async with sending(gas) as sender:
        while await sender.send_next((data.MSB, "other-systems")):
            pass
    handed = [path.read_bytes() for path in sorted((gas.path / "others/out").iterdir())]
    assert handed == [whole, interchange.write(envelope, "UTILMD:D:11A:UN:G1.2", [[*head, *theirs]])]
    assert ([each["use_case"] for each in gas.cases()], gas.alarms()) == (["stilllegung"], [])


def test_a_new_nb_gets_the_values_and_an_import_does_not_undo_that(gas):
    new, since = market.THIRD_MSB, gas_day("27.01.2027")
    gas.load("partners", market.partner(new, "NB"))

    def periods():
        return [(each.nb, each.valid_from) for each in gas.assignments()][1:]

    assert said(gas.receive(given("valid-44101"))) == ["CONTRL 7"]
    assert (periods(), gas.alarms()) == ([(new, since)], ["case-notice"])
    assert "case 1" in gas.load("meters", data.meter(size="G25", digits=6, valid_until="")).err
    assert periods() == [(new, since)]
    gas.until("28.01.2027")
    gas.send(*data.hourly(since - data.HOUR, 1, 2, 4))
    gas.forward()
    assert [len(gas.holdings(each).hours) for each in (NB, new)] == [1, 1]

    later = (
        given("valid-44101")
        .replace(b"44101", b"44102")
        .replace(b"ZE5", b"ZE3")
        .replace(b"20270127", b"20270201")
        .replace(b"N2", b"M2")
    )
    gas.receive(later)
    assert [each for each in periods() if each[0] == new] == [(new, gas_day("01.02.2027"))]
    gas.receive(later.replace(b"ZE3", b"ZE4").replace(b"M2", b"L2"))
    assert {each.nb for each in gas.assignments()} == {NB}


def test_a_new_nb_is_told_of_an_exchange_in_its_time(gas):
    gas.load("partners", market.partner(market.THIRD_MSB, "NB"))
    new = data.meter(meter_id=data.meter_id(1), valid_from="2027-02-15", size="G25", digits=6)
    gas.load("meters", data.meter(valid_until="2027-02-15", size="G25", digits=6), new)
    assert [each.recipient for each in gas.sent()] == [NB]
    gas.receive(given("valid-44101"))
    assert [(each.pid, each.recipient) for each in gas.sent()] == [("44116", market.THIRD_MSB)]
