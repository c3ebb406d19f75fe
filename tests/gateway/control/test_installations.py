"""Several boxes at a location, several locations at a box, and boxes that are exchanged. Times are seconds from T."""

import pytest

from gateway.transport import topics
from protocols import times
from protocols.control.clseedi import Address, Read
from tests.support.data import LF, LF2, LOCATION, NB, csv, location_id, resource

CONFIRMED = ["vorlaeufigePositiveAntwort", "positiveAntwort"]
FIRST, SECOND = Address("box-1"), Address("box-2")
NEIGHBOUR = location_id(1)


def kilowatts(rig, *addresses):
    watts = [rig.devices[each].watts(rig.clock.now()) for each in addresses]
    return [each and each / 1000 for each in watts]


@pytest.fixture
def two_boxes(rig):
    assert rig.desk.load("resources", resource(), resource(box_id="box-2")).err == ""
    return rig


def test_each_box_of_a_location_gets_the_limit(two_boxes):
    reference = two_boxes.order(0, 4.2)
    two_boxes.run_until(1)
    assert (kilowatts(two_boxes, FIRST, SECOND), two_boxes.answers(reference)) == ([4.2, 4.2], CONFIRMED)


def test_the_answer_is_positive_only_if_all_boxes_follow(two_boxes):
    rig, second = two_boxes, two_boxes.devices[SECOND]
    refused, missed = rig.order(0, 4.2, until=50), rig.order(100, 3, until=150)
    second.error = 3
    rig.run_until(1)
    assert (rig.answers(refused)[-1], kilowatts(rig, FIRST, SECOND)) == (
        "negativeAntwort unable",
        [None, None],
    )
    second.is_silent = True
    unheard = rig.order(200, 2)
    rig.run_until(190)
    assert rig.answers(missed)[-1] == "negativeAntwort communicationFailure"
    assert rig.answers(unheard) == ["vorlaeufigeNegativeAntwort communicationFailure"]


def test_a_file_that_names_only_some_boxes_of_a_location_warns(two_boxes):
    assert "no longer has box-2" in two_boxes.desk.load("resources", resource()).err


@pytest.mark.parametrize(
    ("second", "message"),
    [
        ({"valid_from": "2026-06-01"}, "row 3, column valid_from: the period overlaps that of row 2"),
        ({"box_id": "box-2", "permitted": NB}, "row 3, column permitted"),
        ({"ship_id": "a\tb"}, "row 3, column ship_id"),
    ],
)
def test_rows_that_overlap_must_differ_in_their_device_alone(rig, second, message):
    assert message in rig.desk.try_import("resources", csv(resource(), resource(**second))).err


def neighbours(first=None, second=None):
    other = {"box_id": "box-1", "lf": LF2, "permitted": f"{NB} {LF2}"}
    return resource(ship_id=first or ""), resource(1, ship_id=second or "", **other)


def test_sub_devices_are_limited_each_by_itself(rig):
    assert rig.desk.load("resources", *neighbours("wallbox", "heat pump/1")).err == ""
    wallbox, pump = Address("box-1", "wallbox"), Address("box-1", "heat pump/1")
    rig.order(0, 0.5, sender=LF)
    rig.run_until(1)
    assert kilowatts(rig, FIRST, wallbox, pump) == [None, 0.5, None]
    assert LF2 not in {partner for _, partner, _ in rig.calls()}

    rig.devices[wallbox].lose_memory()
    rig.says(Read())
    assert (kilowatts(rig, wallbox), rig.told()) == ([0.5], [])


def test_a_ship_id_is_escaped_in_its_topic():
    address = Address("box-1", "a/b #+$%ü")
    assert topics.to_device(address) == "clseedi/to-localdevice/box-1/ship/a%2Fb%20%23%2B%24%25ü"
    assert topics.device_of(topics.from_device(address)) == address


