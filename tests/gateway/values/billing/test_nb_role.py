"""Billing values from a company that is also the NB."""

import os
from decimal import Decimal
from functools import partial
from pathlib import Path

import pytest

from gateway.mock.recipient import Recipient
from protocols import energy
from tests.support import validator
from tests.support.data import (
    HOUR,
    LF,
    LF2,
    MALO,
    MELO,
    METER,
    NB,
    NB2,
    OBIS,
    T0,
    at,
    csv,
    entry,
    hourly,
    melo_id,
    meter,
    meter_id,
)

DAY = 24 * HOUR
OCTOBER, NOVEMBER = at("2026-10-01T04:00Z"), at("2026-11-01T05:00Z")
BALANCING, BILLING, OTHER_MALO = "7-10:99.33.17", "7-20:99.33.17", "50999000025"


@pytest.fixture
def nb(desk):
    desk.set(f'[nb_role]\nid = "{NB}"\n')
    desk.load(
        "factors", {"valid_from": "01.01.2026", "brennwert_balancing": "11,000", "zustandszahl": "0,9500"}
    )
    return desk


def billing(desk, value, start="01.11.2026", end="01.12.2026", **more):
    desk.load("factors", {"valid_from": start, "valid_until": end, "brennwert_billing": value} | more)


def energies(desk, code=BALANCING, lf=LF):
    desk.forward()
    return [
        (e.amount, e.qualifier)
        for place, e in sorted(desk.holdings(lf).hours.items())
        if place[:2] == (MALO, code)
    ]


def amounts(shelf):
    return [each.amount for each in shelf.values()]


@pytest.mark.parametrize(
    ("height", "z"), [(180, "0.9509"), (215, "0.9470"), (230, "0.9453"), (285, "0.9391"), (253, "0.9427")]
)
def test_published_zustandszahlen(nb, height, z):
    nb.load("factors", {"melo_id": MELO, "valid_from": "01.01.2026", "height_m": height, "pressure_mbar": 22})
    assert nb.cli("factors", "list", "--json").records[-1]["value"] == z


def test_published_energies():
    assert energy.zustandszahl(Decimal("1012.04"), Decimal(22)) == Decimal("0.9674")
    assert energy.rounded(
        energy.kilowatt_hours(Decimal(1874), Decimal("0.942695"), Decimal("11.316")), 2
    ) == Decimal("19991.07")
    assert energy.rounded(
        energy.kilowatt_hours(Decimal(1500), Decimal("0.9253"), Decimal("11.1")), 3
    ) == Decimal("15406.245")


def test_an_slp_reading_goes_out_with_its_factors_and_its_energy(nb):
    nb.load("meters", meter(metering="SLP", lf=LF, malo_id=MALO, valid_from="01.11.2026"))
    nb.send(entry(NOVEMBER, "1000"), entry(T0, "1895"))
    nb.forward()
    assert [(e["duty"], e["detail"]) for e in nb.deadlines() if e["partner"] == LF][-1] == (
        "Turnus reading for billing",
        "no brennwert_billing; see `import factors`",
    )
    billing(nb, "11,369", zustandszahl="0,9543")
    nb.forward()
    held = nb.holdings(LF)
    assert (amounts(held.readings), amounts(held.factors), amounts(held.quantities)) == (
        ["1000", "1895"],
        ["11.369", "0.9543"],
        ["9710"],
    )
    billing(nb, "11.4")
    nb.forward()
    held = nb.holdings(LF)
    assert [(each.amount, each.korrekturgrund) for each in held.quantities.values()] == [("9737", "ZA8")]
    assert (held.readings[METER, OBIS, T0].korrekturgrund, nb.forward()) == ("ZA8", [])


