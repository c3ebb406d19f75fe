"""B9 to B13. A start on 1 February 2027 is 15 Werktage away."""

import json

import pytest

from gateway.control import records, rules
from gateway.control.commands import Command, Kind
from gateway.market import clerk, engine, trees
from gateway.registry import resources
from protocols.edifact.market.document import Assigned, Change, Item, Listed
from tests.support import data, market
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
from tests.support.rig import Rig

START = day("01.02.2027")
OTHER_MALO = "41373559241"
NEW_LF = Assigned("SU", POWER_LF2, "Z18", POWER_MALO)
MELO_DETAILS = ["CCI+Z35", "CAV+ZC9:::Z07", "CAV+Z88:::Z06"]


def order(desk, *items, sender=POWER_NB, start=START, location=LOCATION, pid="17130", **more):
    return desk.hear(
        sender, pid, location=location, dates={"203": start}, items=list(items or [STEUERKANAL]), **more
    )


def messprodukte(desk, product=PROFILE, *melos, definition="", start=START, **more):
    items = [Item("Z19", OF_MELO, location=each, details=MELO_DETAILS) for each in (OWN_MELO, *melos)]
    return order(
        desk,
        Item("Z54", product, definition, purposes=["V01", "V02", "V11"]),
        *items,
        pid="17121",
        location=POWER_MALO,
        features=["Z07"],
        start=start,
        **more,
    )


def request(desk, start=START, sender=POWER_NB, item=STEUERKANAL, location=LOCATION, **more):
    more = {"features": ["Z64"], "purpose": "Z74" if sender == POWER_NB else "Z82"} | more
    return desk.hear(sender, "35004", location=location, dates={"76": start}, items=[item], **more)


def cites(confirmation):
    return {"Z42": confirmation.number, "Z43": confirmation.transaction}


def may_command(desk, time, party=POWER_NB):
    command = Command(
        location=LOCATION,
        party=party,
        kind=Kind.LIMIT,
        watts=1,
        start=time,
        until=time + 1,
        received_at=time,
        issuer=party,
    )
    with desk.database.reading() as connection:
        return rules.admit(command, resources.of(connection, LOCATION), desk.config.control) is None


def define(desk, pid, code, *changes, sender=POWER_NB, version=0):
    year = {"293": day("01.01.2027") + version}
    listed = [Listed(code, registers=["HT", "NT"] * (pid == "25005"))]
    desk.hear(
        sender,
        {"25005": "25004", "25008": "25006", "25009": "25007"}[pid],
        dates=year | {"157": day("01.01.2027")},
        listed=listed,
        is_valid=False,
    )
    dates = year | {"Z34": day("01.01.2027")}
    assert (
        desk.hear(
            sender, pid, definition=code, dates=dates, changes=[Change(*e) for e in changes], is_daily=True
        )
        == []
    )


def add_further_msb(desk):
    desk.load(
        "locations",
        {
            "location_id": THEIR_MELO,
            "malo_id": POWER_MALO,
            "nb": POWER_NB,
            "msb": POWER_MSB,
            "equipment": "ims",
        },
    )


@pytest.fixture
def priced(desk):
    market.furnish_for_power(desk, market.prices())
    return desk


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
    assert (power.hear(POWER_NB, "17130", location=LOCATION, is_valid=False), power.errors) == ([], ["Z29"])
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


def further_says(desk, passed, pid, code, status=""):
    if pid == "21043":
        return desk.hear(
            POWER_MSB,
            pid,
            status=status,
            codes=[code],
            code_list="E_0528",
            refs={"AGI": passed.number},
            dates={"334": START},
        )
    return desk.hear(
        POWER_MSB, pid, purpose=passed.purpose, refs={"ON": passed.number}, codes=[code], code_list="E_0527"
    )


def test_with_a_further_msb_every_location_must_succeed(power):
    add_further_msb(power)
    _, passed = messprodukte(power, PROFILE, THEIR_MELO)
    assert (passed.pid, passed.recipient, passed.location, passed.items[0].details) == (
        "17118",
        POWER_MSB,
        THEIR_MELO,
        MELO_DETAILS,
    )
    assert further_says(power, passed, "19127", "A03") == power.act("configuration", "done") == []
    assert [(e.recipient, e.status) for e in further_says(power, passed, "21043", "A02", "Z43")] == [
        (POWER_NB, "Z43"),
        (POWER_MSB, "Z14"),
    ]


