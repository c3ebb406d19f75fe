"""Ordering a configuration, free or through an offer."""

import json

import pytest

from gateway.market import services
from protocols.edifact.market.document import Item
from tests.support import data, market
from tests.support.configurations import (
    START,
    add_further_msb,
    as_further,
    cites,
    define,
    ends,
    further_says,
    may_command,
    messprodukte,
    order,
    request,
)
from tests.support.data import HOUR, LOCATION
from tests.support.market import (
    BACKEND,
    KURVE,
    OF_MELO,
    OWN_MELO,
    POWER_LF,
    POWER_LF2,
    POWER_MALO,
    POWER_MSB,
    POWER_NB,
    PROFILE,
    QUARTERS,
    SCHALTZEIT,
    STEUERKANAL,
    THEIR_MELO,
    brief,
    day,
)


@pytest.mark.parametrize("sender", [POWER_NB, POWER_LF])
def test_a_steuererlaubnis_holds_from_midnight_to_its_end(power, sender):
    mitteilung, confirmation = order(power, sender=sender)
    assert brief([mitteilung, confirmation]) == ["19132 A07", "21043 A02"]
    assert (mitteilung.refs["ON"], confirmation.refs["AGI"], confirmation.status) == (
        power.heard.number,
        power.heard.number,
        "Z43",
    )
    assert (mitteilung.code_list, confirmation.code_list) == (
        ("E_0526", "E_0529") if sender == POWER_NB else ("E_0533", "E_0536")
    )
    assert "25 Was the lead time kept? yes; 70" in power.show("configuration")["events"][1]["text"]
    power.load(
        "resources",
        data.resource(nb=POWER_NB, lf=POWER_LF, permitted=POWER_LF2, malo_ids=POWER_MALO, zero_kw="1"),
    )
    power.until("15.02.2027")
    end = day("01.03.2027")
    assert brief(power.hear(sender, "17129", dates={"203": end}, refs=cites(confirmation))) == ["19131 A03"]
    assert [may_command(power, each, sender) for each in (START - 1, START, end - 1, end)] == [
        False,
        True,
        True,
        False,
    ]


@pytest.mark.parametrize(
    ("start", "code"),
    [("18.01.2027", "A08"), ("19.01.2027", "A07"), ("02.02.2027", "A07"), ("03.02.2027", "A08")],
)
def test_lead_times(power, start, code):
    assert order(power, start=day(start))[0].code == code


def test_each_refusal_of_a_free_order(power):
    assert brief(order(power, Item("Z64", SCHALTZEIT, "X1"))) == ["19132 A06"]
    [refusal] = order(power, Item("Z66", "9991000009999"), is_valid=False)
    assert (refusal.code, "9991000009999 wird nicht angeboten" in refusal.remark) == ("A99", True)
    assert brief(order(power, start=START + HOUR, is_valid=False)) == ["19132 A99"]
    order(power)
    assert brief(order(power)) == ["19132 A01"]
    power.load("resources", data.resource(1, nb=POWER_NB, lf=POWER_LF, permitted=POWER_LF, voltage="medium"))
    assert brief(order(power, location=data.location_id(1))) == ["19132 A05"]


def test_an_order_that_finds_no_object_gets_its_aperak(power):
    add_further_msb(power)
    cases = {
        "Z10": {"location": data.location_id(7)},
        "Z17": {"sender": POWER_LF2},
        "Z18": {"start": day("01.02.2025")},
    }
    for code, changes in cases.items():
        assert (order(power, **changes), power.errors) == ([], [code])
    assert (order(power, Item("Z67", BACKEND), location=THEIR_MELO), power.errors) == ([], ["Z18"])
    assert (messprodukte(power, sender=POWER_LF, is_valid=False), power.errors) == ([], ["Z37"])
    assert (power.hear(POWER_NB, "17131", refs={"AAG": "NONE"}), power.errors) == ([], ["Z33"])
    assert (power.hear(POWER_NB, "17130", location=LOCATION, is_valid=False), power.errors) == (
        [],
        ["Z29"] * 3,
    )
    assert (power.cases("configuration"), power.alarms()) == ([], ["file-refused"] * 3)


