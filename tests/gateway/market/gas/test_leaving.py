"""A2 to A7 and A12 as the old MSB. The change is planned for Monday, 1 March 2027."""

import pytest

from gateway.mock.market import Messlokation
from gateway.registry.periods import FOREVER
from protocols.edifact import mscons
from protocols.edifact.interchange import Envelope
from protocols.edifact.market.document import Device, Document, Item
from tests.support import data
from tests.support.data import HOUR, MELO, METER, NB, hourly
from tests.support.market import CUSTOMER, DEVICE, OTHER_MSB, THIRD_MSB, advice, brief, day, gas_day, location

DATE = gas_day("01.03.2027")


def end(desk):
    return desk.assignments()[-1].valid_until


def abmeldung(desk, date="01.03.2027", reason="contract", confirmed=None):
    [it] = desk.open("ende", location=MELO, date=date, reason=reason)
    said = {"codes": ["Z01" if confirmed else "E15"], "code_list": "G_0058", "refs": {"TN": it.transaction}}
    return lambda: desk.hear(
        NB,
        "44052",
        purpose="E02",
        location=MELO,
        reason=it.reason,
        dates={"93": gas_day(confirmed or date)},
        **said,
    )


def announce(desk, date=DATE):
    assert (
        desk.hear(NB, "21007", location=MELO, status="209", dates={"76": date}, parties={"DEB": OTHER_MSB})
        == []
    )


def assign(desk, date=DATE):
    change = Document(pid="44113", purpose="E03", reason="ZE7", dates={"92": date, "157": date})
    place = Messlokation(MELO, data.MSB, THIRD_MSB, CUSTOMER, [DEVICE])
    assert brief(desk.hear(NB, "44113", document=place.describe(change, OTHER_MSB, in_full=False))) == [
        "44115 E15"
    ]


def test_the_straight_process(gas):
    announce(gas)
    assert end(gas) == FOREVER
    assign(gas)
    assert (end(gas), gas.case("beginn-as-old")["outcome"]) == (DATE, "handed over")
    assert gas.show("change-by-nb")["settled"] == [f"{MELO}: not-ours from 01.03.2027 06:00:00"]


@pytest.mark.parametrize("is_answered_first", [True, False])
def test_the_parallel_process(gas, is_answered_first):
    confirm = abmeldung(gas)
    if is_answered_first:
        confirm()
        assert end(gas) == DATE
    announce(gas)
    if not is_answered_first:
        confirm()
    assert end(gas) == FOREVER  # the change may come up to nine Werktage later
    assign(gas, later := gas_day("03.03.2027"))
    assert end(gas) == later


def test_the_overtaking_process(gas):
    confirm = abmeldung(gas, "01.06.2027")
    confirm()
    announce(gas)
    assert end(gas) == gas_day("01.06.2027")
    assign(gas)
    assert end(gas) == DATE


def test_after_the_end_the_nb_has_the_final_reading_and_nothing_later(gas):
    abmeldung(gas, "12.01.2027", "shutdown")()
    gas.until("12.01.2027 09:00")
    counts = gas.send(*hourly(gas_day("12.01.2027") - HOUR, 1, 2, 3))
    assert (counts, gas.hours(), [each.amount for each in gas.holdings(NB).readings.values()]) == (
        {"stored": 2, "not-assigned": 1},
        [("1", "220")],
        ["2"],
    )


def test_an_import_does_not_undo_an_end_until_the_operator_says_so(gas):
    abmeldung(gas, "01.02.2027", confirmed="10.02.2027")()
    row = data.meter(size="G25", digits=6, valid_until="")
    result = gas.load("meters", row)
    assert ("has settled (not-ours), which stays" in result.err, "1 unchanged" in result.out) == (True, True)
    assert "ends before 10.02.2027" in gas.load("meters", row | {"valid_until": "2027-02-01"}).err
    assert end(gas) == gas_day("10.02.2027")
    gas.load("meters", row | {"lf": data.LF})
    assert (end(gas), gas.assignments()[0].lf) == (gas_day("10.02.2027"), data.LF)
    gas.start_case("release", location=MELO)
    assert (gas.load("meters", row).err, end(gas)) == ("", FOREVER)


