"""A command from its Mitteilung to its end. Times are seconds from T."""

import pytest

from gateway.control import intake
from protocols.control import clseedi
from protocols.control.api import Order
from protocols.control.clseedi import Ack, DeviceStatus, Direction, Read
from tests.support.data import LF, NB, at, location_id, resource
from tests.support.rig import Rig

POSSIBLE, SUCCEEDED, UNKNOWN = "vorlaeufigePositiveAntwort", "positiveAntwort", "informationAnweisung"
CONFIRMED = [POSSIBLE, SUCCEEDED]


def test_at_start(rig):
    reference = rig.order(0, 4.2, until=600)
    assert rig.timed_answers(reference) == [(-100, POSSIBLE), (-100, SUCCEEDED)]
    rig.run_until(-0.001)
    assert (rig.told(), rig.states()) == ([], ["confirmed"])
    rig.run_until(599)
    assert (rig.kw(), rig.states()) == (4.2, ["active"])
    rig.run_until(700)
    assert rig.told() == [(0, 4.2, 600), (600, None, None)]
    assert (rig.states(), rig.commands("--open"), rig.alarms()) == (["ended"], [], [])


@pytest.mark.parametrize(
    ("start", "until", "seconds"),
    [
        ("2026-10-25T01:30+02:00", "2026-10-25T03:30+01:00", 10_800),
        ("2027-03-28T01:30+01:00", "2027-03-28T03:30+02:00", 3600),
    ],
)
def test_a_limit_across_a_clock_change(desk, start, until, seconds):
    desk.clock.time = at(start) - 100
    desk.configure("control", audit_seconds=3600)
    rig = Rig(desk)
    rig.order(0, 1, until=at(until) - rig.T)
    rig.run_until(11_000)
    assert rig.told() == [(0, 1, seconds), (seconds, None, None)]


def test_ahead(ahead):
    reference = ahead.order(0, 4.2, until=60)
    release = ahead.order(30)
    ahead.run_until(100)
    assert ahead.timed_answers(reference) == [(-100, POSSIBLE), (-18, SUCCEEDED)]
    assert ahead.answers(release) == CONFIRMED
    assert ahead.told() == [(-18, 4.2, 78), (30, None, None)]


def test_ahead_never_relaxes_a_limit_early(ahead):
    ahead.order(0, 2)
    higher = ahead.order(60, 5)
    ahead.run_until(100)
    assert ahead.told() == [(-18, 2, None), (60, 5, None)]
    assert (ahead.answers(higher), ahead.states()) == (CONFIRMED, ["ended", "active"])


@pytest.mark.parametrize("error", [1, 2, 3, 4, 5, 99])
@pytest.mark.parametrize("mode", ["at-start", "ahead"])
def test_every_error_number(desk, mode, error):
    rig = Rig(desk, mode=mode)
    reference = rig.order(0, 4.2, until=600)
    rig.box.error = error
    rig.run_until(1)
    failed = f"negativeAntwort {'communicationFailure' if error == 5 else 'unable'}"
    earlier = CONFIRMED if mode == "at-start" else [POSSIBLE]
    assert rig.answers(reference) == [*earlier, failed]
    assert f"error {error}" in rig.commands()[0]["cause"]
    assert ("command-failed" in rig.alarms()) == (mode == "at-start")
    rig.run_until(100)
    assert [kw for _, kw, _ in rig.told() if kw] == [4.2]
    assert (rig.commands("--open"), "box-out-of-step" in rig.alarms()) == ([], False)


@pytest.mark.parametrize(
    ("fault", "after", "answer"),
    [
        (lambda rig: setattr(rig.box, "is_silent", True), 10, "communicationFailure"),
        (lambda rig: rig.link(False), 10, "communicationFailure"),
        (lambda rig: rig.drop_out(), 10, "communicationFailure"),
        (lambda rig: setattr(rig.box, "read_error", 5), 0, "communicationFailure"),
        (lambda rig: setattr(rig.box, "read_error", 4), 0, "unable"),
        (lambda rig: setattr(rig.box, "use_cases", ["lpp", "mpc"]), 0, "unable"),
    ],
)
def test_the_mitteilung_refuses_in_time_what_the_box_cannot_do(rig, fault, after, answer):
    fault(rig)
    reference = rig.order(0, 4.2)
    rig.run_until(10)
    assert rig.timed_answers(reference) == [(after - 100, f"vorlaeufigeNegativeAntwort {answer}")]
    assert (rig.told(), rig.commands("--open")) == ([], [])