@pytest.mark.parametrize("ship_ids", [(None, None), (None, "wallbox")])
def test_a_shared_box_is_warned_of_and_every_party_is_informed(rig, ship_ids):
    warning = " ".join(rig.desk.load("resources", *neighbours(*ship_ids)).err.split())
    assert f"{LOCATION} and {NEIGHBOUR} share box box-1" in warning
    rig.order(0, 0.5, sender=LF)
    informed = [(to, call.location, call.partner) for _, to, call in rig.calls() if call.order]
    assert informed == [(NB, LOCATION, LF), (NB, NEIGHBOUR, LF), (LF2, NEIGHBOUR, LF)]


@pytest.mark.parametrize("is_planned", [False, True])
def test_a_location_that_comes_onto_a_limited_box_has_its_parties_informed_once(rig, is_planned):
    newcomer = neighbours()[1] | {"valid_from": times.iso(rig.T + 500)}
    if is_planned:
        rig.desk.load("resources", newcomer)
    rig.order(0, 0.5, sender=LF)
    rig.run_until(100)
    for voltage in ("low", "medium"):
        rig.desk.load("resources", newcomer | {"voltage": voltage})
        rig.settle()
    informed = [(to, call.location) for _, to, call in rig.calls() if call.order]
    assert informed == [(NB, LOCATION), (NB, NEIGHBOUR), (LF2, NEIGHBOUR)]


@pytest.mark.parametrize("is_planned", [False, True])
def test_a_box_that_is_exchanged_hands_over_its_limit_and_failsafe(rig, is_planned):
    successor = resource(box_id="box-2", valid_from=times.iso(rig.T + 100))
    rig.control("failsafe", LOCATION, "1")
    if is_planned:
        rig.desk.load("resources", successor)
    reference = rig.order(0, 4.2, until=1000)
    rig.run_until(100)
    if not is_planned:
        assert rig.desk.load("resources", successor).err == ""
    rig.run_until(101)
    assert kilowatts(rig, FIRST, SECOND) == [None, 4.2]
    assert list(rig.devices[SECOND].failsafes.values()) == [1000]
    assert (rig.answers(reference), rig.states()[1], rig.alarms()) == (CONFIRMED, "active", [])


def test_a_box_that_has_gone_with_its_limit_has_no_alarm_and_is_lifted_if_it_returns(rig):
    rig.order(0, 4.2)
    rig.run_until(1)
    rig.box.is_silent = True
    rig.desk.load("resources", resource(box_id="box-2"))
    rig.run_until(300)
    assert (kilowatts(rig, FIRST, SECOND), rig.alarms()) == ([4.2, 4.2], [])
    rig.box.is_silent = False
    rig.come_back()
    assert kilowatts(rig, FIRST, SECOND) == [None, 4.2]
    assert [each["box"] for each in rig.boxes()] == ["box-2"]


@pytest.mark.parametrize("change", ["direction", "valid_until"])
def test_a_release_is_not_done_because_an_import_has_taken_its_box_away(rig, change):
    rig.order(0, 4.2)
    reference = rig.order(100)
    rig.run_until(1)
    rig.drop_out()
    value = "production" if change == "direction" else times.iso(rig.T + 50)
    rig.desk.load("resources", resource(**{change: value}))
    rig.run_until(200)
    assert (rig.answers(reference)[-1], rig.kw()) == ("negativeAntwort unable", 4.2)
    assert len(rig.alarms()) == 2  # for the release, and for the limit that is left


def test_a_sub_device_that_the_box_no_longer_knows_is_given_up(rig):
    rig.desk.load("resources", resource(ship_id="old"))
    rig.order(0, 4.2)
    rig.run_until(1)
    old = rig.devices[Address("box-1", "old")]
    old.error = old.read_error = 5
    rig.desk.load("resources", resource(ship_id="new"))
    rig.run_until(200)
    assert (kilowatts(rig, Address("box-1", "new")), rig.alarms()) == ([4.2], [])


def test_a_sub_device_is_told_again_after_its_whole_box_was_lifted(rig):
    rig.order(0, 4.2)
    rig.run_until(1)
    rig.box.delay = 1
    rig.desk.load("resources", resource(ship_id="wallbox"))
    rig.settle()
    rig.run_until(5)
    assert [at > rig.T + 1.5 for at, _ in rig.devices[Address("box-1", "wallbox")].controls()] == [
        False,
        True,
    ]