@pytest.mark.parametrize("who", ["we", "they refuse", "they fail", "they are silent"])
def test_if_one_location_fails_all_are_rolled_back(power, who):
    add_further_msb(power)
    _, passed = messprodukte(power, PROFILE, THEIR_MELO)
    if who == "we":
        further_says(power, passed, "21043", "A02", "Z43")
        sent = power.act("configuration", "failed")
    else:
        power.act("configuration", "done")
        if who == "they are silent":
            power.until("28.01.2027")
            assert power.overdue() == [("order-to-further-msb", "Mitteilung")]
            sent = power.until("28.01.2027 23:30")
        else:
            sent = further_says(
                power, passed, *(("19127", "A02") if who == "they refuse" else ("21043", "A01", "Z32"))
            )
        assert power.case("configuration")["next"] == "roll back"
    assert [each.status for each in sent] == ["Z32", "Z13"][: 1 + (who in ("we", "they are silent"))]
    assert power.cli("cases", "configurations", "--json").records == []


def as_further(desk, **more):
    items = [Item("Z19", OF_MELO, details=MELO_DETAILS)]
    return order(
        desk, *items, sender=POWER_MSB, pid="17118", location=OWN_MELO, parties={"VY": POWER_LF}, **more
    )


@pytest.mark.parametrize(("outcome", "code", "following"), [("Z14", "A02", ""), ("Z13", "A01", "roll back")])
def test_as_the_further_msb(power, outcome, code, following):
    assert brief(as_further(power)) == ["19127 A03"]
    refs = {"AGI": power.heard.number}
    [result] = power.act("configuration-as-further-msb", "done")
    assert (result.status, result.code_list) == ("Z43", "E_0528")
    power.hear(
        POWER_MSB, "21043", status=outcome, codes=[code], code_list="E_0529", refs=refs, dates={"334": START}
    )
    assert power.case("configuration-as-further-msb")["next"] == following
    assert brief(as_further(power)) == ["19127 A01" if outcome == "Z14" else "19127 A03"]
    if outcome == "Z14":
        power.until("15.02.2027")
        ended = power.hear(
            POWER_MSB,
            "17118",
            location=OWN_MELO,
            dates={"203": day("01.03.2027")},
            features=["Z60"],
            parties={"VY": POWER_LF},
        )
        assert (brief(ended), ended[0].code_list, power.case("termination-order")["next"]) == (
            ["19127 A03"],
            "E_0539",
            "take down",
        )


def test_as_the_further_msb_we_refuse_and_miss_the_deadline(power):
    assert brief(as_further(power, start=START + HOUR, is_valid=False)) == ["19127 A99"]
    as_further(power)
    assert brief(power.until("28.01.2027")) == ["21043 A01"]
    power.load("products", {"product": OF_MELO, "equipment": "rlm"})
    assert brief(as_further(power)) == ["19127 A02"]