@pytest.mark.parametrize(("weights", "mean"), [(("", ""), "10.491"), ((1, 3), "10.75")])
def test_the_brennwert_of_a_longer_period_is_a_mean(nb, weights, mean):
    nb.load(
        "meters",
        meter(
            metering="SLP",
            lf=LF,
            malo_id=MALO,
            valid_from="01.10.2026",
            turnus="yearly",
            turnus_date="01.12.",
        ),
    )
    billing(nb, "10", "01.10.2026", "01.11.2026", weight=weights[0])
    billing(nb, "11", weight=weights[1])
    nb.send(entry(OCTOBER, "0"), entry(T0, "100", "ersatz", "Z74", "Z95"))
    nb.forward()
    held = nb.holdings(LF)
    assert amounts(held.factors) == [mean, "0.95"]
    assert [
        (e.qualifier, e.method, e.reason) for e in (*held.readings.values(), *held.quantities.values())
    ] == [("67", "Z95", "Z74")] * 2


def test_a_backdated_change_of_lf_recuts_the_billing_periods(nb):
    row = meter(metering="SLP", lf=LF, malo_id=MALO, valid_from="01.11.2026")
    nb.load("meters", row)
    billing(nb, "10")
    nb.send(entry(NOVEMBER, "0"), entry(NOVEMBER + 15 * DAY, "40"), entry(T0, "100"))
    nb.forward()
    nb.load("meters", row | {"lf": LF2, "valid_from": "16.11.2026"})
    nb.forward()
    old, new = nb.holdings(LF), nb.holdings(LF2)
    assert (amounts(old.readings), amounts(old.quantities)) == (["0", "40"], ["380"])
    assert (amounts(new.readings), amounts(new.quantities)) == (["40", "100"], ["570"])


def test_energy_across_a_meter_exchange_and_a_correction(nb):
    row, moment = meter(metering="SLP", lf=LF, malo_id=MALO, valid_from="01.11.2026"), "2026-11-10T10:00Z"
    nb.load("meters", row | {"valid_until": moment}, row | {"meter_id": meter_id(1), "valid_from": moment})
    billing(nb, "10")
    nb.send(entry(NOVEMBER, "12300"), entry(at(moment), "12345"))
    nb.send(entry(at(moment), "0"), entry(T0, "55"), meter=meter_id(1))
    nb.forward()
    assert (amounts(nb.holdings(LF).readings), amounts(nb.holdings(LF).quantities)) == (
        ["12300", "12345", "0", "55"],
        ["950"],
    )
    nb.cli("values", "quantity", METER, "01.11.2026", moment, "-2", "--reason", "Z81", "--method", "Z95")
    nb.forward()
    correction = nb.holdings(LF).quantities[MELO, "7-0:33.86.0", NOVEMBER]
    assert (correction.amount, correction.qualifier, correction.korrekturgrund) == ("-19", "67", "Z81")


def test_hours_go_out_at_once_in_the_nbs_qualifiers(nb):
    nb.load("meters", meter(lf=LF, malo_id=MALO))
    nb.send(*hourly(T0, 0, 10), entry(T0 + 2 * HOUR, "12", "V"), entry(T0 + 3 * HOUR, "13", "fehlerhaft"))
    assert energies(nb) == [("104.5", "220"), ("20.9", "Z18")]
    nb.send(entry(T0 + 2 * HOUR, "11", "ersatz", "Z75", "Z92"))
    assert energies(nb) == [("104.5", "220"), ("10.45", "67")]
    hour = nb.holdings(LF).hours[MALO, BALANCING, T0 + HOUR]
    assert (hour.method, hour.reason, hour.korrekturgrund) == ("Z92", "Z75", "Z75")
    assert set(amounts(nb.holdings(LF).factors)) == {"11", "0.95"}


