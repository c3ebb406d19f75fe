"""The readings that fit together outvote those that do not. Where they cannot decide, the operator is asked."""

import pytest

from tests.support.data import HOUR, METER, NB, T0, at, entry, hourly, meter

STANDARD_VOLUME = "7-0:13.2.0"
CONVERTER = {"obis": STANDARD_VOLUME, "digits": 5, "size": "G65"}
NINES = 99999.999


def unusable(desk):
    return [float(row["value"]) for row in desk.values() if row["status"] == "fehlerhaft"]


def true_hours(desk):
    return [float(amount) for amount, qualifier in desk.hours() if qualifier == "220"]


def doubts(desk):
    return [row["value"] for row in desk.cli("values", "doubts", "--json").records]


def load_yearly(desk, **dial):
    desk.load("partners", {"mp_id": NB, "role": "NB", "quantities": "yes"})
    row = meter(metering="SLP", turnus="yearly", turnus_date="01.11.", valid_from="01.11.2022", **dial)
    desk.load("meters", row)


def november(year):
    return at(f"{year}-11-01T05:00Z")


def quantities(desk):
    desk.forward()
    return [(each.amount, each.qualifier) for _, each in sorted(desk.holdings(NB).quantities.items())]


@pytest.mark.parametrize("is_one_by_one", [False, True])
@pytest.mark.parametrize(
    ("dial", "values", "false"),
    [
        pytest.param({"size": "G4", "digits": 5}, [0, *range(4701, 4708)], [0], id="first zero"),
        pytest.param({}, [0, *range(4701, 4708)], [0], id="first zero without a size"),
        pytest.param({}, [88000, *range(4701, 4708)], [88000], id="first high"),
        pytest.param(CONVERTER, [699, 700, 701, 70102, 70103, 704, 705, 706], [70102, 70103], id="two highs"),
        pytest.param(
            {}, [700, 701, 70102, 70103, 70104, 705, 706, 707], [70102, 70103, 70104], id="three highs"
        ),
        pytest.param({}, [700, 701, 70102, 703, 70104, 705, 706], [70102, 70104], id="alternating"),
        pytest.param(CONVERTER, [700, 701, NINES, NINES, NINES, 705, 706], [NINES] * 3, id="nines"),
        pytest.param(CONVERTER, [NINES, NINES, 702, 703, 704], [NINES] * 2, id="nines first"),
        pytest.param(CONVERTER, [91000, 91001, 0, 91003, 91004, 91005], [0], id="zero near the top"),
        pytest.param(CONVERTER, [99994, 99995, 0, 0, 99998, 99999, 0, 1], [0, 0], id="zeros at the top"),
        pytest.param({"digits": 5}, [0, 1, 2, 0, 0, 0, 6, 7], [0, 0, 0], id="zeros of a new meter"),
    ],
)
def test_false_readings_are_outvoted(desk, dial, values, false, is_one_by_one):
    desk.load("meters", meter(**dial))
    readings = hourly(T0, *values)
    for message in [[each] for each in readings] if is_one_by_one else [readings]:
        desk.send(*message, obis=dial.get("obis", "7-0:3.0.0"))
        desk.forward()
    assert unusable(desk) == false
    assert set(true_hours(desk)) == {1}
    assert desk.alarms() == []


def test_a_false_high_never_goes_out_as_true_once_the_meter_has_a_history(desk):
    desk.load("meters", meter(**CONVERTER))
    for reading in hourly(T0, 699, 700, 701, 70102, 70103, 704):
        desk.send(reading, obis=STANDARD_VOLUME)
        assert max(true_hours(desk), default=1) == 1


@pytest.mark.parametrize(
    "values",
    [
        pytest.param([100, 100, 100, 100, 140, 185, 222], id="the first cold day"),
        pytest.param([100, 101, 102, 103, 903, 1690, 2500], id="a new boiler"),
        pytest.param([0, 0, 0, 0, 0, 3, 7], id="a new meter that waits"),
        pytest.param([99997, 99998, 99999, 0, 1, 2], id="a rollover through zero"),
    ],
)
def test_a_real_change_is_not_refused(desk, values):
    desk.load("meters", meter(digits=5))
    for reading in hourly(T0, *values):
        desk.send(reading)
    assert (unusable(desk), desk.alarms()) == ([], [])
    assert len(true_hours(desk)) == len(values) - 1


@pytest.mark.parametrize("dial", [{"digits": 5}, {"digits": 5, "size": "G4"}])
def test_a_dropped_digit_is_no_rollover_and_the_operator_is_asked(desk, dial):
    load_yearly(desk, **dial)
    desk.send(entry(november(2024), "59000"), entry(november(2025), "60500"), entry(november(2026), "6200"))
    assert quantities(desk)[-2:] == [("1500", "220"), ("0", "20")]
    assert (desk.alarms(), doubts(desk)) == (["value-in-doubt"], ["6200"])

    assert desk.cli("values", "correct", METER, "01.11.2026 06:00", "62000", "--reason", "ZA4").code == 0
    assert quantities(desk)[-2:] == [("1500", "220"), ("1500", "220")]
    assert (desk.alarms(), doubts(desk)) == ([], [])


def test_monthly_readings_bear_out_a_rollover_within_a_year(desk):
    load_yearly(desk, digits=5)
    month = (november(2026) - november(2025)) // 12
    values = [(90_000 + 2000 * n) % 100_000 + 5 for n in range(13)]
    desk.send(*(entry(november(2025) + n * month, str(value)) for n, value in enumerate(values)))
    assert quantities(desk)[-1] == ("24000", "220")


