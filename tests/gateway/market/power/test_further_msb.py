"""Configurations that involve a further MSB, with us on either side."""

import pytest

from protocols.edifact.market.document import Item
from tests.support import market
from tests.support.configurations import (
    MELO_DETAILS,
    START,
    add_further_msb,
    as_further,
    cites,
    define,
    ends,
    further_says,
    lose_messlokation,
    messprodukte,
    order,
)
from tests.support.data import HOUR
from tests.support.market import (
    BACKEND,
    OF_MELO,
    OWN_MELO,
    POWER_LF,
    POWER_MALO,
    POWER_MSB,
    POWER_NB,
    PROFILE,
    THEIR_MELO,
    brief,
    day,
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


def test_as_the_further_msb_we_refuse_a_zaehlzeit_that_we_lack(power):
    item = Item("Z19", OF_MELO, "Z1", details=MELO_DETAILS)
    more = {"sender": POWER_MSB, "pid": "17118", "location": OWN_MELO}
    for owner in (POWER_LF, market.mp_id("990099900077")):
        assert brief(order(power, item, parties={"VY": owner}, **more)) == ["19127 A99"]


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
