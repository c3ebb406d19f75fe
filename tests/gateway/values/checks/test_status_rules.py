import pytest

from tests.support import status_table
from tests.support.data import GATEWAY, HOUR, METER, OTHER_GATEWAY, T0, at, entry, hourly, meter, payload


@pytest.fixture
def rlm(desk):
    desk.load("meters", meter())
    return desk


def test_every_cell_of_the_table(desk):
    desk.load("meters", meter(0), meter(1, metering="SLP"))
    for n, (metering, stored, new, refusal) in enumerate(status_table.CASES):
        name = meter(1 if metering == "SLP" else 0)["meter_id"]
        *_, last = (desk.send(each, meter=name) for each in status_table.entries(T0 + n * HOUR, stored, new))
        assert last == {refusal or "stored": 1}, (metering, stored, new)


def test_history_tells_who_changed_what_when_and_why(rlm):
    rlm.send(entry(T0, "100.0", "V"))
    rlm.clock.advance(60)
    rlm.send(entry(T0, "101", "E", "z75", "Z92"))
    rlm.clock.advance(60)
    result = rlm.cli(
        "values", "correct", METER, "01.12.2026", "102,5", "--by", "shift-2", "--note", "read on site"
    )
    assert "No daemon is running" in result.out
    fields = ("version", "value", "status", "reason", "method", "by", "recorded", "note")
    assert [tuple(row[name] for name in fields) for row in rlm.values("--history")] == [
        (1, "100.0", "vorlaeufig", None, None, f"gateway {GATEWAY}", "2026-12-21T12:00:30Z", None),
        (2, "101", "ersatz", "Z75", "Z92", f"gateway {GATEWAY}", "2026-12-21T12:01:30Z", None),
        (3, "102.5", "wahr", None, None, "operator shift-2", "2026-12-21T12:02:30Z", "read on site"),
    ]
    assert [(row["time"], row["value"]) for row in rlm.values()] == [("2026-12-01T05:00:00Z", "102.5")]


def test_repeating_any_stored_version_is_a_duplicate(rlm):
    story = [
        entry(T0, "1", "V"),
        entry(T0, "2", "E", "Z75", "Z92"),
        entry(T0, "3"),
        entry(T0, "4", "W", "ZA4"),
    ]
    assert rlm.send(*story) == {"stored": 4}
    assert rlm.send(*reversed(story), entry(T0, "4.000"), entry(T0, 3)) == {"duplicate": 6}
    assert [row["value"] for row in rlm.values()] == ["4"]


def test_an_operator_can_return_to_an_earlier_version(rlm):
    for value in ("1", "2", "1"):
        assert rlm.cli("values", "correct", METER, "2026-12-01", value, "--reason", "ZA4").code == 0
    assert "Unchanged" in rlm.cli("values", "correct", METER, "2026-12-01", "1", "--reason", "ZA4").out
    assert [row["value"] for row in rlm.values("--history")] == ["1", "2", "1"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["2"], "reason-missing"),
        (["2", "--status", "V"], "transition-forbidden"),
        (["2", "--reason", "Z75"], "ZA4 (misread)"),
        (["2", "--reason", "Z77"], "not a reason code"),
        (["1,234", "--reason", "ZA4"], "ambiguous"),
        (["1.234,5", "--reason", "ZA4"], "not a number"),
    ],
)
def test_an_operator_is_held_to_the_rules(rlm, arguments, cause):
    rlm.send(entry(T0, "1"))
    result = rlm.cli("values", "correct", METER, "2026-12-01", *arguments)
    assert (result.code, cause in result.err) == (1, True), result.err
    assert len(rlm.values("--history")) == 1


def test_master_data_decides_whose_reading_it_is(desk):
    desk.load("meters", meter(valid_from="01.12.2026", valid_until="02.12.2026"))
    end = T0 + 24 * HOUR
    assert desk.send(entry(T0, "1"), entry(end, "2")) == {"stored": 2}
    assert desk.send(entry(T0 - HOUR, "1"), entry(end + HOUR, "2")) == {"not-assigned": 2}
    assert desk.send(entry(T0, "1"), meter="7ABC0000000999") == {"unknown-meter": 1}
    assert desk.send(entry(T0, "1"), obis="7-0:3.1.0") == {"unknown-meter": 1}
    assert desk.send(entry(T0, "1"), obis="7-1:3.0.0", meter=METER.lower()) == {"duplicate": 1}
    assert desk.publish(payload(entry(T0, "5")), gateway=OTHER_GATEWAY) == {"wrong-gateway": 1}
    assert desk.publish(payload(entry(T0, "5")), gateway="") == {"wrong-gateway": 1}
    assert desk.publish(payload(entry(T0, "1")), gateway=f"{GATEWAY.lower()}.SMGW") == {"duplicate": 1}


def test_a_reading_from_an_unset_clock_is_refused_alone(rlm):
    readings = [entry(0, "1"), *hourly(T0, 1, 2), entry(at("2027-12-01T05:00Z"), "9")]
    assert rlm.send(*readings) == {"stored": 2, "implausible-time": 2}
