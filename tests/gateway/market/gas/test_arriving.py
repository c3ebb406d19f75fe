"""A2, A3, A5 to A7 and A12 as the new MSB and the gMSB. The change is planned for Monday, 1 March 2027."""

from decimal import Decimal

import pytest
from msgspec.structs import replace

from gateway.market import invoicing
from gateway.mock.market import Messlokation
from gateway.registry import locations
from protocols.edifact.market.document import Address, Device, Document, Item
from tests.support import data
from tests.support.data import GATEWAY, HOUR, MELO, METER, NB, OBIS, hourly
from tests.support.market import CUSTOMER, DEVICE, OTHER_MSB, THIRD_MSB, brief, day, gas_day, location

DATE, NEW = gas_day("01.03.2027"), data.meter_id(1)
INSTALLED = {
    "meter": NEW,
    "gateway": GATEWAY,
    "obis": OBIS,
    "metering": "rlm",
    "size": "G25",
    "digits": 6,
    "meter_type": "DKZ",
    "mounting": 2,
}


def place(old=OTHER_MSB):
    return Messlokation(MELO, old, data.MSB, CUSTOMER, [DEVICE] * bool(old), "0315")


def register(desk, old=OTHER_MSB, **more):
    [it] = desk.open("beginn", location=MELO, partner=NB, date="01.03.2027", **more)
    answer = Document(
        pid="44043",
        reason=it.reason,
        codes=["E15"],
        code_list="G_0054",
        refs={"TN": it.transaction},
        dates={"76": DATE},
    )
    assert desk.hear(NB, "44043", document=place(old).describe(answer, data.MSB), is_valid=bool(old)) == []


def conclude(desk, report, pid="21012", date=DATE):
    said = (
        {"status": "Z14", "dates": {"293": date}}
        if pid == "21012"
        else {"status": "Z13", "codes": ["Z66"], "code_list": "G_0055"}
    )
    return desk.hear(NB, pid, location=MELO, refs={"ACW": report.number, "ADY": "1"}, **said)


def periods(desk, meter=NEW):
    return [
        (each["valid_from"], each["valid_until"])
        for each in desk.cli("meters", "list", "--meter", meter, "--json").records
    ]


@pytest.mark.parametrize(
    ("reason", "last", "first"), [("change", "29.01.2027", "01.02.2027"), ("new", "19.01.2027", "20.01.2027")]
)
def test_lead_times(newcomer, reason, last, first):
    assert [
        newcomer.try_start("beginn", location=MELO, partner=NB, date=e, reason=reason).code
        for e in (last, first)
    ] == [1, 0]


def test_an_anmeldung_is_refused_or_not_answered(newcomer):
    [it] = newcomer.open("beginn", location=MELO, partner=NB, date="01.03.2027")
    assert it.addresses["Z08"] == CUSTOMER
    newcomer.until("19.01.2027")
    assert newcomer.overdue() == [("beginn", "answer")]
    newcomer.hear(
        NB,
        "44044",
        location=MELO,
        reason="E03",
        codes=["Z29"],
        code_list="G_0053",
        refs={"TN": it.transaction},
    )
    assert newcomer.case("beginn")["outcome"] == "refused with Z29"


def exchange(desk, code="ZB5", use_case="beginn"):
    [intent] = desk.act(use_case, "exchange", time="01.03.2027 11:00")
    address = {"Z22": replace(CUSTOMER, first_name="")} if code == "ZB5" else {}
    desk.hear(
        OTHER_MSB,
        "19015",
        purpose="Z13",
        refs={"ON": intent.number},
        codes=[code],
        code_list="G_0060" if address else "G_0059",
        addresses=address,
    )
    desk.until("01.03.2027 13:30")
    return intent