def test_a_lost_read_is_repeated(rig):
    rig.is_box_connected = False
    reference = rig.order(0, 4.2)
    rig.is_box_connected = True
    rig.run_until(0)
    assert rig.timed_answers(reference) == [(-95, POSSIBLE), (-95, SUCCEEDED)]


def test_an_outcome_that_was_open_is_settled_by_a_last_answer(rig):
    reference = rig.order(0, 4.2)
    rig.box.is_silent = True
    rig.run_until(7)
    rig.box.is_silent = False
    rig.run_until(40)
    assert (rig.answers(reference), rig.kw()) == ([*CONFIRMED, UNKNOWN, SUCCEEDED], 4.2)
    assert rig.alarms() == ["command-late"]


def test_after_a_lost_ack_the_state_is_read_and_nothing_is_sent_twice(rig):
    reference = rig.order(0, 4.2, until=600)
    rig.box.loses_acks = True
    rig.run_until(100)
    assert (rig.told(), rig.states(), rig.answers(reference)[-1]) == ([(0, 4.2, 600)], ["active"], SUCCEEDED)


def test_a_repeat_has_a_fresh_duration(rig):
    rig.order(0, 4.2, until=600)
    rig.box.is_silent = True
    rig.run_until(1)
    rig.box.is_silent = False
    rig.run_until(20)
    assert rig.told() == [(0, 4.2, 600), (12, 4.2, 588)]


def test_ahead_says_before_the_deadline_that_the_outcome_is_open(ahead):
    reference = ahead.order(0, 4.2)
    ahead.box.is_silent = True
    ahead.run_until(31)
    assert ahead.timed_answers(reference)[1:] == [(-2, UNKNOWN)]


def test_ahead_with_a_box_that_is_offline(ahead):
    reference = ahead.order(0, 4.2)
    ahead.is_box_connected = False
    ahead.says(DeviceStatus(False))
    ahead.run_until(31)
    assert ahead.timed_answers(reference)[1:] == [(-2, "negativeAntwort communicationFailure")]
    assert not any(b"limits" in payload for payload in ahead.sent)


def test_an_ack_without_a_relation_counts_for_the_one_pending_control(rig):
    rig.order(0, 4.2)
    rig.box.loses_acks = True
    rig.run_until(1)
    rig.says(Ack(3), relation="something else")
    assert rig.states() == ["confirmed"]
    rig.says(Ack(0))
    assert rig.states() == ["active"]


@pytest.mark.parametrize("release_at", [-20, 0])
def test_cancelling_before_the_start(rig, release_at):
    limit, release = rig.order(0, 4.2, until=600), rig.order(release_at)
    rig.run_until(700)
    assert rig.told() == []
    assert (rig.states(), rig.answers(limit), rig.answers(release)) == (
        ["cancelled", "done"],
        CONFIRMED,
        CONFIRMED,
    )


def test_a_cancelled_command_still_gets_its_final_answer(ahead):
    limit = ahead.order(0, 4.2)
    ahead.order(0)
    ahead.run_until(10)
    assert (ahead.answers(limit), ahead.told()) == ([POSSIBLE, "negativeAntwort unable"], [])


def test_ending_early_replacing_and_independent_periods(rig):
    rig.order(0, 4.2)
    rig.order(100, 6, until=200)
    rig.order(300, 1, until=900)
    rig.order(250, 2, until=300)
    rig.order(400)
    rig.run_until(1000)
    assert rig.told() == [
        (0, 4.2, None),
        (100, 6, 100),
        (200, None, None),
        (250, 2, 50),
        (300, 1, 600),
        (400, None, None),
    ]
    assert rig.states() == ["ended"] * 4 + ["done"]


def test_a_limit_holds_again_if_its_replacement_is_refused(rig):
    rig.order(0, 4.2)
    rig.order(100, 1)
    rig.run_until(99)
    rig.box.error = 3
    rig.run_until(200)
    assert (rig.kw(), rig.states()) == (4.2, ["active", "failed"])