def test_a_value_is_compared_at_its_own_precision(desk):
    desk.load("meters", meter(metering="SLP", size="G4", digits=5))
    desk.send(entry(T0 - 5 * HOUR, "1234.567"), entry(T0, "1234"))
    desk.forward()
    assert [(each.amount, each.qualifier) for each in desk.holdings(NB).readings.values()] == [
        ("1234", "220")
    ]
    desk.send(entry(T0 + HOUR, "1233"))
    assert unusable(desk) == [1233]


def test_a_substitute_above_the_next_true_reading_is_replaced(desk):
    desk.load("meters", meter())
    desk.send(entry(T0, "100"), entry(T0 + HOUR, "105", "ersatz", "Z75", "Z92"), entry(T0 + 2 * HOUR, "102"))
    desk.watch(60)
    assert desk.hours()[:2] == [("1", "201"), ("1", "201")]


def test_a_tie_makes_neither_reading_true_until_the_operator_decides(desk):
    desk.load("meters", meter())
    desk.send(*hourly(T0, 100, 110, 122, 119, 140, 150))
    assert (unusable(desk), doubts(desk)) == ([122, 119], ["122", "119"])
    assert true_hours(desk) == [10, 10]

    assert desk.cli("values", "confirm", METER, "01.12.2026 08:00").code == 0
    assert (unusable(desk), doubts(desk), desk.alarms()) == ([119], [], [])


def test_of_two_readings_with_equal_votes_that_with_a_far_steeper_flow_loses(desk):
    load_yearly(desk, digits=5, size="G4")
    values = ("0", "1556", "310", "4584", "5934")
    desk.send(*(entry(november(year), value) for year, value in enumerate(values, 2022)))
    assert (unusable(desk), desk.alarms()) == ([310], [])


def test_a_lasting_jump_is_asked_about_and_one_confirmation_settles_it(desk):
    desk.load("meters", meter())
    desk.send(*hourly(T0, *range(100, 112), *range(50_112, 50_140)))
    assert set(true_hours(desk)) == {1}
    assert (desk.alarms(), doubts(desk)) == (["value-in-doubt"], ["50112"])

    assert desk.cli("values", "confirm", METER, "01.12.2026 18:00").code == 0
    assert (unusable(desk), desk.alarms()) == ([], [])


def test_months_of_readings_are_not_outvoted_by_a_meter_that_nobody_has_imported(desk):
    desk.load("meters", meter(metering="SLP", digits=5, size="G4"))
    values = (5000, 5200, 5400, 100, 300, 500, 700, 900)
    desk.send(*(entry(at(f"2026-{month:02}-01T04:00Z"), str(value)) for month, value in enumerate(values, 3)))
    assert (unusable(desk), doubts(desk)) == ([100, 300, 500, 700, 900], ["100"])


def test_three_false_first_readings_are_outvoted_but_asked_about(desk):
    desk.load("meters", meter())
    desk.send(*hourly(T0, 70100, 70101, 70102, *range(703, 710)))
    assert (unusable(desk), doubts(desk)) == ([70100, 70101, 70102], ["70100"])


def test_a_confirmed_slip_overrules_no_run_of_readings_in_silence(desk):
    desk.load("meters", meter())
    desk.send(*hourly(T0, *range(100, 140)))
    correction = ("values", "correct", METER, "02.12.2026 12:00")
    assert desk.cli(*correction, "113", "--reason", "ZA4", "--confirm").code == 0
    assert "do not fit the confirmed 113" in desk.cli("values", "doubts", "--json").records[0]["cause"]
    assert desk.cli(*correction, "130", "--reason", "ZA4").code == 0
    assert (unusable(desk), desk.alarms()) == ([], [])


def test_a_first_zero_is_outvoted_although_a_large_meter_could_have_passed_that_much(desk):
    load_yearly(desk, digits=5, size="G25")
    values = ("0", "28499", "29664", "31029", "32252")
    desk.send(*(entry(november(year), value) for year, value in enumerate(values, 2022)))
    assert (unusable(desk), desk.alarms()) == ([0], [])


@pytest.mark.parametrize("tenth", ["3300", "1000"])
def test_a_false_reading_can_still_be_outvoted_once_its_past_is_pruned(desk, tenth):
    desk.load("meters", meter(metering="SLP", digits=5))
    months = {3: "100", 4: "900", 8: "1700", 9: "9000", 10: tenth}
    desk.send(*(entry(at(f"2026-{month:02}-01T04:00Z"), value) for month, value in months.items()))
    desk.set("[retention]\nreadings_days = 150\n")
    assert desk.cli("prune").code == 0
    desk.send(entry(at("2026-11-01T05:00Z"), "4100"), entry(T0, "4900"))
    assert (unusable(desk), desk.alarms()) == ([9000] if tenth == "3300" else [9000, 1000], [])


def test_false_readings_do_not_become_true_when_the_last_good_one_is_pruned(desk):
    desk.load("meters", meter(metering="SLP", digits=5))
    months = {3: "100", 4: "200", 8: "30600", 9: "30700"}
    desk.send(*(entry(at(f"2026-{month:02}-01T04:00Z"), value) for month, value in months.items()))
    desk.set("[retention]\nreadings_days = 150\n")
    assert desk.cli("prune").code == 0
    desk.send(entry(at("2026-11-01T05:00Z"), "900"), entry(T0, "1000"))
    assert (unusable(desk), desk.alarms()) == ([30600, 30700], [])
