"""Whose order wins, what can be called off, and how much each party may order. Times are seconds from T."""

import uuid

import pytest

from gateway.control import intake
from tests.support.data import LF, LOCATION, NB, at
from tests.support.rig import Rig

POSSIBLE, SUCCEEDED = "vorlaeufigePositiveAntwort", "positiveAntwort"
CONFIRMED = [POSSIBLE, SUCCEEDED]
UNABLE = "vorlaeufigeNegativeAntwort unable"


def test_a_limit_is_cancelled_while_its_box_is_away(rig):
    rig.order(0, 4.2)
    rig.drop_out()
    release = rig.order(-10)
    rig.run_until(100)
    assert (rig.answers(release), rig.states()) == (CONFIRMED, ["cancelled", "done"])
    rig.come_back()
    assert (rig.told(), rig.alarms(), rig.commands("--open")) == ([], [], [])


def test_ahead_sends_no_limit_that_has_been_replaced(ahead):
    replaced, _ = ahead.order(0, 2), ahead.order(0, 5)
    ahead.run_until(1)
    assert (ahead.told(), ahead.answers(replaced)) == ([(-18, 5, None)], [POSSIBLE, "negativeAntwort unable"])


def test_an_operator_calls_off_one_command_and_the_others_stay(rig):
    slots = [rig.order(start, kw, until=start + 60) for start, kw in ((0, 1), (60, 2), (120, 3))]
    rig.drop_out()
    assert f"{NB} gets a negative answer" in rig.control("cancel", slots[1], "--by", "olga").out
    rig.come_back()
    rig.run_until(200)
    assert [kw for _, kw, _ in rig.told()] == [1, None, 3, None]
    assert rig.answers(slots[1]) == [*CONFIRMED, "negativeAntwort unable"]
    assert rig.commands()[1]["cause"].startswith("called off by olga")
    assert "is cancelled already" in rig.control("cancel", "2").err
    assert "no command 9" in rig.control("cancel", "9").err


def test_calling_off_lifts_an_active_limit_and_drops_a_waiting_release(rig):
    rig.order(0, 4.2)
    rig.order(50)
    rig.control("cancel", "2")
    rig.run_until(100)
    assert rig.kw() == 4.2
    assert "No daemon is running" in rig.desk.cli("control", "cancel", "1").out
    rig.start_daemon()
    assert (rig.kw(), rig.states(), rig.alarms()) == (None, ["cancelled"] * 2, [])


def test_the_order_that_was_created_last_wins(rig):
    rig.order(0, 3)
    overtaken = rig.order(0, 1, age=10)
    rig.run_until(1)
    assert (rig.kw(), rig.answers(overtaken)) == (3, [UNABLE])


@pytest.mark.parametrize("release_at", [-10, 60])
@pytest.mark.parametrize("is_overtaken", [False, True])
def test_an_older_release_does_not_lift_a_newer_limit(rig, release_at, is_overtaken):
    if not is_overtaken:
        rig.order(release_at, age=10)
    rig.order(0, 3)
    if is_overtaken:
        rig.order(release_at, age=10)
    rig.run_until(200)
    assert rig.kw() == 3


def test_a_stored_limit_of_the_first_format_still_ends_at_the_release_that_it_awaited(rig):
    rig.order(60)
    rig.order(0, 3)
    with rig.desk.database.writing() as connection:
        connection.exec_driver_sql("UPDATE commands SET ordered_at = NULL")
    rig.start_daemon()
    rig.run_until(200)
    assert rig.told() == [(0, 3, None), (60, None, None)]


@pytest.mark.parametrize("keeps_its_time", [False, True])
@pytest.mark.parametrize("arrives", [-90, 10])
def test_a_retry_that_its_cancellation_has_overtaken_stays_cancelled(rig, keeps_its_time, arrives):
    rig.order(0)
    rig.run_until(arrives)
    retry = rig.order(100, 3, retries=str(uuid.uuid4()), age=(arrives + 105) * keeps_its_time)
    rig.run_until(200)
    assert (rig.answers(retry), rig.kw()) == ([UNABLE], None)


def test_a_retry_is_not_held_back_by_the_release_of_another_limit(rig):
    rig.order(0, 4.2)
    rig.order(10)
    rig.run_until(20)
    assert rig.answers(rig.order(100, 3, retries=str(uuid.uuid4()))) == CONFIRMED


def test_an_operator_is_told_whose_limit_their_command_ends(rig):
    rig.control("limit", LOCATION, "1", "--by", "olga")
    rig.control("limit", LOCATION, "2", "--from", "+2h", "--by", "oskar", "--for", NB)
    assert "It ends what olga" in rig.control("limit", LOCATION, "5", "--by", "otto").out
    assert "It cancels what oskar" in rig.control("release", LOCATION, "--for", NB).out


def test_a_weekends_plan_crowds_nobody_out(desk):
    desk.clock.time = at("2026-12-18T12:00Z")  # a Friday
    rig = Rig(desk)
    for slot in range(288):
        rig.order(slot * 900, 5 + slot % 2, until=(slot + 1) * 900, sender=LF)
    assert rig.answers(rig.order(0, 4.2, until=60)) == CONFIRMED
    assert rig.control("limit", LOCATION, "9").code == 0
    assert set(rig.states()) == {"confirmed", "active"}
    rig.run_until(901)
    assert [kw for _, kw, _ in rig.told()] == [9, 4.2, 5, 6]


def test_each_party_has_its_own_quota_at_a_location(rig, monkeypatch):
    monkeypatch.setattr(intake, "MAX_OPEN_PER_LOCATION", 1)
    rig.order(0, 5, until=60, sender=LF)
    assert rig.answers(rig.order(60, 5, sender=LF)) == ["vorlaeufigeNegativeAntwort overload"]
    assert rig.answers(rig.order(60, 5)) == CONFIRMED
