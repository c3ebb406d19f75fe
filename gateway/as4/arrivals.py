"""Stores what a verified message brings, once."""

import hashlib

from sqlalchemy import Connection

from gateway.inbox import files, message_ids
from gateway.inbox.message_ids import Seen
from gateway.outbox import deliveries
from gateway.outbox.deliveries import Channel
from protocols.as4.faults import Code, Fault
from protocols.as4.header import Header, Purpose
from protocols.as4.messages import Opened
from protocols.phrases import phrase

CONFIRMATION = "confirmSwitch"


def store(connection: Connection, message: Opened, now: float) -> float | Fault:
    """Returns when the message first came.

    A MessageId that comes again with another file is a fault: a receipt would vouch for a file that we have dropped.
    """
    head = message.header
    digest = hashlib.sha256(f"{head.purpose.name} {head.recipient} ".encode() + message.content).digest()
    if seen := message_ids.find(connection, head.sender, head.message_id):
        if seen.digest != digest:
            return Fault(Code.INCONSISTENT, phrase("this MessageId has come before, with other content"))
        return seen.received_at
    message_ids.add(connection, head.sender, head.message_id, Seen(digest, int(now)))
    if head.purpose is Purpose.FILE:
        files.add(connection, message.content, f"AS4 {head.sender} {head.message_id}", head.message_id, now)
    elif head.purpose is Purpose.REQUEST_SWITCH:
        _queue_confirmation(connection, head, now)
    return int(now)


def _queue_confirmation(connection: Connection, request: Header, now: float) -> None:
    """One that still waits answers a further request too."""
    lane, content = (request.sender, Channel.PATH_SWITCH), request.recipient.encode()
    for waiting in deliveries.listing(connection, request.sender, deliveries.State.PENDING):
        if waiting.channel == Channel.PATH_SWITCH and deliveries.content(connection, waiting.id) == content:
            return
    deliveries.add(
        connection,
        lane,
        reference=deliveries.new_reference(now),
        kind=CONFIRMATION,
        file_name=CONFIRMATION,
        items=0,
        content=content,
        now=now,
    )