def test_an_abmeldung_is_refused_or_not_answered(gas):
    assert (
        "we do not operate"
        in gas.try_start("ende", location=data.melo_id(3), date="01.03.2027", reason="move").err
    )
    [it] = gas.open("ende", location=MELO, date="01.03.2027", reason="move")
    gas.until("21.01.2027")
    assert gas.overdue() == [("ende", "answer")]
    gas.hear(
        NB,
        "44053",
        purpose="E02",
        location=MELO,
        reason="E01",
        codes=["Z09"],
        code_list="G_0057",
        refs={"TN": it.transaction},
    )
    assert (end(gas), gas.alarms()) == (FOREVER, ["case-notice"])


def prolong(desk, date):
    return [
        (each.code, each.dates["Z02"])
        for each in desk.hear(NB, "17002", location=MELO, dates={"Z02": gas_day(date)})
    ]


def test_a_weiterverpflichtung_within_its_limit_and_its_invoice(gas):
    assert (prolong(gas, "15.03.2027"), gas.errors) == ([], ["Z43"])
    abmeldung(gas)()
    gas.until("01.03.2027 09:00")
    assert gas.send(*hourly(DATE, 1, 2)) == {"stored": 1, "not-assigned": 1}
    assert prolong(gas, "01.05.2027") == [("Z14", gas_day("01.04.2027"))]
    order = gas.heard.number
    assert (end(gas), gas.rejects(), gas.hours()) == (gas_day("01.04.2027"), [], [("1", "220")])
    assert prolong(gas, "02.04.2027")[0][0] == "Z22"
    gas.until("30.04.2027")
    assert gas.overdue() == [("service-invoice", "price it")]
    [invoice] = gas.act("service-invoice", "bill", article="9990001000821", price="0,1255")
    assert (invoice.refs["ACE"], invoice.items[0].days, invoice.amounts["125"], invoice.amounts["9"]) == (
        order,
        "31",
        "3.89",
        "4.63",
    )
    gas.hear(NB, **advice(invoice, "33002", codes=["5"], code_list="G_0083"))
    storno, again = gas.act("service-invoice", "cancel", price="0.1")
    assert (storno.amounts["9"], again.amounts["9"], gas.files()[-1][0].items) == ("-4.63", "3.69", 2)
    gas.hear(NB, **advice(storno))
    gas.hear(NB, **advice(again))
    assert [(e["state"], e["outcome"]) for e in gas.cases("service-invoice")] == [
        ("closed", "paid"),
        ("closed", "cancelled"),
    ]


def test_three_months_after_a_change_of_customer(gas):
    abmeldung(gas, reason="move")()
    assert prolong(gas, "01.06.2027") == [("Z13", gas_day("01.06.2027"))]


def test_a_stilllegung_by_the_nb(gas):
    said = {"purpose": "E02", "location": MELO, "reason": "Z33", "dates": {"93": DATE}}
    assert (gas.hear(data.NB2, "44183", **said), gas.errors, end(gas)) == ([], ["Z17"], FOREVER)
    assert (gas.hear(NB, "44183", **said), end(gas)) == ([], DATE)
    gas.until("20.03.2027")
    assert "Stilllegung reading" in {each["duty"] for each in gas.deadlines("--state", "missed")}


def intend(desk, time=DATE + 5 * HOUR, sender=OTHER_MSB):
    items = [Item(feature="ZD4", device=Device(METER))]
    return desk.hear(sender, "17009", location=MELO, dates={"203": time}, features=["Z58"], items=items)


def test_a_geraetewechsel_is_refused(gas):
    assert brief(intend(gas)) == ["19016 Z07"]
    announce(gas)
    assert [each.parties for each in intend(gas, sender=THIRD_MSB)] == [{"VY": OTHER_MSB}]
    inside, outside = ("16.02.2027", "15.03.2027"), ("15.02.2027", "16.03.2027")
    assert [brief(intend(gas, gas_day(each))) for each in (*inside, *outside)] == [
        [],
        [],
        ["19016 E17"],
        ["19016 E17"],
    ]
    gas.until("24.02.2027")
    assert brief(intend(gas)) == ["19016 E17"]


