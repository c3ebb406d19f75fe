"""Admits or refuses a file, hands its messages on, and answers (CONTRL AHB 1.0, APERAK AHB 1.1).

In gas every file gets a CONTRL, and only a faulty business case an APERAK. In electricity only a faulty file gets a
CONTRL, and every business case an APERAK. The ID that the file was sent to decides which rules apply.
"""

import re
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from sqlalchemy import Connection

from gateway import alarms
from gateway.config import Config
from gateway.inbox import files, passing_on, sorting
from gateway.inbox.files import File, State
from gateway.inbox.sorting import BusinessCase, Way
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
from protocols.phrases import Phrase, clipped, joined, phrase
from protocols.readings.model import RejectCode

if TYPE_CHECKING:
    from gateway.inbox.business import Desk

STEP_CHARACTERS = 200_000  # of messages in one transaction
STEP_CASES = 20
_MESSAGE_OVERHEAD = 1000  # characters that each message counts for besides its own
_MAX_DETAIL = 2000


@dataclass
class Parsed:
    content: bytes
    header: Header | None = None
    kind: str = ""
    messages: list[Message] = field(default_factory=list)
    fault: SyntaxFault | None = None
    cases: list[BusinessCase] = field(default_factory=list)  # unless it holds receipts


class Refusal(NamedTuple):
    state: State
    fault: SyntaxFault


def parse(content: bytes, config: Config) -> Parsed:
    """Read a file as far as its first fault of syntax. It touches nothing else, so it may run on any thread."""
    parsed = Parsed(content)
    try:
        parsed.header, parsed.kind = interchange.peek(content)
        parsed.messages = interchange.read(content)
        _check_syntax(parsed.messages, parsed.kind)
        if parsed.kind not in (CONTRL, APERAK):
            parsed.cases = sorting.sort(parsed.messages, config)
    except SyntaxFault as fault:
        parsed.fault = fault
    except FormatError as error:
        parsed.fault = SyntaxFault(str(error), ContrlError.TOO_MANY_PARTS, "UNZ")
    return parsed


def _check_syntax(messages: Sequence[Message], kind: str) -> None:
    if not messages:
        raise SyntaxFault(phrase("the interchange holds no message"), ContrlError.EMPTY, "UNB")
    for message in messages:
        if message.type != kind:
            fault = message.unh.fault(
                phrase("it is not {kind}, as the first is", kind=kind), ContrlError.INVALID_VALUE, 1
            )
            raise message.blame(fault, message.unh)
        if message.type == "MSCONS":
            mscons.check_syntax(message)


