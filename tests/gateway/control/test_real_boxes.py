"""Boxes that are slow, away, forgetful or wrong. Times are seconds from T."""

import pytest

from protocols.control import clseedi
from protocols.control.clseedi import DeviceStatus, Direction, Read
from tests.support.data import LOCATION, location_id, resource

POSSIBLE, SUCCEEDED, UNKNOWN = "vorlaeufigePositiveAntwort", "positiveAntwort", "informationAnweisung"
CONFIRMED = [POSSIBLE, SUCCEEDED]
UNREACHED = "negativeAntwort communicationFailure"
HOUR = 3600


def make_silent(rig):
    rig.box.is_silent = True


def revive(rig):
    rig.box.is_silent = False


OUTAGES = pytest.mark.parametrize(
    ("begin", "end"),
    [
        pytest.param(lambda rig: rig.drop_out(), lambda rig: rig.come_back(), id="with a status"),
        pytest.param(make_silent, revive, id="without a status"),
    ],
)


@OUTAGES
def test_a_limit_that_meets_an_outage_is_carried_out_when_the_box_is_back(rig, begin, end):
    reference = rig.order(0, 4.2)
    begin(rig)
    rig.run_until(29)
    assert (rig.timed_answers(reference)[2:], rig.alarms()) == ([(5, UNKNOWN)], [])
    rig.run_until(HOUR)
    assert (rig.states(), rig.alarms()) == (["confirmed"], ["box-out-of-step"])
    end(rig)
    rig.run_until(HOUR + 75)
    assert (rig.kw(), rig.answers(reference)) == (4.2, [*CONFIRMED, UNKNOWN, SUCCEEDED])
    assert rig.alarms() == ["command-late"]


@OUTAGES
def test_a_release_that_meets_an_outage_is_too(rig, begin, end):
    rig.order(0, 4.2)
    rig.run_until(1)
    reference = rig.order(100)
    begin(rig)
    rig.run_until(HOUR)
    rig.start_daemon()
    assert (rig.states(), rig.alarms()) == (["active", "confirmed"], ["box-out-of-step"])
    end(rig)
    rig.run_until(HOUR + 75)
    assert (rig.kw(), rig.answers(reference)) == (None, [*CONFIRMED, UNKNOWN, SUCCEEDED])
    assert (rig.states(), rig.alarms()) == (["ended", "done"], [])


@pytest.mark.parametrize("ending", ["its end", "a release", "a replacement"])
@OUTAGES
def test_a_limit_that_no_box_had_is_not_reported_as_done(rig, begin, end, ending):
    reference = rig.order(0, 4.2, until=20 if ending == "its end" else None)
    if ending != "its end":
        rig.order(20, *([3, 400] if ending == "a replacement" else []))
    begin(rig)
    rig.run_until(100)
    end(rig)
    rig.run_until(500)
    assert (rig.states()[0], rig.answers(reference)[-1], rig.kw()) == ("failed", UNREACHED, None)
    assert "command-failed" in rig.alarms()


def test_a_limit_that_began_late_since_the_daemon_was_away(rig):
    reference = rig.order(0, 4.2)
    rig.jump_to(8)
    rig.start_daemon()
    assert (rig.answers(reference), rig.alarms()) == ([*CONFIRMED, UNKNOWN, SUCCEEDED], ["command-late"])


def test_an_operators_limit_that_fails_has_an_alarm(rig):
    make_silent(rig)
    rig.control("limit", LOCATION, "4.2")
    rig.run_until(0)
    assert (rig.states(), rig.alarms()) == (["refused"], ["command-failed"])


@pytest.mark.parametrize(
    "slowness", [{"delay": 6}, {"delay": 9.5}, {"accept_seconds": 7}, {"accept_seconds": 10}]
)
def test_a_slow_box_is_waited_for_and_told_once(rig, slowness):
    vars(rig.box).update(slowness)
    limit, release = rig.order(0, 4.2), rig.order(100)
    rig.run_until(99)
    assert (rig.kw(), rig.states()) == (4.2, ["active", "confirmed"])
    rig.run_until(200)
    assert rig.told() == [(0, 4.2, None), (100, None, None)]
    assert (rig.answers(limit)[-1], rig.answers(release)[-1], rig.alarms()) == (SUCCEEDED, SUCCEEDED, [])


def test_an_acknowledgement_counts_after_a_second_control_has_met_busy_equipment(rig):
    reference = rig.order(0, 4.2)
    rig.box.accept_seconds = 15
    rig.run_until(16)
    assert (rig.kw(), rig.states(), rig.answers(reference)[-1]) == (4.2, ["active"], SUCCEEDED)


def test_one_control_is_in_flight_at_a_time(rig):
    rig.box.accept_seconds = 7
    rig.order(0, 4.2)
    rig.order(2, 3)
    rig.run_until(30)
    assert (rig.told(), rig.states()) == ([(0, 4.2, None), (7, 3, None)], ["ended", "active"])


def test_a_last_will_of_an_older_connection_refuses_nothing(rig):
    rig.says(DeviceStatus(False))
    assert (rig.answers(rig.order(0, 4.2)), rig.fleet.offline) == (CONFIRMED, set())
    rig.run_until(-1)
    rig.says(DeviceStatus(False))
    rig.run_until(1)
    assert rig.told() == [(0, 4.2, None)]