def test_the_further_msb_orders_the_end_on_either_side(power):
    add_further_msb(power)
    _, passed = order(power, Item("Z67", BACKEND), location=POWER_MALO, sender=POWER_LF)
    power.act("configuration", "done")
    further_says(power, passed, "21043", "A02", "Z43")
    theirs = cites(power.heard)
    [complaint] = power.open(
        "complaint-to-further-msb",
        case=power.case("order-to-further-msb")["id"],
        fault="no-effect",
        remark="Keine Werte",
    )
    assert (complaint.pid, complaint.refs) == ("17128", theirs)
    power.hear(
        POWER_MSB, "19130", purpose="Z76", refs={"ON": complaint.number}, codes=["A05"], code_list="E_0554"
    )
    assert power.case("complaint-to-further-msb")["outcome"] == "answered with A05"
    power.until("15.02.2027")
    sent = power.hear(POWER_MSB, "17129", dates={"203": day("01.03.2027")}, refs=theirs)
    assert [(each.pid, each.recipient) for each in sent] == [
        ("19131", POWER_MSB),
        ("21044", POWER_LF),
        ("17129", POWER_MSB),
    ]

    order(power, Item("Z67", BACKEND), location=OWN_MELO, sender=POWER_MSB, start=day("01.03.2027"))
    refs = {"AGI": power.heard.number}
    [result] = power.act("configuration-as-further-msb", "done")
    power.hear(
        POWER_MSB,
        "21043",
        status="Z14",
        codes=["A02"],
        code_list="E_0536",
        refs=refs,
        dates={"334": day("01.03.2027")},
    )
    assert (
        power.open(
            "termination-at-other-msb",
            case=power.case("configuration-as-further-msb")["id"],
            date="01.06.2027",
        )
        == []
    )
    [ours] = power.until("20.05.2027")
    assert (ours.pid, ours.refs) == ("17129", cites(result))
    power.hear(POWER_MSB, "19131", purpose="Z72", refs={"ON": ours.number}, codes=["A03"], code_list="E_0539")
    assert power.cli("cases", "configurations", "--json").records[-1]["valid_until"] == "2027-05-31T22:00:00Z"
    assert brief(power.hear(POWER_MSB, "17129", dates=ours.dates, refs=ours.refs)) == ["19131 A03"]
    assert power.case("termination-order")["state"] == "closed"  # it is taken down once


def test_an_lfs_zaehlzeit_is_ordered_and_ended_at_both_msbs(power):
    add_further_msb(power)
    define(power, "25005", "Z1", (0, "NT"), (6 * HOUR, "HT"), sender=POWER_LF)
    where = {"sender": POWER_LF, "pid": "17123", "location": POWER_MALO}
    mitteilung, passed = order(power, Item("Z54", PROFILE, "Z1"), features=["Z55"], **where)
    assert (brief([mitteilung]), passed.items[0].definition, passed.parties) == (
        ["19124 A07"],
        "Z1",
        {"VY": POWER_LF},
    )
    power.act("configuration", "done")
    further_says(power, passed, "21043", "A02", "Z43")
    power.until("15.02.2027")

    def end(text):
        return power.hear(POWER_LF, "17123", location=POWER_MALO, dates={"203": day(text)}, features=["Z57"])

    assert brief(end("01.06.2027")) == ["19124 A08"]
    answer, passed = end("01.03.2027")
    assert (brief([answer]), passed.pid, passed.features) == (["19124 A07"], "17118", ["Z60"])
    power.hear(
        POWER_MSB, "19127", purpose="Z31", refs={"ON": passed.number}, codes=["A04"], code_list="E_0539"
    )
    assert "case-notice" in power.alarms()


@pytest.mark.parametrize(
    ("choice", "values", "code"),
    [
        ("unfounded", {}, "A03"),
        ("impossible", {"remark": "Box defekt"}, "A04"),
        ("corrected", {}, "A05"),
        ("later", {"until": "10.02.2027 12:00"}, "A06"),
    ],
)
def test_a_complaint_about_a_configuration(power, choice, values, code):
    _, confirmation = order(power)
    items = [Item("Z66", STEUERKANAL.product, complaint="Z19", text="wirkt nicht")]
    assert brief(power.hear(POWER_NB, "17128", refs=cites(confirmation), items=items)) == ["19130 A02"]
    power.until("02.02.2027")
    assert power.hear(POWER_NB, "17128", refs=cites(confirmation), items=items) == []
    assert (power.hear(POWER_LF, "17128", refs=cites(confirmation), items=items), power.errors) == (
        [],
        ["Z33"],
    )
    power.until("06.02.2027")
    assert power.overdue() == [("configuration-complaint", "look into it")]
    assert (brief(power.act("configuration-complaint", choice, **values)), power.overdue()) == (
        [f"19130 {code}"],
        [],
    )


