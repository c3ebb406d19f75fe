"""Erasing one location, and nothing else."""

import time
from decimal import Decimal

import pytest

from certs import files
from gateway.mock import wire
from gateway.mock.recipient import Recipient
from protocols.edifact import interchange
from protocols.times import DAY
from tests.support.data import (
    GATEWAY,
    HOUR,
    LF,
    LOCATION,
    MALO,
    MELO,
    METER,
    NB,
    OBIS,
    T0,
    entry,
    hourly,
    melo_id,
    meter,
    meter_id,
    resource,
)
from tests.support.rig import Rig
from tests.support.stored import everything_stored


@pytest.mark.parametrize("location", [MELO, MALO])
def test_erasure_leaves_no_trace_and_the_rest_whole(site, location):
    site.send(*hourly(T0, 4441, 4442), meter=meter_id(1))
    site.send(entry(T0, "7771.x"))
    site.forward()
    assert "has yet to be sent" in site.cli("erase", location, "--yes").err
    site.dispatch({NB: Recipient(unknown={MELO})})
    site.cli("values", "quantity", METER, "01.11.2026", "01.12.2026", "7771.9", "--reason", "ZB0")
    site.dispatch()
    site.watch(2 * DAY)
    site.dispatch()
    assert "Add --yes" in site.cli("erase", location).err
    others = site.values("--meter", meter_id(1))
    assert site.cli("erase", location, "--yes").code == 0
    stored = everything_stored(site)
    assert [name for name in (MELO, MALO, METER, "7771.") if name.encode() in stored] == []
    assert (site.values(), site.cli("audit", "verify").code) == (others, 0)
    assert melo_id(1) in interchange.read(site.files(NB)[0][1])[1].text
    site.watch(HOUR)
    site.watch_deadlines()
    site.forward()


def test_erasure_of_a_short_meter_number_spares_what_only_contains_it(desk):
    desk.load("meters", meter(meter_id="12345", lf=LF), meter(1, lf=LF), meter(2, meter_id="123456"))
    desk.send(*hourly(T0, 12345, 12346), meter=meter_id(1))
    desk.send(entry(T0, "x"), meter="123456")
    desk.cli("values", "correct", meter_id(1), "01.12.2026 08:00", "12347.12345")
    desk.dispatch()
    others = desk.files(), desk.rejects(), desk.audit()
    desk.cli("values", "correct", "12345", "01.12.2026 06:00", "7771.5")
    desk.send(entry(T0, "7771.x"), meter="12345")
    desk.dispatch()
    assert desk.cli("erase", MELO, "--yes").code == 0
    assert (desk.files()[: len(others[0])], desk.rejects(), desk.audit()[: len(others[2])]) == others
    assert b"7771." not in everything_stored(desk)


def test_erasure_of_a_marktlokation_that_another_meter_is_subtracted_from(desk):
    desk.load("meters", meter(malo_id=MALO), meter(1, subtract_from=MALO))
    desk.load("resources", resource(malo_ids=MALO))
    assert desk.cli("erase", MALO, "--yes").code == 0
    assert (MALO.encode() in everything_stored(desk), len(desk.assignments(meter_id(1)))) == (False, 1)


def test_erasure_of_a_meter_that_has_moved_on(desk):
    desk.load(
        "meters",
        meter(valid_until="2026-12-01T07:00Z"),
        meter(melo_id=melo_id(9), valid_from="2026-12-01T08:00Z"),
    )
    desk.send(*hourly(T0, 1, 2, 3, 4, 5))
    assert [desk.send(entry(T0 + n * HOUR, "7771.5")).get("stored") for n in (1, 4)] == [None, None]
    desk.cli("erase", MELO, "--yes")
    assert [each["time"] for each in desk.rejects()] == ["2026-12-01T09:00:00Z"]
    assert ([row["value"] for row in desk.values()], [each.melo_id for each in desk.assignments()]) == (
        ["4", "5"],
        [melo_id(9)],
    )


def test_erasure_of_a_signed_original_and_of_commands(desk):
    desk.load("meters", meter())
    desk.cli("certs", "issue", "gateway", GATEWAY)
    desk.clock.time = max(desk.clock.time, time.time())
    desk.cli("certs", "register", desk.path / f"pki/{GATEWAY}.pem")
    envelope = wire.Envelope(
        files.load_ec_key(desk.path / f"pki/{GATEWAY}.key"), desk.config.decryption_keys()[0].public_key()
    )
    desk.publish(sealed := envelope.seal(wire.profile(METER, OBIS, [wire.Entry(T0, Decimal(1))])))
    rig = Rig(desk)
    rig.order(0, 1, until=10)
    assert "release them first" in desk.cli("erase", LOCATION, "--yes").err
    rig.run_until(60)
    assert [desk.cli("erase", each, "--yes").code for each in (LOCATION, MELO)] == [0, 0]
    assert [name for name in (sealed[:200], LOCATION.encode()) if name in everything_stored(desk)] == []
    desk.load("resources", resource())
    Rig(desk).order(0, 1)
    assert [each["id"] for each in desk.cli("control", "list", "--json").records] == [2]
