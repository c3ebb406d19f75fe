"""Sends what is in the outbox. Each lane has a task of its own, so a dead partner delays no other."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from sqlalchemy import Connection

from gateway.config import Config
from gateway.outbox import deliveries, proofs, receipts
from gateway.outbox.deliveries import Channel, Delivery, Lane, State
from gateway.registry import partners
from gateway.runtime.clock import Clock
from gateway.runtime.logs import log
from gateway.runtime.service import OutageError, Service, back_off
from gateway.store.committer import Committer
from gateway.transport.https import MAX_RETRY_AFTER, HttpsClient, SendError
from gateway.transport.spool import Spool
from protocols.edifact import versions
from protocols.phrases import phrase

POLL_SECONDS = 1.0  # how soon the work of another process is noticed

# Sends a delivery with its content by AS4. It returns the verified receipt, or raises SendError.
Courier = Callable[[Delivery, partners.Partner, bytes], Awaitable[proofs.Receipt]]


class _Due(NamedTuple):
    """A delivery whose turn has come, with all that is needed to send it."""

    delivery: Delivery
    partner: partners.Partner
    content: bytes


class OutboxSender(Service):
    name = "outbox"

    def __init__(
        self,
        clock: Clock,
        store: Committer,
        https: HttpsClient,
        spool: Spool,
        config: Config,
        courier: Courier | None = None,
    ) -> None:
        super().__init__(clock)
        self._store = store
        self._https = https
        self._spool = spool
        self._others = config.inbox
        self._courier = courier
        self._settings = config.forwarding
        self._contrl_minutes = config.deadlines.contrl_minutes

    async def run(self) -> None:
        lanes: dict[Lane, asyncio.Task[None]] = {}
        try:
            while True:
                last_round = self.stopping
                for lane in await self._store.read(deliveries.waiting_lanes):
                    if lane not in lanes or lanes[lane].done():
                        lanes[lane] = asyncio.create_task(self._serve(lane))
                if last_round:
                    await asyncio.gather(*lanes.values())
                    return
                await self.poll_again(POLL_SECONDS)
        finally:
            for task in lanes.values():
                task.cancel()

    async def _serve(self, lane: Lane) -> None:
        partner, _ = lane
        try:
            while await self.send_next(lane):
                pass
        except OutageError as error:
            log.warning("interrupted", service=self.name, cause=str(error))
        except Exception:  # the next round starts this lane again; the others carry on
            log.exception("failed", service=self.name, partner=partner)

    async def send_next(self, lane: Lane) -> bool:
        """Attempt the lane's oldest delivery if it is due. Tells whether the lane has moved on."""
        due = await self._store.read(partial(self._due, lane=lane))
        if due is None:
            return False
        self._store.check_tenure()
        delivery = due.delivery
        about = {"partner": delivery.partner, "reference": delivery.reference, "kind": delivery.kind}
        outcome: dict[str, object]
        refusal = receipt = None
        try:
            receipt = await self._send(delivery, due.partner, due.content)
        except SendError as error:
            outcome = {"detail": str(error)}
            if error.is_final:
                outcome["state"], refusal = State.REJECTED, str(error)
                log.error("delivery rejected", **about, cause=error.brief)
            else:
                wait = back_off(delivery.attempts + 1, 1.0, self._settings.longest_retry_seconds)
                wait = max(wait, error.retry_after)
                outcome["next_attempt_at"] = self.clock.now() + wait
                log.warning("delivery failed", **about, cause=error.brief, retry_in=round(wait))
        else:
            sent_at = self.clock.now()
            if receipt and receipt.time and delivery.attempts:  # an earlier try may have arrived
                sent_at = min(sent_at, max(receipt.time, delivery.created_at))
            outcome = {"state": State.SENT, "sent_at": int(sent_at), "detail": None}
            outcome["answer_due"] = receipts.answer_due(delivery, sent_at, self._contrl_minutes)
            log.info("sent", **about, items=delivery.items)

        def record(connection: Connection) -> None:
            if receipt:  # also if the partner's CONTRL has been quicker
                proofs.keep_receipt(connection, delivery.id, receipt)
            if deliveries.record_attempt(connection, delivery, **outcome) and refusal:
                receipts.reject(connection, delivery, receipts.WHOLE_FILE, refusal, self.clock.now())

        await self._store.write(record)
        return "state" in outcome

    def _due(self, connection: Connection, lane: Lane) -> _Due | None:
        delivery = deliveries.head(connection, lane)
        # A longer wait than any that we set means that the clock has stepped back.
        if delivery is None or 0 < delivery.next_attempt_at - self.clock.now() <= MAX_RETRY_AFTER:
            return None
        partner = partners.find(connection, delivery.partner) or partners.Partner(delivery.partner, "")
        return _Due(delivery, partner, deliveries.content(connection, delivery.id))

    async def _send(
        self, delivery: Delivery, partner: partners.Partner, content: bytes
    ) -> proofs.Receipt | None:
        if delivery.channel == Channel.EDIFACT:
            self._check_version(delivery)
        if delivery.channel == Channel.PATH_SWITCH or (
            delivery.channel == Channel.EDIFACT and partner.as4_certificate
        ):
            if self._courier is None:
                raise SendError(phrase("it is to go by AS4, which is off; set as4.port"))
            return await self._courier(delivery, partner, content)
        target = self._target(delivery, partner)
        if isinstance(target, Spool):
            try:
                await asyncio.to_thread(target.put, delivery.file_name, content)
            except OSError as error:
                raise SendError(phrase("cannot write to the spool: {theirs}", theirs=error)) from None
            return None
        headers = {
            "Content-Type": "application/json"
            if delivery.channel == Channel.VALUES
            else "application/edifact",
            "Content-Disposition": f'attachment; filename="{delivery.file_name}"',
            "Idempotency-Key": delivery.reference,
        }
        await self._https.post(target, content, headers, self._settings.timeout_seconds)
        return None

    def _check_version(self, delivery: Delivery) -> None:
        if versions.has_changed(delivery.file_name.partition("_")[0], delivery.created_at, self.clock.now()):
            raise SendError(
                phrase("its format version has ended while it waited; `deliveries resend` writes it anew"),
                is_final=True,
            )

    def _target(self, delivery: Delivery, partner: partners.Partner) -> str | Spool:
        if delivery.channel == Channel.EDIFACT:
            return partner.edifact_url or self._spool
        if delivery.channel == Channel.VALUES:
            if not partner.values_url:
                raise SendError(phrase("the partner no longer has a values_url"))
            return partner.values_url
        if self._others.other_url:
            return self._others.other_url
        if not self._others.other_spool:
            raise SendError(phrase("neither inbox.other_spool nor inbox.other_url is set any more"))
        spool = Spool(self._others.other_spool)
        with suppress(OSError):  # writing to it tells why
            spool.create()
        return spool