def test_terminations_that_are_refused(power):
    _, confirmation = order(power)
    power.until("15.02.2027")

    def end(time, **more):
        return brief(power.hear(POWER_NB, "17129", dates={"203": time}, refs=cites(confirmation), **more))

    assert [end(day(each)) for each in ("18.02.2027", "09.03.2027")] == [["19131 A04"]] * 2
    assert end(day("01.03.2027") + HOUR, is_valid=False) == ["19131 A99"]
    assert [end(day(each)) for each in ("19.02.2027", "22.02.2027")] == [["19131 A03"], ["19131 A99"]]


def test_we_end_it_and_tell_the_partner_within_its_window(power):
    order(power)
    ordered, case = power.heard.number, power.case("configuration")["id"]
    assert "3 Werktage" in power.try_start("termination", case=case, date="13.01.2027").err
    assert power.open("termination", case=case, date="01.04.2027") == power.until("10.03.2027 23:59") == []
    [notice] = power.until("11.03.2027")
    assert (notice.pid, notice.refs["AGI"], notice.dates["334"]) == ("21044", ordered, day("01.04.2027"))


@pytest.mark.parametrize("party", [POWER_NB, POWER_LF])
def test_it_ends_by_itself_when_its_nb_or_lf_changes(power, party):
    order(power, sender=party)
    power.until("22.02.2027")
    other_nb = market.mp_id("990099900009")
    power.load("partners", market.partner(other_nb, "NB"))
    power.sent()
    parties = {"nb": other_nb, "lf": POWER_LF} if party == POWER_NB else {"nb": POWER_NB, "lf": POWER_LF2}
    power.load("resources", data.resource(permitted=POWER_LF2, valid_from="2027-03-01", **parties))
    assert [(e.pid, e.recipient, e.dates["334"]) for e in power.sent()] == [
        ("21044", party, day("01.03.2027"))
    ]


def test_an_lf_is_assigned(power):
    add_further_msb(power)
    order(power, sender=POWER_LF)
    power.until("24.02.2027")
    items = [
        Item("Z54", PROFILE, purposes=["V01", "V02", "V11"]),
        *(Item("Z19", OF_MELO, location=each) for each in (OWN_MELO, THEIR_MELO)),
    ]
    sent = order(
        power,
        *items,
        pid="17134",
        location=POWER_MALO,
        start=day("01.03.2027"),
        features=["Z07"],
        assigned=[NEW_LF],
    )
    assert {(each.pid, each.recipient) for each in sent} == {("21044", POWER_LF), ("17135", POWER_MSB)}
    assert power.case("lf-assignment")["due"] == "2027-02-26T21:00:00Z"
    assert [may_command(power, day("01.03.2027") + n, POWER_LF2) for n in (-1, 0)] == [False, True]
    power.until("26.02.2027 22:01")
    assert power.overdue() == [("lf-assignment", "set up")]
    assert power.act("lf-assignment", "done") == []
    more = {"refs": {"Z18": POWER_MALO}, "assigned": [NEW_LF], "start": day("01.03.2027")}
    assert order(power, Item("Z19", OF_MELO), pid="17135", sender=POWER_MSB, location=OWN_MELO, **more) == []
    assert (power.act("lf-assignment", "minimum"), power.case("lf-assignment")["state"]) == ([], "closed")


def watts_at(desk, rig, *moments):
    found = []
    for text in moments:
        while desk.clock.now() < day(text):
            desk.chore(market.office.is_due, lambda c, now: market.office.step(c, now, desk.config))
            rig.run_until(min(desk.clock.now() + 1800, day(text)) - rig.T)
        found.append(rig.box.watts(desk.clock.now()))
    return found


