"""Mosquitto and the embedded broker let the same clients do the same things."""

import asyncio
import contextlib
import ssl
from datetime import UTC, datetime, timedelta

import aiomqtt
import pytest

from certs.testpki import Authority
from certs.tls import Identity
from gateway.transport import mqtt
from tests.support.data import GATEWAY, HOUR, OTHER_GATEWAY, T0, entry, meter, meter_id, payload
from tests.support.live import until

TOPIC = f"smgw/{GATEWAY}/readings"


def connect(site, tls, **options):
    return mqtt.connect(
        mqtt.Endpoint("localhost", site.config.broker.port, tls), "visitor", mqtt.Session(**options)
    )


async def only_the_rightful_reading_arrives(site):
    await site.gateway.publish(payload(entry(T0 + HOUR, "2")))
    await until(site.stored)
    assert ([row["value"] for row in site.values()], site.rejects()) == (["2"], [])


async def test_clients_without_a_valid_certificate_are_turned_away(any_broker, tmp_path):
    site, now = any_broker, datetime.now(UTC)
    site.load("meters", meter())
    await site.start()
    foreign = Authority.create(tmp_path / "foreign", now).issue(GATEWAY, now)
    expired = Authority(site.path / "pki").issue(GATEWAY, now - timedelta(days=800), file_name="expired")
    for tls in (
        ssl.create_default_context(cafile=site.config.tls.ca),
        Identity(foreign.certificate, foreign.key, [site.config.tls.ca]).client_context(),
        expired.client_context(),
        None,
    ):
        with pytest.raises(mqtt.BrokerError):
            async with connect(site, tls) as link:
                await link.publish(TOPIC, payload(entry(T0, "666")), 1)
    await only_the_rightful_reading_arrives(site)


async def test_a_gateway_cannot_publish_for_another(any_broker):
    site = any_broker
    site.load("meters", meter())
    await site.start()
    other, forged = site.new_gateway(OTHER_GATEWAY), payload(entry(T0, "666"))
    with contextlib.suppress(mqtt.BrokerError):  # Debian's Mosquitto hangs up on the offender
        await other.publish(forged, as_gateway=GATEWAY)
    with contextlib.suppress(mqtt.BrokerError):
        async with connect(
            site, other.identity.client_context(), will=aiomqtt.Will(TOPIC, forged, 1)
        ) as link:
            link.abort()
            raise mqtt.BrokerError
    await only_the_rightful_reading_arrives(site)
    await other.publish(forged)
    assert [reject["code"] for reject in await until(site.rejects)] == ["wrong-gateway"]


async def test_a_gateway_cannot_read_another(any_broker):
    site = any_broker
    site.load("meters", meter())
    await site.start()
    await site.gateway.publish(payload(entry(T0, "1")), retain=True)
    await until(site.stored)
    async with connect(site, site.new_gateway(OTHER_GATEWAY).identity.client_context()) as link:
        await link.subscribe([("#", 1), (TOPIC, 1)])
        await site.gateway.publish(payload(entry(T0 + HOUR, "2")))
        await until(lambda: site.stored() == 2)
        await asyncio.sleep(0.2)
        link.interrupt()
        assert await link.receive() == []


async def test_a_head_end_can_be_given_wider_rights(any_broker):
    site = any_broker
    site.load("meters", meter(0), meter(1, gateway_id=OTHER_GATEWAY))
    acl = site.path / "mosquitto.acl"
    acl.write_text(acl.read_text().replace("#user", "user").replace("#topic", "topic"))
    await site.start()
    head_end = site.new_gateway("head-end")
    for n, gateway in enumerate((GATEWAY, OTHER_GATEWAY)):
        await head_end.publish(payload(entry(T0, "1"), meter=meter_id(n)), as_gateway=gateway)
    await until(lambda: site.stored() == 2)
    assert site.rejects() == []


async def test_the_daemon_refuses_a_broker_that_it_cannot_verify(site, tmp_path):
    now = datetime.now(UTC)
    foreign = Authority.create(tmp_path / "foreign", now).issue("broker", now, server=True)
    foreign.certificate.replace(site.config.broker.certificate)
    foreign.key.replace(site.config.broker.key)
    await site.mosquitto.start()
    await site.daemon.start()
    await until(lambda: "CERTIFICATE_VERIFY_FAILED" in site.daemon.log.read_text())
    assert not await site.daemon.is_ready()


async def test_we_keep_to_the_brokers_receive_maximum(site):
    settings = site.path / "mosquitto.conf"
    settings.write_text(settings.read_text().replace("max_inflight_messages 2000", "max_inflight_messages 3"))
    await site.mosquitto.start()
    endpoint = mqtt.Endpoint("localhost", site.config.broker.port, site.gateway.identity.client_context())
    async with mqtt.connect(endpoint, "eager", mqtt.Session(version_5=True)) as link:
        for n in range(10):
            link.send(TOPIC, b"%d" % n)
        assert link._client._inflight_messages == 3
        await site.start_daemon()
        await until(lambda: len(site.rejects()) == 10)


async def test_a_broker_that_hangs_up_right_after_its_welcome_is_noticed(site):
    async def broker(reader, writer):
        await reader.read(1000)
        writer.write(bytes.fromhex("2003000000 e0028b00"))  # CONNACK, and DISCONNECT: shutting down
        writer.close()

    tls = Identity(site.path / "pki/broker.pem", site.path / "pki/broker.key", [site.config.tls.ca])
    async with await asyncio.start_server(
        broker, "127.0.0.1", site.config.broker.port, ssl=tls.server_context()
    ):
        with pytest.raises(mqtt.BrokerError, match="it closed the connection"):
            async with connect(site, site.gateway.identity.client_context(), version_5=True):
                pass
