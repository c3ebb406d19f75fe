"""Complaints about a configuration, and its end."""

import pytest

from protocols.edifact.market.document import Item
from tests.support import data, market
from tests.support.configurations import (
    add_further_msb,
    cites,
    ends,
    further_says,
    lose_messlokation,
    messprodukte,
    order,
    request,
)
from tests.support.data import HOUR
from tests.support.market import (
    BACKEND,
    OWN_MELO,
    POWER_LF,
    POWER_LF2,
    POWER_MALO,
    POWER_MSB,
    POWER_NB,
    STEUERKANAL,
    brief,
    day,
)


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


def test_a_change_of_lf_that_is_known_when_it_orders_ends_it_too(priced):
    priced.load(
        "resources", data.resource(nb=POWER_NB, lf=POWER_LF2, permitted=POWER_LF2, valid_from="2027-02-11")
    )
    [offer] = request(priced, sender=POWER_LF)
    priced.hear(POWER_LF, "17131", refs={"AAG": offer.number})
    notice, invoice = priced.until("01.04.2027")
    assert (notice.pid, notice.dates["334"], invoice.items[1].days) == ("21044", day("11.02.2027"), "10")


def test_an_end_that_has_been_ordered_is_not_announced_as_ours(power):
    _, confirmation = order(power)
    power.open("termination", case=power.case("configuration")["id"], date="01.04.2027")
    power.until("10.03.2027 12:00")
    ended = power.hear(POWER_NB, "17129", dates={"203": day("01.04.2027")}, refs=cites(confirmation))
    assert (brief(ended), power.until("02.04.2027")) == (["19131 A03"], [])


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