def test_a_schaltzeit_and_a_leistungskurve_drive_the_box_with_ad_hoc_limits(power):
    power.configure("control", audit_seconds=3600)
    define(power, "25008", "S1", (0, "ZF4"), (2 * HOUR, "ZF5"), (3 * HOUR, "ZF4"))
    define(power, "25009", "K1", (0, "100"), (HOUR, "50"), (5 * HOUR, "100"), sender=POWER_LF)
    order(power, Item("Z64", SCHALTZEIT, "S1"))
    order(power, Item("Z65", KURVE, "K1"), sender=POWER_LF, location=POWER_MALO)
    order(power)
    power.until("31.01.2027 22:00")
    rig = Rig(power, furnish=False)
    moments = ["01.02.2027 00:59:59", "01.02.2027 01:00:01", "01.02.2027 02:00:01", "01.02.2027 03:00:01"]
    assert watts_at(power, rig, *moments) == [None, 5500, 0, 5500]
    now = int(power.clock.now()) - rig.T
    rig.order(now + 70, 3, until=now + 1200, sender=POWER_NB)
    assert watts_at(power, rig, "01.02.2027 03:10", "01.02.2027 03:30") == [3000, 5500]
    define(power, "25009", "K1", (0, "100"), (HOUR, "40"), (5 * HOUR, "100"), sender=POWER_LF, version=1)
    assert watts_at(power, rig, "01.02.2027 03:31", "01.02.2027 05:00:01") == [4400, None]
    rig.box.is_silent = True  # for the first ten minutes of the next night
    assert watts_at(power, rig, "02.02.2027 01:10") == [None]
    rig.box.is_silent = False
    assert watts_at(power, rig, "02.02.2027 01:20") == [4400]


def test_limits_follow_the_master_data(power):
    power.configure("control", audit_seconds=3600)
    define(power, "25009", "K1", (0, "50"))
    order(power, Item("Z65", KURVE, "K1"), location=POWER_MALO)
    power.until("31.01.2027 23:30")
    rated = {"location_id": LOCATION, "rated_kw": "20"}
    power.load(
        "locations",
        rated | {"rated_kw": "11", "valid_from": "2026-01-01", "valid_until": "01.02.2027 02:00"},
        rated | {"valid_from": "01.02.2027 02:00"},
    )
    rig = Rig(power, furnish=False)
    assert watts_at(power, rig, "01.02.2027 01:59:59", "01.02.2027 02:00:01") == [5500, 10000]
    power.load("locations", rated | {"rated_kw": "8"})
    assert watts_at(power, rig, "01.02.2027 02:01") == [4000]


def test_a_new_version_replaces_all_limits_in_one_transaction(power, monkeypatch):
    define(power, "25009", "K1", (0, "50"))
    order(power, Item("Z65", KURVE, "K1"))
    power.until("01.02.2027 12:00")
    monkeypatch.setattr(engine, "_AT_ONCE", 0)  # as if other cases had used up the turn
    define(power, "25009", "K1", (0, "40"), version=1)
    with power.database.reading() as connection:
        assert [each.watts for each in records.open_commands(connection, [LOCATION])] == [5500, None, 4400]


def test_a_daily_schaltzeit_without_midnight_goes_on_from_the_evening(power):
    changes = [Change(6 * HOUR, "ZF4"), Change(22 * HOUR, "ZF5")]
    dates = {"293": day("01.01.2027"), "Z34": day("01.01.2027")}
    power.hear(
        POWER_NB, "25008", definition="S1", dates=dates, changes=changes, is_daily=True, is_valid=False
    )
    order(power, Item("Z64", SCHALTZEIT, "S1"))
    power.until("31.01.2027 23:00")
    with power.database.reading() as connection:
        [it] = records.open_commands(connection, [LOCATION])
    assert (it.start, it.watts, it.until) == (START, 0, START + 6 * HOUR)


def ends(desk):
    return [each["valid_until"] for each in desk.cli("cases", "configurations", "--json").records]


def assign(desk, start, melo_ids=(OWN_MELO,), **more):
    items = [
        Item("Z54", PROFILE, purposes=["V01", "V02", "V11"]),
        *(Item("Z19", OF_MELO, location=e) for e in melo_ids),
    ]
    more |= {"location": POWER_MALO, "features": ["Z07"], "assigned": [NEW_LF]}
    return order(desk, *items, pid="17134", start=day(start), **more)


def test_a_change_of_lf_that_is_known_when_it_orders_ends_it_too(priced):
    priced.load(
        "resources", data.resource(nb=POWER_NB, lf=POWER_LF2, permitted=POWER_LF2, valid_from="2027-02-11")
    )
    [offer] = request(priced, sender=POWER_LF)
    priced.hear(POWER_LF, "17131", refs={"AAG": offer.number})
    notice, invoice = priced.until("01.04.2027")
    assert (notice.pid, notice.dates["334"], invoice.items[1].days) == ("21044", day("11.02.2027"), "10")