def test_through_an_offer_and_a_change_that_names_it(priced):
    assert brief(order(priced)) == ["19132 A04"]
    [offer] = request(priced)
    assert (offer.pid, offer.refs["AAV"], len(offer.items[0].articles)) == ("15004", priced.heard.number, 3)
    mitteilung, confirmation = priced.hear(POWER_NB, "17131", refs={"AAG": offer.number})
    assert brief([mitteilung, confirmation]) == ["19132 A07", "21043 A02"]
    assert brief(priced.hear(POWER_NB, "17131", refs={"AAG": offer.number})) == ["19132 A01"]
    assert brief(request(priced)) == ["21033 A01"]
    priced.load("products", {"product": KURVE, "set_up": f"{KURVE}-01"})
    priced.load(
        "prices",
        *market.prices("2027-03-01"),
        {"valid_from": "2027-03-01", "article_id": f"{KURVE}-01", "price": 5},
    )
    define(priced, "25009", "K1", (0, "50"))
    curve = Item("Z65", KURVE, "K1")
    priced.until("05.02.2027")
    assert brief(request(priced, day("01.03.2027"), item=curve)) == ["21033 A03"]
    assert brief(order(priced, curve, start=day("01.03.2027"))) == ["19132 A02"]
    [offer] = request(priced, day("01.03.2027"), item=curve, features=["Z55"], refs=cites(confirmation))
    assert brief(priced.hear(POWER_NB, "17131", refs={"AAG": offer.number})) == ["19132 A07", "21043 A02"]
    assert [may_command(priced, day("01.03.2027") + n) for n in (-1, 0)] == [True, False]


def test_each_refusal_of_a_request(priced):
    add_further_msb(priced)
    assert brief(request(priced, item=Item("Z64", SCHALTZEIT, "S1"))) == ["21033 A02"]
    assert brief(request(priced, day("21.01.2027"), POWER_LF)) == ["21033 A07"]
    assert brief(request(priced, START + HOUR, is_valid=False)) == ["21033 A99"]
    priced.load(
        "resources", data.resource(1, nb=POWER_NB, lf=POWER_LF, permitted=POWER_LF, redispatch_only="yes")
    )
    assert brief(request(priced, location=data.location_id(1))) == ["21033 A06"]
    priced.load("products", {"product": BACKEND, "operation": f"{BACKEND}-02"})
    priced.load("prices", {"valid_from": "2027-03-01", "article_id": f"{BACKEND}-02", "price": 1})
    assert brief(request(priced, item=Item("Z67", BACKEND), location=POWER_MALO)) == ["21033 A04"]
    assert brief(request(priced, day("01.03.2027"), item=Item("Z67", BACKEND), location=POWER_MALO)) == [
        "21033 A05"
    ]


def test_an_offer_lapses_after_three_werktage(priced):
    [offer] = request(priced)
    priced.until("15.01.2027")
    assert (priced.case("configuration")["outcome"], priced.alarms()) == ("the offer has lapsed", [])
    assert brief(priced.hear(POWER_NB, "17131", refs={"AAG": offer.number})) == ["19132 A04"]


def test_a_messprodukt_is_confirmed_only_when_the_gateway_administration_has_set_it_up(power):
    assert brief(messprodukte(power)) == ["19120 A07"]
    assert (power.case("configuration")["due"], power.alarms()) == ("2027-01-28T22:59:59Z", ["case-task"])
    assert [each["duty"] for each in power.deadlines()] == ["set up"]
    [confirmation] = power.act("configuration", "done")
    assert (brief([confirmation]), power.alarms()) == (["21043 A02"], [])
    assert [each["products"] for each in power.cli("cases", "configurations", "--json").records] == [
        f"{PROFILE} {OF_MELO}"
    ]
    power.until("15.02.2027")
    assert brief(
        power.hear(POWER_NB, "17129", dates={"203": day("01.03.2027")}, refs=cites(confirmation))
    ) == ["19131 A02"]


def test_a_set_up_that_fails_or_is_not_reported_is_refused_in_time(power):
    messprodukte(power)
    assert brief(power.act("configuration", "failed")) == ["21043 A01"]
    messprodukte(power)
    assert power.until("28.01.2027 22:30") == []
    [refusal] = power.until("28.01.2027 23:00")
    assert (refusal.status, power.case("configuration")["next"]) == ("Z32", "roll back")


def test_the_longer_lead_times(power):
    assert brief(messprodukte(power, QUARTERS, start=day("25.01.2027"))) == ["19120 A08"]
    assert brief(messprodukte(power, QUARTERS, start=day("09.02.2027"))) == ["19120 A07"]
    assert power.case("configuration")["due"] == "2027-01-29T22:59:59Z"
    define(power, "25005", "Z1", (0, "NT"), (6 * HOUR, "HT"))
    power.load(
        "locations", {"location_id": OWN_MELO, "malo_id": POWER_MALO, "nb": POWER_NB, "equipment": "kme"}
    )
    assert brief(messprodukte(power, QUARTERS, start=day("09.02.2027"))) == ["19120 A05"]
    assert [
        messprodukte(power, definition="Z1", start=day(e))[0].code for e in ("01.02.2027", "01.03.2027")
    ] == ["A08", "A07"]


