"""Partners' CONTRL and APERAK about our files."""

import pytest

from gateway.mock.recipient import Recipient
from tests.support.data import (
    HOUR,
    METER,
    NB,
    NB2,
    OBIS,
    T0,
    at,
    entry,
    meter,
    meter_id,
)


@pytest.fixture
def three(desk):
    desk.load("meters", *(meter(n, metering="SLP") for n in range(3)))
    for n in range(3):
        desk.send(entry(T0, str(n)), meter=meter_id(n))
    return desk


def states(desk):
    return [(each["kind"], each["values"], each["state"]) for each in desk.deliveries()]


def test_a_contrl_accepts_and_is_not_answered(three):
    three.dispatch({NB: Recipient()})
    three.watch_deadlines(7 * HOUR)
    assert (states(three), three.alarms()) == ([("MSCONS 13002", 3, "accepted")], [])
    assert "until 22.12.2026 12:00" in three.deliveries()[0]["detail"]


def test_after_an_aperak_only_its_values_go_again(three):
    nb = Recipient(unknown={meter_id(1)})
    three.dispatch({NB: nb})
    first = three.deliveries()[0]
    assert "Z19, the device number is unknown" in first["detail"]
    assert (len(nb.holdings.readings), three.alarms()) == (2, ["delivery-rejected"])
    nb.unknown.clear()
    assert three.cli("deliveries", "resend", first["reference"]).out.startswith("Queued 1")
    three.dispatch({NB: nb})
    assert states(three) == [
        ("MSCONS 13002", 3, "rejected"),
        ("CONTRL", 1, "sent"),
        ("MSCONS 13002", 1, "accepted"),
    ]
    assert (len(nb.holdings.readings), three.alarms()) == (3, [])


def test_only_a_message_that_the_nb_has_is_cancelled(three):
    nb = Recipient(unknown={meter_id(1)})
    three.dispatch({NB: nb})
    nb.unknown.clear()
    for n in (0, 1):
        three.send(entry(T0, "9", "wahr", "ZA4"), meter=meter_id(n))
    three.dispatch({NB: nb})
    assert states(three)[2:] == [("MSCONS 13006", 1, "accepted"), ("MSCONS 13002", 2, "accepted")]


def test_a_rejected_storno_goes_again_under_a_new_reference(three):
    nb = Recipient()
    three.dispatch({NB: nb})
    three.send(entry(T0, "9", "wahr", "ZA4"))
    nb.files_to_reject = 2
    three.dispatch({NB: nb})
    for each in three.deliveries("--state", "rejected"):
        assert "CONTRL 12, invalid value" in each["detail"]
        three.cli("deliveries", "resend", each["reference"])
    three.dispatch({NB: nb})
    assert [state for _, _, state in states(three)] == [
        "accepted",
        "rejected",
        "rejected",
        "accepted",
        "accepted",
    ]
    assert nb.holdings.readings[METER, OBIS, T0].amount == "9"


@pytest.mark.parametrize("order", [1, -1])
def test_a_file_that_went_out_twice_stays_accepted(three, order):
    [(_, content)], nb = three.forward(), Recipient()
    three.receive(*(nb.receive(content, T0) + nb.receive(content, T0))[::order])
    assert (states(three)[0][2], three.alarms()) == ("accepted", [])


def test_an_aperak_that_overtakes_its_contrl_stands(three):
    [(_, content)] = three.forward()
    three.receive(*Recipient(unknown={METER}).receive(content, T0)[::-1])
    assert states(three)[0][2] == "rejected"


def test_only_its_recipient_can_answer_for_a_file(three):
    [(_, content)] = three.forward()
    three.receive(Recipient().receive(content, T0)[0].replace(NB.encode(), NB2.encode()))
    assert (states(three)[0][2], "did not send" in three.inbox()[0]["detail"]) == ("pending", True)


def test_a_missing_contrl_raises_an_alarm(three):
    three.dispatch()
    three.watch_deadlines(6 * HOUR - 1)
    assert three.alarms() == []
    three.watch_deadlines(1)
    assert three.alarms() == ["acknowledgement-missing"]
    three.receive(*Recipient().receive(three.files()[0][1], T0))
    assert three.alarms() == []


def test_answers_may_be_late_around_a_change_of_formats(three):
    three.clock.time = at("2027-03-31T15:00+02:00")
    three.dispatch()
    assert three.files()[0][0].answer_due == at("2027-04-02T00:00+02:00")


def test_an_operator_settles_what_the_partner_says_by_phone(three):
    three.dispatch()
    reference = three.deliveries()[0]["reference"]
    assert three.cli("deliveries", "settle", reference, "--rejected").code == 0
    assert three.cli("deliveries", "resend", reference).out.startswith("Queued 3")