def test_with_a_geraetewechsel_our_hours_begin_when_the_meter_measures(newcomer):
    desk = newcomer
    register(desk)
    assert "9 Werktage" in desk.try_answer(desk.case("beginn")["id"], "exchange", time="16.03.2027 11:00").err
    assert exchange(desk).items[0].device.number == METER
    assert desk.send(*hourly(DATE + 4 * HOUR, 0, 0, 2, 5), meter=NEW) == {"unknown-meter": 4}
    assert (
        "full hour"
        in desk.try_answer(desk.case("exchange")["id"], "installed", time="01.03.2027 11:20", **INSTALLED).err
    )
    sent = desk.act("exchange", "installed", time="01.03.2027 11:00", removed="01.03.2027 10:20", **INSTALLED)
    assert [(e.pid, e.recipient, e.dates.get("293")) for e in sent] == [
        ("21010", OTHER_MSB, DATE + 5 * HOUR),
        ("21036", OTHER_MSB, day("01.03.2027 10:20")),
        ("21010", NB, DATE),
        ("44116", NB, None),
    ]
    assert sent[3].devices == [Device(NEW, "DKZ", "G25", "Z32", "AMR", [OBIS, "7-0:99.23.15"], "ZB7", "6")]
    assert (desk.hours(), [each["code"] for each in desk.rejects()]) == (
        [("2", "220"), ("3", "220")],
        ["not-assigned"],
    )
    assert [(each.changed_at, each.amount) for each in desk.holdings(NB).readings.values()] == [
        (DATE + 5 * HOUR, "0")
    ]
    conclude(desk, sent[2])
    assert (desk.case("beginn")["outcome"], desk.assignments(NEW)[0].turnus_day) == ("assigned", 15)
    assert "has settled" in desk.load("meters", data.meter(meter_id=NEW, valid_from="2027-03-01")).err
    assert periods(desk) == [("2027-03-01T10:00:00Z", None)]


def test_the_old_meters_reading_goes_to_the_old_msb(newcomer):
    register(newcomer)
    exchange(newcomer)
    values = INSTALLED | {"metering": "slp", "time": "01.03.2027 11:20"}
    assert "old_reading" in newcomer.try_answer(newcomer.case("exchange")["id"], "installed", **values).err
    newcomer.act("exchange", "installed", old_reading="812,5", **values)
    assert [each.kind for each, _ in newcomer.files(OTHER_MSB)][-2:] == ["IFTSTA 21010", "MSCONS 13002"]
    assert [(e.meter, e.amount, e.changed_at) for e in newcomer.holdings(OTHER_MSB).readings.values()] == [
        (METER, "812.5", day("01.03.2027 11:20"))
    ]


def test_a_refused_exchange_an_unanswered_one_and_the_nbs_other_date(newcomer):
    desk = newcomer
    register(desk)
    desk.load("meters", data.meter(meter_id=NEW, valid_from="2027-02-20", size="G25", digits=6, lf=data.LF))
    [intent] = desk.act("beginn", "exchange", time="01.03.2027 11:00")
    desk.hear(
        OTHER_MSB, "19016", purpose="Z13", refs={"ON": intent.number}, codes=["E17"], code_list="G_0060"
    )
    desk.act("beginn", "exchange", time="02.03.2027 11:00")
    desk.until("02.03.2027 12:00")
    assert "has not answered" in desk.show("exchange")["waits"][0]["detail"]
    *_, report, _ = desk.act("exchange", "installed", time="02.03.2027 11:00", meter=NEW)
    assert (periods(desk), desk.assignments(NEW)[0].lf) == ([("2027-03-02T10:00:00Z", None)], data.LF)
    conclude(desk, report, date=gas_day("03.03.2027"))
    assert periods(desk) == [("2027-03-03T05:00:00Z", None)]


def test_a_first_installation_that_the_nb_does_not_assign(newcomer):
    register(newcomer, "", reason="new")
    assert (
        "no old MSB" in newcomer.try_answer(newcomer.case("beginn")["id"], "takeover", date="01.03.2027").err
    )
    newcomer.until("01.03.2027 12:00")
    report, _ = newcomer.act("beginn", "install", time="01.03.2027 11:00", **INSTALLED)
    conclude(newcomer, report, "21011")
    assert newcomer.send(*hourly(DATE + 6 * HOUR, 1), meter=NEW) == {"not-assigned": 1}


