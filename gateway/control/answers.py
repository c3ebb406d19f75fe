"""Sends the answers and the information. Each command has its own lane to each partner, so none waits for another."""

import asyncio
import uuid
from collections import defaultdict, deque
from collections.abc import Iterable, Sequence
from functools import partial

import msgspec
import sqlalchemy as sa
from sqlalchemy import Connection

from gateway import alarms
from gateway.control.tables import calls
from gateway.credentials import Credentials
from gateway.outbox.deliveries import State
from gateway.registry import partners
from gateway.runtime.clock import Clock
from gateway.runtime.logs import log
from gateway.runtime.service import OutageError, Service, back_off
from gateway.store import bulk
from gateway.store.committer import Committer
from gateway.transport.https import MAX_RETRY_AFTER, HttpsClient, SendError, signed_address
from protocols.control.api import Transaction
from protocols.phrases import phrase

TIMEOUT = 10.0  # the API's own limit for a response
CONNECTIONS_PER_PARTNER = 32
LONGEST_RETRY = 60.0
ALARM_AFTER = 30.0
GIVE_UP_AFTER = 86_400.0
POLL_SECONDS = 1.0


class Outgoing(msgspec.Struct):
    id: int
    command_id: int
    partner: str
    operation: str
    target: str
    transaction_id: str
    created_at: float
    state: str
    attempts: int
    next_attempt_at: float
    sent_at: float | None
    detail: str | None
    due_at: float | None


_PENDING = (
    sa.select(calls)
    .where(calls.c.state == State.PENDING, calls.c.id > sa.bindparam("after"))
    .order_by(calls.c.id)
)
_HAS_FAILING = sa.select(
    sa.exists().where(
        calls.c.state == State.PENDING,
        calls.c.partner == sa.bindparam("partner"),
        calls.c.attempts > 0,
        calls.c.created_at < sa.bindparam("before"),
    )
)
_UPDATE = calls.update().where(calls.c.id == sa.bindparam("call"))


def about(connection: Connection, command_ids: Iterable[int]) -> list[Outgoing]:
    query = sa.select(calls).where(bulk.among(calls.c.command_id, command_ids)).order_by(calls.c.id)
    return [Outgoing(*row) for row in connection.execute(query)]


def record(connection: Connection, outcomes: Sequence[Outgoing], now: float) -> None:
    """Store how some attempts went, and have an alarm stand for each partner that we fail to reach in time."""
    fields = ("state", "attempts", "next_attempt_at", "sent_at", "detail")
    rows = [{"call": call.id} | {name: getattr(call, name) for name in fields} for call in outcomes]
    connection.execute(_UPDATE, rows)
    found: dict[tuple[alarms.Kind, str], str] = {}
    for call in outcomes:
        if call.state == State.REJECTED:
            found[alarms.Kind.ANSWER_UNDELIVERED, call.partner + alarms.FOR_GOOD] = _undelivered(call)
        elif call.state == State.PENDING and now - call.created_at > ALARM_AFTER:
            found[alarms.Kind.ANSWER_UNDELIVERED, call.partner] = _undelivered(call)
        elif call.sent_at and call.due_at and call.sent_at > call.due_at:
            late = phrase(
                "{operation} about command {command} was taken {seconds:.1f} s after its deadline",
                operation=call.operation,
                command=call.command_id,
                seconds=call.sent_at - call.due_at,
            )
            found[alarms.Kind.ANSWER_LATE, call.partner] = late
    for (kind, subject), detail in found.items():
        alarms.raise_(connection, kind, subject, detail, now)
    for partner in {call.partner for call in outcomes if call.state != State.PENDING}:
        if not connection.scalar(_HAS_FAILING, {"partner": partner, "before": now - ALARM_AFTER}):
            alarms.clear(connection, alarms.Kind.ANSWER_UNDELIVERED, partner, now)


