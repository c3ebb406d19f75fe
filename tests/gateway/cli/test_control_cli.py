import pytest

from gateway.store import lock
from protocols.control.clseedi import DeviceStatus, Direction, Read
from tests.support.data import LF, LOCATION, MSB, NB, at, location_id
from tests.support.rig import Rig


@pytest.fixture
def rig(desk):
    with lock.held(desk.config.store.directory):
        yield Rig(desk)


def control(rig, *arguments):
    result = rig.desk.cli("control", *arguments)
    rig.settle()
    return result


def test_an_operators_limit_starts_at_once_and_names_who_and_why(rig):
    result = control(rig, "limit", LOCATION, "4,2", "--by", "shift-2", "--reason", "transformer hot")
    assert "limit of 4.2 kW" in result.out
    assert rig.kw() == 4.2
    [command] = rig.commands()
    assert (command["by"], command["why"], command["state"]) == ("shift-2", "transformer hot", "active")
    assert [(to, call.operation, call.partner) for _, to, call in rig.calls()] == [
        (NB, "information", MSB),
        (LF, "information", MSB),
    ]
    control(rig, "release", LOCATION)
    assert (rig.kw(), rig.states()) == (None, ["ended", "done"])


@pytest.mark.parametrize(
    ("options", "start", "until"),
    [
        (["--from", "14:30", "--until", "2:00"], "2026-12-21T13:30:00Z", "2026-12-22T01:00:00Z"),
        (["--from", "+5m", "--until", "+1h30m"], "2026-12-21T12:05:30Z", "2026-12-21T13:30:30Z"),
        (["--from", "13:00"], "2026-12-21T12:00:00Z", None),
        (
            ["--from", "2026-12-22T08:00", "--until", "22.12.2026 9:15"],
            "2026-12-22T07:00:00Z",
            "2026-12-22T08:15:00Z",
        ),
        (["--from", "2027-10-31T02:30+01:00"], "2027-10-31T01:30:00Z", None),
    ],
)
def test_times_as_people_type_them(rig, options, start, until):
    assert control(rig, "limit", LOCATION, "1", *options).code == 0
    assert [(command["from"], command["until"]) for command in rig.commands()] == [(start, until)]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([LOCATION, "1", "--from", "2027-10-31 02:30"], "ambiguous"),
        ([LOCATION, "1", "--from", "28.03.2027 02:30"], "does not exist"),
        ([LOCATION, "1", "--from", "9:00"], "in the past"),
        ([LOCATION, "1", "--from", "+5"], "not a span"),
        ([LOCATION, "1", "--from", "+9999d"], "more than a year"),
        ([LOCATION, "1", "--from", "+999999d999999d999999d"], "not a span"),
        ([LOCATION, "1", "--until", "1.1.2150"], "after 2099"),
        ([LOCATION, "1", "--for", ""], "MP-ID"),
        ([LOCATION, "1", "--from", "+9m", "--until", "+5m"], "not after its start"),
        ([LOCATION, "1e3"], "not a power"),
        ([location_id(9), "1"], "not in the master data"),
    ],
)
def test_what_an_operator_is_refused(rig, arguments, cause):
    result = control(rig, "limit", *arguments)
    assert (result.code, cause in result.err, rig.sent) == (1, True, []), result.err


def test_the_repeated_hour_is_refused_as_a_time_of_day(rig):
    rig.clock.time = at("2026-10-25T00:10+02:00")
    assert "ambiguous" in control(rig, "limit", LOCATION, "1", "--from", "2:30").err


def test_without_a_daemon_nothing_is_ordered(desk):
    rig = Rig(desk)
    result = control(rig, "limit", LOCATION, "1")
    assert (result.code, "no daemon is running" in result.err, rig.commands()) == (1, True, [])


def test_an_operator_lifts_a_partners_limit_only_in_its_name(rig):
    rig.order(0, 4.2)
    rig.run_until(1)
    assert f"Still stands, by {NB}" in control(rig, "release", LOCATION).out
    control(rig, "limit", LOCATION, "9")
    assert rig.kw() == 4.2
    control(rig, "release", LOCATION, "--for", NB)
    assert rig.kw() == 9


def test_an_operators_release_waits_for_a_box_that_is_away(rig):
    control(rig, "limit", LOCATION, "1")
    rig.is_box_connected = False
    rig.says(DeviceStatus(False))
    control(rig, "release", LOCATION)
    rig.run_until(500)
    rig.is_box_connected = True
    rig.says(DeviceStatus(True, 1))
    assert (rig.kw(), rig.states(), rig.alarms()) == (None, ["ended", "done"], [])


def test_a_failsafe_is_set_and_repeated_to_a_box_that_asks(rig):
    control(rig, "failsafe", LOCATION, "4.2")
    assert (rig.box.failsafes, rig.states(), rig.told(), rig.calls()) == (
        {Direction.CONSUMPTION: 4200},
        ["done"],
        [],
        [],
    )
    rig.box.failsafes.clear()
    rig.says(Read())
    assert rig.box.failsafes == {Direction.CONSUMPTION: 4200}
    rig.box.error = 4
    control(rig, "failsafe", LOCATION, "1")
    assert rig.states() == ["done", "failed"]


def test_show_gives_the_margin_to_each_deadline(rig):
    rig.is_box_connected = False
    reference = rig.order(0, 4.2)
    rig.is_box_connected = True
    rig.run_until(1)
    with rig.desk.database.writing() as connection:
        connection.exec_driver_sql("UPDATE calls SET state = 'sent', sent_at = created_at + 26")
    [shown] = control(rig, "show", reference.upper(), "--json").records
    margins = {entry["event"]: entry["margin"] for entry in shown["timeline"] if entry["margin"] is not None}
    assert margins == {
        "received": 40,
        "set up": 80,
        "vorlaeufigePositiveAntwort": -1,
        "positiveAntwort": 68,
        "information": 68,
    }
    text = control(rig, "show", "1").out
    assert ("-1.000 s MISSED" in text, "4.2 kW, +0.000 s from T" in text) == (True, True)
    assert control(rig, "show", "7").code == 1
