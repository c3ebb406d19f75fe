"""A8 to A11."""

import pytest

from gateway.mock.market import Messlokation
from protocols.edifact.market.document import Address, Device, Document, Item
from tests.support import data
from tests.support.data import HOUR, LF, MELO, NB, entry, hourly
from tests.support.market import ADDRESS, CUSTOMER, DEVICE, POWER_NB, brief, gas_day, partner

TODAY = gas_day("11.01.2027")


def report(desk, sender=NB):
    return desk.hear(
        sender,
        "23001",
        location=MELO,
        items=[Item(status="Z12", dates={"163": TODAY + HOUR})],
        remark="steht",
    )


def statuses(desk):
    return [(each["status"], each["reason"]) for each in desk.values()]


@pytest.mark.parametrize(
    ("choice", "values", "reasons"),
    [
        ("repaired", {}, ["Z81", "ZS1"]),
        ("exchanged", {}, ["Z81", "Z78"]),
        ("no-fault", {}, ["ZB8"]),
        ("impossible", {"remark": "kein Zugang"}, ["ZC1"]),
    ],
)
def test_a_reported_fault_starts_substitutes_and_gets_its_result(gas, choice, values, reasons):
    gas.load("meters", data.meter(lf=LF))
    gas.send(*hourly(TODAY, 1, 2))
    gas.watch(60)
    assert (report(gas, LF), statuses(gas)[-1][0]) == ([], "vorlaeufig")
    answer, information = gas.act("stoerung", "confirm", cause="meter")
    assert [(e.pid, e.recipient) for e in (answer, information)] == [("23004", LF), ("23005", NB)]
    assert (answer.refs["AAV"], answer.items[0].dates["163"]) == (gas.heard.transaction, TODAY + HOUR)
    gas.watch(2 * HOUR)
    assert set(statuses(gas)[2:]) == {("ersatz", "Z81")}
    gas.until("21.01.2027")
    assert gas.overdue() == [("stoerung", "mend it")]
    result, last = gas.act("stoerung", choice, **values)
    assert ([each.reason for each in result.items], result.refs["TN"], last.refs["TN"]) == (
        reasons,
        answer.transaction,
        information.transaction,
    )


def test_a_report_is_refused(gas):
    report(gas)
    gas.until("15.01.2027")
    assert (gas.overdue(), brief(gas.act("stoerung", "none"))) == (
        [("stoerung", "look at it")],
        ["23003 ZB8"],
    )
    assert (report(gas, LF), gas.errors) == ([], ["Z17"])
    gas.load("meters", data.meter(valid_until="2027-01-12"))
    assert brief(report(gas)) == ["23003 Z29"]


def test_a_silent_meter_proposes_a_case_which_goes_when_it_speaks(gas):
    gas.send(*hourly(TODAY, 1, 2))
    gas.watch(25 * HOUR)
    assert (gas.until("12.01.2027 12:00"), gas.case("stoerung")["next"], gas.alarms()) == (
        [],
        "is it a fault",
        ["meter-silent"],
    )
    gas.send(*hourly(TODAY + 29 * HOUR, 30))
    gas.watch(60)
    gas.until("12.01.2027 13:00")
    assert [each["outcome"] for each in gas.cases("stoerung")] == ["the meter works again"]


def test_a_fatal_status_word_proposes_a_case(gas):
    gas.send(*hourly(TODAY, 1, 2), entry(TODAY + 2 * HOUR, "2", "fehlerhaft", "Z81"))
    gas.watch(60)
    gas.until("11.01.2027 10:05")
    assert (gas.alarms(), brief(gas.act("stoerung", "confirm", cause="meter"))) == (
        ["meter-faulty"],
        ["23005"],
    )
    assert brief(gas.act("stoerung", "repaired")) == ["23009"]


def test_a_fault_that_the_operator_reports_also_covers_gaps_to_come(gas):
    gas.send(*hourly(TODAY + 3 * HOUR, 1, 2))
    assert brief(gas.open("stoerung", location=MELO, cause="communication")) == ["23005"]
    gas.watch(2 * HOUR)
    assert statuses(gas)[2:] == [("ersatz", "Z75")]