def test_a_box_that_reports_a_limit_that_is_over_gets_it_lifted(rig):
    rig.order(0, 4.2, until=60)
    rig.run_until(HOUR)
    rig.start_daemon()
    stale = clseedi.Control(clseedi.per_direction({Direction.CONSUMPTION: clseedi.Limit(4200, True)}))
    rig.box.hear(clseedi.Message("stale", stale), rig.clock.now())
    rig.says(rig.box.state(rig.clock.now()))
    assert rig.kw() is None


@pytest.mark.parametrize("sign", [DeviceStatus(True, 1), Read(), None], ids=["status", "read", "nothing"])
def test_a_reset_box_gets_the_failsafe_values_of_both_directions_back(rig, sign):
    rig.desk.load("resources", resource(1, box_id="box-1", direction="production"))
    rig.control("failsafe", LOCATION, "4.2")
    rig.control("failsafe", location_id(1), "1")
    rig.start_daemon()
    rig.box.lose_memory()
    rig.says(sign) if sign else rig.run_until(600)
    assert rig.box.failsafes == {Direction.CONSUMPTION: 4200, Direction.PRODUCTION: 1000}


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"is_silent": True}, "does not answer"),
        ({"use_cases": ["mpc"]}, "equipment gone"),
        ({"read_error": 5}, "equipment gone"),
        ({"_apply": lambda *_: None, "_limits": {}}, "reports others"),
    ],
)
def test_a_limited_box_that_fails_has_an_alarm_until_it_is_well(rig, fault, cause):
    rig.order(0, 4.2)
    rig.run_until(1)
    well = dict(vars(rig.box))
    vars(rig.box).update(fault)
    rig.run_until(200)
    [box] = rig.boxes("--differing")
    assert (rig.alarms(), box["wanted_kw"], cause in box["cause"]) == (["box-out-of-step"], "4.2", True)
    rig.box.__dict__ = well
    rig.run_until(400)
    assert (rig.kw(), rig.alarms(), rig.boxes("--differing")) == (4.2, [], [])


def test_the_list_of_boxes(rig):
    assert "unknown" in rig.desk.cli("boxes", "list").out
    rig.order(0, 4.2)
    rig.order(10, 3)
    rig.run_until(1)
    make_silent(rig)
    rig.run_until(20)
    [box] = rig.boxes()
    assert (box["wanted_kw"], box["known_kw"], box["age_seconds"]) == ("3", "4.2", 20)
    assert (box["differs_since"], box["locations"]) == ("2026-12-21T12:02:20Z", [LOCATION])
    assert rig.desk.cli("status", "--json").records[0]["differing_boxes"] == 1


def test_a_limit_that_no_daemon_carries_out_is_listed_as_a_difference(rig):
    rig.order(0, 4.2)
    assert rig.boxes("--differing") == []
    rig.jump_to(60)
    [box] = rig.boxes("--differing")
    assert (box["wanted_kw"], box["known_kw"], box["cause"]) == (
        "4.2",
        None,
        "no daemon has told the box yet",
    )


def test_a_failsafe_value_finds_room_between_the_limits_of_a_quick_box(rig):
    for start in range(0, 60, 10):
        rig.order(start, 1 + start / 10, until=start + 10)
    rig.run_until(1)
    rig.control("failsafe", LOCATION, "1")
    rig.run_until(5)
    assert list(rig.box.failsafes.values()) == [1000]


def test_a_box_that_answers_no_read_is_told_again(rig):
    rig.order(0, 4.2)
    rig.run_until(1)
    rig.box.read_error = 3
    rig.box.lose_memory()
    rig.run_until(80)
    assert (rig.kw(), len(rig.sent) < 20) == (4.2, True)


def test_a_box_that_clips_its_failsafe_value_has_an_alarm(rig):
    rig.box._apply = lambda *_: rig.box.failsafes.update({Direction.CONSUMPTION: 4200})
    rig.control("failsafe", LOCATION, "1")
    rig.run_until(1300)
    assert (rig.alarms(), rig.boxes()[0]["known_failsafe_kw"]) == (["box-out-of-step"], "4.2")


def test_a_limit_is_late_too_if_the_box_gets_it_by_asking(rig):
    rig.order(0, 4.2)
    rig.drop_out()
    rig.run_until(600)
    rig.is_box_connected = True
    rig.says(Read())
    assert (rig.kw(), rig.alarms()) == (4.2, ["command-late"])


def test_a_box_that_never_shows_its_limit_has_to_acknowledge_a_release(rig):
    rig.box.state = lambda now: clseedi.State(int(now), supported_eebus_use_cases=["lpc"])
    rig.order(0, 4.2)
    reference = rig.order(10)
    rig.run_until(9)
    rig.is_box_connected = False
    rig.run_until(11)
    rig.is_box_connected = True
    rig.run_until(20)
    assert rig.answers(reference)[-1] == UNKNOWN
    rig.run_until(30)
    assert (rig.kw(), rig.answers(reference)[-1]) == (None, SUCCEEDED)


def test_ahead_a_higher_limit_that_is_refused_at_its_start_fails(ahead):
    ahead.order(0, 2)
    reference = ahead.order(100, 6)
    ahead.run_until(90)
    ahead.come_back()
    ahead.box.error = 4
    ahead.run_until(101)
    assert (ahead.kw(), ahead.answers(reference)[-1]) == (2, "negativeAntwort unable")


def test_an_alarm_that_is_cleared_by_hand_comes_back_while_it_is_true(rig):
    rig.order(0, 4.2)
    make_silent(rig)
    rig.run_until(40)
    assert rig.desk.cli("alarms", "clear", "1").code == 0
    rig.run_until(500)
    assert rig.alarms() == ["box-out-of-step"]