def _undelivered(call: Outgoing) -> str:
    return phrase(
        "{operation} about command {command}: {detail}",
        operation=call.operation,
        command=call.command_id,
        detail=call.detail,
    )


class AnswerSender(Service):
    name = "answers"

    def __init__(self, clock: Clock, store: Committer, https: HttpsClient, credentials: Credentials) -> None:
        super().__init__(clock)
        self._store = store
        self._https = https
        self._credentials = credentials
        self._urls: dict[str, str | None] = {}
        self._slots: dict[str, asyncio.Semaphore] = defaultdict(
            partial(asyncio.Semaphore, CONNECTIONS_PER_PARTNER)
        )
        self._lanes: dict[tuple[int, str], deque[Outgoing]] = {}
        self._outcomes: list[Outgoing] = []

    async def run(self) -> None:
        self._lanes.clear()
        after, is_resuming = 0, True
        tasks: set[asyncio.Task[None]] = set()
        try:
            while True:
                last_round = self.stopping
                await self._record()
                for call in await self._store.read(partial(self._fetch, after=after)):
                    after = call.id
                    if is_resuming:  # it may have gone out just before the restart
                        call.attempts = max(call.attempts, 1)
                    lane = self._lanes.setdefault((call.command_id, call.partner), deque())
                    lane.append(call)
                    if len(lane) == 1:
                        task = asyncio.create_task(self._serve(lane))
                        tasks.add(task)
                        task.add_done_callback(tasks.discard)
                is_resuming = False
                if last_round:
                    if tasks:
                        await asyncio.wait(tasks, timeout=1)
                    await self._record()
                    return
                await self.poll_again(POLL_SECONDS)
        finally:
            for task in tasks:
                task.cancel()

    def _fetch(self, connection: Connection, after: int) -> list[Outgoing]:
        found = [Outgoing(*row) for row in connection.execute(_PENDING, {"after": after})]
        if found or self._lanes:
            self._urls = {
                partner.mp_id: partner.control_url for partner in partners.load(connection).values()
            }
        return found

    async def _serve(self, lane: deque[Outgoing]) -> None:
        while lane:
            call = lane[0]
            if 0 < (wait := call.next_attempt_at - self.clock.now()) <= MAX_RETRY_AFTER:
                await self.clock.sleep(wait)
            async with self._slots[call.partner]:
                await self._attempt(call)
            self._outcomes.append(msgspec.structs.replace(call))
            if call.state != State.PENDING:
                lane.popleft()
            self.wake()  # a crash must not lose the time at which it arrived
        del self._lanes[call.command_id, call.partner]

    async def _attempt(self, call: Outgoing) -> None:
        """Make a call once, and note in it how that went. A retry is a new transaction that names the first."""
        now = self.clock.now()
        first = call.transaction_id
        transaction = Transaction(str(uuid.uuid4()), now, first) if call.attempts else Transaction(first, now)
        call.attempts += 1
        try:
            self._store.check_tenure()
            if not (base := self._urls.get(call.partner)):
                raise SendError(phrase("the partner has no control_url"))
            url = signed_address(base.rstrip("/") + call.target)
            await self._https.post(
                url, b"", self._credentials.signer.signed(url, transaction.headers()), TIMEOUT
            )
        except OutageError:
            call.next_attempt_at = now + 0.5
        except SendError as error:
            now, call.detail = self.clock.now(), str(error)
            call.next_attempt_at = now + max(back_off(call.attempts, 0.5, LONGEST_RETRY), error.retry_after)
            if error.is_final or now - call.created_at > GIVE_UP_AFTER:
                call.state = State.REJECTED
            log.warning("call failed", partner=call.partner, command=call.command_id, cause=error.brief)
        else:
            call.state, call.sent_at, call.detail = State.SENT, self.clock.now(), None

    async def _record(self) -> None:
        if outcomes := list(self._outcomes):
            await self._store.write(partial(record, outcomes=outcomes, now=self.clock.now()))
            del self._outcomes[: len(outcomes)]