def test_on_the_day_of_a_geraetewechsel_we_deliver_our_hours_and_no_more(gas):
    announce(gas)
    intend(gas)
    gas.until("26.02.2027")
    assert gas.overdue() == [("exchange-as-old", "who removes it")]
    [answer] = gas.act("exchange-as-old", "they")
    assert (brief([answer]), answer.addresses["Z22"].city) == (["19015 ZB5"], "Hamburg")
    gas.until("01.03.2027 10:10")
    gas.send(*hourly(DATE, 0, 1, 2, 3, 4))
    gas.watch(9 * HOUR)  # it was removed at 10:20, and the new one measures from 11:00
    gas.hear(OTHER_MSB, "21010", location=MELO, status="Z14", dates={"293": DATE + 5 * HOUR})
    gas.hear(OTHER_MSB, "21036", location=MELO, status="Z35", dates={"293": day("01.03.2027 10:20")})
    assign(gas)
    gas.watch(HOUR)
    assert (end(gas), [qualifier for _, qualifier in gas.hours()]) == (DATE + 5 * HOUR, ["220"] * 4 + ["201"])
    assert [(each.changed_at, each.qualifier) for each in gas.holdings(NB).readings.values()] == [
        (DATE + 5 * HOUR, "201")
    ]
    assert (gas.values()[-1]["status"], gas.values()[-1]["reason"]) == ("ersatz", "Z78")


def test_the_new_msbs_reading_of_our_slp_meter_goes_to_the_nb(gas):
    gas.load("meters", data.meter(metering="SLP", turnus="yearly"))
    announce(gas)
    intend(gas, time := day("01.03.2027 10:20"))
    assert brief(gas.act("exchange-as-old", "we")) == ["19015 ZB4"]
    gas.until("02.03.2027")
    gas.hear(OTHER_MSB, "21010", location=MELO, status="Z14", dates={"293": time})
    for sender in (THIRD_MSB, OTHER_MSB):
        now = int(gas.clock.now())
        body = mscons.Zaehlerstand(now, MELO, METER, data.OBIS, mscons.Quantity(time, "812.5", "220"), True)
        gas.receive(mscons.write(Envelope(sender, data.MSB, "REF1", now, "VL"), [body]))
        assert (gas.sent(), gas.errors) == ([], ["Z17"] * (sender == THIRD_MSB))
    gas.forward()
    assert [(each.changed_at, each.amount) for each in gas.holdings(NB).readings.values()] == [
        (time, "812.5")
    ]


def ask_for_offer(desk, date=DATE):
    return desk.hear(OTHER_MSB, "35001", location=MELO, dates={"76": date}, items=[Item()])


def take(desk, offer, position="1"):
    return desk.hear(
        OTHER_MSB, "17001", dates={"203": DATE}, refs={"AAG": offer.number}, items=[Item(position=position)]
    )


def test_a_geraeteuebernahme_by_sale(gas):
    assert (ask_for_offer(gas), gas.errors) == ([], ["Z17"])
    announce(gas)
    assert (ask_for_offer(gas, gas_day("16.03.2027")), gas.errors) == ([], ["Z41"])
    ask_for_offer(gas)
    gas.until("16.01.2027")
    assert gas.overdue() == [("takeover-as-old", "name a price")]
    [offer] = gas.act("takeover-as-old", "sell", price="84,03")
    assert (offer.items[0].device, offer.items[0].price) == (
        Device(METER, "BGZ", "G25", "Z32", "AMR", built="2021", calibrated_until="2029"),
        "84.03",
    )
    assert (brief(take(gas, offer)), end(gas)) == (["19001 Z13"], DATE)
    [invoice] = gas.until("01.03.2027 06:00")
    assert (invoice.refs["ACE"], invoice.amounts["9"], invoice.dates["203"]) == (
        gas.heard.number,
        "100.00",
        DATE,
    )
    gas.hear(OTHER_MSB, **advice(invoice))
    assert brief(gas.open("service-invoice-storno", case=gas.case("service-invoice")["id"])) == ["31004"]