def test_type_b_adds_and_subtracts(nb):
    nb.load("factors", {"zone": "hill", "valid_from": "01.01.2026", "zustandszahl": "0.9"})
    nb.load(
        "meters",
        meter(0, lf=LF, malo_id=MALO),
        meter(1, lf=LF, malo_id=MALO),
        meter(1, lf=LF, malo_id=MALO, obis="7-0:13.2.0"),
        meter(2, lf=LF2, malo_id=OTHER_MALO, subtract_from=MALO, zone="Hill"),
    )
    nb.send(*hourly(T0, 0, 100, 100))
    nb.send(*hourly(T0, 0, 1, 2), meter=meter_id(1))
    nb.send(*hourly(T0, 0, 10, 10), meter=meter_id(1), obis="7-0:13.2.0")
    assert energies(nb) == []
    nb.send(*hourly(T0, 0, 20, 21), meter=meter_id(2))
    assert energies(nb) == [("957", "220"), ("0", "67")]  # (95 + 10 - 18) × 11, and then less than nothing
    assert amounts(nb.holdings(LF2).hours) == ["198", "9.9"]


def test_no_provisional_value_is_left_in_a_month(nb):
    nb.clock.time = T0 + HOUR
    nb.load("meters", meter(lf=LF, malo_id=MALO, valid_from="29.11.2026"))
    billing(nb, "10")
    nb.send(*(entry(T0 - n * HOUR, str(100 - n), "V" if n == 5 else "W") for n in range(49)))
    nb.watch(HOUR)
    assert (len(energies(nb)) >= 48, energies(nb, BILLING)) == (True, [])
    assert [e["detail"] for e in nb.deadlines() if "monthly" in e["duty"]] == ["an hour is not final"] * 2
    nb.watch(at("2026-12-11T08:00Z") - nb.clock.now())
    nb.dispatch({LF: Recipient(is_nb=False)})
    assert sorted(energies(nb, BILLING)) == [("9.5", "220")] * 46 + [("9.5", "67")] * 2
    assert [e["state"] for e in nb.deadlines("--all") if "monthly" in e["duty"]] == ["met"] * 2


def test_a_supply_that_ends_in_mid_month_is_final_when_the_month_is_over(nb):
    nb.clock.time = NOVEMBER + DAY + HOUR
    nb.load("meters", meter(lf=LF, malo_id=MALO, valid_from="01.11.2026", valid_until="02.11.2026"))
    billing(nb, "10")
    nb.send(*hourly(NOVEMBER, *range(25)))
    assert (len(energies(nb)), energies(nb, BILLING)) == (24, [])
    nb.clock.time = T0
    assert energies(nb, BILLING) == [("9.5", "220")] * 24


def test_a_rejected_billing_file_goes_again(nb):
    nb.load("partners", {"mp_id": LF, "role": "LF"})
    nb.load("meters", meter(lf=LF, malo_id=MALO))
    nb.send(*hourly(T0, 0, 10))
    lf = Recipient(is_nb=False, files_to_reject=1)
    nb.dispatch({LF: lf})
    nb.cli("deliveries", "resend", nb.deliveries("--state", "rejected")[0]["reference"])
    nb.dispatch({LF: lf})
    assert [(each.amount, each.korrekturgrund) for each in lf.holdings.hours.values()] == [("104.5", None)]


def test_our_own_nb_may_do_without_mscons(desk):
    desk.set(f'[nb_role]\nid = "{NB}"\ngets_mscons = false\n')
    desk.load("meters", meter())
    desk.send(*hourly(T0, 0, 10))
    assert (desk.forward(), desk.deadlines()) == ([], [])


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        ({"brennwert_billing": "11"}, "column valid_until"),
        ({"brennwert_balancing": "41,2"}, "from 3 to 15"),
        ({"height_m": "1.200", "pressure_mbar": "22"}, "ambiguous"),
        ({"height_m": "120", "pressure_mbar": "4000"}, "give the zustandszahl"),
        ({"height_m": "120"}, "column pressure_mbar"),
        ({"zone": "a"}, "neither"),
    ],
)
def test_bad_factors(nb, cells, cause):
    assert cause in nb.try_import("factors", csv({"valid_from": "01.01.2026"} | cells)).err


