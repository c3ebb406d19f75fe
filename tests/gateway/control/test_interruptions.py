"""A command across restarts, outages and steps of the clock. Times are seconds from T."""

import pytest

from protocols.control import clseedi
from protocols.control.clseedi import DeviceStatus, Read

POSSIBLE, SUCCEEDED, UNKNOWN = "vorlaeufigePositiveAntwort", "positiveAntwort", "informationAnweisung"
CONFIRMED = [POSSIBLE, SUCCEEDED]


@pytest.mark.parametrize(
    ("down", "up", "told", "state"),
    [
        (-50, -10, [(0, 4.2, 600), (600, None, None)], "ended"),
        (-50, 100, [(100, 4.2, 500), (600, None, None)], "ended"),
        (50, 100, [(0, 4.2, 600), (100, 4.2, 500), (600, None, None)], "ended"),
        (50, 650, [(0, 4.2, 600)], "ended"),
        (-50, 650, [], "failed"),
    ],
)
def test_a_restart_of_the_daemon(rig, down, up, told, state):
    rig.order(0, 4.2, until=600)
    rig.run_until(down)
    rig.jump_to(up)
    rig.start_daemon()
    rig.run_until(700)
    assert (rig.told(), rig.states(), rig.commands("--open")) == (told, [state], [])


def test_a_release_that_fell_due_while_the_daemon_was_down(rig):
    rig.order(0, 4.2)
    rig.order(100)
    rig.run_until(50)
    rig.jump_to(5000)
    rig.start_daemon()
    assert (rig.kw(), rig.states()) == (None, ["ended", "done"])


def test_a_command_that_the_daemon_finds_too_late_is_overload(rig):
    rig.box.is_silent = True
    reference = rig.order(0, 4.2)
    rig.jump_to(-14.9)
    rig.start_daemon()
    assert rig.answers(reference) == ["vorlaeufigeNegativeAntwort overload"]


def test_a_long_outage_of_the_broker_is_not_held_against_the_box(rig):
    rig.order(0, 4.2, until=600)
    rig.link(False)
    rig.run_until(200)
    assert rig.alarms() == ["box-out-of-step"]
    rig.link(True)
    assert (rig.told(), rig.states(), rig.alarms()) == ([(200, 4.2, 400)], ["active"], ["command-late"])


@pytest.mark.parametrize("sign", [DeviceStatus(True, 1), Read(), None], ids=["status", "read", "nothing"])
def test_a_box_that_restarts_gets_its_limit_back(rig, sign):
    rig.order(0, 4.2, until=600)
    rig.run_until(100)
    rig.box.lose_memory()
    if sign:
        rig.says(sign)
    else:
        rig.run_until(160)
    assert rig.kw() == 4.2
    rig.run_until(599)
    [(second, _, duration)] = rig.told()[1:]
    assert abs(second + duration - 600) <= 0.5


def test_an_idle_box_that_asks_is_told_that_nothing_holds(rig):
    rig.order(0, 4.2)
    rig.says(Read())
    [reply] = [each for each in rig.box.heard if each.limit()]
    assert (reply.message.relation, reply.limit()) == ("b-1", clseedi.LIFTED)


def test_a_limit_is_not_applied_after_its_end(rig):
    reference = rig.order(0, 4.2, until=20)
    rig.is_box_connected = False
    rig.run_until(25)
    rig.is_box_connected = True
    rig.says(DeviceStatus(True, 1))
    rig.run_until(100)
    assert (rig.kw(), [kw for _, kw, _ in rig.told() if kw]) == (None, [])
    assert rig.answers(reference)[-1] == "negativeAntwort communicationFailure"


def test_a_step_back_fires_nothing_early_and_lifts_nothing(rig):
    rig.order(0, 4.2, until=600)
    rig.clock.time -= 3600
    rig.run_until(10)
    assert rig.told() == [(0, 4.2, 600)]
    rig.clock.time -= 60
    rig.settle()
    assert rig.told()[1:] == [(-50, 4.2, 650)]


def test_a_step_forward_over_the_start_loses_nothing(rig):
    rig.order(0, 4.2, until=600)
    rig.clock.time += 200
    for _ in range(3):
        rig.settle()
        rig.clock.advance(1)
    assert rig.told() == [(102, 4.2, 498)]


def test_a_glitch_forward_fires_nothing(rig):
    rig.order(0, 4.2, until=600)
    for step in (86_400, -86_400):
        rig.clock.time += step
        rig.settle()
        rig.clock.advance(1)
    rig.run_until(1)
    assert rig.told() == [(0, 4.2, 600)]


def test_an_open_outcome_is_reported_once_and_then_settled_across_a_restart(rig):
    reference = rig.order(0, 4.2)
    rig.box.is_silent = True
    rig.run_until(6)
    rig.start_daemon()
    rig.run_until(15)
    rig.box.is_silent = False
    rig.start_daemon()
    assert (rig.kw(), rig.answers(reference)) == (4.2, [*CONFIRMED, UNKNOWN, SUCCEEDED])


def test_ahead_does_not_blame_the_box_for_the_daemons_absence(ahead):
    reference = ahead.order(0, 4.2)
    ahead.jump_to(-1)
    ahead.start_daemon()
    assert (ahead.kw(), ahead.answers(reference)) == (None, [POSSIBLE, "negativeAntwort overload"])