def test_we_report_a_failure_or_miss_the_deadline(newcomer):
    register(newcomer)
    [report] = newcomer.act("beginn", "failed")
    assert (report.pid, conclude(newcomer, report, "21011"), newcomer.alarms()) == ("21009", [], [])
    register(newcomer)
    newcomer.until("17.03.2027")
    assert newcomer.overdue() == [("beginn", "carry it out")]
    newcomer.hear(NB, "21013", location=MELO, status="Z13", codes=["E17"])
    assert (newcomer.case("beginn")["outcome"], newcomer.alarms()) == ("failed", ["case-notice"])


def offer(desk, use_case="beginn", price="84.03", feature="Z07", device=None):
    [request] = desk.act(use_case, "takeover", date="01.03.2027")
    items = [
        Item(
            articles=["9990001000649"],
            price=price,
            device=device or replace(DEVICE, built="2021", calibrated_until="2029"),
        )
    ]
    desk.hear(
        OTHER_MSB,
        "15001",
        location=MELO,
        dates={"76": DATE},
        features=[feature],
        refs={"AAV": request.number},
        is_valid=not device,
        is_old=bool(device),
        items=items,
    )


def confirm(desk, order, pid="19001", date=DATE):
    code, codes = ("Z13", "G_0061") if pid == "19001" else ("5", "G_0074")
    desk.hear(
        OTHER_MSB,
        pid,
        purpose="Z10",
        dates={"203": date},
        refs={"ON": order.number},
        codes=[code],
        code_list=codes,
    )


@pytest.fixture
def taken_over(newcomer):
    register(newcomer)
    offer(newcomer)
    [newcomer.order] = newcomer.act("takeover", "order")
    confirm(newcomer, newcomer.order)
    assert newcomer.act("takeover", "ready", gateway=GATEWAY, metering="slp") == []
    assert brief(newcomer.until("01.03.2027 06:00")) == ["21010", "44116"]
    return newcomer


def test_a_geraeteuebernahme_begins_at_six_with_a_reading(taken_over):
    assert periods(taken_over, METER) == [("2027-03-01T05:00:00Z", None)]
    taken_over.send(*hourly(DATE, 812))
    taken_over.forward()
    assert [(each.time, each.amount) for each in taken_over.holdings(NB).readings.values()] == [(DATE, "812")]


def test_an_offer_is_declined_refused_or_late(newcomer):
    register(newcomer)
    offer(newcomer)
    assert (
        "on offer are 1" in newcomer.try_answer(newcomer.case("takeover")["id"], "order", positions="2").err
    )
    assert newcomer.act("takeover", "decline") == []
    offer(newcomer)
    confirm(newcomer, newcomer.act("takeover", "order")[0], "19002")
    newcomer.act("beginn", "takeover", date="01.03.2027")
    newcomer.until("16.01.2027")
    assert ([each["outcome"] for each in newcomer.cases("takeover")], newcomer.overdue()) == (
        ["", "refused with 5", "declined"],
        [("takeover", "offer")],
    )


def invoice(desk, price="84.03", article="9990001000649", **changes):
    item = Item(
        articles=[article], quantity="1", price=price, amount=price, vat_percent="19", dates={"203": DATE}
    )
    company = replace(CUSTOMER, first_name="")
    it = Document(
        pid="31003",
        location=MELO,
        features=["WIM"],
        refs={"ACE": desk.order.number},
        items=[item],
        tax_ids={"MS": "DE1"},
    )
    it.dates, it.amounts = {"203": DATE, "265": day("01.04.2027")}, invoicing.totals([item], "19")
    it.addresses = {"MS": company, "MR": company, "DP": replace(company, name="")}
    return replace(it, **changes)