def live_through_october(nb, partners, truth):
    """Send each day's readings of an RLM and an SLP meter, with a gap, a correction, a change of LF and an APERAK."""
    nb.clock.time = OCTOBER
    rlm = meter(0, lf=LF, malo_id=MALO, valid_from="01.10.2026")
    slp = meter(1, lf=LF, malo_id=OTHER_MALO, metering="SLP", valid_from="01.10.2026")
    nb.load("meters", rlm, slp)
    times = list(truth)
    lost = times[200:206]
    for day in range(32):
        today = times[max(day * 24 - 23, 0) : None if day == 31 else day * 24 + 1]
        nb.clock.time = today[-1] + 60
        partners[NB].unknown = {melo_id(0)} if day == 12 else set()
        nb.send(*(entry(time, str(truth[time])) for time in today if time not in lost))
        nb.send(entry(today[-1], str(truth[today[-1]] / 10)), meter=meter_id(1))
        if day == 14:
            for each in nb.deliveries("--state", "rejected"):
                assert nb.cli("deliveries", "resend", each["reference"]).code == 0
        if day == 18:
            nb.load("meters", *(row | {"lf": LF2, "valid_from": "16.10.2026"} for row in (rlm, slp)))
        if day == 20:
            nb.send(entry(times[50], str(truth[times[50]] + 1), "wahr", "ZA4"))
        nb.watch(60)
        nb.dispatch(partners)


def october_hours(recipient, code):
    found = recipient.holdings.hours.values()
    return {e.time: (Decimal(e.amount), e.qualifier) for e in found if e.obis == code and e.time < NOVEMBER}


def expected_energy(advance, is_true, brennwert, first, end):
    kwh = {
        time: energy.rounded(volume * Decimal("0.95") * Decimal(brennwert), 3)
        for time, volume in advance.items()
    }
    return {time: (kwh[time], "220" if is_true[time] else "67") for time in advance if first <= time < end}


def assert_lf_has_its_period(held, ledger, truth, start, end):
    assert all(
        held.informational[METER, OBIS, time].value == row["value"]
        for time, row in ledger.items()
        if start <= time <= end
    )
    first, last = (energy.rounded(truth[time] / 10, 3) for time in (start, end))
    assert [Decimal(each) for each in amounts(held.readings)] == [first, last]
    assert amounts(held.quantities) == [str(energy.rounded((last - first) * Decimal("10.6875"), 0))]


def assert_mscons_are_valid(nb, samples):
    for delivery, content in nb.files():
        if "MSCONS" in delivery.kind:
            role = "MSB" if delivery.partner == NB else "NB"
            assert validator.recipient_faults(samples, content, role) == []


def test_a_whole_month(nb):
    """October: a clock change, a gap, a correction, a change of LF and an APERAK."""
    partners = {NB: Recipient(), LF: Recipient(is_nb=False), LF2: Recipient(is_nb=False)}
    change, times = at("2026-10-16T04:00Z"), range(OCTOBER, NOVEMBER + 1, HOUR)
    truth = {time: Decimal(n * 7000 + n * n % 977) / 1000 for n, time in enumerate(times)}
    live_through_october(nb, partners, truth)
    billing(nb, "11.25", "01.10.2026", "01.11.2026")
    nb.configure("gaps", grace_minutes=2880, max_provisional_hours=1)
    nb.watch(at("2026-11-11T08:00Z") - nb.clock.now())
    nb.dispatch(partners)

    ledger = {at(row["time"]): row for row in nb.values("--meter", METER, "--until", "01.11.2026")}
    advance = {
        time: Decimal(ledger[time + HOUR]["value"]) - Decimal(ledger[time]["value"]) for time in times[:-1]
    }
    is_true = {time: ledger[time]["status"] == ledger[time + HOUR]["status"] == "wahr" for time in advance}
    assert (len(advance), sum(advance.values()), sum(is_true.values())) == (745, truth[NOVEMBER], 738)

    expected = partial(expected_energy, advance, is_true)
    assert october_hours(partners[NB], "7-0:99.23.15") == {
        time: (advance[time], "220" if is_true[time] else "201") for time in advance
    }
    assert october_hours(partners[LF], BILLING) == expected("11.25", OCTOBER, change)
    assert october_hours(partners[LF2], BILLING) == expected("11.25", change, NOVEMBER)
    assert october_hours(partners[LF2], BALANCING) == expected(11, change, NOVEMBER)
    assert october_hours(partners[LF], BALANCING).items() >= expected(11, OCTOBER, change).items()
    assert_lf_has_its_period(partners[LF].holdings, ledger, truth, OCTOBER, change)
    assert_lf_has_its_period(partners[LF2].holdings, ledger, truth, change, NOVEMBER)
    assert [each.time for each in partners[NB].holdings.readings.values()] == [OCTOBER, change, NOVEMBER]
    assert {
        each["state"]
        for each in nb.deadlines("--all")
        if each["duty"] not in ("hourly values", "hourly energy") and each["from"] > "2026-10-02"
    } == {"met"}
    assert "delivery-rejected" not in nb.alarms()
    if samples := os.environ.get("MSB_GATEWAY_SAMPLES"):
        assert_mscons_are_valid(nb, Path(samples))


