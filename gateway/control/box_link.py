"""The fleet's link to the boxes: it publishes what the fleet says, and hands it what the boxes say."""

import asyncio
from collections.abc import Iterable
from typing import NamedTuple

from gateway.control import news
from gateway.control.news import Profile
from gateway.control.scheduler import Scheduler
from gateway.credentials import Credentials
from gateway.runtime.logs import log
from gateway.runtime.rate import RateLimit
from gateway.store.committer import Committer, StoreUnavailableError
from gateway.transport import probes, topics
from gateway.transport.brokers import Broker
from gateway.transport.mqtt import Incoming, Link, Session
from gateway.transport.subscriber import Subscriber
from protocols.control import clseedi
from protocols.control.clseedi import Address, Message

MESSAGE_EXPIRY = 2  # a duration counts from receipt, so the broker must not keep a control for an absent box
BOX_MESSAGES_PER_SECOND, BOX_BURST = 20, 200
_AT_ONCE = 50
_MAX_POSTPONED = 10  # messages of one box, while the store is away
_ASK_AGAIN_AFTER = 2.0


class _Heard(NamedTuple):
    address: Address
    message: Message
    is_retained: bool


class BoxLink(Subscriber):
    name = "boxes"
    id_suffix = "c"
    topics = (topics.FROM_BOX, topics.BOX_STATUS, topics.FROM_SUB_DEVICE)
    ways = (probes.FROM_BOXES, probes.TO_BOXES)

    def __init__(
        self, scheduler: Scheduler, broker: Broker, store: Committer, credentials: Credentials
    ) -> None:
        config = credentials.config
        super().__init__(scheduler.clock, broker, config.broker.client_id, store.check_tenure)
        self.session = Session(version_5=config.control.mqtt5 and not config.broker.embedded, keepalive=5)
        self._scheduler = scheduler
        self._store = store
        self._credentials = credentials
        self._source = config.operator.control_id
        self._rate = RateLimit(BOX_MESSAGES_PER_SECOND, BOX_BURST)
        self._postponed: dict[str, list[_Heard]] = {}  # until the store has told about their box
        self._ask_store_at = 0.0
        self._were_offline: set[str] = set()  # before this connection, and not heard since

    def send(self, address: Address, message: Message) -> None:
        if self.link:
            self.link.send(topics.to_device(address), clseedi.encode(message, self._source), MESSAGE_EXPIRY)

    def remember_offline(self, boxes: Iterable[str]) -> None:
        """These count as offline until they answer. Not every broker repeats their last word on subscribing."""
        self._were_offline.update(boxes)

    def subscription_changed(self) -> None:
        fleet, now = self._scheduler.fleet, self._scheduler.time.now()
        if self.is_subscribed:  # a daemon that froze while connecting has just displaced its successor
            self._store.check_tenure()
        self.remember_offline(fleet.offline)
        fleet.restart(now, is_linked=self.is_subscribed)
        if self.is_subscribed:
            for box in sorted(self._were_offline):
                fleet.hear(Address(box), Message("", clseedi.DeviceStatus(False)), now, is_retained=True)
            self._were_offline.clear()
        self._scheduler.changed()

    async def handle(self, link: Link, batch: list[Incoming]) -> None:
        """Messages for which the store has to be asked are postponed, so that it delays no others."""
        fleet, time = self._scheduler.fleet, self._scheduler.time
        link.acknowledge(batch)  # the session is not kept, so there is nothing to wait for
        await self._scheduler.has_switched.wait()
        for count, incoming in enumerate(batch, 1):
            if heard := self._decode(incoming):
                address, message, is_retained = heard
                self._were_offline.discard(address.box)
                if address.box in self._postponed or fleet.needs_profiles(
                    address, message, is_retained=is_retained
                ):
                    self._postponed.setdefault(address.box, []).append(heard)
                else:
                    fleet.hear(address, message, time.now(), is_retained=is_retained)
            if count % _AT_ONCE == 0:
                self._scheduler.changed()
                await asyncio.sleep(0)
        self._scheduler.changed()

    def _decode(self, incoming: Incoming) -> _Heard | None:
        address = topics.device_of(incoming.topic)
        if not address or not incoming.payload or not self._rate.allows(address.box, self.clock.monotonic()):
            return None
        if (
            address.box in self._credentials.revoked_names
        ):  # a broker does not end an open connection for that
            log.warning("a box with a revoked certificate is not heard", box=address.box)
            return None
        try:
            return _Heard(address, clseedi.decode(incoming.payload), incoming.retained)
        except clseedi.MessageError as error:
            log.warning("unreadable message", box=address.box, cause=str(error))
            if error.answer and not incoming.retained:
                self._scheduler.fleet.refuse(address, error.message_id, error.answer)
            return None

    async def attend(self, link: Link) -> None:
        """Take in the postponed messages."""
        if not self._postponed:
            return
        by_box, self._postponed = self._postponed, {}
        profiles = await self._profiles(by_box)
        fleet, time = self._scheduler.fleet, self._scheduler.time
        for box, messages in by_box.items():
            if profiles is None:
                self._hear_without_store(box, messages)
                continue
            for address, message, is_retained in messages:
                fleet.hear(address, message, time.now(), profiles[box], is_retained=is_retained)
        self._scheduler.changed()

    async def _profiles(self, boxes: dict[str, list[_Heard]]) -> dict[str, list[Profile]] | None:
        """What the store knows of some boxes. None while it is away."""
        if self.clock.monotonic() < self._ask_store_at:
            return None
        try:
            found = await self._store.read(lambda connection: news.profiles(connection, boxes))
        except StoreUnavailableError as error:
            log.warning("interrupted", service=self.name, cause=str(error))
            self._ask_store_at = self.clock.monotonic() + _ASK_AGAIN_AFTER
            return None
        profiles: dict[str, list[Profile]] = {box: [] for box in boxes}
        for profile in found:
            profiles[profile.address.box].append(profile)
        return profiles

    def _hear_without_store(self, box: str, messages: list[_Heard]) -> None:
        """The devices at hand go on being steered. Of the rest, a box's return and its questions wait for the store."""
        fleet, now = self._scheduler.fleet, self._scheduler.time.now()
        for heard in messages:
            address, message, is_retained = heard
            if fleet.has(address) or not fleet.needs_profiles(address, message, is_retained=is_retained):
                fleet.hear(address, message, now, is_retained=is_retained)
            elif isinstance(message.data, clseedi.DeviceStatus | clseedi.Read):
                self._postponed[box] = [*self._postponed.get(box, ()), heard][-_MAX_POSTPONED:]