@pytest.mark.parametrize(
    ("date", "rest"),
    [("01.05.2027", []), ("11.05.2027", [("10", "0.50")]), ("03.06.2027", [("31", "1.55"), ("2", "0.10")])],
)
def test_rent_is_billed_monthly_and_up_to_its_end(gas, date, rest):
    def billed(invoices):
        return [(each.items[0].days, each.amounts["125"]) for each in invoices]

    announce(gas)
    ask_for_offer(gas)
    take(gas, gas.act("takeover-as-old", "rent", price="0,05")[0])
    assert billed(gas.until("12.05.2027")) == [("31", "1.55"), ("30", "1.50")]
    case = gas.case("takeover-as-old")["id"]
    assert gas.try_answer(case, "close", reason="returned").code == 1
    assert "01.05.2027 at the earliest" in gas.try_start("rent-end", case=case, date="30.04.2027").err
    assert billed(gas.open("rent-end", case=case, date=date) + gas.until("02.08.2027")) == rest
    assert "bills no rent" in gas.try_start("rent-end", case=case, date=date).err


@pytest.mark.parametrize("how", ["kept", "too much", "too late"])
def test_a_geraeteuebernahme_is_refused(gas, how):
    announce(gas)
    ask_for_offer(gas)
    [offer] = (
        gas.act("takeover-as-old", "keep") if how == "kept" else gas.act("takeover-as-old", "sell", price="1")
    )
    gas.until("15.01.2027" if how == "too late" else "14.01.2027")
    assert (brief(take(gas, offer, "2" if how == "too much" else "1")), end(gas)) == (["19002 Z32"], FOREVER)


@pytest.mark.parametrize("pid", ["21011", "21013"])
def test_if_the_change_fails_the_messlokation_stays_ours(gas, pid):
    announce(gas)
    ask_for_offer(gas)
    take(gas, gas.act("takeover-as-old", "sell", price="1")[0])
    said = (
        {"codes": ["Z66"], "code_list": "G_0055", "refs": {"ACW": "X", "ADY": "1"}}
        if pid == "21011"
        else {"codes": ["E17"]}
    )
    gas.hear(NB, pid, location=MELO, status="Z13", **said)
    assert (end(gas), gas.until("02.03.2027"), gas.alarms()) == (FOREVER, [], ["case-notice"])


def test_if_nothing_is_heard_the_operator_asks(gas):
    announce(gas)
    gas.until("19.03.2027")
    gas.act("beginn-as-old", "changed", date="02.03.2027")
    assert end(gas) == gas_day("02.03.2027")


def spans(desk, meter=METER):
    return [(each.valid_from, each.valid_until) for each in desk.assignments(meter)]


def exchanged(desk, time=DATE + 5 * HOUR):
    return desk.hear(OTHER_MSB, "21010", location=MELO, status="Z14", dates={"293": time})


def fail(desk):
    desk.hear(NB, "21013", location=MELO, status="Z13", codes=["E17"])


def sell(desk):
    ask_for_offer(desk)
    take(desk, desk.act("takeover-as-old", "sell", price="1")[0])


def shut_down(desk, date, **more):
    desk.hear(NB, "44183", purpose="E02", location=MELO, reason="Z33", dates={"93": date}, **more)
    return desk.errors


def cancel_abmeldung(desk):
    [it] = desk.open("stornierung", case=desk.case("ende")["id"])
    said = {"codes": ["E15"], "code_list": "G_0004", "refs": {"TN": it.transaction}}
    desk.hear(NB, "44023", purpose="E02", reason="E05", **said)


@pytest.mark.parametrize("split", ["01.03.2027", "01.04.2027"])
def test_periods_after_an_end_go_and_come_back_as_they_were(gas, split):
    gas.load("meters", data.meter(valid_from=split, lf=data.LF))
    before = gas.assignments()
    abmeldung(gas)()
    assert spans(gas) == [(before[0].valid_from, DATE)]
    cancel_abmeldung(gas)
    assert gas.assignments() == before


def test_our_own_change_of_meters_on_the_day_of_an_end_survives_it(gas):
    new = data.meter_id(1)
    gas.load(
        "meters", data.meter(valid_until="2027-03-01"), data.meter(meter_id=new, valid_from="2027-03-01")
    )
    abmeldung(gas)()
    prolong(gas, "15.03.2027")
    assert (end(gas), spans(gas, new)) == (DATE, [(DATE, gas_day("15.03.2027"))])