def test_a_right_invoice_is_paid_by_a_person_and_cancelled(taken_over):
    desk = taken_over
    it = invoice(desk)
    assert desk.hear(OTHER_MSB, "31003", document=it) == []
    desk.until("02.04.2027")
    assert ("service-invoice-received", "pay it") in desk.overdue()
    [advice] = desk.act("service-invoice-received", "pay")
    assert (advice.pid, advice.refs["DOC"], advice.amounts["12"]) == ("33001", it.number, "100.00")
    dates = {"171": it.dates["137"], "265": day("01.05.2027")}
    negated = {key: each if key == "VAT" else str(-Decimal(each)) for key, each in it.amounts.items()}

    def storno(amounts):
        return brief(
            desk.hear(
                OTHER_MSB,
                "31004",
                document=replace(
                    it, pid="31004", number="", items=[], refs={"OI": it.number}, dates=dates, amounts=amounts
                ),
            )
        )

    assert [storno(each) for each in (it.amounts, negated, negated)] == [
        ["33002 28"],
        ["33001"],
        ["33002 28"],
    ]
    assert desk.hear(OTHER_MSB, "31003", document=invoice(desk)) == []


def test_each_fault_of_an_invoice(taken_over):
    desk = taken_over

    def answer(*arguments, **changes):
        return " ".join(
            brief(
                desk.hear(OTHER_MSB, "31003", document=invoice(desk, *arguments, **changes), is_valid=False)
            )
        )

    due = {"265": day("01.04.2027")}
    assert answer("90.00") == answer(amounts=invoice(desk).amounts | {"161": "16.00"}) == "33002 5"
    assert answer("84.03", "9990001000673") == "33002 Z06"
    assert answer(location=data.melo_id(4)) == "33002 14"
    assert answer(dates=due | {"203": gas_day("28.02.2027")}) == "33002 Z01"
    assert answer(dates=due | {"203": DATE, "137": day("02.03.2027")}) == "33002 Z43"
    assert [answer(number="R1"), answer(), answer("1.00", number="R1")] == ["", "33002 53", "33002 Z08"]
    assert (answer(refs={"ACE": "NONE"}), desk.errors) == ("", ["Z33"])


def ask(desk, purpose="E01"):
    it = Document(pid="44168", purpose=purpose, reason="E03", dates={"76": DATE})
    return desk.hear(NB, "44168", document=place().describe(it, data.MSB))


@pytest.fixture
def gmsb(newcomer):
    path = newcomer.path / "gateway.toml"
    path.write_text(path.read_text().replace("[market]\n", "[market]\nis_gmsb = true\n"))
    newcomer.set("")
    newcomer.until("18.02.2027 09:00")
    return newcomer


def test_only_a_gmsb_is_obliged(newcomer):
    assert (brief(ask(newcomer)), ask(newcomer, "Z40"), newcomer.errors) == (["44170 Z07"], [], ["Z37"])


@pytest.mark.parametrize(("choice", "msb"), [("take-over", data.MSB), ("prolong", OTHER_MSB)])
def test_a_verpflichtungsanfrage(gmsb, choice, msb):
    assert ask(gmsb) == []
    gmsb.until("20.02.2027")
    assert gmsb.overdue() == [("verpflichtungsanfrage", "take over or prolong")]
    [answer] = gmsb.act("verpflichtungsanfrage", choice)
    assert (brief([answer]), answer.parties["Z91"], answer.devices, answer.addresses["Z07"]) == (
        ["44169 E15"],
        msb,
        [DEVICE],
        Address(CUSTOMER.name, "Erika"),
    )
    gmsb.until("23.02.2027")
    assert brief(ask(gmsb)) == ["44170 E17"]


def test_a_verpflichtung_is_carried_out(gmsb):
    ask(gmsb, "Z40")
    assert gmsb.case("verpflichtung")["due"] == "2027-02-23T22:59:59Z"
    exchange(gmsb, "ZB4", "verpflichtung")
    assert brief(gmsb.act("exchange", "installed", time="01.03.2027 11:00", **INSTALLED)) == [
        "21010",
        "21010",
        "44116",
    ]
    assert (gmsb.case("verpflichtung")["outcome"], periods(gmsb)) == (
        "assigned",
        [("2027-03-01T10:00:00Z", None)],
    )


