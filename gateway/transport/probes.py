"""Probes: messages that the daemon sends to itself, to prove that its subscriptions and rights work.

A broker may grant a subscription and then withhold its messages, so nothing less proves it. A probe takes the way of
a device's message: the access rules let every certificate, and so the daemon's too, publish under its own name.
"""

import hashlib
import re
from collections.abc import Iterator
from typing import NamedTuple

from gateway.transport import topics
from gateway.transport.packets import Incoming
from protocols.phrases import phrase

PREFIX = b"msb-gateway probe "
DEAF_AFTER = 5  # rounds without a probe or any other message
_FORM = re.compile(re.escape(PREFIX) + rb"(\w+) (\w+) (\d{1,12})")
_USABLE_LEVEL = re.compile(r"[^/+#\0]+")


class Way(NamedTuple):
    """One thing to prove. In `topic`, + stands for the daemon's name.

    A way that `is_outward` is one on which the daemon only writes. It subscribes to it just for the probes, and no
    other message can stand in for them. `fallback` proves less, and serves where the broker refuses every probe.
    """

    name: str
    topic: str
    loss: str
    is_outward: bool = False
    fallback: str | None = None

    def topics_for(self, user: str) -> Iterator[str]:
        """The certificate's own name comes first. RabbitMQ cannot use one with a dot."""
        for level in dict.fromkeys([user, topics.DAEMON]):
            if _USABLE_LEVEL.fullmatch(level):
                yield self.topic.replace("+", level)


READINGS = Way("readings", topics.READINGS, phrase("readings are being lost"), fallback=topics.MARKER)
FROM_BOXES = Way("boxes", topics.FROM_BOX, phrase("no box is heard"), fallback=topics.PROBE_TO_BOX)
TO_BOXES = Way("limits", topics.PROBE_TO_BOX, phrase("no limit reaches a box"), is_outward=True)


class Probe(NamedTuple):
    way: str
    sent_at: int


def _site(client_id: str) -> bytes:
    """Tells our probes from those of another site on the same broker, without giving the client ID away."""
    return hashlib.sha256(client_id.encode()).hexdigest()[:16].encode()


def encode(probe: Probe, client_id: str) -> bytes:
    return PREFIX + b"%s %s %d" % (_site(client_id), probe.way.encode(), probe.sent_at)


def is_probe(message: Incoming) -> bool:
    return message.payload.startswith(PREFIX) or message.topic == topics.MARKER


def decode(message: Incoming, client_id: str) -> Probe | None:
    """The probe in a message, if it is one of this site's."""
    match = _FORM.fullmatch(message.payload)
    return Probe(match[2].decode(), int(match[3])) if match and match[1] == _site(client_id) else None


class Proof:
    """What the probes of one way have shown so far."""

    def __init__(self, way: Way) -> None:
        self.way = way
        self.missed = 0  # rounds
        self.has_held = False
        self.complete_at = 0  # all that was published before this time has come
        self._refused: set[str] = set()
        self._working: str | None = None
        self._turn = -1

    @property
    def is_deaf(self) -> bool:
        return self.missed >= DEAF_AFTER

    def next_topic(self, user: str) -> str | None:
        """Keep to a topic that works, and else try each in turn. None if the broker has refused them all."""
        usable = self._not_refused(self.way, user)
        if not usable and self.way.fallback:
            usable = self._not_refused(self.way._replace(topic=self.way.fallback), user)
        if self._working in usable:
            return self._working
        self._turn += 1
        return usable[self._turn % len(usable)] if usable else None

    def _not_refused(self, way: Way, user: str) -> list[str]:
        return [each for each in dict.fromkeys(way.topics_for(user)) if each not in self._refused]

    def refuse(self, topic: str) -> None:
        self._refused.add(topic)

    def start_over(self) -> None:
        """Forget which topics work, since the broker's rules or our name may have changed."""
        self._refused, self._working, self._turn = set(), None, -1

    def hear(self, topic: str, probe: Probe) -> None:
        self.missed, self.has_held = 0, True
        self._working, self.complete_at = topic, probe.sent_at

    def hear_another_message(self) -> None:
        if not self.way.is_outward:
            self.missed, self.has_held = 0, True
