"""B13 with Tranchen and Kundenanlagen."""

import re

import pytest

from protocols.edifact.market.document import Assigned, Item
from tests.support import validator
from tests.support.configurations import (
    OTHER_MALO,
    add_further_msb,
    ends,
    may_command,
    messprodukte,
    order,
)
from tests.support.market import (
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
    mp_id,
)

MARCH = day("01.03.2027")
TRANCHEN = ["20072281644", "57685676748"]
MELOS = [Item("Z19", OF_MELO, location=each) for each in (OWN_MELO, THEIR_MELO)]
PURPOSES = ["V01", "V02", "V11"]


@pytest.fixture(autouse=True)
def misreadings(monkeypatch):
    """After an LF the handbook admits Z18, Z20 and Z59, but makotest only Z18. Nor does it admit a share or an ÜNB."""
    more = "|AHB-1713[45]-00047-RFF-1153-CODE|AHB-17134-(SG2-00048|00084-QTY|SG30-00085)-NOT-PERMITTED"
    monkeypatch.setattr(validator, "_MISREADINGS", re.compile(validator._MISREADINGS.pattern + more))


@pytest.fixture
def supplied(power):
    """Its LF has a Steuererlaubnis, and one Messlokation has another MSB."""
    messprodukte(power)
    power.act("configuration", "done")
    add_further_msb(power)
    order(power, sender=POWER_LF)
    power.until("24.02.2027")
    return power


def assign(desk, *items, **more):
    return desk.hear(POWER_NB, "17134", location=POWER_MALO, dates={"203": MARCH}, items=list(items), **more)


def test_every_tranche_is_passed_on_with_its_own_lf(supplied):
    lfs = [Assigned("SU", lf, "Z20", each) for lf, each in zip((POWER_LF, POWER_LF2), TRANCHEN, strict=True)]
    shares = ["IMD++Z64", "QTY+11:50:P1", "CCI+Z37++ZD1"]
    items = [Item("Z16", "9991000000143", location=e, purposes=PURPOSES, details=shares) for e in TRANCHEN]
    uenb = Assigned("Z31", mp_id("990099900050"), "Z18", POWER_MALO)
    [passed] = assign(supplied, *items, *MELOS, features=["Z06"], tranchen=TRANCHEN, assigned=[*lfs, uenb])
    assert (passed.pid, passed.refs["Z18"], passed.tranchen, passed.assigned) == (
        "17135",
        POWER_MALO,
        TRANCHEN,
        lfs,
    )
    assert supplied.show("lf-assignment")["data"]["items"][0]["details"] == shares
    assert may_command(supplied, MARCH, POWER_LF)


def test_a_marktlokation_that_becomes_dormant_loses_its_lf_and_its_messprodukt(supplied):
    named = [Assigned("SU", POWER_LF2, "Z59", OTHER_MALO), Assigned("DEB", POWER_MSB, "Z59", OTHER_MALO)]
    sent = assign(supplied, features=["Z07", "Z66"], refs={"Z59": OTHER_MALO}, assigned=named)
    notice, passed = sorted(sent, key=lambda each: each.pid, reverse=True)
    assert (notice.pid, notice.recipient) == ("21044", POWER_LF)
    assert (passed.location, passed.features, passed.refs["Z59"], passed.assigned, passed.items) == (
        THEIR_MELO,
        ["Z66"],
        OTHER_MALO,
        named,
        [],
    )
    assert [may_command(supplied, MARCH, each) for each in (POWER_LF, POWER_LF2)] == [False, False]
    supplied.act("lf-assignment", "done")
    assert ends(supplied) == ["2027-02-28T23:00:00Z"] * 2


@pytest.mark.parametrize(("named", "is_its_own"), [(POWER_MALO, True), (OTHER_MALO, False)])
def test_on_leaving_a_kundenanlage_only_its_own_lf_is_assigned(supplied, named, is_its_own):
    lf = Assigned("SU", POWER_LF2, "Z59", named)
    items = [Item("Z54", PROFILE, purposes=PURPOSES), *MELOS]
    sent = assign(supplied, *items, features=["Z07", "Z67"], refs={"Z59": named}, assigned=[lf])
    assert sorted(brief(sent)) == ["17135", "21044"][: 1 + is_its_own]
    assert [each.assigned for each in sent if each.pid == "17135"] == [[lf]]
    assert may_command(supplied, MARCH, POWER_LF2) is is_its_own
    assert ("case-notice" in supplied.alarms()) is not is_its_own