class FileProcessor:
    """Does one step with one file, inside one transaction."""

    def __init__(
        self, connection: Connection, file: File, parsed: Parsed, now: float, config: Config
    ) -> None:
        self._connection = connection
        self._file = file
        self._parsed = parsed
        self._now = now
        self._config = config
        self._notes = _notes_in(file.detail) if file.detail else []

    def step(self) -> None:
        """Handle the file's next messages. The first step also admits or refuses it."""
        parsed, header = self._parsed, self._parsed.header
        partner = partners.find(self._connection, header.sender) if header else None
        if self._file.done == 0 and not self._admit(partner):
            return
        assert header and partner
        messages = [each.message for each in parsed.cases] or parsed.messages
        # A file that a release has left half done may count further, since that counted a REMADV's invoices.
        start = self._file.done if self._file.done < len(messages) else 0
        if parsed.cases and parsed.kind != "MSCONS":
            done = min(start + STEP_CASES, len(messages))
        else:
            done = _end_of_step(messages, start)
        if start == 0 and self._config.inbox.passes_on:
            passing_on.queue(self._connection, parsed.content, parsed.cases, self._now)
        if parsed.cases:
            faulty = self._handle_cases(partner, parsed.cases[start:done])
        else:
            problems = self._take_receipts(partner, messages[start:done])
            self._notes += problems[:10]
            faulty = len(problems)
        detail = _first_notes(self._notes, _MAX_DETAIL) or None
        state = State.PROCESSED if done >= len(messages) else State.WAITING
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
        """Give up on the file. Only a duplicate or a test raises no alarm."""
        files.update(self._connection, self._file.id, state=state, detail=clipped(cause, _MAX_DETAIL))
        if state not in (State.DUPLICATE, State.TEST):
            self._alarm(cause)

    def _alarm(self, cause: str) -> None:
        sender = self._parsed.header.sender if self._parsed.header else ""
        subject = sender if partners.find(self._connection, sender) else "unknown sender"
        alarms.raise_(
            self._connection,
            alarms.Kind.FILE_REFUSED,
            subject,
            phrase("file {file}: {cause}", file=self._file.id, cause=_first_notes(_notes_in(cause), 300)),
            self._now,
        )

    def _admit(self, partner: Partner | None) -> bool:
        """Note whose file it is, answer it with a CONTRL where one is owed, and tell whether it is admitted."""
        refusal = self._refusal(partner)
        if header := self._parsed.header:
            files.update(
                self._connection,
                self._file.id,
                sender=header.sender[:35],
                reference=header.reference[:35],
                kind=self._parsed.kind or None,
            )
            self._send_contrl(header, refusal.fault if refusal else None)
        if refusal:
            self.close(refusal.state, str(refusal.fault))
        return refusal is None

    def _refusal(self, partner: Partner | None) -> Refusal | None:
        header, fault = self._parsed.header, self._parsed.fault
        if header and (refusal := self._refusal_of_header(header, partner)):
            return refusal
        return Refusal(State.REFUSED, fault) if fault else None

    def _refusal_of_header(self, header: Header, partner: Partner | None) -> Refusal | None:
        """Check the UNB. The number in each fault is the position of the element that is wrong."""
        unb = header.unb
        if header.recipient not in self._config.own_ids:
            cause = phrase("it is for {recipient}, not for us", recipient=quoted(header.recipient))
            return Refusal(State.REFUSED, unb.fault(cause, ContrlError.WRONG_RECIPIENT, 2))
        if partner is None:
            cause = phrase("{sender} is not a known partner", sender=quoted(header.sender))
            return Refusal(State.REFUSED, unb.fault(cause, ContrlError.UNKNOWN_SENDER, 1))
        if header.is_test:
            cause = phrase("it is flagged as a test")
            return Refusal(State.TEST, unb.fault(cause, ContrlError.TEST_NOT_SUPPORTED, 10))
        if not 0 < len(header.reference) <= 14:
            cause = phrase("its reference must have 1 to 14 characters")
            return Refusal(State.REFUSED, unb.fault(cause, ContrlError.INVALID_VALUE, 4))
        if earlier := files.was_processed(self._connection, header.sender, header.reference):
            cause = phrase("file {file} had the same reference", file=earlier.id)
            return Refusal(State.DUPLICATE, unb.fault(cause, ContrlError.DUPLICATE, 4))
        return None

    @property
    def _is_gas(self) -> bool:
        """Whether the rules for gas apply. They do unless the file is for an ID that we have in electricity only."""
        header, config = self._parsed.header, self._config
        if header is None:
            return True
        return header.recipient in config.gas_ids or header.recipient != config.operator.power_id

    def _send_contrl(self, header: Header, fault: SyntaxFault | None) -> None:
        if self._parsed.kind == CONTRL or not _can_be_cited(header):
            return
        if fault or self._is_gas:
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

    def _handle_cases(self, partner: Partner, cases: Sequence[BusinessCase]) -> int:
        """Take each business case its way, and answer them. Returns how many were faulty."""
        incoming = Incoming(self._connection, partner, self._parsed.content, self._now, self._config)
        with self._desk_for(cases) as desk:
            answers = [
                Answer(each.message, self._handle(each, incoming, desk), each.transaction) for each in cases
            ]
            refused = sum(count for code, count in incoming.counts.items() if isinstance(code, RejectCode))
            if refused:
                self._notes.append(
                    phrase(
                        "the status rules refused {count} of its values; see `rejects list`", count=refused
                    )
                )
            return self._send_aperak(answers)

    def _desk_for(self, cases: Sequence[BusinessCase]) -> "AbstractContextManager[Desk | None]":
        if not (self._config.market.enabled and any(each.way in (Way.MARKET, Way.OTHER) for each in cases)):
            return nullcontext()
        from gateway.inbox import business  # what is switched off is not loaded

        return business.desk(self._connection, self._file.received_at, self._now, self._config)

    def _handle(self, case: BusinessCase, incoming: Incoming, desk: "Desk | None") -> Sequence[Error]:
        if case.way is Way.VALUES:
            return incoming.take(case.message)
        if case.way is Way.MARKET and desk:
            return desk.receive(case.message, case.documents)
        if case.way is Way.OTHER:
            self._keep(case, desk)
        return case.errors

    def _keep(self, case: BusinessCase, desk: "Desk | None") -> None:
        """See to it that somebody looks at a message that is not processed here."""
        name = f"{case.message.type} {case.pid}"
        if self._config.inbox.passes_on:
            note = phrase("{name} is handed on", name=name)
        elif desk:
            note = phrase("{name} has become a task", name=name)
            desk.show(case.message, case.pid, case.segments, self._file.id)
        else:
            note = phrase("{name} is kept for you to read", name=name)
            subject, detail = (
                f"file {self._file.id}",
                phrase("{message} from {sender}", message=name, sender=case.message.header.sender),
            )
            alarms.raise_(self._connection, alarms.Kind.MESSAGE_KEPT, subject, detail, self._now)
        if not any(note in each for each in self._notes):
            self._notes.append(note)

    def _send_aperak(self, answers: list[Answer]) -> int:
        """Queue the APERAK, if one is owed. Returns how many of the answers have errors."""
        faulty = [each for each in answers if each.errors]
        self._notes += [
            phrase("message {number}: APERAK {error}", number=each.original.number[:14], error=each.errors[0])
            for each in faulty[:10]
        ]
        owed = faulty if self._is_gas else answers
        if owed:
            envelope = self._envelope(owed[0].original.header)
            self._queue(envelope, APERAK, len(owed), aperak.write(envelope, owed))
        return len(faulty)

    def _take_receipts(self, partner: Partner, messages: Sequence[Message]) -> list[str]:
        """Apply a partner's CONTRL or APERAK to our deliveries. Returns what was wrong with them."""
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


def _first_notes(notes: Sequence[str], limit: int) -> str:
    """Join as many whole notes as fit, since part of one could not be translated. The first is clipped if need be."""
    kept = [clipped(each, limit) for each in notes[:1]]
    for note in notes[1:]:
        if len("; ".join([*kept, note])) > limit:
            break
        kept.append(note)
    return joined("; ", kept)


def _notes_in(detail: str) -> list[str]:
    """Take apart what `_first_notes` has joined. Any other text is one note."""
    if isinstance(detail, Phrase) and detail.code == joined("; ", detail.values).code:
        return list(detail.values.values())
    return [detail]


def _can_be_cited(header: Header) -> bool:
    """Tell whether a file has the reference and the two MP-IDs that a CONTRL must repeat."""
    has_ids = all(re.fullmatch("[0-9]{13}", each) for each in (header.sender, header.recipient))
    return has_ids and bool(header.reference)


def _end_of_step(messages: Sequence[Message], start: int) -> int:
    """Return the index after the last message that one transaction takes."""
    size, end = 0, start
    while end < len(messages) and size < STEP_CHARACTERS:
        size += len(messages[end].text) + _MESSAGE_OVERHEAD
        end += 1
    return end
