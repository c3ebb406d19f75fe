"""An import notes what is to be judged again, and the daemon works that off in bounded steps."""

import pytest

from gateway.values import catching_up
from gateway.values.checks import judging
from tests.support.data import HOUR, METER, T0, entry, hourly, meter

HOURS = 450


@pytest.fixture
def small_steps(monkeypatch):
    monkeypatch.setattr(catching_up, "EFFORT", 50)
    monkeypatch.setattr(judging, "AT_ONCE", 50)


def unusable(desk):
    return [row["value"] for row in desk.values("--status", "fehlerhaft")]


def test_an_import_leaves_a_long_past_to_the_daemon(desk, small_steps):
    desk.load("meters", meter())
    values = [1000 + 5 * n for n in range(HOURS)]
    values[-1] += 30  # more than a G4 meter can pass
    desk.send(*hourly(T0, *values))
    desk.forward()

    desk.load("meters", meter(size="G4"))
    assert unusable(desk) == []
    with desk.database.writing() as connection:
        catching_up.step(connection, desk.clock.now(), desk.config)
        assert catching_up.is_due(connection, desk.clock.now())
    assert desk.send(entry(T0 + HOURS * HOUR, str(1000 + 5 * HOURS))) == {"stored": 1}

    assert desk.hours()[-3:] == [("5", "220"), ("0", "20"), ("0", "20")]
    assert unusable(desk) == [str(values[-1])]


def test_verdicts_of_an_earlier_release_stay_until_an_operator_has_them_judged_anew(desk, monkeypatch):
    desk.load("meters", meter())
    with monkeypatch.context() as lenient:
        lenient.setattr("gateway.values.checks.dial.ORDINARY", 10**6)
        desk.send(*hourly(T0, 700, 701, 70102, 70103))
    with desk.database.writing() as connection:  # as the migration leaves it
        connection.exec_driver_sql("UPDATE progress SET judged_from = anchor_time + 1")
    desk.forward()
    desk.send(entry(T0 + 4 * HOUR, "704"))
    assert unusable(desk) == ["704"]

    result = desk.cli("values", "rejudge", "--from", "01.12.2026", "--meter", METER)
    assert result.out.startswith("Marked 1 register.")
    assert desk.hours() == [("1", "220"), ("0", "20"), ("0", "20"), ("0", "20")]
    assert (unusable(desk), desk.alarms()) == (["70102", "70103"], [])


@pytest.mark.parametrize(
    ("options", "error"),
    [
        (("--from", "02.12.2026", "--until", "01.12.2026"), "ends before it begins"),
        (("--from", "01.12.2026", "--meter", "7ABC0099999999"), "not in the master data"),
    ],
)
def test_a_period_that_cannot_be_judged_is_refused(desk, options, error):
    assert error in desk.cli("values", "rejudge", *options).err