def test_a_new_lf_takes_the_place_of_the_old_at_the_messlokation(power):
    values = {"location": OWN_MELO}
    order(power, Item("Z67", BACKEND), sender=POWER_LF, **values)
    power.act("configuration", "done")
    power.until("15.02.2027")
    assert [(e.pid, e.recipient) for e in assign(power, "01.03.2027")] == [("21044", POWER_LF)]
    values["start"] = day("01.03.2027")
    assert brief(order(power, Item("Z67", BACKEND), sender=POWER_LF2, **values)) == ["19132 A07"]
    assert (order(power, Item("Z67", BACKEND), sender=POWER_LF, **values), power.errors) == ([], ["Z17"])


def test_a_change_of_lf_holds_although_it_cannot_be_passed_on(power):
    add_further_msb(power)
    order(power, sender=POWER_LF)
    power.load("products", {"product": PROFILE, "melo_product": ""})
    power.until("24.02.2027")
    assert brief(assign(power, "01.03.2027", melo_ids=(), is_valid=False)) == ["21044"]
    assert [may_command(power, day("01.03.2027") + n, POWER_LF) for n in (-1, 0)] == [True, False]
    assert (power.case("lf-assignment")["next"], power.case("lf-assignment")["due"]) == (
        "pass it on",
        "2027-02-24T00:00:00Z",
    )
    power.load("products", {"product": PROFILE, "melo_product": OF_MELO})
    assert brief(power.sent()) == ["17135"]


def test_another_msb_changes_no_lf_of_an_unrelated_marktlokation_and_controls_nothing(power):
    power.load("locations", {"location_id": data.melo_id(93), "nb": POWER_NB})
    more = {"refs": {"Z18": POWER_MALO}, "assigned": [NEW_LF], "location": data.melo_id(93)}
    order(power, Item("Z19", OF_MELO), pid="17135", sender=POWER_MSB, **more)
    assert (may_command(power, START, POWER_LF2), "case-notice" in power.alarms()) == (False, True)
    assert brief(order(power, sender=POWER_MSB)) == ["19132 A99"]


def test_the_minimum_takes_the_place_of_the_earlier_messprodukt(power):
    messprodukte(power)
    power.act("configuration", "done")
    assign(power, "01.03.2027")
    power.act("lf-assignment", "minimum")
    assert ends(power) == ["2027-02-28T23:00:00Z"]


def test_an_lf_drives_no_box_that_serves_another_lfs_marktlokation(power):
    define(power, "25009", "K1", (0, "50"), sender=POWER_LF)
    curve = {"sender": POWER_LF, "location": POWER_MALO}
    order(power, Item("Z65", KURVE, "K1"), **curve)
    shared = {"malo_ids": f"{POWER_MALO} {OTHER_MALO}", "lf": f"{POWER_LF} {POWER_LF2}"}
    power.load("resources", data.resource(nb=POWER_NB, permitted=POWER_NB, valid_from="2027-02-02", **shared))
    assert ends(power) == ["2027-02-01T23:00:00Z"]
    assert brief(order(power, Item("Z65", KURVE, "K1"), start=day("02.02.2027"), **curve)) == ["19132 A05"]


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
    power.load("locations", {"location_id": LOCATION, "city": "Leipzig"})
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


def test_an_end_that_has_been_ordered_is_not_announced_as_ours(power):
    _, confirmation = order(power)
    power.open("termination", case=power.case("configuration")["id"], date="01.04.2027")
    power.until("10.03.2027 12:00")
    ended = power.hear(POWER_NB, "17129", dates={"203": day("01.04.2027")}, refs=cites(confirmation))
    assert (brief(ended), power.until("02.04.2027")) == (["19131 A03"], [])


