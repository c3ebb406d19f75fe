"""Sealed messages give the same result with worker processes as without, whatever becomes of those."""

import asyncio
import contextlib
import signal
import time
from decimal import Decimal

import psutil
import pytest

from certs import files
from gateway.mock import smgw, wire
from gateway.registry import certificates
from gateway.runtime.clock import Clock
from gateway.site import create
from gateway.store.committer import Committer
from gateway.transport import topics
from gateway.values.intake import worker, workers
from gateway.values.intake.recorder import PayloadRecorder
from gateway.values.ledger.rejects import Payload
from protocols.phrases import Phrase
from protocols.readings import detect
from tests.support.data import GATEWAY, OBIS, T0, entry, meter, meter_id, payload
from tests.support.live import until

COUNT = 2 * workers.BACKLOG


class SteppedClock(Clock):
    """Real waiting, and a time that a test can move."""

    offset = 0.0

    def monotonic(self):
        return super().monotonic() + self.offset

    def now(self):
        return super().now() + self.offset


def processes():
    found = []
    for each in psutil.Process().children():
        with contextlib.suppress(psutil.Error):
            found += [each] * (worker.__name__ in " ".join(each.cmdline()))
    return found


@pytest.fixture
def seal(desk):
    desk.load("meters", *(meter(n) for n in range(COUNT)))
    identity = create.issue(desk.config, "gateway", GATEWAY, time.time())
    with desk.database.writing() as connection:
        certificates.register(connection, GATEWAY, files.load_certificates(identity.certificate)[0])

    def sealed(n, key=None):
        envelope = wire.Envelope(
            key or files.load_ec_key(identity.key), desk.config.decryption_keys()[0].public_key()
        )
        return envelope.seal(
            wire.profile(meter_id(n), OBIS, smgw.hourly(T0, [Decimal(n), Decimal(n + 1)], {}))
        )

    return sealed


@contextlib.asynccontextmanager
async def recording(desk):
    store = Committer(desk.database)
    recorder = PayloadRecorder(SteppedClock(), store, desk.config, asyncio.Lock(), lambda: None)
    async with recorder.workers.running():
        yield recorder
    await store.close()
    assert processes() == []


async def take(recorder, messages):
    parts = []
    batch = [Payload(topics.readings(GATEWAY), each) for each in messages]
    assert await recorder.take(batch, lambda start, end: not parts.extend(range(start, end)))
    assert parts == list(range(len(batch)))


@pytest.mark.parametrize("count", [0, 2])
async def test_good_and_bad_messages_are_judged_alike(desk, seal, count, monkeypatch):
    desk.configure("readings", workers=count)
    stranger = files.load_ec_key(create.issue(desk.config, "gateway", "EABC0099999999", time.time()).key)
    messages = [seal(n) for n in range(COUNT - 1)]
    messages[5:5] = [seal(COUNT - 1, stranger), messages[0][:-9], payload(entry(T0, "7")), messages[1]]
    opened_here, decode = [], detect.decode
    monkeypatch.setattr(detect, "decode", lambda data, *more: opened_here.append(data) or decode(data, *more))
    async with recording(desk) as recorder:
        await take(recorder, messages)
        assert len(processes()) == count
    assert len(opened_here) == (1 if count else len(messages))
    assert recorder.counts == {"stored": 2 * COUNT - 2, "duplicate": 2, "bad-signature": 2, "unreadable": 1}
    assert [each["value"] for each in desk.values("--meter", meter_id(9))] == ["9.000", "10.000"]
    with desk.database.reading() as connection:
        signers = connection.exec_driver_sql("SELECT DISTINCT signer FROM originals").scalars().all()
    assert [each.split()[0] for each in signers] == [GATEWAY]


async def test_they_start_under_a_backlog_and_end_after_it(desk, seal):
    async with recording(desk) as recorder:
        await take(recorder, [seal(n) for n in range(workers.BACKLOG - 1)])
        assert processes() == []
        await take(recorder, [seal(n) for n in range(COUNT)])
        assert processes()
        recorder.clock.offset += workers.IDLE_SECONDS
        recorder.workers.wake()
        await until(lambda: not processes())


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGSTOP])
async def test_nothing_is_lost_when_they_die_or_hang(desk, seal, how, monkeypatch):
    async with recording(desk) as recorder:
        await take(recorder, [seal(0)] * COUNT)
        monkeypatch.setattr(workers, "SILENT_SECONDS", 0.2)
        for each in processes():
            each.send_signal(how)
        await take(recorder, [seal(n) for n in range(COUNT)])
        await take(recorder, [seal(0)] * COUNT)
        assert (len(desk.values()), desk.rejects(), processes()) == (2 * COUNT, [], [])
        monkeypatch.undo()
        recorder.clock.offset += workers.PAUSE_SECONDS
        await take(recorder, [seal(0)] * COUNT)
        assert processes()


async def test_the_daemon_goes_on_if_none_can_be_started(desk, seal, monkeypatch):
    monkeypatch.setattr("sys.executable", str(desk.path / "gone"))
    async with recording(desk) as recorder:
        await take(recorder, [seal(n) for n in range(COUNT)])
    assert recorder.counts == {"stored": 2 * COUNT}


async def test_a_withdrawn_certificate_signs_nothing_there_either(desk, seal):
    async with recording(desk) as recorder:
        await take(recorder, [seal(0)] * COUNT)
        with desk.database.writing() as connection:
            connection.execute(certificates.table.update().values(withdrawn_at=1))
        await take(recorder, [seal(n) for n in range(COUNT)])
    assert (recorder.counts["stored"], recorder.counts["bad-signature"]) == (2, COUNT)


def test_an_answer_is_bounded_and_keeps_its_phrases(monkeypatch):
    monkeypatch.setattr(worker, "MAX_READINGS", 3)
    contents = worker.answer(worker.Job([worker.Sealed(b"x", GATEWAY, ())] * 9, (), detect.MESSAGE))
    assert [type(each.items[0].detail) for each in contents] == [Phrase] * 3
