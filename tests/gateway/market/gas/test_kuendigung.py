"""A1 and A13. With a month's notice, the contract can end on 11 February 2027."""

import pytest

from gateway.registry import locations
from protocols.edifact.market.document import Address, Device
from tests.support import data
from tests.support.data import MELO, METER, NB
from tests.support.market import ADDRESS, CUSTOMER, OTHER_MSB, brief, gas_day, location

NAME, PLACE = Address(CUSTOMER.name, "Erika"), Address("", "", *ADDRESS.values())


def notice(desk, date, **more):
    dates = {"93": gas_day(date)} if date else {"471": gas_day("12.01.2027")}
    more = {"location": MELO, "addresses": {"Z07": NAME}} | more
    return desk.hear(OTHER_MSB, "44039", purpose="E35", reason="E03", dates=dates, **more)


@pytest.mark.parametrize(
    ("contract", "wanted", "answer", "date"),
    [
        ({}, "11.02.2027", "44040 E15", "11.02.2027"),
        ({}, "10.02.2027", "44041 Z12", "11.02.2027"),
        ({"bound_until": "01.07.2027"}, None, "44040 Z01", "01.07.2027"),
        ({"notice_months": 3}, "01.03.2027", "44041 Z12", "11.04.2027"),
        # The table of 3.4
        ({"contract_end": "01.04.2027", "notice_months": 6}, "01.04.2027", "44040 E15", "01.04.2027"),
        ({"contract_end": "01.04.2027"}, "01.03.2027", "44040 E15", "01.03.2027"),
        ({"contract_end": "01.04.2027", "notice_months": 3}, "01.03.2027", "44041 Z34 Z12", "01.04.2027"),
        ({"contract_end": "01.04.2027"}, "01.05.2027", "44041 Z34 Z12", "01.04.2027"),
        ({"contract_end": "01.04.2027"}, None, "44040 Z01", "11.02.2027"),
        ({"contract_end": "01.04.2027", "notice_months": 3}, None, "44041 Z34 Z12", "01.04.2027"),
    ],
)
def test_the_answer(gas, contract, wanted, answer, date):
    gas.load("locations", location(**contract))
    it, *more = notice(gas, wanted)
    [named] = [time for key, time in it.dates.items() if key != "137"]
    assert (brief([it]), named, it.refs["TN"]) == ([answer], gas_day(date), gas.heard.transaction)
    assert [(e.pid, e.recipient, e.dates["93"]) for e in more] == [("44051", NB, named)] * (it.pid == "44040")


def test_what_a_kuendigung_has_settled_outlasts_an_import(gas):
    assert notice(gas, "01.03.2027")[0].addresses == {"Z07": NAME, "Z03": PLACE}
    gas.load("locations", location(notice_months=0))
    assert [brief(notice(gas, each)) for each in ("01.03.2027", "01.04.2027")] == [
        ["44040 E15"],
        ["44041 Z34 Z12"],
    ]


def test_no_contract_any_more(gas):
    gas.load("meters", data.meter(valid_until="2027-01-01"))
    assert brief(notice(gas, "01.03.2027")) == ["44041 Z29"]


def test_by_meter_number_and_address(gas):
    def by(number=METER, street="AM GASWERK", **more):
        place = Address("", "", street, "7 A", "04109", "Leipzig")
        more = {"location": "", "devices": [Device(number)], "addresses": {"Z07": NAME, "Z03": place}} | more
        return [each.location for each in notice(gas, "01.02.2027", **more)] or gas.errors

    assert by() == by("7 ABC00 0000 0000") == by(location=data.melo_id(9), is_valid=False) == [MELO]
    assert (by(street="Am Wasserwerk"), by("123"), by(location=data.melo_id(9), devices=[])) == (
        ["Z14"],
        ["Z14"],
        ["Z14"],
    )


def test_without_the_customer_it_waits_for_the_import_and_is_judged_as_of_its_day(gas):
    gas.load("locations", {"location_id": MELO, "customer": ""})
    assert (notice(gas, "11.02.2027"), gas.case("kuendigung-as-old")["due"]) == ([], "2027-01-14T22:59:59Z")
    assert "import locations" in gas.try_answer(gas.case("kuendigung-as-old")["id"], "retry").err
    gas.until("15.01.2027")
    assert gas.alarms() == ["case-task", "case-overdue"]
    gas.load("locations", location())
    assert (brief(gas.sent()), gas.alarms()) == (["44040 E15", "44051"], [])


def test_as_the_new_msb(newcomer):
    desk = newcomer
    [it] = desk.open("kuendigung", partner=OTHER_MSB, meter=METER, customer="Bäckerei", **ADDRESS)
    assert (it.location, it.devices[0].number, it.addresses["Z03"], "471" in it.dates) == (
        "",
        METER,
        PLACE,
        True,
    )
    desk.until("15.01.2027")
    assert desk.overdue() == [("kuendigung", "answer")]
    said = {"purpose": "E35", "reason": "E03", "location": data.melo_id(5)}
    desk.hear(
        OTHER_MSB,
        "44040",
        codes=["Z01"],
        code_list="G_0052",
        refs={"TN": it.transaction},
        dates={"471": gas_day("01.03.2027")},
        devices=it.devices,
        addresses=it.addresses,
        **said,
    )
    case = desk.case("kuendigung")
    assert (case["location"], case["date"], case["outcome"]) == (
        data.melo_id(5),
        "2027-03-01T05:00:00Z",
        "confirmed",
    )
    [it] = desk.open("kuendigung", partner=OTHER_MSB, location=data.melo_id(5), date="01.02.2027")
    assert it.addresses["Z07"] == Address("Bäckerei")
    desk.hear(OTHER_MSB, "44041", codes=["Z29"], code_list="G_0051", refs={"TN": it.transaction}, **said)
    assert (desk.case("kuendigung")["outcome"], desk.alarms()) == ("refused with Z29", ["case-notice"])


