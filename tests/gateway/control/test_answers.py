"""Our calls to the partners are watched."""

import pytest

from gateway.control import answers
from tests.support.data import NB


@pytest.fixture
def calls(rig):
    rig.order(0, 4.2)
    with rig.desk.database.reading() as connection:
        return [each for each in answers.about(connection, [1]) if each.partner == NB]


def attempted(rig, call, state, after=0):
    rig.clock.advance(after)
    call.state, call.attempts, call.detail = state, call.attempts + 1, "HTTP 400"
    call.sent_at = rig.clock.now() if state == "sent" else None
    with rig.desk.database.writing() as connection:
        answers.record(connection, [call], rig.clock.now())
    return rig.alarms()


def test_a_call_that_is_refused_for_good_keeps_its_alarm_until_it_is_acknowledged(rig, calls):
    assert attempted(rig, calls[0], "rejected") == ["answer-undelivered"]
    assert attempted(rig, calls[1], "sent") == ["answer-undelivered"]
    assert rig.desk.cli("alarms", "acknowledge", "1").code == 0
    assert rig.alarms() == []


def test_a_good_call_does_not_hide_another_that_keeps_failing(rig, calls):
    assert attempted(rig, calls[1], "pending", after=31) == ["answer-undelivered"]
    calls[0].due_at = None
    assert attempted(rig, calls[0], "sent") == ["answer-undelivered"]
    assert attempted(rig, calls[1], "sent") == []


@pytest.mark.parametrize(("number", "deadline"), [(0, 30), (1, 99)])
def test_a_call_that_arrives_after_its_deadline_has_an_alarm(rig, calls, number, deadline):
    assert attempted(rig, calls[number], "sent", after=deadline) == []
    assert attempted(rig, calls[number], "sent", after=1) == ["answer-late"]
