"""Admits or refuses a file, hands its messages on, and answers (CONTRL AHB 1.0, APERAK AHB 1.1).

In gas every file gets a CONTRL, and only a faulty business case an APERAK. In electricity only a faulty file gets a
CONTRL, and every business case an APERAK. The ID that the file was sent to decides which rules apply.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from sqlalchemy import Connection

from gateway import alarms
from gateway.config import Config
from gateway.inbox import files
from gateway.inbox.files import File, State
from gateway.outbox import deliveries, receipts
from gateway.outbox.deliveries import Channel
from gateway.outbox.receipts import APERAK, CONTRL
from gateway.registry import partners
from gateway.registry.partners import Partner
from gateway.runtime.errors import UserError
from gateway.values.intake.partner_values import Incoming
from protocols.edifact import aperak, contrl, interchange, mscons
from protocols.edifact.aperak import Answer, Error
from protocols.edifact.codes import ContrlError
from protocols.edifact.interchange import Envelope, Header, Message
from protocols.edifact.syntax import SyntaxFault
from protocols.errors import FormatError, quoted
from protocols.readings.model import RejectCode

if TYPE_CHECKING:
    from gateway.inbox.business import BusinessCase

STEP_CHARACTERS = 200_000  # of messages in one transaction
STEP_CASES = 20
_MAX_DETAIL = 2000
_TRANSACTIONS = {"UTILMD": "IDE", "UTILTS": "IDE", "INSRPT": "DOC"}


@dataclass
class Parsed:
    content: bytes
    header: Header | None = None
    kind: str = ""
    messages: list[Message] = field(default_factory=list)
    fault: SyntaxFault | None = None
    cases: "list[BusinessCase]" = field(default_factory=list)  # if it is for the market processes


def parse(content: bytes, *, with_market: bool = False) -> Parsed:
    """It touches nothing else, so it may run on any thread."""
    parsed = Parsed(content)
    try:
        parsed.header, parsed.kind = interchange.peek(content)
        parsed.messages = interchange.read(content)
        if not parsed.messages:
            raise SyntaxFault("the interchange holds no message", contrl.EMPTY, "UNB")
        for message in parsed.messages:
            if message.type != parsed.kind:
                raise message.blame(
                    message.unh.fault(
                        f"it is not {parsed.kind}, as the first is", ContrlError.INVALID_VALUE, 1
                    ),
                    message.unh,
                )
            if message.type == "MSCONS":
                mscons.check_syntax(message)
        if with_market and parsed.kind not in (CONTRL, APERAK, "MSCONS"):
            from gateway.inbox import business

            parsed.cases = business.split(parsed.messages)
    except FormatError as error:
        parsed.fault = (
            error
            if isinstance(error, SyntaxFault)
            else SyntaxFault(str(error), ContrlError.TOO_MANY_PARTS, "UNZ")
        )
    return parsed


class FileProcessor:
    """One step with one file, inside one transaction."""

    def __init__(
        self, connection: Connection, file: File, parsed: Parsed, now: float, config: Config
    ) -> None:
        self._connection = connection
        self._file = file
        self._parsed = parsed
        self._now = now
        self._config = config
        self._notes = [file.detail] if file.detail else []

    def step(self) -> None:
        parsed, header = self._parsed, self._parsed.header
        partner = partners.find(self._connection, header.sender) if header else None
        if self._file.done == 0:
            state, fault = self._admission(partner)
            if header:
                known = {
                    "sender": header.sender[:35],
                    "reference": header.reference[:35],
                    "kind": parsed.kind or None,
                }
                files.update(self._connection, self._file.id, **known)
                self._acknowledge(header, fault)
            if fault:
                self.close(state, str(fault))
                return
        assert header and partner
        size, done = 0, self._file.done
        if parsed.cases:
            from gateway.inbox import business

            cases, when = (
                parsed.cases[done : (done := min(done + STEP_CASES, len(parsed.cases)))],
                (self._file.received_at, self._now),
            )
            faulty = business.handle(self._connection, cases, when, self._config, self._answer)
        else:
            while done < len(parsed.messages) and size < STEP_CHARACTERS:
                size, done = size + len(parsed.messages[done].text) + 1000, done + 1
            faulty = self._handle(partner, parsed.messages[self._file.done : done])
        detail = "; ".join(self._notes)[:_MAX_DETAIL] or None
        state = State.PROCESSED if done >= len(parsed.cases or parsed.messages) else State.WAITING
        files.update(
            self._connection,
            self._file.id,
            state=state,
            done=done,
            faulty=self._file.faulty + faulty,
            detail=detail,
        )
        if faulty:
            self._alarm(detail or "")

    def close(self, state: State, cause: str) -> None:
        files.update(self._connection, self._file.id, state=state, detail=cause[:_MAX_DETAIL])
        if state not in (State.DUPLICATE, State.TEST):
            self._alarm(cause)

    def _alarm(self, cause: str) -> None:
        sender = self._parsed.header.sender if self._parsed.header else ""
        subject = sender if partners.find(self._connection, sender) else "unknown sender"
        alarms.raise_(
            self._connection,
            alarms.Kind.FILE_REFUSED,
            subject,
            f"file {self._file.id}: {cause[:300]}",
            self._now,
        )

    def _admission(self, partner: Partner | None) -> tuple[State, SyntaxFault | None]:
        header = self._parsed.header
        if header is None:
            return State.REFUSED, self._parsed.fault
        unb = header.unb
        if header.recipient not in self._config.own_ids:
            return State.REFUSED, unb.fault(
                f"it is for {quoted(header.recipient)}, not for us", contrl.WRONG_RECIPIENT, 2
            )
        if partner is None:
            return State.REFUSED, unb.fault(
                f"{quoted(header.sender)} is not a known partner", contrl.UNKNOWN_SENDER, 1
            )
        if header.is_test:
            return State.TEST, unb.fault("it is flagged as a test", contrl.TEST_FLAG, 10)
        if not 0 < len(header.reference) <= 14:
            return State.REFUSED, unb.fault(
                "its reference must have 1 to 14 characters", ContrlError.INVALID_VALUE, 4
            )
        if earlier := files.was_processed(self._connection, header.sender, header.reference):
            return State.DUPLICATE, unb.fault(
                f"file {earlier.id} had the same reference", contrl.DUPLICATE, 4
            )
        return State.REFUSED, self._parsed.fault

    @property
    def _is_gas(self) -> bool:
        header, config = self._parsed.header, self._config
        return (
            header is None
            or header.recipient in config.gas_ids
            or header.recipient != config.operator.power_id
        )

    def _acknowledge(self, header: Header, fault: SyntaxFault | None) -> None:
        can_be_named = header.reference and all(
            re.fullmatch("[0-9]{13}", each) for each in (header.sender, header.recipient)
        )
        if self._parsed.kind != CONTRL and can_be_named and (fault or self._is_gas):
            envelope = self._envelope(header)
            self._queue(envelope, CONTRL, 1, contrl.write(envelope, header, fault))

    def _envelope(self, header: Header) -> Envelope:
        we = header.recipient if header.recipient in self._config.own_ids else self._config.operator.gas_id
        return Envelope(we, header.sender, deliveries.new_reference(self._now), int(self._now))

    def _queue(self, envelope: Envelope, kind: str, items: int, content: bytes) -> None:
        deliveries.add(
            self._connection,
            (envelope.recipient, Channel.EDIFACT),
            reference=envelope.reference,
            kind=kind,
            file_name=envelope.file_name(kind),
            items=items,
            content=content,
            now=self._now,
            awaits=receipts.awaited(kind, is_gas=self._is_gas),
        )

    def _handle(self, partner: Partner, messages: Sequence[Message]) -> int:
        """Returns how many of the messages were faulty."""
        if self._parsed.kind in (CONTRL, APERAK):
            problems = self._receipts(partner, messages)
            self._notes += problems[:10]
            return len(problems)
        if self._parsed.kind == "MSCONS" and self._is_gas:
            incoming = Incoming(self._connection, partner, self._parsed.content, self._now, self._config)
            answers = [Answer(message, incoming.take(message)) for message in messages]
            if refused := sum(
                count for code, count in incoming.counts.items() if isinstance(code, RejectCode)
            ):
                self._notes.append(f"the status rules refused {refused} of its values; see `rejects list`")
        else:
            answers = [
                Answer(message, [Error("Z31", message.pid or message.type)], transaction)
                for message in messages
                for transaction in _transactions(message)
            ]
        return self._answer(answers)

    def _answer(self, answers: list[Answer]) -> int:
        faulty = [each for each in answers if each.errors]
        self._notes += [
            f"message {each.original.number[:14]}: APERAK {each.errors[0]}" for each in faulty[:10]
        ]
        if answers := faulty if self._is_gas else answers:
            envelope = self._envelope(answers[0].original.header)
            self._queue(envelope, APERAK, len(answers), aperak.write(envelope, answers))
        return len(faulty)

    def _receipts(self, partner: Partner, messages: Sequence[Message]) -> list[str]:
        problems: list[str | None] = []
        aperaks = receipts.AperakRecorder(self._connection, partner.mp_id, self._now)
        for message in messages:
            try:
                if message.type == CONTRL:
                    problems.append(
                        receipts.on_contrl(self._connection, partner.mp_id, contrl.read(message), self._now)
                    )
                else:
                    problems += map(aperaks.apply, aperak.read(message))
            except (FormatError, UserError) as error:
                problems.append(str(error))
        return [each for each in problems if each]


def _transactions(message: Message) -> Sequence[str | None]:
    """In some types of message, each Vorgang is a business case of its own."""
    tag = _TRANSACTIONS.get(message.type)
    return [each.get(1) for each in message.segments if each.tag == tag] or [None]
