"""What one misbehaving device or caller cannot do to the others."""

import contextlib
import resource
import signal
import socket
from datetime import UTC, datetime

import pytest

from certs.testpki import Authority
from certs.tls import Identity
from gateway.mock.partner import MockPartner
from gateway.transport import listener, mqtt, topics
from gateway.transport.https import SendError
from tests.support.data import GATEWAY, HOUR, NB, T0, entry, meter, payload
from tests.support.live import until


def endpoint(site, kind, name):
    return mqtt.Endpoint("localhost", site.config.broker.port, site.identity(kind, name).client_context())


async def test_two_boxes_with_one_client_id_both_stay_connected(any_broker):
    site = any_broker
    await site.start()
    async with (
        mqtt.connect(endpoint(site, "box", "box-1"), "default") as first,
        mqtt.connect(endpoint(site, "box", "box-2"), "default") as second,
        mqtt.connect(endpoint(site, "box", "box-3"), site.config.broker.client_id),
    ):
        assert await second.deliver("clseedi/from-localdevice/box-2", b"")
        assert await first.deliver("clseedi/from-localdevice/box-1", b"")
    assert "interrupted" not in site.daemon.log.read_text()


async def test_a_site_with_the_broker_files_of_the_release_works_and_is_warned(site):
    own, devices = (site.path / "mosquitto.conf").read_text().split("# For the devices.")
    devices = devices.replace("use_username_as_clientid true", "")
    (site.path / "mosquitto.conf").write_text(own.partition("# For the daemon alone")[0] + "#" + devices)
    await site.start()
    [finding] = await site.check()
    assert finding.startswith(
        f"warning: on port {site.config.broker.port}, a device that uses another's client ID"
    )


async def test_a_revoked_gateway_that_stays_connected_is_refused(site):
    site.load("meters", meter())
    await site.start()
    async with mqtt.connect(endpoint(site, "gateway", GATEWAY), "stubborn") as link:
        assert await link.deliver(topics.readings(GATEWAY), payload(entry(T0, "1")))
        await until(site.stored)
        site.cli("certs", "revoke", GATEWAY)
        site.edit("gateway.toml", "[tls]\n", '[tls]\ncrls = ["pki/crl.pem"]\n')
        for each in (site.mosquitto, site.daemon):
            each.process.send_signal(signal.SIGHUP)
        await until(lambda: "certificates renewed" in site.daemon.log.read_text())
        assert await link.deliver(topics.readings(GATEWAY), payload(entry(T0 + HOUR, "2")))
        assert [each["code"] for each in await until(site.rejects)] == ["revoked"]
    assert site.stored() == 1
    site.identity("gateway", GATEWAY)
    assert site.cli("rejects", "retry").code == 0
    assert site.stored() == 2


@pytest.mark.parametrize("is_new_site", [True, False])
async def test_only_the_partners_ca_counts_for_partners(site, tmp_path, is_new_site):
    now = datetime.now(UTC)
    theirs = Authority.create(tmp_path / "partners", now).issue(NB, now, mp_id=NB, server=True)
    site.edit("gateway.toml", "[tls]\n", f'[tls]\npartner_ca = "{theirs.trusted[0]}"\n')
    if not is_new_site:
        site.edit("gateway.toml", "partner_ca_only = true", "")
    await site.start()

    async def is_heard(identity):
        async with MockPartner(
            Identity(identity.certificate, identity.key, [site.config.tls.ca])
        ).running() as nb:
            try:
                await nb.post(f"https://localhost:{site.config.api.port}/edifact", b"rubbish")
            except SendError as error:
                return str(error).startswith("HTTP")
            return True

    assert (await is_heard(theirs), await is_heard(site.identity("partner", NB))) == (True, not is_new_site)
    assert ["tls.partner_ca_only" in each for each in await site.check()] == ([] if is_new_site else [True])


@pytest.mark.parametrize("says", [b"", b"\x16\x03\x01"])
async def test_idle_connections_keep_neither_readings_nor_callers_out(site, says):
    site.load("meters", meter())
    await site.mosquitto.start()
    await site.daemon.start()
    resource.prlimit(site.daemon.process.pid, resource.RLIMIT_NOFILE, (1024, 1024))  # it is still importing
    await site.daemon.ready()
    listener.allow_more_files()
    with contextlib.ExitStack() as stack:
        for port in (site.config.api.port, site.config.console.port):
            for _ in range(1100):
                idle = stack.enter_context(socket.create_connection(("127.0.0.1", port)))
                idle.send(says if port == site.config.api.port else b"")
        await site.gateway.publish(payload(entry(T0, "1")), payload(entry(T0 + HOUR, "2")))
        await until(site.spooled)
        await site.daemon.ready()
        async with MockPartner(site.identity("partner", NB)).running() as nb:
            with pytest.raises(SendError, match="HTTP 4"):
                await nb.post(f"https://localhost:{site.config.api.port}/nothing", b"")
    assert "Too many open files" not in site.daemon.log.read_text()
