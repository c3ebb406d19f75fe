"""The obligations of WiM Gas 2.0, 4.4.3, on the Werktag calendar."""

import pytest

from gateway.mock.recipient import Recipient
from protocols import times
from tests.support.data import HOUR, LF, LF2, MELO, METER, NB, NB2, T0, at, entry, hourly, meter, meter_id

DAY = 24 * HOUR


@pytest.fixture
def slp(desk):
    desk.clock.time = T0 - 10 * DAY
    desk.load("meters", meter(metering="SLP", lf=LF))
    desk.clock.time = T0 + HOUR
    return desk


def listed(desk, *fields):
    return [tuple(each[name] for name in fields) for each in desk.deadlines("--all")]


@pytest.mark.parametrize(
    ("now", "state"),
    [
        ("2026-12-10T23:59:59+01:00", "due"),
        ("2026-12-11T00:00:00+01:00", "at-risk"),
        ("2026-12-16T00:00:00+01:00", "at-risk"),
        ("2026-12-16T00:00:01+01:00", "missed"),
    ],
)
def test_a_turnus_reading_is_due_on_the_tenth_werktag(slp, now, state):
    slp.watch_deadlines(at(now) - slp.clock.now())
    assert listed(slp, "duty", "due", "state", "detail") == [
        ("Turnus reading", "2026-12-15T23:00:00Z", state, "no usable reading")
    ]
    assert slp.alarms() == ([] if state == "due" else ["deadline-at-risk"])


def test_the_alarm_comes_and_goes_by_itself(slp):
    for _ in range(11):
        assert slp.alarms() == [] or slp.clock.now() > T0 + 9 * DAY
        slp.watch_deadlines(DAY)
    assert slp.alarms() == ["deadline-at-risk"]
    slp.send(entry(T0, "1"))
    slp.dispatch({NB: Recipient()})
    slp.watch_deadlines(HOUR)
    assert (slp.alarms(), slp.deadlines()) == ([], [])


def test_only_an_accepted_value_meets_its_deadline(slp):
    slp.send(entry(T0, "1"))
    [(delivery, content), _] = slp.forward()
    assert listed(slp, "state", "detail") == [("due", "in the outbox")]
    slp.dispatch()
    assert listed(slp, "state", "detail") == [("due", "sent in time, but no CONTRL has come")]
    slp.watch_deadlines(7 * HOUR)
    assert listed(slp, "state") == [("at-risk",)]
    receipt, refusal = Recipient(unknown={METER}).receive(content, T0)
    slp.receive(receipt)
    assert listed(slp, "state", "reference") == [("met", delivery.reference)]
    slp.receive(refusal)
    assert listed(slp, "state", "detail") == [("due", f"rejected in {delivery.reference}")]
    slp.clock.advance(20 * DAY)
    slp.cli("deliveries", "resend", delivery.reference)
    slp.dispatch({NB: Recipient()})
    assert listed(slp, "state", "detail") == [("missed", "sent late")]


def test_later_corrections_do_not_undo_a_met_deadline(slp):
    nb = Recipient()
    for value in "123":
        slp.send(entry(T0, value, "wahr", "ZA4"))
        slp.dispatch({NB: nb})
        slp.clock.advance(10 * DAY)
    assert listed(slp, "state", "sent")[0] == ("met", times.iso(T0 + HOUR))


def test_an_unusable_value_meets_none(slp):
    slp.send(entry(T0, "1", "fehlerhaft"))
    slp.dispatch({NB: Recipient()})
    assert listed(slp, "state", "detail") == [("due", "no usable reading")]


def test_hours_that_fare_alike_are_one_line(desk):
    desk.clock.time = T0
    desk.load("meters", meter())
    nb = Recipient()
    for n in range(4):
        desk.send(entry(T0 + n * HOUR, str(n)))
        desk.dispatch({NB: nb})
        desk.clock.advance(HOUR)
    desk.watch_deadlines(2 * HOUR + 1800)
    assert listed(desk, "values", "state") == [(3, "met"), (2, "missed"), (1, "at-risk")]
    assert "1 values are at risk and 2 are overdue" in desk.cli("alarms", "list").out


def test_what_was_due_before_the_import_is_listed_on_request_only(desk):
    desk.load("meters", meter(0), meter(1, metering="SLP"))
    desk.watch_deadlines(1800)
    assert (desk.deadlines(), desk.alarms()) == ([], [])
    assert [each["state"] for each in desk.deadlines("--from", "01.11.2026", "--meter", meter_id(1))] == [
        "missed"
    ] * 2