def test_another_msbs_anmeldung_aborts_a_verpflichtung(gmsb):
    ask(gmsb, "Z40")
    offer(gmsb, "verpflichtung")
    gmsb.hear(NB, "21007", location=MELO, status="209", dates={"76": DATE}, parties={"DEB": THIRD_MSB})
    assert ({each["state"] for each in gmsb.cases()}, gmsb.case("verpflichtung")["outcome"]) == (
        {"closed"},
        "aborted",
    )


def test_an_imported_meter_does_not_become_ours_when_the_change_fails(newcomer):
    register(newcomer)
    newcomer.load("meters", data.meter(meter_id=NEW, valid_from="2027-03-01", size="G25", digits=6))
    newcomer.act("beginn", "failed")
    register(newcomer)
    exchange(newcomer)
    assert newcomer.send(*hourly(DATE + 6 * HOUR, 1), meter=NEW) == {"not-assigned": 1}
    newcomer.act("exchange", "installed", time="01.03.2027 11:00", meter=NEW)
    assert (periods(newcomer), newcomer.rejects()) == ([("2027-03-01T10:00:00Z", None)], [])


def test_a_refused_anmeldung_leaves_a_meter_that_we_operate_alone(gas):
    [it] = gas.open("beginn", location=MELO, partner=NB, date="01.03.2027")
    said = {"codes": ["Z09"], "code_list": "G_0053", "refs": {"TN": it.transaction}}
    gas.hear(NB, "44044", location=MELO, reason="E03", **said)
    assert periods(gas, METER) == [("2026-01-01T05:00:00Z", None)]


def test_ways_that_are_not_taken_are_closed(newcomer):
    desk = newcomer
    register(desk)
    offer(desk)
    desk.act("beginn", "exchange", time="02.03.2027 11:00")
    exchange(desk)
    desk.act("exchange", "installed", time="01.03.2027 11:00", **INSTALLED)
    assert [each["use_case"] for each in desk.cases() if each["state"] != "closed"] == [
        "meter-change",
        "beginn",
    ]


def test_no_eigenausbau_is_no_refusal_under_either_pid(newcomer):
    register(newcomer)
    [intent] = newcomer.act("beginn", "exchange", time="01.03.2027 11:00")
    said = {"refs": {"ON": intent.number}, "codes": ["ZB5"], "code_list": "G_0060"}
    newcomer.hear(OTHER_MSB, "19016", purpose="Z13", is_valid=False, **said)
    assert newcomer.case("exchange")["next"] == "exchange it"


def test_we_remove_the_meter_of_an_old_msb_that_does_not_come(newcomer):
    register(newcomer)
    exchange(newcomer, "ZB4")
    sent = newcomer.act(
        "exchange", "installed", time="01.03.2027 11:00", removed="01.03.2027 10:20", **INSTALLED
    )
    assert brief(sent)[:2] == ["21010", "21036"]


def test_an_installation_tells_the_old_msb_its_hour(newcomer):
    register(newcomer)
    newcomer.until("01.03.2027 12:00")
    sent = newcomer.act("beginn", "install", time="01.03.2027 11:00", **INSTALLED)
    assert [(e.recipient, e.dates["293"]) for e in sent[:2]] == [(OTHER_MSB, DATE + 5 * HOUR), (NB, DATE)]


def test_a_takeover_begins_on_the_day_that_the_old_msb_confirms(newcomer):
    desk = newcomer
    register(desk)
    offer(desk, price="1", device=replace(DEVICE, number="", built="2021", calibrated_until="2029"))
    confirm(desk, desk.act("takeover", "order")[0], date=gas_day("03.03.2027"))
    desk.act("takeover", "ready", gateway=GATEWAY, metering="slp")
    assert (periods(desk, METER), desk.alarms()) == ([("2027-03-03T05:00:00Z", None)], ["case-notice"])


