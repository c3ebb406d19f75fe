import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from protocols.codes import Status
from protocols.readings import detect
from protocols.readings.model import Reading, Refusal
from tests.support.data import METER, OBIS, T0, entry, hourly, payload


def decode(content):
    return detect.decode(content).items


def one(raw_value='"1"', time='"2026-12-01T05:00:00Z"', status='"wahr"'):
    text = f'{{"meter":"{METER}","obis":"{OBIS}","readings":[{{"time":{time},"value":{raw_value},"status":{status}}}]}}'
    [item] = decode(text.encode())
    return item


@pytest.mark.parametrize(
    ("raw", "value"),
    [
        ('"1235.100"', "1235.100"),
        ("1235.100", "1235.100"),
        ("9999999999999.999999", "9999999999999.999999"),
        ("0.1", "0.1"),
        ("17", "17"),
        ("0", "0"),
        ("1.5e3", "1500"),
        ('"00012.50"', "12.50"),
    ],
)
def test_values_are_exact(raw, value):
    assert one(raw) == Reading(METER, OBIS, T0, value, Status.WAHR)


@pytest.mark.parametrize(
    "raw",
    [
        "null",
        "true",
        '""',
        '"NaN"',
        '"1,5"',
        "-1",
        '"-0.5"',
        "1e999999999999999999999",
        "1e16",
        "[1]",
        '"1_0"',
        '"١"',
    ],
)
def test_unusable_values_are_refused_with_meter_and_time(raw):
    refusal = one(raw)
    assert (refusal.code, refusal.meter, refusal.time) == ("unreadable", METER, T0)
    assert "value" in refusal.detail


@pytest.mark.parametrize(
    ("written", "status"),
    [
        ("W", "wahr"),
        ("WAHR", "wahr"),
        ("e", "ersatz"),
        ("Ersatzwert", "ersatz"),
        ("VORLÄUFIG", "vorlaeufig"),
        ("V", "vorlaeufig"),
    ],
)
def test_spellings_of_a_status(written, status):
    assert one(status=f'"{written}"').status == status


def test_time_needs_an_offset():
    assert one(time='"2026-12-01T06:00:00+01:00"').time == T0
    assert "no offset" in one(time='"2026-12-01T06:00:00"').detail
    for impossible in ('"0001-01-01T00:00:00+05:00"', '"9999-12-31T23:59:59Z"', '"2026-13-01T00:00Z"'):
        assert "does not exist" in one(time=impossible).detail


def test_a_bad_reading_leaves_the_others_alone():
    items = decode(payload(entry(T0, "1"), 7, entry(T0 + 3600, "x"), entry(T0 + 7200, "3")))
    assert [type(item) for item in items] == [Reading, Refusal, Refusal, Reading]
    assert items[2].detail.startswith("reading 3:")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_any_encoding(encoding):
    text = json.dumps(json.loads(payload(entry(T0, "1", "vorläufig"))), ensure_ascii=False, indent=2)
    assert decode(text.encode(encoding)) == [Reading(METER, OBIS, T0, "1", Status.VORLAEUFIG)]


@pytest.mark.parametrize(
    ("content", "code"),
    [
        (b"", "unreadable"),
        (b"[]", "unreadable"),
        (b"null", "unreadable"),
        (b"\xff\xfe\x00", "unreadable"),
        (b'{"meter": "\\ud800"}', "unreadable"),
        (b"1" * 10_000, "unreadable"),
        (payload(), "unreadable"),
        (b"[" * 500_000, "too-large"),
        (b"[" * 17 + b"]" * 17, "too-large"),
        (b" " * (2**20 + 1), "too-large"),
        (payload(*hourly(T0, *range(10_001))), "too-large"),
    ],
    ids=range(11),
)
def test_unreadable_payloads(content, code):
    assert [item.code for item in decode(content)] == [code]


def test_brackets_in_text_are_not_nesting():
    message = json.loads(payload(entry(T0, "1"))) | {"comment": '[{\\"' * 50}
    assert [type(item) for item in decode(json.dumps(message).encode())] == [Reading]


anything = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(), st.lists, max_leaves=4
)


@given(
    st.dictionaries(st.sampled_from(["time", "value", "status", "reason", "method"]), anything), st.binary()
)
def test_any_input_gives_readings_or_refusals(changes, noise):
    for content in (payload(entry(T0, "1") | changes), noise):
        items = decode(content)
        assert items
        assert all(isinstance(item, Reading) or item.detail.encode() for item in items)