def test_every_trigger(slp):
    slp.load(
        "meters",
        meter(metering="SLP", lf=LF2, valid_from="03.12.2026", valid_until="08.12.2026"),
        meter(metering="SLP", valid_from="08.12.2026", valid_until="14.12.2026 10:30"),
        meter(metering="SLP", lf=LF, valid_until="03.12.2026"),
        meter(1, metering="SLP", melo_id=MELO, valid_from="14.12.2026 10:45"),
    )
    assert slp.cli("values", "request", METER, "04.12.2026").code == 0
    assert slp.cli("values", "request", METER, "10.12.2026 12:00", "--trigger", "geraeteuebernahme").code == 0
    slp.clock.advance(15 * DAY)
    assert listed(slp, "duty", "due") == [
        ("Turnus reading", "2026-12-15T23:00:00Z"),
        ("Lieferbeginn reading", "2026-12-17T23:00:00Z"),
        ("Zwischenablesung reading", "2026-12-18T23:00:00Z"),
        ("Lieferende reading", "2026-12-22T23:00:00Z"),
        ("Geräteübernahme reading", "2026-12-28T23:00:00Z"),
        ("Gerätewechsel reading", "2026-12-30T23:00:00Z"),
        ("Gerätewechsel reading", "2026-12-30T23:00:00Z"),
    ]
    slp.send(*(entry(T0 + n * HOUR, str(n)) for n in range(13 * 24)), entry(at("2026-12-14T09:30Z"), "320"))
    slp.send(entry(at("2026-12-14T09:45Z"), "0"), meter=meter_id(1))
    slp.dispatch({NB: Recipient()})
    assert listed(slp, "state") == [("missed",)] + [("met",)] * 6


def test_a_requested_reading_that_is_stored_already_goes_out(slp):
    slp.send(entry(T0 - DAY, "5"))
    assert slp.forward() == []
    slp.cli("values", "request", METER, "30.11.2026")
    slp.load("meters", meter(metering="SLP", lf=LF, size="G4"))
    assert [delivery.partner for delivery, _ in slp.forward()] == [NB, LF]
    slp.cli("values", "request", METER, "30.11.2026", "--trigger", "none")
    assert listed(slp, "duty") == [("Turnus reading",)]


@pytest.mark.parametrize("is_backdated", [False, True])
@pytest.mark.parametrize("metering", ["RLM", "SLP"])
def test_each_partner_gets_its_own_period_and_both_the_boundary(desk, metering, is_backdated):
    change = T0 + DAY
    steps = [
        lambda: desk.load("meters", meter(metering=metering, nb=NB2, lf=LF2, valid_from="02.12.2026")),
        lambda: desk.send(*hourly(change - HOUR, 1, 3, 7)),
    ]
    desk.load("meters", meter(metering=metering, lf=LF))
    for step in reversed(steps) if is_backdated else steps:
        step()
        desk.forward()
    old, new = desk.holdings(NB), desk.holdings(NB2)
    if metering == "SLP":
        assert [[each.amount for each in nb.readings.values()] for nb in (old, new)] == [["3"], ["3"]]
    else:
        assert [each.amount for each in new.hours.values()] == ["4"]
        taken_back = [("0", "20")] if is_backdated else []
        assert [(each.amount, each.qualifier) for each in old.hours.values()] == [("2", "220"), *taken_back]
    for_new_lf = ["3", "7"] if metering == "RLM" else ["3"]
    assert [each.value for each in desk.holdings(LF2).informational.values()] == for_new_lf
    assert "3" in [each.value for each in desk.holdings(LF).informational.values()]


def test_an_unusable_value_does_not_stand_in_for_a_rejected_one(slp):
    slp.send(entry(T0, "1"))
    [(_, first), _] = slp.forward()
    slp.send(entry(T0, "1", "fehlerhaft", "Z81"))
    slp.dispatch({NB: Recipient(files_to_reject=1)})
    assert (b"QTY+220" in first, listed(slp, "state", "detail")) == (True, [("due", "no usable reading")])


def test_a_gas_day_has_one_reading(slp):
    assert "owed already" in slp.cli("values", "request", METER, "01.12.2026 10:00").err


@pytest.mark.parametrize("new", [{}, {"nb": NB2}, {"obis": "7-0:3.1.0"}])
def test_the_hour_of_an_exchange_is_owed_and_sent(desk, new):
    desk.clock.time, moment = T0, "2026-12-01T05:20Z"
    desk.load("meters", meter(valid_until=moment), meter(1, melo_id=MELO, valid_from=moment) | new)
    desk.clock.advance(HOUR)

    def hours():
        return [each["state"] for each in desk.deadlines("--all") if each["duty"] == "hourly values"]

    assert hours() == ["due"] * (1 + len(new))
    desk.send(entry(T0, "10"), entry(at(moment), "11"))
    desk.send(
        entry(at(moment), "0"), entry(T0 + HOUR, "2"), meter=meter_id(1), obis=new.get("obis", "7-0:3.0.0")
    )
    desk.dispatch({NB: Recipient(), NB2: Recipient()})
    assert hours() == ["met"] * (1 + len(new))
    assert sum(int(each.amount) for nb in (NB, NB2) for each in desk.holdings(nb).hours.values()) == 3