def test_as_the_further_msb_we_refuse_a_zaehlzeit_that_we_lack(power):
    item = Item("Z19", OF_MELO, "Z1", details=MELO_DETAILS)
    more = {"sender": POWER_MSB, "pid": "17118", "location": OWN_MELO}
    for owner in (POWER_LF, market.mp_id("990099900077")):
        assert brief(order(power, item, parties={"VY": owner}, **more)) == ["19127 A99"]


def test_each_version_of_a_zaehlzeit_in_use_goes_to_the_gateway_administration(power):
    def told():
        with power.database.reading() as connection:
            return json.loads(clerk._untold(connection).body)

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


def test_missed_deadlines_of_a_complaint_and_of_an_end(power):
    add_further_msb(power)
    _, passed = order(power, Item("Z67", BACKEND), location=POWER_MALO)
    further_says(power, passed, "21043", "A02", "Z43")
    confirmation, _ = power.act("configuration", "done")
    power.until("15.02.2027")
    theirs = power.case("order-to-further-msb")["id"]
    power.open("complaint-to-further-msb", case=theirs, fault="partial", remark="Lücken")
    power.hear(POWER_NB, "17129", dates={"203": day("01.03.2027")}, refs=cites(confirmation))
    late = []
    for text in ("16.02.2027 23:59", "17.02.2027", "19.02.2027", "26.02.2027 23:59", "27.02.2027"):
        power.until(text)
        late.append({step for _, step in power.overdue()})
    both = {"answer", "Bearbeitungsstand"}
    assert late == [set(), {"answer"}, both, both, {*both, "take down"}]


def test_as_the_further_msb_the_gesamtvorgang_is_missed_sooner_if_the_balancing_changes(power):
    power.load("products", {"product": OF_MELO, "balancing": "quarter-hour"})
    power.load(
        "locations", {"location_id": OWN_MELO, "nb": POWER_NB, "equipment": "ims", "balancing": "profile"}
    )
    as_further(power)
    assert power.case("configuration-as-further-msb")["due"] == "2027-01-20T22:59:59Z"
    power.act("configuration-as-further-msb", "done")
    power.until("22.01.2027")
    assert power.overdue() == [("configuration-as-further-msb", "Gesamtvorgang")]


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
    assert priced.cli("alarms", "list", "--json").out.count("A99 has ended") == 4 * ("A99" not in codes)


def test_a_box_that_cannot_limit_to_zero_refuses_such_a_curve_and_later_gets_one_watt(power):
    parties = {"nb": POWER_NB, "lf": POWER_LF, "permitted": POWER_LF2}
    power.load("resources", data.resource(zero_kw="unable", **parties))
    define(power, "25008", "S1", (0, "ZF4"), (HOUR, "ZF5"))
    define(power, "25009", "K1", (0, "50"), (HOUR, "0"))
    items = (Item("Z64", SCHALTZEIT, "S1"), Item("Z65", KURVE, "K1"))
    assert [brief(order(power, each)) for each in items] == [["19132 A05"]] * 2
    define(power, "25009", "K1", (0, "50"), version=1)
    assert brief(order(power, items[1])) == ["19132 A07", "21043 A02"]
    define(power, "25009", "K1", (0, "0"), version=2)
    power.until("31.01.2027 23:30")
    assert watts_at(power, Rig(power, furnish=False), "01.02.2027 00:00:01") == [1]
    assert "case-notice" in power.alarms()


def test_a_generating_marktlokation_gets_no_zaehlzeit(power):
    define(power, "25005", "Z1", (0, "NT"), (6 * HOUR, "HT"))
    more = {"pid": "17121", "location": POWER_MALO, "features": ["Z06"], "is_valid": False}
    [refusal] = order(power, Item("Z54", PROFILE, "Z1"), **more)
    assert (refusal.code, "verbrauchende" in refusal.remark) == ("A99", True)


def lose_messlokation(desk, since):
    there = {"location_id": OWN_MELO, "nb": POWER_NB, "msb": POWER_MSB, "valid_from": since}
    desk.sent()
    desk.load("locations", there)
    return desk.sent()