def test_a_weiterverpflichtung_outlasts_an_imported_end(gas):
    gas.load("meters", data.meter(valid_until="2027-03-01"))
    abmeldung(gas)()
    prolong(gas, "15.03.2027")
    assert end(gas) == gas_day("15.03.2027")


@pytest.mark.parametrize("successor", ["gMSB", "announced"])
def test_our_hours_go_on_until_an_exchange_after_the_planned_day(gas, successor):
    if successor == "gMSB":
        abmeldung(gas)()
    else:
        gas.load("meters", data.meter(valid_until="2027-03-01"))
        announce(gas)
    intend(gas, time := day("15.03.2027 11:00"))
    assert (end(gas), brief(intend(gas, day("16.03.2027 11:00")))) == (gas_day("16.03.2027"), ["19016 E17"])
    gas.until("15.03.2027 13:00")
    exchanged(gas, time + HOUR)
    assert end(gas) == time + HOUR


def test_the_nb_is_quicker_than_the_new_msb(gas):
    announce(gas)
    intend(gas)
    gas.until("01.03.2027 13:00")
    assign(gas)
    assert end(gas) == DATE + 5 * HOUR
    exchanged(gas, DATE + 6 * HOUR)
    assert end(gas) == DATE + 6 * HOUR
    exchanged(gas, DATE - 20 * HOUR)
    assert (end(gas), gas.alarms()) == (DATE + 6 * HOUR, ["case-notice"])


def test_no_later_message_brings_back_a_messlokation_that_we_have_left(gas):
    announce(gas)
    assign(gas)
    gas.until("01.06.2027 12:00")
    later = gas_day("01.06.2027")
    assign(gas, later)
    assert (shut_down(gas, later), exchanged(gas, later), gas.errors) == (["Z18"], [], ["Z41"])
    assert (end(gas), "case-notice" in gas.alarms()) == (DATE, False)


def test_a_stilllegung_has_no_successor_and_no_abmeldung_moves_it(gas):
    confirm = abmeldung(gas, "01.06.2027")
    shut_down(gas, day("01.03.2027"), is_valid=False)  # midnight stands for 06:00
    confirm()
    assert (end(gas), brief(intend(gas))) == (DATE, ["19016 Z07"])
    assert (shut_down(gas, later := gas_day("03.03.2027")), end(gas)) == ([], later)


def test_when_an_overtaking_change_fails_the_abmeldung_holds_again(gas):
    abmeldung(gas, "01.06.2027")()
    announce(gas)
    sell(gas)
    assert end(gas) == DATE
    fail(gas)
    assert end(gas) == gas_day("01.06.2027")


def test_another_successor_undoes_what_was_agreed_with_the_first(gas):
    announce(gas)
    sell(gas)
    later = gas_day("01.04.2027")
    gas.hear(NB, "21007", location=MELO, status="209", dates={"76": later}, parties={"DEB": THIRD_MSB})
    assert (end(gas), gas.until("02.03.2027")) == (FOREVER, [])


def test_an_invoice_for_a_change_that_has_failed_is_pointed_out(gas):
    announce(gas)
    sell(gas)
    assert brief(gas.until("16.03.2027")) == ["31003"]
    fail(gas)
    assert "this invoice stands" in gas.show("service-invoice")["events"][-1]["text"]


def test_a_cancelled_invoice_can_be_issued_again_once(gas):
    announce(gas)
    sell(gas)
    gas.until("02.03.2027")
    again = {"case": gas.case("service-invoice")["id"], "article": "9990001000649", "price": "2"}
    assert "is billed in case" in gas.try_start("service-invoice", **again).err
    gas.open("service-invoice-storno", case=again["case"])
    assert [each.amounts["9"] for each in gas.open("service-invoice", **again)] == ["2.38"]
    assert "is billed in case" in gas.try_start("service-invoice", **again).err


