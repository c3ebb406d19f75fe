"""The daemon notices when the broker withholds or has lost what it should hear."""

import asyncio
import signal
import time
import zlib
from datetime import UTC, datetime

import pytest

from certs.testpki import Authority
from gateway.cluster.duties import holders
from gateway.transport import mqtt, topics
from tests.support.data import GATEWAY, HOUR, MSB, T0, entry, meter, meter_id, payload
from tests.support.desk import cli
from tests.support.live import Mosquitto, until

RELEASED_RULES = """pattern write smgw/%u/readings
pattern read clseedi/to-localdevice/%u/#
pattern write clseedi/from-localdevice/%u/#
user msb-gateway
topic read smgw/+/readings
topic read clseedi/from-localdevice/#
topic write clseedi/to-localdevice/#
topic readwrite msb-gateway/marker
"""


@pytest.fixture
def site(new_site):
    site = new_site(probe_seconds=0.2)
    site.load("meters", meter())
    return site


def standing(site, kind):
    return {
        each["subject"]: each["detail"]
        for each in site.cli("alarms", "list", "--json").records
        if each["kind"] == kind
    }


def rename_daemon(site, name):
    Authority(site.path / "pki").issue(name, datetime.now(UTC), mp_id=MSB, server=True, file_name="msb")


async def publish(site, hour):
    await site.gateway.publish(payload(entry(T0 + hour * HOUR, str(hour))))


@pytest.mark.parametrize(
    ("rule", "way"),
    [
        ("topic read smgw/+/readings\n", "readings"),
        ("topic read clseedi/from-localdevice/#\n", "boxes"),
        ("topic write clseedi/to-localdevice/#\n", "limits"),
    ],
)
async def test_a_right_that_is_taken_away_raises_an_alarm_until_it_is_back(site, rule, way):
    (rules := site.path / "mosquitto.acl").write_text(RELEASED_RULES)
    await site.start()
    rules.write_text(RELEASED_RULES.replace(rule, ""))
    site.mosquitto.process.send_signal(signal.SIGHUP)
    await until(lambda: way in standing(site, "broker-deaf"))
    assert "'msb-gateway'" in standing(site, "broker-deaf")[way]
    assert not await site.daemon.is_ready()
    rules.write_text(RELEASED_RULES)
    site.mosquitto.process.send_signal(signal.SIGHUP)
    await site.daemon.ready()
    await until(lambda: not standing(site, "broker-deaf"))


async def test_a_renewal_under_another_name_is_noticed(site):
    await site.start()
    rename_daemon(site, "msb.EMT")
    site.daemon.process.send_signal(signal.SIGHUP)
    await until(lambda: "certificates renewed" in site.daemon.log.read_text())
    await site.mosquitto.stop()
    await site.mosquitto.start()
    await until(lambda: len(standing(site, "broker-deaf")) == 3)
    assert "'msb.EMT' read smgw/+/readings" in standing(site, "broker-deaf")["readings"]
    assert "under `user msb.EMT`" in (await site.check())[0]


@pytest.mark.sqlite
async def test_probes_write_nothing_and_a_frozen_daemon_is_not_deaf(any_broker):
    site = any_broker
    site.edit("gateway.toml", "[broker]\n", "[broker]\nprobe_seconds = 0.2\n")
    await site.start()
    await asyncio.sleep(2.5)
    journal = site.path / "data/gateway.db-wal"
    before = journal.stat().st_mtime_ns
    site.daemon.process.send_signal(signal.SIGSTOP)
    await asyncio.sleep(1.5)
    site.daemon.process.send_signal(signal.SIGCONT)
    await asyncio.sleep(1.5)
    assert (journal.stat().st_mtime_ns, await site.daemon.is_ready()) == (before, True)
    assert (site.rejects(), standing(site, "broker-deaf"), await site.check()) == ([], {}, [])


async def test_being_behind_a_backlog_is_not_being_deaf(site):
    await site.mosquitto.start()
    await site.gateway.publish(
        *(payload(*(entry(T0 + h * HOUR, "1") for h in range(24)), meter=meter_id(n)) for n in range(1, 900))
    )
    await site.start_daemon()
    await until(lambda: site.scalar("SELECT count(*) FROM refused_payloads") == 899)
    assert site.scalar("SELECT count(*) FROM alarms WHERE kind = 'broker-deaf' AND subject = 'readings'") == 0