def test_the_turnus_of_the_confirmation_outlasts_an_import(taken_over):
    row = data.meter(valid_from="2027-03-01", metering="SLP", turnus_date="")
    assert "(turnus), which stays" in taken_over.load("meters", row).err
    assert [(each.turnus_month, each.turnus_day) for each in taken_over.assignments()] == [(3, 15)]


def bill(desk, amount, days="", **dates):
    it = invoice(desk)
    dates = {key[1:]: gas_day(each) for key, each in dates.items()}
    it.items = [replace(it.items[0], amount=amount, days=days, dates=dates)]
    it.dates, it.amounts = dates | {"265": day("01.07.2027")}, invoicing.totals([Item(price=amount)], "19")
    return " ".join(brief(desk.hear(OTHER_MSB, "31003", document=it, is_valid=False)))


def test_a_meter_is_paid_for_once(taken_over):
    assert bill(taken_over, "168.06", "2", _203="01.03.2027") == "33002 5"
    assert [bill(taken_over, "84.03", _203=each) for each in ("01.03.2027", "02.03.2027")] == ["", "33002 53"]


def test_each_day_of_a_rent_is_paid_for_once(newcomer):
    desk = newcomer
    register(desk)
    offer(desk, feature="Z08")
    [desk.order] = desk.act("takeover", "order")
    confirm(desk, desk.order)
    march = {"_155": "01.03.2027", "_156": "01.04.2027"}
    assert bill(desk, "3361.20", "40", **march) == "33002 5"
    assert bill(desk, "84.03", _203="01.03.2027") == "33002 9"
    assert bill(desk, "2604.93", "1", **march) == ""  # one month
    assert bill(desk, "168.06", "2", _155="31.03.2027", _156="02.04.2027") == "33002 53"
    assert bill(desk, "84.03", "1", _155="01.04.2027", _156="02.04.2027") == ""


def test_the_nb_repeats_its_demand_and_confirms_the_takeover(gmsb):
    ask(gmsb, "Z40")
    ask(gmsb, "Z40")
    gmsb.until("24.02.2027")
    assert gmsb.overdue() == [("verpflichtung", "carry it out")]
    gmsb.until("01.03.2027 12:00")
    _, report, _ = gmsb.act("verpflichtung", "install", time="01.03.2027 11:00", **INSTALLED)
    assert (conclude(gmsb, report), gmsb.errors, gmsb.alarms()) == ([], [], [])


def test_an_anmeldung_is_taken_back_after_the_takeover_was_agreed(newcomer):
    desk = newcomer
    register(desk)
    offer(desk)
    confirm(desk, desk.act("takeover", "order")[0])
    desk.act("takeover", "ready", gateway=GATEWAY, metering="rlm")
    [it] = desk.open("stornierung", case=desk.case("beginn")["id"])
    said = {"codes": ["E15"], "code_list": "G_0004", "refs": {"TN": it.transaction}}
    desk.hear(NB, "44023", purpose="E01", reason="E05", **said)
    assert desk.until("02.03.2027") == []
    desk.send(*hourly(DATE, 1, 2))
    desk.watch(HOUR)
    assert (desk.forward(), desk.alarms()) == ([], [])


@pytest.mark.parametrize("metering", ["RLM", "SLP"])
def test_nothing_is_owed_for_a_meter_that_never_became_ours(newcomer, metering):
    desk = newcomer
    register(desk)
    desk.load(
        "meters", data.meter(meter_id=NEW, valid_from="2027-03-01", metering=metering, size="G25", digits=6)
    )
    desk.act("beginn", "failed")
    register(desk)
    desk.until("02.03.2027")
    assert (desk.send(*hourly(DATE, 1, 2), meter=NEW), desk.forward()) == ({"not-assigned": 2}, [])
    desk.watch(HOUR)
    desk.watch_deadlines(HOUR)
    assert (desk.gaps(), [each["duty"] for each in desk.deadlines()]) == ([], ["carry it out"])
    desk.act("beginn", "install", time="26.02.2027 11:00", meter=NEW)
    assert periods(desk) == [("2027-02-26T10:00:00Z", None)]