def test_the_order_names_the_day_of_a_takeover(gas):
    announce(gas)
    ask_for_offer(gas, gas_day("03.03.2027"))
    [answer] = take(gas, gas.act("takeover-as-old", "sell", price="1")[0])
    assert answer.dates["203"] == end(gas) == DATE


def test_an_exchange_of_other_devices_leaves_the_day_of_the_takeover(gas):
    announce(gas)
    sell(gas)
    time, items = day("03.03.2027 11:00"), [Item(feature="Z26", device=Device("M1"))]
    gas.hear(OTHER_MSB, "17009", location=MELO, dates={"203": time}, features=["Z59"], items=items)
    gas.until("03.03.2027 12:00")
    exchanged(gas, time)
    assert end(gas) == DATE


def test_a_stornierung_takes_the_weiterverpflichtung_with_it(gas):
    abmeldung(gas)()
    prolong(gas, "15.03.2027")
    cancel_abmeldung(gas)
    gas.until("16.03.2027")
    assert (end(gas), gas.cases("service-invoice")) == (FOREVER, [])


def billed_days(desk):
    found = desk.cases("service-invoice")
    desk.sent()
    for each in found:
        desk.try_answer(each["id"], "bill", article="9990001000821", price="1")
    return sorted(int(each.items[0].days) for each in desk.sent())


def test_each_day_of_continued_operation_is_billed_once_and_from_its_real_end(gas):
    abmeldung(gas, reason="move")()
    prolong(gas, "01.04.2027")
    announce(gas, gas_day("06.04.2027"))
    prolong(gas, "01.06.2027")
    assign(gas, gas_day("06.04.2027"))
    gas.until("07.04.2027")
    assert (gas.case("service-invoice")["due"], billed_days(gas)) == ("2027-05-04T21:59:59Z", [5, 31])


def test_a_weiterverpflichtung_does_not_end_before_the_abmeldung(gas):
    abmeldung(gas)()
    assert (prolong(gas, "01.02.2027"), end(gas)) == ([("Z14", DATE)], DATE)


def test_hours_that_went_out_before_we_learnt_of_the_change_are_pointed_out(gas):
    announce(gas)
    gas.until("01.03.2027 09:00")
    gas.send(*hourly(DATE, 1, 2))
    gas.forward()
    assign(gas)
    assert gas.alarms() == ["values-differ", "case-notice"]
    assert gas.hours() == [("1", "220")]  # the next MSB's value for that hour must not be overwritten


@pytest.mark.parametrize("metering", ["RLM", "SLP"])
def test_the_removal_reading_goes_out_beside_another_of_that_day(gas, metering):
    gas.load("meters", data.meter(metering=metering))
    announce(gas)
    intend(gas)
    asked = [Item(details=["IMD++Z48"], dates={"7": DATE})]
    gas.hear(NB, "17004", location=MELO, features=["Z13"], items=asked)
    gas.until("01.03.2027 12:00")
    gas.send(*hourly(DATE, 0, 1, 2, 3, 4, 5))
    exchanged(gas)
    gas.forward()
    held = gas.holdings(NB).readings.values()
    assert [(each.changed_at, each.amount) for each in held] == [(None, "0"), (DATE + 5 * HOUR, "5")]


def test_a_change_of_meters_can_be_imported_before_a_settled_end(gas):
    abmeldung(gas)()
    new = data.meter_id(1)
    gas.load(
        "meters", data.meter(valid_until="2027-02-01"), data.meter(meter_id=new, valid_from="2027-02-01")
    )
    assert (end(gas), spans(gas, new)) == (gas_day("01.02.2027"), [(gas_day("01.02.2027"), DATE)])
    cancel_abmeldung(gas)
    assert (end(gas), spans(gas, new)) == (gas_day("01.02.2027"), [(gas_day("01.02.2027"), FOREVER)])


def test_a_payment_advice_and_the_answer_to_a_stornierung_are_late(gas):
    abmeldung(gas, "01.06.2027")()
    gas.open("stornierung", case=gas.case("ende")["id"])
    announce(gas)
    sell(gas)
    gas.until("01.03.2027 06:00")
    gas.until("25.03.2027")
    assert gas.overdue() == [("service-invoice", "payment advice"), ("stornierung", "answer")]