def storno(desk, transaction):
    return desk.hear(OTHER_MSB, "44022", purpose="E35", reason="E05", refs={"ACW": transaction})


def test_a_stornierung_before_the_answer_needs_no_one(gas):
    gas.load("locations", {"location_id": MELO, "customer": ""})
    notice(gas, "01.03.2027")
    assert (brief(storno(gas, gas.heard.transaction)), gas.alarms()) == (["44023 E15"], [])
    assert (storno(gas, "NONE"), gas.errors) == ([], ["Z33"])


def test_a_stornierung_after_the_answer_undoes_the_abmeldung_too(gas):
    _, abmeldung = notice(gas, "01.03.2027")
    transaction, said = gas.heard.transaction, {"purpose": "E02", "codes": ["E15"]}
    gas.hear(
        NB,
        "44052",
        location=MELO,
        reason="E03",
        dates=abmeldung.dates,
        code_list="G_0058",
        refs={"TN": abmeldung.transaction},
        **said,
    )
    assert storno(gas, transaction) == []
    gas.until("26.01.2027")
    assert gas.overdue() == [("stornierung-received", "agree or refuse")]
    assert brief(gas.act("stornierung-received", "refuse", remark="zu spät")) == ["44024 E14"]
    storno(gas, transaction)
    agreed, ours = gas.act("stornierung-received", "agree")
    assert (agreed.pid, ours.pid, ours.refs["ACW"]) == ("44023", "44022", abmeldung.transaction)
    gas.hear(
        NB,
        "44024",
        purpose="E02",
        reason="E05",
        codes=["E14"],
        code_list="G_0003",
        remark="nein",
        refs={"TN": ours.transaction},
    )
    assert gas.assignments()[0].valid_until == gas_day("01.03.2027")
    [ours] = gas.open("stornierung", case=gas.case("ende")["id"])
    gas.hear(NB, "44023", reason="E05", code_list="G_0004", refs={"TN": ours.transaction}, **said)
    assert gas.cli("meters", "list", "--json").records[0]["valid_until"] is None


def test_an_imported_end_does_not_replace_the_abmeldung(gas):
    gas.load("meters", data.meter(valid_until="2027-03-01"))
    assert [brief(notice(gas, "01.03.2027")) for _ in range(2)] == [["44040 E15", "44051"], ["44040 E15"]]


def test_a_contract_that_has_run_out_cannot_be_terminated(gas):
    gas.load("locations", location(contract_end="01.01.2027"))
    assert brief(notice(gas, "01.03.2027")) == ["44041 Z29"]


def test_by_address_and_customer(gas):
    def by(name):
        sent = notice(
            gas, "01.02.2027", location="", addresses={"Z07": name, "Z03": PLACE}, is_valid=False, is_old=True
        )
        return [each.location for each in sent] or gas.errors

    assert (by(NAME), by(Address("Nachbar"))) == ([MELO], ["Z14"])
    gas.load("locations", location(data.melo_id(2)))
    gas.load("meters", data.meter(melo_id=data.melo_id(2), meter_id=data.meter_id(2)))
    assert by(NAME) == ["Z15"]


def test_a_stornierung_after_the_nb_has_refused_the_abmeldung(gas):
    _, abmeldung = notice(gas, "01.03.2027")
    transaction, said = gas.heard.transaction, {"codes": ["Z09"], "code_list": "G_0057"}
    gas.hear(
        NB, "44053", purpose="E02", location=MELO, reason="E03", refs={"TN": abmeldung.transaction}, **said
    )
    storno(gas, transaction)
    assert brief(gas.act("stornierung-received", "agree")) == brief(storno(gas, transaction)) == ["44023 E15"]


def test_the_abmeldung_stays_until_the_last_notice_for_its_day_is_taken_back(gas):
    transactions, sent = [], []
    for _ in range(2):
        notice(gas, "01.03.2027")
        transactions.append(gas.heard.transaction)
    for each in transactions:
        storno(gas, each)
        sent.append(brief(gas.act("stornierung-received", "agree")))
    assert sent == [["44023 E15"], ["44023 E15", "44022"]]


def test_a_typed_customer_stays_until_an_import_names_another(newcomer):
    def customer():
        with desk.database.reading() as connection:
            return locations.at(connection, melo, desk.clock.now()).customer

    desk, melo = newcomer, data.melo_id(5)
    [it] = desk.open("kuendigung", partner=OTHER_MSB, meter=METER, customer="Bäckerei", **ADDRESS)
    said = {"codes": ["Z29"], "code_list": "G_0051", "refs": {"TN": it.transaction}}
    desk.hear(OTHER_MSB, "44041", purpose="E35", reason="E03", location=melo, **said)
    assert (desk.load("locations", {"location_id": melo, "built": 2020}).err, customer()) == ("", "Bäckerei")
    assert "row 2 replaces what case 1 has settled (customer)" in desk.load("locations", location(melo)).err
    assert (desk.load("locations", location(melo)).err, customer()) == ("", CUSTOMER.name)