def described(desk, *days):
    with desk.database.reading() as connection:
        found = [locations.at(connection, MELO, gas_day(each)) for each in days]
    return [f"{each.meter_type} {each.mounting}" for each in found]


def install(desk):
    register(desk)
    desk.until("01.03.2027 12:00")
    return desk.act("beginn", "install", time="01.03.2027 11:00", **INSTALLED | {"mounting": 1})[1]


def test_the_description_of_our_meter_outlasts_an_import(newcomer):
    desk, days = newcomer, ("28.02.2027", "01.03.2027", "01.06.2027")
    install(desk)
    result = desk.load("locations", location())
    assert "has settled (meter_type, mounting), which stays" in result.err and "1 unchanged" in result.out
    assert desk.load("locations", location(valid_from="2027-04-01", meter_type="", mounting="")).err == ""
    assert described(desk, *days) == ["BGZ Z32", "DKZ Z31", "DKZ Z31"]
    another = location(valid_from="2027-06-01", meter_type="TRZ")
    assert "row 2 replaces what case" in desk.load("locations", another).err
    assert desk.load("locations", another).err == ""
    assert described(desk, *days) == ["BGZ Z32", "DKZ Z31", "TRZ Z32"]
    desk.start_case("release", location=MELO)
    assert (desk.load("locations", location()).err, described(desk, *days)) == ("", ["BGZ Z32"] * 3)


@pytest.mark.parametrize("pid", ["21011", "21012"])
def test_an_installation_reading_is_cancelled_if_that_day_is_not_ours(newcomer, pid):
    report = install(newcomer)
    newcomer.send(*hourly(DATE + 5 * HOUR, 0), meter=NEW)
    newcomer.forward()
    assert len(newcomer.holdings(NB).readings) == 1
    conclude(newcomer, report, pid, gas_day("02.03.2027"))
    newcomer.forward()
    assert newcomer.holdings(NB).readings == {}


def test_the_gmsb_confirms_the_last_day_of_the_corridor_without_a_device(gmsb):
    ask(gmsb, "Z40")
    gmsb.act("verpflichtung", "exchange", time="01.03.2027 11:00")
    assert gmsb.act("verpflichtung", "no-device") == gmsb.until("15.03.2027 05:59") == []
    [report] = gmsb.until("15.03.2027 06:00")
    assert (report.pid, report.recipient, report.dates["293"]) == ("21010", NB, gas_day("15.03.2027"))
    assert ({each["state"] for each in gmsb.cases()}, gmsb.alarms()) == ({"closed"}, ["case-notice"])
    assert (conclude(gmsb, report, date=gas_day("15.03.2027")), gmsb.errors) == ([], [])
    gmsb.load("meters", data.meter(meter_id=NEW, valid_from="2027-03-01"))
    assert periods(gmsb) == [("2027-03-15T05:00:00Z", None)]
    gmsb.cli("meters", "remove", NEW)
    gmsb.load("meters", data.meter(meter_id=NEW, valid_from="2027-03-20", size="G25", digits=6))
    [change] = gmsb.sent()
    assert (change.dates["92"], change.dates["157"]) == (gas_day("15.03.2027"), gas_day("20.03.2027"))
    assert periods(gmsb) == [("2027-03-20T05:00:00Z", None)]


def test_an_invoice_is_refused_only_with_a_code_of_its_list(taken_over):
    desk = taken_over
    desk.hear(OTHER_MSB, "31003", document=invoice(desk))
    case = desk.case("service-invoice-received")["id"]
    assert "is not one of 5, 9" in desk.try_answer(case, "refuse", code="A99").err
    assert brief(desk.act("service-invoice-received", "refuse", code="z40")) == ["33002 Z40"]
