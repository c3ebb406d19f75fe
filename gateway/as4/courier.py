"""Sends the outbox's deliveries by AS4, so that every try of one has the same MessageId and the same digests."""

from dataclasses import replace
from functools import partial

from cryptography import x509
from sqlalchemy import Connection

from gateway.as4 import client
from gateway.cluster.node import Node
from gateway.outbox import deliveries, proofs
from gateway.outbox.deliveries import Channel, Delivery
from gateway.registry import partner_certificates
from gateway.registry.partners import Partner
from gateway.store.committer import Committer
from protocols import inflating
from protocols.as4 import header, messages, signals
from protocols.as4.header import Header, Purpose
from protocols.edifact import interchange


def _draft(connection: Connection, delivery: Delivery, content: bytes) -> tuple[str, client.Message]:
    """The MessageId and the message. Both follow from the delivery alone, so a restored backup makes the same."""
    if delivery.channel == Channel.PATH_SWITCH:
        sender, purpose, properties, packed = content.decode(), Purpose.CONFIRM_SWITCH, {}, None
    else:
        sender, purpose = interchange.peek(content)[0].sender, Purpose.FILE
        deflated = deliveries.deflated_content(connection, delivery.id)
        properties, packed = messages.properties_of(content), inflating.gzip_from_zlib(deflated, content)
    message_id = signals.message_id(sender, delivery.reference)
    head = Header(message_id, sender, delivery.partner, purpose, f"file-{message_id}" if packed else None)
    written = header.write(head, delivery.created_at, properties)
    return message_id, client.Message(sender, written, packed, delivery.file_name)


class Courier:
    def __init__(self, node: Node, store: Committer) -> None:
        self._node = node
        self._store = store

    async def __call__(self, delivery: Delivery, partner: Partner, content: bytes) -> proofs.Receipt:
        node, keys = self._node, self._node.credentials.as4
        assert keys is not None

        def gather(connection: Connection) -> tuple[list[x509.Certificate], proofs.Proof | None]:
            return partner_certificates.load(connection, partner.mp_id), proofs.find(connection, delivery.id)

        certificates, kept = await self._store.read(gather)
        route = client.route_to(partner, certificates, keys)
        message_id, message = await self._store.read(
            partial(_draft, delivery=delivery, content=content), aside=True
        )
        # The header is kept before the first try, since a later release might write it differently.
        keep = partial(
            proofs.keep_header, delivery_id=delivery.id, message_id=message_id, header=message.header
        )
        message = replace(message, header=kept.header if kept else await self._store.write(keep))
        self._store.check_tenure()
        receipt = await client.post(node.https, keys, route, message, node.config.forwarding.timeout_seconds)
        return proofs.Receipt(receipt.envelope, receipt.time, receipt.signer)