@pytest.fixture
def serving(power):
    """We are the further MSB of an LF's Zählzeit."""
    as_further(power)
    more = {"codes": ["A02"], "code_list": "E_0536", "refs": {"AGI": power.heard.number}}
    [power.result] = power.act("configuration-as-further-msb", "done")
    power.hear(POWER_MSB, "21043", status="Z14", dates={"334": START}, **more)
    return power


def test_as_the_further_msb_we_order_the_end_when_we_lose_the_location(serving):
    assert (lose_messlokation(serving, "2027-04-01"), ends(serving)) == ([], ["2027-03-31T22:00:00Z"])
    assert serving.until("09.03.2027 23:59") == []
    [ours] = serving.until("10.03.2027")
    assert (ours.pid, ours.refs["Z42"], ours.dates["203"]) == (
        "17129",
        serving.result.number,
        day("01.04.2027"),
    )
    serving.until("12.03.2027")
    assert serving.overdue() == [("termination-at-other-msb", "answer")]
    serving.hear(
        POWER_MSB, "19131", purpose="Z72", refs={"ON": ours.number}, codes=["A03"], code_list="E_0539"
    )
    assert [each["next"] for each in serving.cases("termination-at-other-msb")] == ["take down"]


def test_as_the_further_msb_we_order_no_end_that_has_been_overtaken(serving):
    lose_messlokation(serving, "2027-04-01")
    serving.until("15.02.2027")
    ended = serving.hear(POWER_MSB, "17129", dates={"203": day("01.03.2027")}, refs=cites(serving.result))
    assert (brief(ended), serving.until("02.04.2027")) == (["19131 A03"], [])


def test_a_messprodukt_ends_without_a_message_when_we_lose_the_location(power):
    messprodukte(power)
    power.act("configuration", "done")
    power.load(
        "locations", {"location_id": POWER_MALO, "nb": POWER_NB, "msb": POWER_MSB, "valid_from": "2027-04-01"}
    )
    assert (power.sent(), power.until("02.04.2027"), ends(power)) == ([], [], ["2027-03-31T22:00:00Z"])


def test_an_end_of_ours_that_is_not_taken_down_in_time(power):
    order(power, Item("Z67", BACKEND), location=OWN_MELO)
    power.act("configuration", "done")
    power.until("25.02.2027")  # too late for the notice, which goes at once
    assert (brief(lose_messlokation(power, "2027-03-01")), power.overdue()) == (["21044"], [])
    power.until("27.02.2027")
    assert power.overdue() == [("termination", "take down")]
    assert (power.act("termination", "done"), power.overdue()) == ([], [])


def test_a_roll_back_and_a_roll_out_that_are_late(power):
    define(power, "25005", "Z1", (0, "NT"), (6 * HOUR, "HT"))
    messprodukte(power, definition="Z1")
    power.act("configuration", "done")
    order(power, Item("Z67", BACKEND), location=OWN_MELO)
    power.until("28.01.2027 23:00")
    define(power, "25005", "Z1", (0, "NT"), (7 * HOUR, "HT"), version=1)
    power.until("29.01.2027 23:59")
    assert power.overdue() == []
    power.until("30.01.2027")
    assert power.overdue() == [("definition", "roll out"), ("configuration", "roll back")]


def test_the_trees_are_those_of_the_market(samples):
    for it in (each for each in vars(trees).values() if isinstance(each, trees.Trees)):
        for number in it.numbers.values():
            theirs = {}
            for row in json.loads((samples / f"market/ebd-fv2610/{number}.json").read_text())["rows"]:
                ways = {e["check_result"]["result"]: e for e in row["sub_rows"]}
                ends = [
                    ways[e]["result_code"] or ways[e]["check_result"]["subsequent_step_number"] or "offer"
                    for e in (True, False)
                ]
                theirs[row["step_number"]] = ends
                notes = [e["note"] for e in ways.values() if e["result_code"] == "A99"]
                assert all(f"Ende: {trees.END_OF_A99:%d.%m.%Y}" in each for each in notes)
            if number == "E_0524":  # it refuses if there is no fault, unlike its twin E_0531
                theirs["80"].reverse()
            assert {str(step): [str(yes), str(no)] for step, (_, yes, no) in it.tree.items()} == theirs
