"""Files after public reports, through `import readings` into the store."""

import json
import re
from pathlib import Path

import pytest

from tests.support import data
from tests.support.data import NB, T0, entry, meter, payload

FIXTURES = Path(__file__).parents[3] / "fixtures"
READINGS = FIXTURES / "readings"


@pytest.fixture
def site(desk):
    assert desk.cli("import", "meters", READINGS / "meters.csv").code == 0
    desk.load("meters", meter(meter_id="7XYZ0000000000", melo_id=data.melo_id(99)))
    return desk


def held(site):
    return [(row["time"].removeprefix("2026-")[:-4], row["value"], row["status"]) for row in site.values()]


def true_hours(*values):
    return [(f"12-01T0{hour}:00", value, "wahr") for hour, value in enumerate(values, 5)]


RIGHT = {
    "readings/status-in-another-column.csv": [
        *true_hours("100.500"),
        ("12-01T06:00", "100.500", "fehlerhaft"),
        ("12-01T07:00", "100.500", "fehlerhaft"),
    ],
    "readings/zone-in-the-header.csv": true_hours("100.5"),
    "readings/other-medium.json": [("12-01T07:12", "57.25", "wahr")],
    "readings/dead-channel.xml": true_hours("6800.250", "6801.250", "6802.250"),
    "readings/not-for-billing.xml": true_hours("100.000", "101.000", "102.000"),
    "readings/trudi-target-time.xml": true_hours("100.000", "101.000", "102.000"),
    "readings/due-date-value.jsonl": [
        ("12-01T00:10", "605.1", "wahr"),
        ("12-01T05:00", "610.75", "wahr"),
        ("12-01T09:40", "612", "wahr"),
    ],
    "readings/autumn-night.csv": [
        ("10-24T23:00", "100.0", "wahr"),
        ("10-25T00:00", "101.0", "wahr"),
        ("10-25T01:00", "102.0", "wahr"),
        ("10-25T02:00", "103.0", "wahr"),
    ],
    "readings/everyday-cells.csv": [
        ("12-02T22:51", "1410.5", "wahr"),
        ("12-03T23:00", "1415.5", "wahr"),
        ("12-05T06:00", "1420.5", "wahr"),
    ],
    "readings/emh-han-answer.json": true_hours("100.500"),
    "readings/whole-cubic-metres.csv": [("12-01T00:00", "1234.567", "wahr"), *true_hours("1234")],
    "imports/readings-24-00.csv": [("12-01T23:00", "1234.5", "wahr")],
}


@pytest.mark.parametrize("name", RIGHT)
def test_a_file_is_read_whole(site, name):
    result = site.cli("import", "readings", FIXTURES / name)
    assert (result.code, held(site), site.rejects()) == (0, RIGHT[name], [])


SAVED_AGAIN = {
    "tabs in UTF-16": lambda text: text.replace(";", "\t").encode("utf-16"),
    "Windows": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "commas and points": lambda text: text.replace(",", ".").replace(";", ",").encode(),
    "ISO dates": lambda text: re.sub(r"(\d\d)\.(\d\d)\.(2026)", r"\3-\2-\1", text).encode(),
    "short dates": lambda text: re.sub(r"0?(\d+)\.(\d\d)\.2026", r"\1.\2.26", text).encode(),
}


@pytest.mark.parametrize("way", SAVED_AGAIN)
def test_the_tables_in_other_spellings(site, way):
    names = [name for name in RIGHT if name.endswith(".csv")]
    for number, name in enumerate(names):
        file = site.path / f"{number}.csv"
        file.write_bytes(SAVED_AGAIN[way]((FIXTURES / name).read_text("utf-8-sig")))
        mark = "point" if way == "commas and points" else "comma"
        assert site.cli("import", "readings", file, "--decimal", mark).code == 0
    assert sorted(held(site)) == sorted(row for name in names for row in RIGHT[name])


@pytest.mark.parametrize(
    ("name", "stored", "cause"),
    [
        (
            "readings/everyday-columns.csv",
            [("11-01T05:00", "1234", "wahr")],
            "the status ersatz needs a reason",
        ),
        ("imports/readings-status-column.csv", [], "the status ersatz needs a reason"),
        (
            "readings/cut-off-line.jsonl",
            [("12-01T05:10", "20.1", "wahr"), ("12-01T05:25", "20.2", "wahr")],
            "line 3",
        ),
    ],
)
def test_one_bad_value_is_one_reject(site, name, stored, cause):
    result = site.cli("import", "readings", FIXTURES / name)
    [reject] = site.rejects()
    assert (result.code, held(site), cause in reject["detail"]) == (1, stored, True)