def request(desk, time):
    return desk.hear(
        NB, "17004", location=MELO, features=["Z13"], items=[Item(details=["IMD++Z49"], dates={"7": time})]
    )


def readings(desk):
    desk.forward()
    return [(each.time, each.amount) for each in desk.holdings(NB).readings.values()]


def test_a_request_is_answered_from_the_ledger_now_or_later_and_billed(gas):
    gas.load("meters", data.meter(metering="SLP"))
    gas.send(entry(TODAY, "7"))
    assert (readings(gas), request(gas, TODAY), readings(gas)) == ([], [], [(TODAY, "7")])
    case, order = gas.case("value-request")["id"], gas.heard.number
    [invoice] = gas.open("service-invoice", case=case, article="9990001000821", price="15")
    assert (invoice.refs["ACE"], invoice.amounts["9"]) == (order, "17.85")
    assert (
        "billed already"
        in gas.try_start("service-invoice", case=case, article="9990001000821", price="15").err
    )
    request(gas, later := gas_day("13.01.2027"))
    gas.until("13.01.2027 07:00")
    assert gas.case("value-request")["next"] == "get it"
    gas.send(entry(later, "9"))
    gas.until("13.01.2027 07:20")
    assert (gas.case("value-request")["outcome"], readings(gas)[-1]) == (
        "answered from the ledger",
        (later, "9"),
    )


def test_a_request_is_refused(gas):
    assert (request(gas, gas_day("01.01.2025")), gas.errors) == ([], ["Z18"])
    request(gas, gas_day("05.01.2027"))
    gas.until("26.01.2027")
    assert gas.overdue() == [("value-request", "get it")]
    assert brief(gas.act("value-request", "refuse", code="Z19")) == ["19007 Z19"]
    assert "Zwischenablesung reading" not in {each["duty"] for each in gas.deadlines()}


def test_a_failed_turnus_reading(gas):
    assert (
        "no Turnus reading"
        in gas.try_start("failed-reading", location=MELO, date="02.01.2027", code="Z74").err
    )
    assert brief(gas.open("failed-reading", location=MELO, date="01.01.2027", code="Z74")) == ["21028 Z74"]


@pytest.mark.parametrize(
    ("use_case", "pid", "answer"), [("meter-change", "44116", "44119"), ("customer-change", "44159", "44161")]
)
def test_our_change(gas, use_case, pid, answer):
    for code in ("E15", "E13"):
        [it] = gas.open(use_case, location=MELO, date="11.01.2027")
        assert (it.pid, it.dates["92"], it.devices or it.addresses["Z08"]) == (
            pid,
            gas_day("01.01.2026"),
            [DEVICE] if pid == "44116" else CUSTOMER,
        )
        gas.hear(
            NB,
            answer,
            purpose="E03",
            location=MELO,
            reason=it.reason,
            codes=[code],
            code_list="G_0026",
            refs={"TN": it.transaction},
        )
        assert gas.alarms() == ["case-notice"] * (code != "E15")
    gas.open(use_case, location=MELO, date="11.01.2027")
    gas.until("26.01.2027")
    assert gas.overdue() == [(use_case, "answer")]


def turnus(desk):
    return [(each.valid_from, each.turnus_month, each.turnus_day) for each in desk.assignments()]


def test_the_nbs_turnus_holds_from_its_day_and_outlasts_an_import(gas):
    dates = {"92": TODAY, "157": gas_day("01.02.2027")}
    sent = gas.hear(
        NB, "44113", purpose="E03", location=MELO, reason="ZE7", dates=dates, terms={"752": "05020504:104"}
    )
    right = [(gas_day("01.01.2026"), 1, 1), (dates["157"], 5, 8)]
    assert (brief(sent), turnus(gas)) == (["44115 E15"], right)
    assert (
        "(turnus), which stays" in gas.load("meters", data.meter(valid_until="", turnus_date="")).err,
        turnus(gas),
    ) == (True, right)
    [it] = gas.open("turnus-request", location=MELO, date="01.03.2027", turnus="15.03.")
    said = {
        "codes": ["ZG2"],
        "code_list": "G_0069",
        "refs": {"TN": it.transaction},
        "terms": it.terms,
        "dates": it.dates,
    }
    gas.hear(NB, "44142", purpose="E03", location=MELO, reason="ZF4", **said)
    assert turnus(gas)[-1] == (gas_day("01.03.2027"), 3, 15)


