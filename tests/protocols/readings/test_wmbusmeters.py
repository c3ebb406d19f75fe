import json

import pytest

from protocols.readings import detect
from protocols.readings.model import Foreign, Reading, Refusal
from tests.support.data import T0

TELEGRAM = {
    "_": "telegram",
    "media": "gas",
    "id": "001122aa",
    "total_m3": 12.345,
    "timestamp": "2026-12-01T05:00:00Z",
}


def line(*without, **changes):
    fields = {name: value for name, value in (TELEGRAM | changes).items() if name not in without}
    return json.dumps(fields, ensure_ascii=False).encode()


def one(content):
    [item] = detect.decode(content).items
    return item


def test_the_lines_of_five_drivers(samples):
    content = (samples / "smgw" / "wmbusmeters-gas.jsonl").read_bytes()
    items = detect.decode(content.replace(b"1111-11-11T11:11:11Z", b"2026-12-01T05:00:00Z")).items
    assert [(item.meter, item.value, T0 - item.time, item.status) for item in items[:5]] == [
        ("99657098", "6842.784", 0, "wahr"),
        ("004444DD", "871.571", 0, "wahr"),
        ("05105025", "3223.47", 742, "wahr"),
        ("23115250", "101.886", 94, "wahr"),
        ("00043094", "917", 0, "wahr"),
    ]
    assert all(item.telegram.is_due_date for item in items[5:])


@pytest.mark.parametrize("content", [line(), line("_"), line("media"), line(media=None), line(media="Gas")])
def test_old_and_new_telegrams(content):
    reading = one(content)
    assert (type(reading), reading.meter, reading.time, reading.value) == (Reading, "001122AA", T0, "12.345")


@pytest.mark.parametrize(
    "name", ["total_datetime", "total_date_time", "meter_datetime", "meter_date_time", "meter_timestamp"]
)
def test_the_meters_clock_gives_the_time_only_if_the_receiver_does_not(name):
    clock = {name: "2026-12-01 05:30"}
    assert (one(line(**clock)).time, one(line(**clock)).telegram.clock) == (T0, "2026-12-01 05:30")
    assert one(line("timestamp", **clock)).time == T0 - 1800


def test_the_age_of_the_value_is_subtracted():
    assert one(line(actuality_duration_s=742)).time == T0 - 742
    assert "actuality_duration_s '-5'" in one(line(actuality_duration_s=-5)).detail


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (line("total_m3", target_m3=11), "'total_m3' is missing"),
        (line(total_m3=None), "'total_m3' is 'null'"),
        (line(total_m3=""), "'total_m3' is '\"\"'"),
        (line(total_m3=True), "'total_m3' is 'true'"),
        (line(total_m3=float("nan")), "total_m3: value 'NaN'"),
        (line(total_m3=float("inf")), "total_m3: value 'Infinity'"),
        (line().replace(b"12.345", b"-nan"), "total_m3: value '-nan'"),
        (line(total_m3=-1), "total_m3: value '-1' is negative"),
    ],
    ids=range(8),
)
def test_no_usable_total_is_refused_with_that_cause(content, cause):
    refusal = one(content)
    assert (refusal.code, refusal.meter, refusal.time) == ("unreadable", "001122AA", T0)
    assert refusal.detail.startswith(f"telegram 1: {cause}")


@pytest.mark.parametrize(
    ("status", "reason"),
    [
        ("OK", None),
        ("POWER_LOW BUSY ALARM UNKNOWN_40", None),
        ("DECODING_ERROR_flow", None),
        ("DECODING_ERROR_total", "ZR2"),
        ("ERROR", "ZR2"),
        ("TEMPORARY_ERROR", "ZR2"),
        ("TEMPORARY_ERROR PERMANENT_ERROR", "Z81"),
        pytest.param(" ".join(f"UNKNOWN_{n}" for n in range(40)) + " ERROR", "ZR2", id="after many words"),
    ],
)
def test_only_an_error_makes_a_telegram_unusable(status, reason):
    reading = one(line(status=status))
    assert (reading.status, reading.reason) == ("fehlerhaft" if reason else "wahr", reason)
    assert bool(reading.cause) == (status != "OK")


@pytest.mark.parametrize("end", [b"\n", b"\r\n", b"\r", b"\n\n"])
def test_one_telegram_on_each_line(end):
    lines = [line(name="a\u2028b"), line(media="water"), line("total_m3"), b""]
    assert [type(item) for item in detect.decode(end.join(lines)).items] == [Reading, Foreign, Refusal]


@pytest.mark.parametrize("place", [0, 1, 2])
@pytest.mark.parametrize(
    "bad", [line()[:-9], b"Started config rtlwmbus", '{"name": "Küche'.encode()[:-4], b"[" * 50 + b"]" * 50]
)
def test_one_bad_line_is_one_refusal(place, bad):
    lines = [line(name="Büro"), line(total_m3=13)]
    lines.insert(place, bad)
    items = detect.decode(b"\n".join(lines), limits=detect.FILE).items
    assert items.pop(place).detail.startswith(f"line {place + 1}:")
    assert [item.value for item in items] == ["12.345", "13"]


def test_a_document_that_is_cut_off_is_one_refusal():
    assert "truncated" in one(json.dumps([TELEGRAM] * 3, indent=1).encode()[:-9]).detail


@pytest.mark.parametrize(
    ("fields", "hours"),
    [
        ({"target_datetime": "2026-12-01 06:00"}, 0),
        ({"target_date_time": "2026-11-30 23:59"}, -361 / 60),
        ({"target_date": "2026-12-01"}, 0),
        ({"target_date": "2026-11-30"}, 0),
        ({"target_date": "2026-12-01", "total_m3": 11}, None),
        ({"target_date": "1999-11-30"}, None),
        ({"target_date": "2000-00-00"}, None),
        ({"target_date": "2127-15-31"}, None),
        ({"target_date": "2026-12-31"}, None),
        ({"target_date": "2026-12-01", "status": "PERMANENT_ERROR"}, None),
        ({"target_date": "2026-12-01", "total_datetime": "2026-12-02 09:00"}, None),
    ],
)
def test_a_due_date_value_follows_the_present_one(fields, hours):
    telegram = line(target_m3=11.5, timestamp="2026-12-01T09:40:00Z", **fields)
    _, _, *due = detect.decode(telegram + b"\n" + telegram).items
    assert [(each.time, each.value) for each in due] == (
        [] if hours is None else [(T0 + hours * 3600, "11.5")]
    )