def test_inspect_shows_the_rest_too(desk):
    result = desk.cli("inspect", READINGS / "cut-off-line.jsonl")
    assert (result.code, "20.1" in result.out, "20.2" in result.out, "line 3" in result.err) == (
        1,
        True,
        True,
        True,
    )


def test_kilowatt_hours_are_no_volume(site):
    result = site.cli("import", "readings", FIXTURES / "imports/readings-unit-column.csv")
    assert (result.code, "it is in 'kWh'" in result.err, held(site)) == (1, True, [])


def test_the_meter_of_a_portals_file_is_kept_for_a_retry(desk):
    result = desk.cli("import", "readings", READINGS / "one-meter.csv", "--meter", "7abc 0020000015")
    assert ("column 'Kommentar' is not used" in result.err, len(desk.rejects())) == (True, 2)
    desk.cli("import", "meters", READINGS / "meters.csv")
    desk.catch_up()
    assert (held(desk), desk.rejects()) == ([("11-01T05:00", "1000.0", "wahr"), *true_hours("1100.0")], [])


def test_the_due_date_value_goes_out_as_the_turnus_reading_also_after_a_retry(desk):
    assert desk.publish((READINGS / "due-date-value.jsonl").read_bytes()) == {"unknown-meter": 2, "unused": 1}
    desk.cli("import", "meters", READINGS / "meters.csv")
    desk.forward()
    assert [(each.time, each.amount, each.qualifier) for each in desk.holdings(NB).readings.values()] == [
        (T0, "610.75", "220")
    ]


def test_a_due_date_value_that_is_refused_is_one_reject_however_often_it_comes(site):
    site.send(entry(T0, "611"), meter="7ABC0020000012")
    telegram = json.loads((READINGS / "due-date-value.jsonl").read_text().splitlines()[1])
    for day in (2, 3, 4):
        site.publish(json.dumps(telegram | {"timestamp": f"2026-12-0{day}T09:40:00Z"}).encode())
    assert [row["code"] for row in site.rejects()] == ["reason-missing"]


def test_a_telegram_of_another_medium_counts_only_if_its_meter_is_ours(site):
    heat = {"_": "telegram", "media": "heat", "total_kwh": 5, "timestamp": "2026-12-01T07:12:00Z"}
    assert site.publish(json.dumps(heat | {"id": "99999999"}).encode()) == {"skipped": 1}
    assert site.publish(json.dumps(heat | {"id": "00420006"}).encode()) == {"unreadable": 1}


def test_two_channels_of_which_the_master_data_name_neither_wait_for_that(desk):
    row = meter(meter_id="7ABC0020000009")
    desk.load("meters", row)
    assert desk.publish((READINGS / "dead-channel.xml").read_bytes()) == {"unknown-meter": 6}
    assert "name the live one" in desk.rejects()[0]["detail"]
    desk.load("meters", row | {"obis": "7-2:3.0.0"})
    desk.catch_up()
    assert (held(desk), desk.rejects()) == (RIGHT["readings/dead-channel.xml"], [])


def test_our_json_may_name_its_unit_and_other_fields_are_named(desk):
    desk.load("meters", meter())
    entries = (entry(T0, "1500") | {"unit": "l", "note": "x"}, entry(T0 + 3600, "17") | {"unit": "kWh"})
    (file := desk.path / "own.json").write_bytes(payload(*entries))
    result = desk.cli("import", "readings", file)
    assert ("field 'note' is not used" in result.err, "it is in 'kWh'" in result.err) == (True, True)
    assert held(desk) == true_hours("1.500")


def test_a_dry_run_names_what_would_be_replaced_and_stores_nothing(desk):
    desk.load("meters", meter())
    desk.send(entry(T0, "5", "vorlaeufig"))
    (file := desk.path / "a.csv").write_text(
        f"Zähler;Zeit;Wert\n{data.METER};01.12.2026 06:00;6\n4711;01.12.2026;1"
    )
    before = held(desk), desk.audit()
    tried = desk.cli("import", "readings", file, "--dry-run")
    assert ((held(desk), desk.audit()), desk.rejects()) == (before, [])
    assert "the value was 5 vorlaeufig, and is now 6 wahr" in tried.out
    assert desk.cli("import", "readings", file).out == tried.out
