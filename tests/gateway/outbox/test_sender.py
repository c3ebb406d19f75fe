"""Sending the outbox's files: to the spool, and over HTTPS with retries."""

import ssl
import time
from datetime import UTC, datetime
from email.utils import format_datetime

import pytest

from certs.testpki import Authority
from certs.tls import Identity
from gateway.mock.partner import Fault, MockPartner
from gateway.outbox.sender import OutboxSender
from gateway.site import create
from gateway.store.committer import Committer
from gateway.transport.https import HttpsClient, retry_after
from gateway.transport.spool import Spool
from protocols import times
from tests.support.data import HOUR, NB, T0, entry, meter

LANE = (NB, "edifact")


@pytest.fixture
async def sender(desk):
    desk.load("meters", meter())
    desk.send(entry(T0, "0"))
    for n in (1, 2):
        desk.send(entry(T0 + n * HOUR, str(n)))
        desk.forward()
    store, https = (
        Committer(desk.database),
        HttpsClient(desk.clock, desk.config.tls.towards_partners().client_context()),
    )
    desk.configure("forwarding", timeout_seconds=2)
    yield OutboxSender(desk.clock, store, https, Spool(desk.config.forwarding.spool), desk.config)
    await https.close()
    await store.close()


@pytest.fixture
async def nb(desk):
    async with MockPartner(create.issue(desk.config, "partner", NB, time.time())).running() as nb:
        desk.load("partners", {"mp_id": NB, "role": "NB", "edifact_url": f"{nb.url}/edifact"})
        yield nb


def states(desk):
    return [delivery["state"] for delivery in desk.deliveries()]


async def test_the_spool_gets_whole_files_under_their_official_names(desk, sender):
    while await sender.send_next(LANE):
        pass
    found = {path.name: path.read_bytes() for path in (desk.path / "spool").rglob("*") if path.is_file()}
    assert found == {delivery.file_name: content for delivery, content in desk.files()}
    assert states(desk) == ["sent", "sent"]


async def test_an_unwritable_spool_is_tried_again(desk, sender):
    (desk.path / "spool/out").rmdir()
    (desk.path / "spool/out").touch()
    assert not await sender.send_next(LANE)
    assert "cannot write to the spool" in desk.deliveries()[0]["detail"]
    (desk.path / "spool/out").unlink()
    desk.clock.advance(1)
    assert await sender.send_next(LANE)


async def test_retries_back_off_keep_the_order_and_repeat_the_same_file(desk, sender, nb):
    nb.faults.extend(
        [Fault(500), Fault(302, {"Location": "https://localhost:1/"}), Fault(404), Fault(delay=4)]
    )
    for wait in (1, 2, 4, 8):
        assert not await sender.send_next(LANE)
        attempts = len(nb.attempts)
        desk.clock.advance(wait * 0.75)
        assert not await sender.send_next(LANE)
        assert len(nb.attempts) == attempts
        desk.clock.advance(wait * 0.26)
    assert desk.deliveries()[0]["detail"] == "no answer within 2 s"
    while await sender.send_next(LANE):
        pass
    first, second = [(delivery.reference, content) for delivery, content in desk.files()]
    assert [(attempt.reference, attempt.content) for attempt in nb.attempts] == [first] * 5 + [second]


async def test_retry_after_is_obeyed(desk, sender, nb):
    nb.faults.append(Fault(429, {"Retry-After": "900"}))
    await sender.send_next(LANE)
    desk.clock.advance(899)
    assert not await sender.send_next(LANE)
    desk.clock.advance(2)
    assert await sender.send_next(LANE)


def test_forms_of_retry_after():
    date = format_datetime(times.utc(T0 + 120), usegmt=True)
    assert [retry_after(text, T0) for text in (date, "7", "", "-1", "soon", "9" * 400)] == [
        120,
        7,
        0,
        0,
        0,
        86_400,
    ]


async def test_a_refused_file_is_set_aside_and_the_next_goes_out(desk, sender, nb):
    nb.faults.append(Fault(422))
    while await sender.send_next(LANE):
        pass
    assert states(desk) == ["rejected", "sent"]


@pytest.mark.parametrize("impostor", ["foreign CA", "wrong name"])
async def test_nothing_is_sent_to_an_unverified_server(desk, sender, tmp_path, impostor):
    now = datetime.now(UTC)
    if impostor == "foreign CA":
        own = Authority.create(tmp_path / "foreign", now).issue(NB, now, server=True)
    else:
        own = Authority(desk.path / "pki").issue("gateway", now)
    async with MockPartner(Identity(own.certificate, own.key, [desk.config.tls.ca])).running() as nb:
        desk.load("partners", {"mp_id": NB, "role": "NB", "edifact_url": f"{nb.url}/edifact"})
        assert not await sender.send_next(LANE)
    assert nb.attempts == []
    assert "Certificate" in desk.deliveries()[0]["detail"]
    assert desk.config.tls.towards_partners().client_context().verify_mode == ssl.CERT_REQUIRED