def test_a_factor_that_is_cut_short_gives_way_to_the_networks(nb):
    nb.load("meters", meter(lf=LF, malo_id=MALO))
    own = {"melo_id": MELO, "valid_from": "01.01.2026", "zustandszahl": "1,0"}
    nb.load("factors", own)
    nb.send(*hourly(T0, 0, 1))
    assert energies(nb) == [("11", "220")]
    nb.load("factors", own | {"valid_until": "01.11.2026"})
    assert energies(nb) == [("10.45", "220")]


def test_standard_volume_for_a_part_of_a_period_leaves_the_rest_to_operating_volume(nb):
    middle, slp = NOVEMBER + 14 * DAY, meter(metering="SLP", lf=LF, malo_id=MALO, valid_from="01.11.2026")
    nb.load("meters", slp, slp | {"obis": "7-0:13.2.0", "valid_from": "15.11.2026"})
    billing(nb, "10")
    nb.send(entry(NOVEMBER, "0"), entry(middle, "100"), entry(T0, "200"))
    nb.send(entry(middle, "0"), entry(T0, "90"), obis="7-0:13.2.0")
    nb.forward()
    assert amounts(nb.holdings(LF).quantities) == ["1850"]


@pytest.mark.parametrize("is_spike", [True, False])
def test_billing_values_that_no_longer_hold_are_cancelled(nb, is_spike):
    slp = meter(metering="SLP", lf=LF, malo_id=MALO, valid_from="01.11.2026")
    nb.load("meters", slp)
    billing(nb, "10")
    nb.send(entry(NOVEMBER, "1000"), entry(T0, "9000"))
    nb.forward()
    assert amounts(nb.holdings(LF).quantities) == ["76000"]
    if is_spike:
        nb.send(*hourly(T0 + DAY, 1101, 1102))
    else:
        nb.load("meters", slp | {"nb": NB2})
    nb.forward()
    held = nb.holdings(LF)
    assert (amounts(held.readings), amounts(held.quantities)) == (["1000"] if is_spike else [], [])


def test_the_month_of_an_lf_that_has_left_is_watched(nb):
    start, end = T0 - 3 * DAY, T0 - 2 * DAY
    nb.clock.time = start
    nb.load("meters", meter(lf=LF, malo_id=MALO, valid_from="28.11.2026", valid_until="29.11.2026"))
    nb.clock.time = end + 60
    nb.send(*hourly(start, *range(25)))
    for _ in range(14):
        nb.dispatch({NB: Recipient(), LF: Recipient(is_nb=False)})
        nb.watch_deadlines(DAY)
    assert [(e["duty"], e["state"]) for e in nb.deadlines() if "monthly" in e["duty"]] == [
        ("monthly energy for billing", "at-risk")
    ]
    assert "deadline-at-risk" in nb.alarms()
