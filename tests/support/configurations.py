"""Orders for configurations (B9 to B13). A start on 1 February 2027 is 15 Werktage away."""

from gateway.control import rules
from gateway.control.commands import Command, Kind
from gateway.registry import resources
from protocols.edifact.market.document import Change, Item, Listed
from tests.support.data import LOCATION
from tests.support.market import (
    OF_MELO,
    OWN_MELO,
    POWER_LF,
    POWER_MALO,
    POWER_MSB,
    POWER_NB,
    PROFILE,
    STEUERKANAL,
    THEIR_MELO,
    day,
)

START = day("01.02.2027")
OTHER_MALO = "41373559241"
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


def as_further(desk, **more):
    items = [Item("Z19", OF_MELO, details=MELO_DETAILS)]
    return order(
        desk, *items, sender=POWER_MSB, pid="17118", location=OWN_MELO, parties={"VY": POWER_LF}, **more
    )


def ends(desk):
    return [each["valid_until"] for each in desk.cli("cases", "configurations", "--json").records]


def lose_messlokation(desk, since):
    there = {"location_id": OWN_MELO, "nb": POWER_NB, "msb": POWER_MSB, "valid_from": since}
    desk.sent()
    desk.load("locations", there)
    return desk.sent()