@pytest.mark.parametrize(("start", "code"), [("03.02.2027", "A07"), ("04.02.2027", "A08")])
def test_an_nb_may_pass_on_an_lfs_order_on_the_17th_werktag(power, start, code):
    assert messprodukte(power, start=day(start))[0].code == code


def test_a_return_to_one_tariff_on_a_kme_has_the_long_lead_time(power):
    define(power, "25005", "Z1", (0, "NT"), (6 * HOUR, "HT"))
    power.load(
        "locations", {"location_id": OWN_MELO, "malo_id": POWER_MALO, "nb": POWER_NB, "equipment": "kme"}
    )
    messprodukte(power, definition="Z1", start=day("01.03.2027"))
    power.act("configuration", "done")
    power.until("01.03.2027")
    assert [messprodukte(power, start=day(e))[0].code for e in ("16.03.2027", "20.04.2027")] == ["A08", "A07"]


@pytest.mark.parametrize("closed", ["configuration", "order-to-further-msb"])
def test_closing_a_case_by_hand_is_no_report_of_success(power, closed):
    add_further_msb(power)
    _, passed = messprodukte(power, PROFILE, THEIR_MELO)
    power.act(closed, "close", reason="Irrtum")
    if closed == "configuration":
        sent = further_says(power, passed, "21043", "A02", "Z43")
    else:
        sent = power.act("configuration", "done")
    assert ([each.status for each in sent], ends(power)) == (["Z32", "Z13"], [])


def test_an_order_that_was_held_beyond_its_start_is_not_confirmed(power):
    power.load("locations", {"location_id": LOCATION, "city": "Leipzig", "rated_kw": ""})
    define(power, "25009", "K1", (0, "50"))
    assert order(power, Item("Z65", KURVE, "K1")) == []
    power.until("02.02.2027")
    power.load("locations", {"location_id": LOCATION, "rated_kw": "11"})
    assert (brief(power.sent()), ends(power)) == (["19132 A07", "21043 A01"], [])


def test_a_configuration_that_is_yet_to_begin_has_to_be_named_and_is_replaced(priced):
    [offer] = request(priced, day("03.02.2027"))
    _, confirmation = priced.hear(POWER_NB, "17131", refs={"AAG": offer.number})
    assert brief(request(priced)) == ["21033 A03"]
    assert (priced.hear(POWER_NB, "17131", refs={"AAG": confirmation.number}), priced.errors) == ([], ["Z33"])
    [offer] = request(priced, features=["Z55"], refs=cites(confirmation))
    priced.hear(POWER_NB, "17131", refs={"AAG": offer.number})
    [invoice] = priced.until("01.03.2027")
    assert [(each.days, each.amount) for each in invoice.items] == [("", "25.00"), ("28", "2.30")]


def test_an_offer_for_values_from_the_smgw_keeps_the_addresses_for_the_set_up(priced):
    priced.load("products", {"product": BACKEND, "operation": f"{BACKEND}-02"})
    priced.load("prices", {"valid_from": "2027-03-01", "article_id": f"{BACKEND}-02", "price": 1})
    priced.until("05.02.2027")
    details = ["FTX+Z17+++a.example:b.example", "FTX+Z24+++CN = CA", "FTX+Z23+++CN = EMT", "CCI+Z54++ZF7"]
    item = Item("Z68", BACKEND, details=details)
    [offer] = request(priced, day("01.03.2027"), item=item, location=OWN_MELO, is_valid=False)
    priced.hear(POWER_NB, "17131", refs={"AAG": offer.number})
    assert offer.items[0].details == details[-1:]
    assert priced.show("configuration")["data"]["items"][0]["details"] == details