def test_the_lower_limit_holds_and_each_party_lifts_only_its_own(rig):
    rig.order(0, 6, sender=LF)
    rig.order(10, 4.2, until=500)
    rig.order(20, 8, sender=LF)
    rig.order(30)
    rig.order(40, sender=NB)
    rig.order(50, sender=LF)
    rig.run_until(600)
    assert rig.told() == [(0, 6, None), (10, 4.2, 490), (30, 8, None), (50, None, None)]
    assert rig.commands("--open") == []


def test_two_locations_and_both_directions_on_one_box(rig):
    rig.desk.load(
        "resources", resource(1, box_id="box-1"), resource(2, box_id="box-1", direction="production")
    )
    for n, kw in enumerate((5, 3, 1)):
        rig.order(0, kw, location=location_id(n))
    rig.order(10, location=location_id(1))
    rig.run_until(20)
    assert (rig.told(), rig.told(Direction.PRODUCTION)) == ([(0, 3, None), (10, 5, None)], [(0, 1, None)])
    rig.box.lose_memory()
    rig.says(Read())
    assert (rig.kw(), rig.kw(Direction.PRODUCTION)) == (5, 1)
    assert not any(b"consumption" in payload and b"production" in payload for payload in rig.sent)


@pytest.mark.parametrize(("setting", "kw"), [("", 0), ("1", 0.001)])
def test_zero_kilowatts(desk, setting, kw):
    rig = Rig(desk, zero_kw=setting)
    rig.order(0, 0)
    rig.run_until(1)
    assert rig.told() == [(0, kw, None)]


def test_an_open_ended_limit_ends_with_its_permission(rig):
    rig.order(0, 4.2, sender=LF)
    later = rig.order(200, 1, until=300)
    rig.run_until(100)
    warnings = rig.desk.load("resources", resource(permitted="")).err
    rig.settle()
    rig.run_until(400)
    assert ("limit 1 " in warnings, "limit 2 " in warnings) == (True, True)
    assert rig.told() == [(0, 4.2, None), (100, None, None)]
    assert rig.answers(later) == [*CONFIRMED, "negativeAntwort unable"]


def operator(rig, kw=None, settle=True):
    order = Order(int(rig.clock.now()), None if kw is None else int(kw * 1000), None)
    with rig.desk.database.writing() as connection:
        intake.from_operator(
            connection, location_id(), order, rig.clock.now(), rig.desk.config, by="me", why=None
        )
    if settle:
        rig.settle()


@pytest.mark.parametrize("pause", [0, 2])
def test_a_release_that_overtakes_its_limit_cancels_it(rig, pause):
    rig.box.is_silent = True
    operator(rig, 4.2)
    rig.run_until(pause - 100)
    rig.box.is_silent = False
    operator(rig)
    rig.run_until(0)
    assert (rig.kw(), rig.states()) == (None, ["cancelled", "done"])


def test_a_limit_that_went_out_just_before_a_crash_is_lifted_if_it_is_then_refused(rig):
    operator(rig, 4.2, settle=False)
    rig.box.hear(
        clseedi.Message("m", clseedi.Control({Direction.CONSUMPTION: clseedi.Limit(4200, True, None)})),
        rig.clock.now(),
    )
    assert rig.kw() == 4.2
    rig.jump_to(0)
    rig.start_daemon()
    assert (rig.kw(), rig.states(), rig.commands("--open")) == (None, ["refused"], [])


def test_a_limit_that_ends_with_its_permission_ends_in_the_box_by_itself(desk):
    rig = Rig(desk, valid_until="2026-12-22")
    rig.order(0, 3)
    rig.run_until(1)
    assert rig.told() == [(0, 3, at("2026-12-22T00:00+01:00") - rig.T)]


def test_a_failsafe_value_keeps_out_of_a_limits_way(rig):
    rig.order(0, 3)
    rig.run_until(-2)
    rig.box.is_silent = True
    with rig.desk.database.writing() as connection:
        order, now = Order(rig.T - 2, 1000, None), rig.clock.now()
        intake.from_operator(
            connection, location_id(), order, now, rig.desk.config, by="me", why=None, is_failsafe=True
        )
    rig.settle()
    rig.box.is_silent = False
    rig.run_until(1)
    assert (rig.told(), rig.states()) == ([(0, 3, None)], ["active", "done"])
