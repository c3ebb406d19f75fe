"""The part of `check` that is about the brokers: first their files, then experiments on them."""

import asyncio
from collections.abc import AsyncIterator, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import sqlalchemy as sa

from gateway.config import Config
from gateway.registry import tables as registry
from gateway.runtime.errors import UserError
from gateway.site import check_acl, mosquitto, queueing, rabbitmq, rights
from gateway.site.findings import Finding, Level
from gateway.site.trials import BATCH, Trials
from gateway.store import lock
from gateway.store.database import Database
from gateway.transport import mqtt, probes, topics
from gateway.transport.brokers import Broker
from gateway.transport.mqtt import BrokerError
from gateway.transport.ports import LOOPBACK, BrokerAddress, is_listening
from gateway.transport.probes import Way

_NAMED = 5
_PATIENCE = 120.0  # seconds, for all experiments on one broker
_NEEDS = (
    ("read", topics.READINGS, "readings would be lost"),
    ("read", topics.FROM_BOX, "no box would be heard"),
    ("write", topics.TO_BOX, "no box would get a limit"),
)


def _failed(detail: str, remedy: str) -> Finding:
    return Finding("broker", Level.FAILED, detail, remedy)


def _warning(detail: str, remedy: str) -> Finding:
    return Finding("broker", Level.WARNING, detail, remedy)


def _some(names: Sequence[str]) -> str:
    more = f" and {len(names) - _NAMED} more" if len(names) > _NAMED else ""
    return ", ".join(names[:_NAMED]) + more


async def findings(
    settings: Config, site: Path, database: Database | None, now: float
) -> AsyncIterator[Finding]:
    """`database` is None if the store cannot be used."""
    user, broker = settings.tls.own_name(), settings.broker
    for finding in _of_files(settings, site, user, database):
        yield finding
    if broker.embedded and not lock.is_held(settings.store.directory):
        detail = "the embedded broker starts with `run`; it is for trials and keeps nothing on disk"
        yield _warning(detail, "for production, start Mosquitto and set embedded = false")
        return
    if mosquitto.is_unused(site):  # `init` could not know the CN that a real CA would give us
        mosquitto.write_first_state(site, settings, user)
    of_readings = _BrokerCheck(settings, site, user, is_for_readings=True)
    async for finding in of_readings.findings():
        yield finding
    if of_readings.is_usable and database and not database.is_in_use():
        yield await _queue(settings, database, now)
    if broker.has_box_broker:
        async for finding in _BrokerCheck(settings, site, user, is_for_readings=False).findings():
            yield finding


def _of_files(settings: Config, site: Path, user: str, database: Database | None) -> Iterator[Finding]:
    broker = settings.broker
    try:
        if broker.embedded or (broker.acl.exists() and (broker.has_box_broker or not broker.is_rabbitmq)):
            yield from _of_acl(broker.acl, user)
            if database:
                yield from check_acl.of_devices(settings, user, database)
        if broker.is_rabbitmq and database:
            yield from _of_rights(settings, site, database)
    except (UserError, OSError) as error:
        yield _failed(str(error), "correct that file")
    if database and not (broker.has_box_broker or broker.is_rabbitmq or broker.embedded):
        yield from _of_one_mosquitto(database)
    curves = site / mosquitto.CURVES
    if curves.exists() and b"brainpoolP384r1" not in curves.read_bytes():
        remedy = "add brainpoolP384r1 and P-384 to its line Groups, and restart Mosquitto"
        yield _warning(f"with this {curves.name}, devices with 384-bit keys are turned away", remedy)
    if broker.is_rabbitmq and settings.store.url and len(broker.of_readings) == 1:
        yield _warning("the daemons know one node of RabbitMQ only", "name all nodes in broker.hosts")


def _of_one_mosquitto(database: Database) -> Iterator[Finding]:
    with database.reading() as connection:
        has_boxes = connection.scalar(sa.select(registry.resources.c.box_id).limit(1)) is not None
    if has_boxes:
        detail = "boxes and readings share one broker, so limits are late while Mosquitto saves a long queue"
        remedy = f"start a second with {mosquitto.BOX_BROKER} and set broker.box_port, or use RabbitMQ"
        yield _warning(detail, remedy)


def _of_acl(path: Path, user: str) -> Iterator[Finding]:
    acl = mosquitto.load_acl(path)
    for access, topic, loss in _NEEDS:
        if not acl.allows(user, access, topic):
            detail = f"{path.name} does not let {user!r} {access} {topic}, so {loss}"
            yield _failed(detail, f"put `topic {access} {topic}` under `user {user}`")
            return