def test_each_version_of_a_zaehlzeit_in_use_goes_to_the_gateway_administration(power):
    def told():
        with power.database.reading() as connection:
            return json.loads(services._untold(connection).body)

    define(power, "25005", "Z1", (0, "NT"), (6 * HOUR, "HT"))
    messprodukte(power, definition="Z1")
    assert told()["zaehlzeiten"]["Z1"]["changes"][1] == {"at": "06:00", "register": "HT"}
    power.act("configuration", "done")
    define(
        power, "25005", "Z1", (0, "NT"), (5 * HOUR, "HT"), sender=POWER_LF
    )  # another's, with the same code
    assert power.alarms() == []
    define(power, "25005", "Z1", (0, "NT"), (7 * HOUR, "HT"), version=1)
    assert (told()["task"], told()["products"]) == (
        "roll out",
        [{"definition": "Z1", "location": POWER_MALO}],
    )
    assert told()["zaehlzeiten"]["Z1"]["changes"][1]["at"] == "07:00"
    assert (power.act("definition", "done"), power.alarms()) == ([], [])


def test_an_offer_that_we_send_late_can_still_be_ordered(priced):
    priced.configure("market", email="")
    assert request(priced) == []
    priced.until("18.01.2027")
    [offer] = priced.act("configuration", "retry")
    priced.until("19.01.2027 23:00")
    assert brief(priced.hear(POWER_NB, "17131", refs={"AAG": offer.number})) == ["19132 A07", "21043 A02"]


@pytest.mark.parametrize("sender", [POWER_NB, POWER_LF])
def test_an_order_to_us_as_the_future_msb_begins_when_we_do(priced, sender):
    coming = data.location_id(1)

    def ask(nb=POWER_NB, location=coming):
        more = {"purpose": "Z74" if sender == POWER_NB else "Z82", "features": ["Z64"]}
        more |= {"refs": {"Z41": "ANMELDUNG1"}, "parties": {"DDM": nb}}
        return priced.hear(sender, "35004", location=location, items=[STEUERKANAL], **more)

    assert (ask(), priced.errors) == ([], ["Z33"])
    parties = {"nb": POWER_NB, "lf": POWER_LF, "permitted": POWER_LF2}
    priced.load("resources", data.resource(1, valid_from="2027-02-01", **parties))
    assert (ask(market.mp_id("990099900009")), priced.errors) == ([], ["Z33"])
    assert (ask(location=LOCATION), priced.errors) == ([], ["Z33"])  # we are its MSB already
    [offer] = ask()
    _, confirmation = priced.hear(sender, "17131", refs={"AAG": offer.number})
    assert (confirmation.status, confirmation.dates["334"]) == ("Z43", START)


def test_a_free_order_to_us_as_the_future_msb(power):
    there = {"location_id": THEIR_MELO, "nb": POWER_NB, "equipment": "ims"}
    before = there | {"msb": POWER_MSB, "valid_from": "2026-01-01", "valid_until": "2027-02-01"}
    power.load("locations", before, there | {"valid_from": "2027-02-01"})
    more = {"refs": {"Z41": "ANMELDUNG1"}, "parties": {"DDM": POWER_NB}, "items": [Item("Z67", BACKEND)]}
    assert brief(power.hear(POWER_NB, "17130", location=THEIR_MELO, **more)) == ["19132 A07"]
    assert power.act("configuration", "done")[0].dates["334"] == START


@pytest.mark.parametrize(
    ("now", "codes"), [("31.03.2027 23:59", ["A99"] * 4), ("01.04.2027", ["A06", "A05", "A02", "A02"])]
)
def test_a99_ends_on_1_april_2027(priced, now, codes):
    [offer] = request(priced, sender=POWER_LF)
    _, confirmation = priced.hear(POWER_LF, "17131", refs={"AAG": offer.number})
    priced.until(now)
    start = day("16.04.2027") + HOUR
    sent = [
        *request(priced, start, is_valid=False),
        *order(priced, Item("Z67", BACKEND), location=OWN_MELO, start=start, is_valid=False),
        *as_further(priced, start=start, is_valid=False),
        *priced.hear(POWER_LF, "17129", dates={"203": start}, refs=cites(confirmation), is_valid=False),
    ]
    assert [(each.code, bool(each.remark)) for each in sent] == [(each, each == "A99") for each in codes]
    assert priced.cli("alarms", "list", "--json").out.count("A99 has ended") == (0 if "A99" in codes else 4)


def test_a_generating_marktlokation_gets_no_zaehlzeit(power):
    define(power, "25005", "Z1", (0, "NT"), (6 * HOUR, "HT"))
    more = {"pid": "17121", "location": POWER_MALO, "features": ["Z06"], "is_valid": False, "is_old": True}
    [refusal] = order(power, Item("Z54", PROFILE, "Z1"), **more)
    assert (refusal.code, "verbrauchende" in refusal.remark) == ("A99", True)