@pytest.mark.parametrize(
    ("pid", "reason"), [("44147", "ZF5"), ("44148", "ZF5"), ("44165", "ZG8"), ("44166", "ZG8")]
)
def test_the_nb_asks_for_our_master_data(gas, pid, reason):
    said = {"purpose": "E03", "location": MELO, "reason": reason, "dates": {"92": TODAY, "157": TODAY}}
    [it] = gas.hear(NB, pid, **said)
    assert (it.code, it.devices or it.addresses["Z05"], gas.alarms()) == (
        "ZG2",
        [DEVICE] if reason == "ZF5" else CUSTOMER,
        [],
    )
    theirs = (
        {"devices": [Device("123", "BGZ", "G4", "Z31", "MMR")]}
        if reason == "ZF5"
        else {"addresses": {"Z05": Address("Andere", "", *ADDRESS.values())}}
    )
    gas.hear(NB, pid, **said, **theirs, is_valid=False)
    assert gas.alarms() == ["case-notice"]


def test_a_geschaeftsdatenanfrage(newcomer):
    desk = newcomer
    [it] = desk.open("data-request", partner=NB, meter="123", customer="Bäckerei", **ADDRESS)
    answer = Document(pid="44060", purpose="Z14", reason="Z40", refs={"AAV": it.number})
    desk.hear(
        NB,
        "44060",
        document=Messlokation(data.melo_id(6), "", data.MSB, CUSTOMER, [DEVICE]).describe(answer, data.MSB),
    )
    assert (
        desk.case("data-request")["location"],
        "BGZ G25 7-0:3.0.0" in desk.show("data-request")["events"][-1]["text"],
    ) == (data.melo_id(6), True)
    [it] = desk.open("data-request", partner=NB, location=MELO)
    desk.until("26.01.2027")
    assert desk.overdue() == [("data-request", "answer")]
    desk.hear(NB, "19101", purpose="Z14", refs={"ON": it.number}, codes=["A01"], code_list="E_3004")
    assert (desk.case("data-request")["outcome"], desk.overdue()) == ("refused with A01", [])


def test_a_geschaeftsdatenanfrage_to_the_electricity_nb(newcomer):
    newcomer.load("partners", partner(POWER_NB, "NB"))
    [it] = newcomer.open("data-request-power", partner=POWER_NB, location=MELO)
    said = {"purpose": "Z14", "refs": {"ON": it.number}, "codes": ["A01"], "code_list": "E_0443"}
    newcomer.hear(POWER_NB, "19104", recipient=data.MSB, **said)
    assert newcomer.case("data-request-power")["outcome"] == "refused with A01"


def test_a_confirmed_report_replaces_the_proposal(gas):
    gas.send(*hourly(TODAY, 1, 2))
    gas.watch(25 * HOUR)
    gas.until("12.01.2027 12:00")
    report(gas)
    gas.act("stoerung", "confirm", cause="meter")
    assert [each["state"] for each in gas.cases("stoerung")] == ["task", "closed"]


@pytest.mark.parametrize("how", ["repaired", "released"])
def test_a_fault_that_was_given_up_can_end(gas, how):
    gas.open("stoerung", location=MELO, cause="meter")
    gas.act("stoerung", "impossible", remark="kein Zugang")
    gas.until("11.01.2027 10:30")
    if how == "repaired":
        gas.open("stoerung", location=MELO, cause="meter")
        gas.act("stoerung", "repaired")
    else:
        gas.open("release", location=MELO)
    gas.until("11.01.2027 12:10")
    gas.send(*hourly(TODAY + 5 * HOUR, 1, 2))
    gas.watch(2 * HOUR)
    assert {status for status, _ in statuses(gas)} == {"wahr", "vorlaeufig"}