def _of_rights(settings: Config, site: Path, database: Database) -> Iterator[Finding]:
    with database.reading() as connection:
        devices = rights.of_devices(connection, settings)
    if devices.unfit:
        detail = f"RabbitMQ cannot carry a name with a dot, so it refuses {_some(devices.unfit)}"
        yield _failed(detail, "rename them, or give the boxes a Mosquitto with broker.box_port")
    if stale := rights.changes(devices.grants, site / rabbitmq.DIRECTORY / rabbitmq.RIGHTS):
        yield _warning(f"the rights of {_some(stale)} do not follow the master data", "run `broker rights`")


async def _queue(settings: Config, database: Database, now: float) -> Finding:
    try:
        loss = await queueing.ensure(settings, database, now)
    except BrokerError as error:
        return _failed(f"it does not queue for the daemon: {error}", "check its access rules")
    if loss:
        return _warning(loss, "see the alarm queue-lost; from now on it queues again")
    return Finding("broker", Level.OK, "it queues the readings until the daemon starts")


class _BrokerCheck:
    """The experiments on one broker: that of the readings, or the boxes' own."""

    def __init__(self, settings: Config, site: Path, user: str, *, is_for_readings: bool) -> None:
        self._settings = settings
        self._site = site
        self._user = user
        self._is_for_readings = is_for_readings
        self._is_for_boxes = not is_for_readings or not settings.broker.has_box_broker
        self._is_rabbitmq = settings.broker.is_rabbitmq and is_for_readings
        self._keys = "broker." if is_for_readings else "broker.box_"
        self._file = mosquitto.BROKER if is_for_readings else mosquitto.BOX_BROKER
        self._tls = settings.tls.towards_broker().client_context()
        self.is_usable = False

    def _trials(self, *addresses: BrokerAddress) -> Trials:
        return Trials(Broker(addresses, self._tls), self._settings.broker.client_id, self._user)

    async def findings(self) -> AsyncIterator[Finding]:
        broker, reached = self._settings.broker, []
        for address in broker.of_readings if self._is_for_readings else broker.of_boxes:
            finding = await self._reach(address)
            if finding.level is not Level.FAILED:
                reached.append(address)
            yield finding
        if not reached:
            return
        found: list[Finding] = []
        try:
            async with asyncio.timeout(_PATIENCE):
                async for finding in self._experiments(reached):
                    found.append(finding)
        except (BrokerError, TimeoutError) as error:
            cause = str(error) or "it does not answer"
            self.is_usable = False
            if self._is_rabbitmq:
                found.append(_failed(f"it lacks the rights that we wrote: {cause}", "run `broker rights`"))
            else:
                found.append(
                    _warning(f"not all could be tried: {cause}", self._give("readwrite", topics.MARKER))
                )
        for finding in found:
            yield finding

    async def _reach(self, address: BrokerAddress) -> Finding:
        try:
            shares_id = await self._trials(address).has_one_id_per_certificate()
        except BrokerError as error:
            return _failed(str(error), self._remedy_for(str(error), address))
        if shares_id:
            detail = (
                f"{address.host}:{address.port} allows us one connection only, and the daemon needs several"
            )
            return _failed(detail, self._own_listener())
        is_open_to_us = address.host in LOOPBACK  # elsewhere, a firewall may keep it for the devices
        if (
            address.daemon_port
            and is_open_to_us
            and not await asyncio.to_thread(is_listening, address.host, address.port)
        ):
            detail = f"the daemon's listener {address.daemon_port} answers, but nothing listens on port {address.port}"
            return _warning(detail, f"make {self._keys}port the port of the devices' listener")
        return Finding("broker", Level.OK, f"{address.host}:{address.port} accepts our certificate")

    def _own_listener(self) -> str:
        return (
            f"give the daemon a listener without use_username_as_clientid, as deploy/{self._file} does, "
            f"and name it in {self._keys}daemon_port"
        )

    def _remedy_for(self, cause: str, address: BrokerAddress) -> str:
        keys = self._keys
        if self._is_rabbitmq and ("uthorized" in cause or "user name" in cause):
            return f"run `broker rights`, which makes a user of {self._user!r}"
        if "certificate" in cause.lower() or "SSL" in cause:
            curves = rabbitmq.CURVES if self._is_rabbitmq else "OPENSSL_CONF"
            return (
                f"tls.ca must hold the broker's CA, {keys}host a name in its certificate, and its cafile our CA; "
                f"for brainpool it needs {curves}"
            )
        if address.daemon_port and address.host not in LOOPBACK:
            return f"open its listener {address.daemon_port} to this machine, or correct {keys}daemon_port"
        start = (
            rabbitmq.command(self._site) if self._is_rabbitmq else mosquitto.command(self._site, self._file)
        )
        return f"check {keys}host and {keys}port, or start it: {start}"

    def _give(self, access: str, topic: str) -> str:
        if self._is_rabbitmq:
            return "run `broker rights`"
        return f"put `topic {access} {topic}` under `user {self._user}` in its rules, and send it SIGHUP"

    async def _experiments(self, addresses: Sequence[BrokerAddress]) -> AsyncIterator[Finding]:
        trials, broker = self._trials(*addresses), self._settings.broker
        self.is_usable = True
        ways = [probes.READINGS] if self._is_for_readings else []
        if self._is_for_boxes:
            ways += [probes.FROM_BOXES, probes.TO_BOXES]
        for way in ways:
            if not await trials.carries(way):
                if (
                    way is probes.READINGS
                ):  # Mosquitto empties a queue that is resumed without the right to read it
                    self.is_usable = False
                yield self._without_probe(way)
        if broker.embedded:
            return
        if not self._is_rabbitmq and await trials.splits_at_dots():
            if self._is_for_readings:
                yield _failed(
                    "this is RabbitMQ, which loses the readings of <id>.SMGW", 'set broker.kind = "rabbitmq"'
                )
        elif not self._is_rabbitmq:
            async for finding in self._of_client_ids(addresses[0]):
                yield finding
        async for finding in self._of_sessions(trials):
            yield finding
        if self._is_for_readings:
            async for finding in self._of_queues(trials):
                yield finding

    def _without_probe(self, way: Way) -> Finding:
        """The daemon either may not hear on this way, or may not send its probe."""
        if way.is_outward:
            return _failed(
                f"no probe comes back on {way.topic}, so {way.loss}",
                self._give("readwrite", "clseedi/to-localdevice/#"),
            )
        own = next(way.topics_for(topics.DAEMON))
        remedy = self._give("read", way.topic)
        if not self._is_rabbitmq:
            remedy = remedy.replace("` under", f"` and `topic write {own}` under")
        return _failed(
            f"no probe comes back on {way.topic}, so for all the daemon can tell, {way.loss}", remedy
        )

    async def _of_client_ids(self, address: BrokerAddress) -> AsyncIterator[Finding]:
        with suppress(BrokerError):  # the devices' listener need not be open to us
            if not await self._trials(BrokerAddress(address.host, address.port)).has_one_id_per_certificate():
                yield _warning(
                    f"on port {address.port}, a device that uses another's client ID throws it off",
                    f"set use_username_as_clientid there; first {self._own_listener()}",
                )

    async def _of_sessions(self, trials: Trials) -> AsyncIterator[Finding]:
        try:
            seconds = await trials.session_seconds()
        except BrokerError:
            if self._is_for_boxes and self._settings.control.mqtt5:
                yield _failed("it speaks no MQTT 5, so no box would get a limit", "set control.mqtt5 = false")
            return
        if self._is_for_readings and seconds < mqtt.FOR_EVER:
            yield _failed(
                f"it deletes our queue, with all readings, once the daemon has been away for {seconds / 3600:g} h",
                "set mqtt.max_session_expiry_interval_seconds = infinity in rabbitmq.conf",
            )

    async def _of_queues(self, trials: Trials) -> AsyncIterator[Finding]:
        if (count := await trials.in_flight()) < BATCH:
            setting = "mqtt.prefetch = 2000" if self._is_rabbitmq else "max_inflight_messages 2000"
            yield _warning(f"it hands over {count} readings at a time, which is slow", f"set {setting}")
        if not self._is_rabbitmq:
            return
        if await trials.drops_when_redelivered(under_policy=True):
            yield _failed(
                "it drops a reading that it had to deliver 20 times",
                "run `broker rights`, which sets the policy",
            )
            return
        with suppress(BrokerError):  # rights that we have not written do not allow it
            if not await trials.drops_when_redelivered(under_policy=False):
                self.is_usable = False  # a queue that is made now would keep its type
                yield _warning(
                    "its queues do not behave like quorum queues, so a crash may lose readings",
                    "set mqtt.durable_queue_type = quorum, before the daemon's queue is made",
                )
