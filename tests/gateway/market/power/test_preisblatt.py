"""B14 and B15."""

import pytest

from gateway.control import tables
from protocols.edifact.market.document import Item
from tests.support import data, market
from tests.support.configurations import START, cites, define, request
from tests.support.market import KANAL, KURVE, POWER_LF, POWER_LF2, POWER_NB, advice, brief, day, prices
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
        ({"valid_from": "2023-09-30"}, "cannot begin before"),
        ({"up_to": "5"}, "charged once"),
        ({"article_id": f"{KANAL}-03", "up_to": "5"}, "a row without up_to"),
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


def test_a_cancelled_invoice_can_be_issued_again_later_but_only_once(billed):
    case = billed.case("invoice")["id"]
    billed.open("invoice-storno", case=case)
    [again] = billed.open("invoice-storno", case=case, reissue="yes")
    assert (again.pid, again.amounts) == ("31009", billed.invoice.amounts)
    assert "billed again already" in billed.try_start("invoice-storno", case=case, reissue="yes").err


def test_a_steuerbefehl_that_was_reported_as_failed_is_not_billed(billed):
    with billed.database.writing() as connection:  # as when it is in doubt, and a later one cancels it
        first = tables.commands.update().where(tables.commands.c.id == 1)
        connection.execute(first.values(state="cancelled", reason="unable"))
    _, again = billed.open("invoice-storno", case=billed.case("invoice")["id"], reissue="yes")
    assert again.items[-1].quantity == "1"


def test_an_end_in_the_past_names_the_invoice_to_correct(billed):
    case = billed.case("invoice")["id"]
    other = market.mp_id("990099900009")
    billed.load("partners", market.partner(other, "NB"))
    billed.load("resources", data.resource(nb=other, permitted=other, valid_from="2027-02-20"))
    assert f"invoice-storno case={case} reissue=yes" in billed.cli("alarms", "list", "--json").out
    _, again = billed.open("invoice-storno", case=case, reissue="yes")
    assert [each.days for each in again.items if each.days] == ["14", "5"]
    assert billed.until("01.05.2027") == []


def test_zones_count_through_the_calendar_year(desk):
    zones = [("02", 40, "0"), ("02", "", "0,1"), ("03", 2, "0"), ("03", 4, "0,5"), ("03", "", "0,2")]
    rows = [
        {"valid_from": "2026-01-01", "article_id": f"{KANAL}-{a}", "up_to": b, "price": c}
        for a, b, c in zones
    ]
    market.furnish_for_power(desk, rows)
    assert (
        b"-02:Z09'PRI+CAL:0'RNG+10+DAY:0:40'PRI+CAL:0.1'RNG+10+DAY:40'LIN+2++9991000000739-03:Z09'"
        b"PRI+CAL:0'RNG+10+H87:0:2'PRI+CAL:0.5'RNG+10+H87:2:4'PRI+CAL:0.2'RNG+10+H87:4'"
    ) in desk.files()[0][1]
    [offer] = request(desk)
    desk.hear(POWER_NB, "17131", refs={"AAG": offer.number})

    def command(text, count):
        sent, rig = desk.until(text), Rig(desk, furnish=False)
        for start in range(120, 120 * count + 1, 120):
            rig.order(start, 4.2, until=start + 10, sender=POWER_NB)
        rig.run_until(120 * count + 60)
        return sent

    def positions(invoice):
        return [(e.days or e.quantity, e.amount, sorted(e.dates)[0]) for e in invoice.items]

    command("02.02.2027 10:00", 1)
    [february] = command("02.03.2027 10:00", 2)
    command("04.03.2027 10:00", 1)
    command("08.03.2027 10:00", 3)
    [march] = desk.until("01.04.2027")
    assert positions(february) == [("28", "0.00", "155"), ("1", "0.00", "155")]
    assert positions(march) == [
        *[("12", "0.00", "155"), ("19", "1.90", "155")],
        *[("1", "0.00", "203"), ("1", "0.50", "203"), ("1", "0.50", "155"), ("3", "0.60", "155")],
    ]
    assert (march.items[1].dates["155"], march.amounts["125"]) == (day("13.03.2027"), "3.50")
    assert [positions(each) for each in desk.until("01.02.2028")[-2:]] == [
        [("31", "3.10", "155")],
        [("31", "0.00", "155")],
    ]


def test_a_refusal_is_to_be_judged_two_werktage_before_the_zahlungsziel(billed):
    assert billed.invoice.dates["265"] == day("23.03.2027")
    billed.hear(POWER_NB, **advice(billed.invoice, "33003", codes=["A07"], code_list="E_0515"))
    billed.until("19.03.2027 23:59")
    assert billed.overdue() == []
    billed.until("20.03.2027")
    assert billed.overdue() == [("invoice", "judge the refusal")]


def test_an_lfs_dispute_and_its_storno_miss_their_deadlines(desk):
    market.furnish_for_power(desk, market.prices())
    [offer] = request(desk, sender=POWER_LF)
    desk.hear(POWER_LF, "17131", refs={"AAG": offer.number})
    [invoice] = desk.until("01.03.2027")
    assert [invoice.amounts[each] for each in ("125", "161", "9")] == ["27.30", "5.19", "32.49"]
    desk.hear(POWER_LF, **advice(invoice, "33003", codes=["A07"], code_list="E_0519"))
    assert desk.act("invoice", "uphold", remark="Doch")[0].code_list == "E_0520"
    desk.until("23.03.2027 23:59")
    assert desk.overdue() == []
    desk.until("24.03.2027")
    assert desk.overdue() == [("invoice", "payment advice")]
    desk.hear(POWER_LF, **advice(invoice))
    case = desk.case("invoice")["id"]
    [storno] = desk.open("invoice-storno", case=case)
    desk.until("13.04.2027")
    assert desk.overdue() == [("invoice", "answer to the Storno")]
    desk.hear(POWER_LF, **advice(storno))
    assert (desk.overdue(), desk.alarms()) == ([], [])


def test_steuerbefehle_are_not_billed_under_another_product(desk):
    market.furnish_for_power(desk)
    desk.load("products", {"product": KURVE, "set_up": f"{KURVE}-01", "transaction": f"{KURVE}-03"})
    rows = [{"valid_from": "2027-03-01", "article_id": f"{KURVE}-0{n}", "price": 5} for n in (1, 3)]
    desk.load("prices", *rows)
    desk.load("resources", data.resource(nb=POWER_NB, permitted=POWER_NB))
    define(desk, "25009", "K1", (0, "100"))
    desk.until("05.02.2027")
    [offer] = request(desk, day("01.03.2027"), item=Item("Z65", KURVE, "K1"))
    desk.hear(POWER_NB, "17131", refs={"AAG": offer.number})
    desk.until("02.03.2027 10:00")
    rig = Rig(desk, furnish=False)
    rig.order(100, 4.2, until=110, sender=POWER_NB)
    rig.run_until(105)
    assert rig.box.watts(desk.clock.now()) == 4200
    [invoice] = desk.until("01.04.2027")
    assert [(each.articles, each.amount) for each in invoice.items] == [([f"{KURVE}-01"], "5.00")]
