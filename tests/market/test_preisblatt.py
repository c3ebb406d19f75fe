"""B14 and B15."""

import pytest

from tests.market.test_configurations import START, cites, request
from tests.support import data, market
from tests.support.market import KANAL, POWER_LF, POWER_LF2, POWER_NB, advice, brief, day, prices
from tests.support.rig import Rig


def test_every_nb_and_lf_gets_each_version(desk):
    desk.load("partners", market.partner(POWER_NB, "NB"))
    assert (desk.sent(), desk.case("preisblatt")["due"]) == ([], "2027-01-14T22:59:59Z")
    desk.until("15.01.2027")
    assert desk.overdue() == [("preisblatt", "send it")]
    market.furnish_for_power(desk)
    empty = desk.sent()
    assert ([(e.recipient, e.items) for e in empty], desk.alarms()) == (
        [(e, []) for e in (POWER_NB, POWER_LF, POWER_LF2)],
        [],
    )
    assert "20 Werktage" in desk.try_import("prices", data.csv(*prices("2027-02-11"))).err
    desk.load("prices", *prices("2027-02-12"))
    second = desk.sent()[0]
    assert (second.refs["ACW"], [e.price for e in second.items]) == (
        empty[0].number,
        ["25", "0.082192", "0.35"],
    )
    assert ("1 unchanged" in desk.load("prices", *prices("2027-02-12")).out, desk.sent()) == (True, [])
    desk.load("prices", *prices("2027-04-01", "30"))
    assert "lapses" in desk.load("prices", *prices("2027-03-01", "27")).err
    desk.sent()
    desk.load("partners", market.partner(market.mp_id("990099900009"), "LF"))
    assert [each.dates["157"] for each in desk.sent()] == [
        day(e) for e in ("01.01.2026", "12.02.2027", "01.03.2027")
    ]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ({"article_id": "9991000000999-01"}, "import products"),
        ({"article_id": "Zähler"}, "not an Artikel-ID"),
        ({"valid_from": "01.06.2027 06:00"}, "00:00"),
        ({"price": "1.234"}, "thousands"),
        ({"price": "0,1234567"}, "six decimals"),
        ({"price": "26"}, "another price"),
    ],
)
def test_a_bad_preisblatt_is_refused(power, row, cause):
    good = prices("2027-06-01")[0]
    assert cause in power.try_import("prices", data.csv(good, good | row)).err


@pytest.fixture
def billed(desk):
    """A Steuererlaubnis with two Steuerbefehle in February, whose prices change on the 15th."""
    market.furnish_for_power(desk, market.prices())
    desk.load("prices", *prices("2027-02-15", "25", "0,1", "0,35"))
    [offer] = request(desk)
    _, desk.confirmation = desk.hear(POWER_NB, "17131", refs={"AAG": offer.number})
    desk.order = desk.heard.number
    desk.until("02.02.2027 10:00")
    rig = Rig(desk, furnish=False)
    for start, sender in ((100, POWER_NB), (200, POWER_NB), (300, POWER_LF)):  # the last is refused
        rig.order(start, 4.2, until=start + 10, sender=sender)
    rig.run_until(400)
    [desk.invoice] = desk.until("01.03.2027")
    return desk


def test_an_invoice_to_the_cent_and_the_final_one(billed):
    it = billed.invoice
    assert [(e.articles, e.quantity, e.days, e.price, e.amount) for e in it.items] == [
        ([f"{KANAL}-01"], "1", "", "25", "25.00"),
        ([f"{KANAL}-02"], "1", "14", "0.082192", "1.15"),
        ([f"{KANAL}-02"], "1", "14", "0.1", "1.40"),
        ([f"{KANAL}-03"], "2", "", "0.35", "0.70"),
    ]
    assert it.amounts == {"77": "33.62", "9": "33.62", "VAT": "19", "125": "28.25", "161": "5.37"}
    assert (it.refs["ACE"], it.dates["155"], it.addresses["DP"].postcode) == (billed.order, START, "04109")
    assert (billed.hear(POWER_NB, **advice(it)), billed.case("invoice")["outcome"]) == ([], "paid")
    billed.hear(POWER_NB, "17129", dates={"203": day("11.03.2027")}, refs=cites(billed.confirmation))
    [final] = billed.until("11.03.2027")
    assert ([(e.days, e.amount) for e in final.items], billed.until("01.06.2027")) == ([("10", "1.00")], [])
    assert billed.overdue() == [("invoice", "payment advice")]


def test_a_dispute_that_we_win(billed):
    billed.hear(POWER_NB, **advice(billed.invoice, "33004", codes=["A11"], code_list="E_0515"))
    assert "E_0515 A11" in billed.show("invoice")["waits"][0]["detail"]
    [comdis] = billed.act("invoice", "uphold", remark="Der Preis gilt seit dem 15.02.")
    assert (brief([comdis]), comdis.refs["DOC"], comdis.amounts["9"]) == (
        ["29001 A99"],
        billed.invoice.number,
        "33.62",
    )
    billed.hear(POWER_NB, **advice(billed.invoice))
    assert billed.case("invoice")["outcome"] == "paid"


def test_a_dispute_that_we_lose_and_a_storno_after_payment(billed):
    refusal = advice(billed.invoice, "33003", codes=["A07"], code_list="E_0515")
    billed.hear(POWER_NB, **refusal)
    billed.act("invoice", "uphold", remark="Doch")
    billed.hear(POWER_NB, **refusal)
    assert "cancel, reissue" in billed.try_answer(billed.case("invoice")["id"], "uphold").err
    storno, again = billed.act("invoice", "reissue")
    assert (storno.refs["OI"], storno.amounts["77"], storno.amounts["161"]) == (
        billed.invoice.number,
        "-33.62",
        "-5.37",
    )
    assert (again.items, again.number != billed.invoice.number) == (billed.invoice.items, True)
    billed.hear(POWER_NB, **advice(again))
    [storno] = billed.open("invoice-storno", case=billed.case("invoice")["id"])
    assert "cancelled already" in billed.try_start("invoice-storno", case=billed.case("invoice")["id"]).err
    billed.hear(POWER_NB, **advice(storno, "33002", codes=["A01"], code_list="E_0518"))
    assert (billed.case("invoice")["state"], "case-notice" in billed.alarms()) == ("closed", True)


def test_a_payment_of_less_does_not_settle_it(billed):
    billed.hear(POWER_NB, **advice(billed.invoice) | {"amounts": {"9": "33.62", "12": "33"}}, is_valid=False)
    assert billed.show("invoice")["waits"][0]["detail"] == "33 € are paid of 33.62 €"