async def test_a_lost_queue_raises_an_alarm_with_its_span_and_the_gaps(site):
    await site.start()
    await publish(site, 0)
    await until(site.stored)
    await site.daemon.stop()
    await site.start_daemon()
    assert standing(site, "queue-lost") == {}
    await site.daemon.stop()
    await site.mosquitto.stop(signal.SIGKILL)
    (site.path / "data/broker/mosquitto.db").unlink()
    await site.mosquitto.start()
    await site.start_daemon()
    [(subject, detail)] = (await until(lambda: standing(site, "queue-lost"))).items()
    assert (
        time.time() - 60 < datetime.fromisoformat(subject.removeprefix("since ")).timestamp() <= time.time()
    )
    assert f"there are gaps at {meter_id(0)}" in detail


@pytest.mark.parametrize("is_broker_up", [False, True])
async def test_after_check_the_broker_queues_for_the_name_that_a_real_ca_gave(site, is_broker_up):
    rename_daemon(site, "msb.EMT")
    site.edit("mosquitto.acl", "user msb-gateway", "user msb.EMT")
    if is_broker_up:
        await site.mosquitto.start()
    assert len(await site.check()) == (0 if is_broker_up else 1)
    if not is_broker_up:
        await site.mosquitto.start()
    await publish(site, 0)
    await site.start_daemon()
    await until(site.stored)


async def test_check_takes_nothing_out_of_the_queue(site):
    await site.mosquitto.start()
    await publish(site, 0)
    endpoint = mqtt.Endpoint("localhost", site.config.broker.port, site.gateway.identity.client_context())
    async with mqtt.connect(endpoint, "careless") as link:
        await link.publish(topics.readings(GATEWAY), payload(entry(T0 + HOUR, "1")), 0)
    assert await site.check() == await site.check() == []
    await site.start_daemon()
    await until(lambda: site.stored() == 2)
    assert site.rejects() == []


@pytest.mark.sqlite
async def test_a_restored_site_queues_before_its_first_start_and_says_what_is_gone(site, tmp_path):
    rename_daemon(site, "msb.EMT")
    site.edit("mosquitto.acl", "user msb-gateway", "user msb.EMT")
    await site.start()
    await publish(site, 0)
    await until(site.stored)
    assert site.cli("backup", tmp_path / "backup").code == 0
    await site.daemon.stop()
    await site.mosquitto.stop()
    site.database.close()
    site.path.rename(tmp_path / "lost")
    assert cli("restore", tmp_path / "backup", "--dir", site.path).code == 0
    site.database, site.mosquitto = site.config.store.open(), Mosquitto(site.path, site.config.broker.port)
    await site.mosquitto.start()
    await publish(site, 1)
    await site.start_daemon()
    await until(lambda: site.stored() == 2)
    assert len(standing(site, "queue-lost")) == 1


async def test_check_says_what_the_probes_lack(site):
    (site.path / "mosquitto.acl").write_text(RELEASED_RULES.replace("pattern write smgw/%u/readings\n", ""))
    await site.mosquitto.start()
    discards, finding = await site.check()
    assert "discards the readings" in discards
    assert "`topic write smgw/msb-gateway/readings` under `user msb-gateway`" in finding


async def test_check_finds_a_broker_that_is_slow_or_leaves_the_daemon_one_connection(site):
    site.edit("mosquitto.conf", "max_inflight_messages 2000", "")
    await site.mosquitto.start()
    await publish(site, 0)
    assert await site.check() == [
        "warning: it hands over 20 readings at a time, which is slow; set max_inflight_messages 2000"
    ]
    site.edit("gateway.toml", f"\ndaemon_port = {site.config.broker.daemon_port}", "")
    [finding] = await site.check()
    assert "allows us one connection only" in finding


async def test_the_shared_sessions_of_the_release_are_emptied_and_ended(site):
    client_id = site.config.broker.client_id
    share = f"$share/msb{zlib.crc32(client_id.encode()):08x}/{topics.READINGS}"
    endpoint = mqtt.Endpoint(
        "localhost", site.config.broker.daemon_port, site.config.tls.towards_broker().client_context()
    )
    (site.path / "data/broker/mosquitto.db").unlink()
    await site.mosquitto.start()
    async with mqtt.connect(endpoint, f"{client_id}s1", mqtt.Session(is_kept=True)) as link:
        await link.listen(share)
    with site.database.writing() as connection:
        connection.execute(holders.insert(), [{"name": "share 1", "holder": ""}])
    await publish(site, 0)
    await site.start_daemon()
    await until(lambda: site.stored() and "ended a shared subscription" in site.daemon.log.read_text())
    async with mqtt.connect(endpoint, f"{client_id}s1", mqtt.Session(is_kept=True)) as link:
        assert not link.has_session
