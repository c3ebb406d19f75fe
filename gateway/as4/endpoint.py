"""The AS4 port. A message gets its signed receipt once it is on disk, and else a signed error."""

import asyncio
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

from aiohttp import web

from certs import files, trust
from certs.as4 import Keys
from gateway.as4 import arrivals
from gateway.cluster.node import Node
from gateway.cluster.refusals import Refusals
from gateway.runtime.logs import log
from gateway.runtime.rate import RateLimit
from gateway.runtime.service import OutageError
from gateway.transport import server
from gateway.transport.bodies import RETRY_AFTER, Bodies
from gateway.transport.server import Rebuff
from protocols.as4 import signals, soap
from protocols.as4.faults import Code, Fault
from protocols.as4.messages import Arrival
from protocols.as4.mime import Body
from protocols.phrases import phrase

CALLS_PER_SECOND, BURST = 50, 1000  # of one caller
MAX_BYTES_TOGETHER = 32 * 2**20  # of the bodies that are being read, or wait for their turn
_AT_ONCE = 2  # messages that are held inflated


@dataclass
class _Call:
    """What is known of a call so far, for the error that may answer it."""

    caller: str = "unknown"
    message_id: str = ""
    recipient: str = ""


def _response(status: int, body: Body, headers: Mapping[str, str] | None = None) -> web.Response:
    response = web.Response(
        status=status, body=body.data, headers={"Content-Type": body.content_type, **(headers or {})}
    )
    response.force_close()  # so that no connection outlasts a certificate
    return response


class As4Endpoint:
    def __init__(self, node: Node, on_stored: Callable[[], None]) -> None:
        self._node = node
        self._on_stored = on_stored
        self._max_file_bytes = node.config.inbox.max_file_bytes
        with_base64 = self._max_file_bytes * 14 // 10
        self._bodies = Bodies(with_base64 + 2 * soap.MAX_BYTES, MAX_BYTES_TOGETHER)
        self._rate = RateLimit(CALLS_PER_SECOND, BURST)
        self._refusals = Refusals(node.clock, node.store)
        self._thread = ThreadPoolExecutor(1, "as4")  # a tree of lxml stays on the thread that has parsed it
        self._turn = asyncio.Semaphore(_AT_ONCE)

    async def answer(self, request: web.BaseRequest) -> web.Response:
        keys, call = self._node.credentials.as4, _Call()
        assert keys is not None
        try:
            certificate = server.caller_of(request)
            call.caller = (trust.mp_id(certificate) or files.common_name(certificate) or call.caller)[:100]
            if request.method != "POST":
                return Rebuff(
                    405, phrase("this is an AS4 endpoint; only POST is allowed"), {"Allow": "POST"}
                ).response()
            if not self._rate.allows(call.caller, self._node.clock.monotonic()):
                return Rebuff(
                    503, phrase("too many calls"), RETRY_AFTER
                ).response()  # signing an error costs too much
            async with self._bodies.of(request) as data, self._turn:
                body = Body(request.headers.get("Content-Type", ""), data)
                return _response(200, await self._take(body, keys, call))
        except Fault as fault:
            return await self._refuse(fault, 200, keys, call)
        except Rebuff as rebuff:
            code = Code.OTHER if rebuff.status == 413 else Code.DELIVERY
            return await self._refuse(Fault(code, str(rebuff)), rebuff.status, keys, call)
        except OutageError as error:
            log.error("call not stored", sender=call.caller, cause=str(error))
            return await self._refuse(
                Fault(Code.DELIVERY, phrase("it cannot be stored now; try again")), 503, keys, call
            )

    async def _take(self, body: Body, keys: Keys, call: _Call) -> Body:
        loop = asyncio.get_running_loop()
        arrival = await loop.run_in_executor(self._thread, Arrival, body)
        call.message_id, call.recipient = arrival.claimed_id, arrival.claimed_recipient
        message = await loop.run_in_executor(
            self._thread, arrival.open, keys.decryption_keys, keys.distrust, self._max_file_bytes
        )
        came_at = await self._node.store.write(
            partial(arrivals.store, message=message, now=self._node.clock.now())
        )
        if isinstance(came_at, Fault):
            raise came_at
        self._on_stored()
        head = message.header
        log.info("received by AS4", partner=head.sender, purpose=head.purpose.name.lower())
        return await loop.run_in_executor(
            self._thread, signals.receipt, message, keys.signer(head.recipient), came_at
        )

    async def _refuse(self, fault: Fault, status: int, keys: Keys, call: _Call) -> web.Response:
        brief, is_lasting = f"{fault.code.number} {fault.code.short}", fault.code is not Code.DELIVERY
        await self._refusals.note(
            call.caller,
            brief,
            phrase("an AS4 message was refused with {fault}", fault=fault),
            is_lasting=is_lasting,
        )
        signer = keys.signer(call.recipient if call.recipient in keys.sets else next(iter(keys.sets)))
        error = await asyncio.get_running_loop().run_in_executor(
            self._thread, signals.error, fault, call.message_id, signer, self._node.clock.now()
        )
        return _response(status, error, RETRY_AFTER if status == 503 else None)