def test_a_request_for_a_day_after_our_end_is_not_taken_for_answered(gas):
    request(gas, gas_day("20.01.2027"))
    gas.hear(NB, "44183", purpose="E02", location=MELO, reason="Z33", dates={"93": gas_day("15.01.2027")})
    gas.until("20.01.2027 07:00")
    assert gas.case("value-request")["next"] == "get it"
    gas.act("value-request", "close", reason="shut down")
    assert gas.case("value-request")["state"] == "closed"


def test_a_turnus_also_binds_later_periods_until_the_next(gas):
    for date, anchor in (("01.06.2027", "0707"), ("01.02.2027", "0505")):
        said = {"dates": {"92": TODAY, "157": gas_day(date)}, "terms": {"752": f"{anchor}:106"}}
        gas.hear(NB, "44113", purpose="E03", location=MELO, reason="ZE7", **said)
    row = data.meter(valid_from="2027-04-01", lf=LF, turnus_date="")
    assert "(turnus), which stays" in gas.load("meters", row).err
    assert [each[1] for each in turnus(gas)] == [1, 5, 5, 7]


def test_a_meter_can_be_changed_before_a_turnus_that_is_to_come(gas):
    said = {"dates": {"92": TODAY, "157": gas_day("01.06.2027")}, "terms": {"752": "0707:106"}}
    gas.hear(NB, "44113", purpose="E03", location=MELO, reason="ZE7", **said)
    new = data.meter_id(1)
    gas.load(
        "meters", data.meter(valid_until="2027-04-01"), data.meter(meter_id=new, valid_from="2027-04-01")
    )
    assert [each.valid_until for each in gas.assignments()] == [gas_day("01.04.2027")]
    assert [each.turnus_month for each in gas.assignments(new)] == [1, 7]


def test_a_request_about_the_turnus_is_late_and_refused(gas):
    [it] = gas.open("turnus-request", location=MELO, date="01.03.2027", turnus="15.03.")
    gas.until("26.01.2027")
    assert gas.overdue() == [("turnus-request", "answer")]
    said = {"codes": ["ZG0"], "code_list": "G_0069", "refs": {"TN": it.transaction}, "is_valid": False}
    gas.hear(NB, "44142", purpose="E03", location=MELO, reason="ZF4", dates=it.dates, is_old=True, **said)
    assert (len(turnus(gas)), gas.alarms()) == (1, ["case-notice"])


def test_a_request_for_a_reading_that_has_gone_out_sends_it_again(gas):
    def kinds():
        gas.forward()
        return [each.kind for each, _ in gas.files(NB) if each.kind.startswith("MSCONS")]

    gas.load("meters", data.meter(metering="SLP"))
    gas.send(entry(turnus := gas_day("01.01.2027"), "7"))
    gas.forward()
    request(gas, turnus)
    assert kinds() == ["MSCONS 13002"]  # it is still in the outbox
    gas.dispatch()
    request(gas, turnus)
    assert (kinds(), readings(gas)) == (["MSCONS 13002", "MSCONS 13006", "MSCONS 13002"], [(turnus, "7")])
    assert gas.case("value-request")["outcome"] == "answered from the ledger"


def test_a_refused_request_leaves_the_final_reading_of_that_day_owed(gas):
    request(gas, TODAY)
    gas.hear(NB, "44183", purpose="E02", location=MELO, reason="Z33", dates={"93": TODAY})
    gas.act("value-request", "refuse", code="Z19")
    gas.send(entry(TODAY, "7"))
    assert readings(gas) == [(TODAY, "7")]


def test_the_electricity_nb_does_not_refuse_in_time(newcomer):
    newcomer.load("partners", partner(POWER_NB, "NB"))
    newcomer.open("data-request-power", partner=POWER_NB, location=MELO)
    newcomer.until("26.01.2027")
    case = newcomer.case("data-request-power")
    assert (case["state"], case["outcome"]) == ("closed", "not refused")
