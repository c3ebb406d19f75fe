"""B13: a change of LF at a plain Marktlokation."""

from protocols.edifact.market.document import Assigned, Item
from tests.support import data
from tests.support.configurations import START, add_further_msb, ends, may_command, messprodukte, order
from tests.support.market import (
    BACKEND,
    OF_MELO,
    OWN_MELO,
    POWER_LF,
    POWER_LF2,
    POWER_MALO,
    POWER_MSB,
    POWER_NB,
    PROFILE,
    THEIR_MELO,
    brief,
    day,
)

NEW_LF = Assigned("SU", POWER_LF2, "Z18", POWER_MALO)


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


def assign(desk, start, melo_ids=(OWN_MELO,), **more):
    items = [
        Item("Z54", PROFILE, purposes=["V01", "V02", "V11"]),
        *(Item("Z19", OF_MELO, location=e) for e in melo_ids),
    ]
    more |= {"location": POWER_MALO, "features": ["Z07"], "assigned": [NEW_LF]}
    return order(desk, *items, pid="17134", start=day(start), **more)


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
    assert brief(assign(power, "01.03.2027", melo_ids=(), is_valid=False, is_old=True)) == ["21044"]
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
