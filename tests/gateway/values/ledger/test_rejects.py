import asyncio
from unittest.mock import Mock

import pytest

from gateway.store.committer import Committer
from gateway.transport import topics
from gateway.values.catching_up import retrying
from gateway.values.intake.receiver import Receiver
from gateway.values.intake.recorder import PayloadRecorder
from protocols.readings import detect
from tests.support.data import GATEWAY, HOUR, METER, NB, T0, entry, hourly, meter, meter_id, payload


@pytest.fixture
def by_hand(monkeypatch):
    """Leaves the rejects to the operator, as an import of an earlier release has."""
    monkeypatch.setattr(retrying, "note", lambda *_: 0)


def test_a_reject_keeps_its_payload_and_comes_once(desk):
    junk = b"\x1b[2J{not json"
    desk.publish(junk, junk)
    desk.publish(junk)
    [reject] = desk.rejects()
    assert (reject["code"], reject["meter"], reject["topic"]) == (
        "unreadable",
        None,
        f"smgw/{GATEWAY}/readings",
    )
    assert "malformed" in reject["detail"]
    assert desk.cli("rejects", "payload", reject["id"]).out == junk.decode()


def test_retry_after_the_missing_meter_is_imported(desk, by_hand):
    desk.send(*hourly(T0, 10, 11, 13))
    desk.send(entry(T0, "1"), meter=meter_id(1))
    assert next((r["code"], r["meter"], r["time"]) for r in desk.rejects("--meter", METER)) == (
        "unknown-meter",
        METER,
        "2026-12-01T05:00:00Z",
    )
    desk.load("meters", meter())
    assert desk.cli("rejects", "retry", "--by", "me").out.startswith("3 stored, 0 already stored, 1 refused")
    assert [(row["value"], row["note"]) for row in desk.values()] == [
        (v, "retried by me") for v in ("10", "11", "13")
    ]
    assert (len(desk.rejects()), len(desk.rejects("--all"))) == (1, 4)
    desk.forward()
    assert [hour.amount for hour in desk.holdings(NB).hours.values()] == ["1", "2"]


def test_retry_touches_only_what_is_selected(desk, by_hand):
    desk.send(*hourly(T0, 10, 11))
    desk.load("meters", meter())
    second = desk.rejects()[1]["id"]
    assert desk.cli("rejects", "retry", second).code == 0
    assert [row["value"] for row in desk.values()] == ["11"]
    assert desk.cli("rejects", "retry", second).code == 1


def test_retry_updates_the_cause(desk, by_hand):
    desk.send(entry(T0, "1", "V"))
    desk.load("meters", meter(metering="SLP"))
    desk.cli("rejects", "retry")
    assert [reject["code"] for reject in desk.rejects()] == ["provisional-not-allowed"]


def test_a_payload_that_was_too_large_is_taken_once_the_limit_is_raised(desk):
    desk.load("meters", meter())
    desk.configure("readings", max_payload_bytes=1024)
    assert desk.send(*hourly(T0, *range(30)), entry(T0 + 30 * HOUR, "x")) == {"too-large": 1}
    desk.cli("rejects", "retry")  # with the limit of gateway.toml
    assert (len(desk.values()), [reject["code"] for reject in desk.rejects()]) == (30, ["unreadable"])


async def test_a_payload_that_breaks_the_code_blocks_no_other(desk, monkeypatch):
    desk.load("meters", meter())
    decode = detect.decode
    monkeypatch.setattr(
        detect, "decode", lambda data, *more: 1 / 0 if data == b"poison" else decode(data, *more)
    )
    store = Committer(desk.database)
    recorder = PayloadRecorder(desk.clock, store, desk.config, asyncio.Lock(), lambda: None)
    receiver = Receiver(desk.clock, None, store, desk.config, recorder)
    messages = [payload(entry(T0, "1")), b"poison", payload(entry(T0 + HOUR, "2"))]
    batch, link = [Mock(topic=topics.readings(GATEWAY), payload=message) for message in messages], Mock()
    await receiver.handle(link, batch)
    await store.close()
    link.acknowledge.assert_called_once_with(batch)
    assert recorder.counts == {"stored": 2, "unreadable": 1}
    assert "ZeroDivisionError" in desk.rejects()[0]["detail"]


def test_a_refused_change_stays_refused_when_its_payload_comes_again(desk):
    desk.load("meters", meter())
    desk.send(entry(T0, "1"))
    assert desk.send(entry(T0, "2")) == {"reason-missing": 1}
    desk.send(entry(T0, "3", "ersatz", "Z75", "Z92"))
    assert desk.send(entry(T0, "2")) == {"reason-missing": 1}
    desk.cli("rejects", "retry")
    assert [row["value"] for row in desk.values()] == ["3"]


def test_a_retry_does_not_overwrite_a_later_value(desk, by_hand):
    desk.send(entry(T0, "1", "ersatz", "Z75", "Z92"))
    desk.load("meters", meter())
    desk.send(entry(T0, "2"))
    assert "1 refused" in desk.cli("rejects", "retry").out
    assert [row["value"] for row in desk.values()] == ["2"]
    assert desk.cli("rejects", "dismiss", desk.rejects()[0]["id"]).code == 0
    assert (desk.rejects(), len(desk.rejects("--all"))) == ([], 1)


def test_versions_and_rejects_of_one_payload_are_bounded(desk):
    desk.load("meters", meter())
    assert desk.send(*(entry(T0, str(n), "wahr", "ZA4") for n in range(101))) == {
        "stored": 100,
        "too-large": 1,
    }
    desk.send(*[entry(T0, "x")] * 500)
    assert len(desk.rejects("--code", "unreadable")) == 100


def test_a_meter_without_readings_can_be_removed(desk):
    desk.load("meters", meter(0), meter(1))
    desk.send(entry(T0, "1"))
    assert "has readings" in desk.cli("meters", "remove", METER).err
    assert desk.cli("meters", "remove", meter_id(1)).code == 0
    assert [row["meter_id"] for row in desk.cli("meters", "list", "--json").records] == [METER]