def held(desk):
    desk.forward()
    return [(each.changed_at or each.time, each.amount) for each in desk.holdings(NB).readings.values()]


@pytest.mark.parametrize("hour", [4, 5, 6])
def test_the_nb_keeps_one_removal_reading_when_the_hour_moves(gas, hour):
    announce(gas)
    intend(gas)
    gas.until("01.03.2027 13:00")
    gas.send(*hourly(DATE, *range(7)))
    assign(gas)
    assert held(gas) == [(DATE + 5 * HOUR, "5")]
    exchanged(gas, DATE + hour * HOUR)
    assert (held(gas), len(gas.hours())) == ([(DATE + hour * HOUR, str(hour))], max(hour, 5))
    assert [each.kind for each, _ in gas.files(NB)].count("MSCONS 13006") == (hour != 5)


def test_a_reading_and_its_quantity_after_an_end_that_we_learn_late_are_cancelled(gas):
    gas.load("partners", {"mp_id": NB, "role": "NB", "quantities": "yes"})
    gas.load("meters", data.meter(metering="SLP"))
    gas.answer("meter-change", "close", reason="agreed by telephone")
    gas.until("02.03.2027")
    gas.send(data.entry(first := gas_day("01.02.2027"), "1"), data.entry(DATE, "9"))
    assert (held(gas), len(gas.holdings(NB).quantities)) == ([(first, "1"), (DATE, "9")], 1)
    shut_down(gas, gas_day("25.02.2027"))
    assert (held(gas), gas.holdings(NB).quantities, gas.alarms()) == ([(first, "1")], {}, [])
    shut_down(gas, DATE)
    assert (held(gas), len(gas.holdings(NB).quantities)) == ([(first, "1"), (DATE, "9")], 1)


def test_a_removal_reading_is_cancelled_when_the_change_fails(gas):
    announce(gas)
    intend(gas)
    gas.until("01.03.2027 12:00")
    gas.send(*hourly(DATE + 5 * HOUR, 5))
    exchanged(gas)
    assert held(gas) == [(DATE + 5 * HOUR, "5")]
    fail(gas)
    assert held(gas) == []


def test_a_requested_reading_does_not_go_with_the_end_of_that_day(gas):
    abmeldung(gas)()
    asked = [Item(details=["IMD++Z48"], dates={"7": DATE})]
    gas.hear(NB, "17004", location=MELO, features=["Z13"], items=asked)
    prolong(gas, "15.03.2027")
    gas.until("01.03.2027 06:10")
    gas.send(*hourly(DATE, 7))
    assert held(gas) == [(DATE, "7")]


@pytest.mark.parametrize("source", ["import", "NB"])
def test_without_an_anmeldung_only_the_gmsb_may_follow_us(gas, source):
    gas.load("locations", location(gmsb=THIRD_MSB if source == "import" else OTHER_MSB))
    if source == "NB":
        change = Document(pid="44113", purpose="E03", reason="ZE7", dates={"92": DATE, "157": DATE})
        place = Messlokation(MELO, data.MSB, THIRD_MSB, CUSTOMER, [DEVICE])
        gas.hear(NB, "44113", document=place.describe(change, data.MSB, in_full=False))
    abmeldung(gas)()
    assert [(each.code, each.parties) for each in intend(gas)] == [("Z07", {"VY": THIRD_MSB})]
    assert (ask_for_offer(gas), gas.errors, end(gas)) == ([], ["Z17"], DATE)
    assert (intend(gas, sender=THIRD_MSB), gas.show("exchange-as-old")["waits"][0]["detail"]) == ([], "")


def test_the_operator_is_warned_if_the_gmsb_is_not_known(gas):
    abmeldung(gas)()
    ask_for_offer(gas)
    assert "make sure that this is the gMSB" in gas.show("takeover-as-old")["waits"][0]["detail"]


def test_the_new_msb_does_not_report_its_exchange(gas):
    announce(gas)
    intend(gas)
    gas.act("exchange-as-old", "we")
    gas.until("05.03.2027")
    assert (gas.overdue(), end(gas)) == ([("exchange-as-old", "Zeitpunkt der Übernahme")], FOREVER)
