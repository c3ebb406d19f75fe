"""The EDIFACT side of a mock NB or LF: it checks what it gets, keeps what is good, and answers. No I/O."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from gateway.mock.holdings import Holdings, HoldingsError
from gateway.outbox.deliveries import new_reference
from protocols.edifact import aperak, contrl, interchange, mscons
from protocols.edifact.aperak import Answer, Error
from protocols.edifact.codes import AperakError, ContrlError, Date, Pid, Quality
from protocols.edifact.interchange import Envelope, Header, Message
from protocols.edifact.mscons import Value
from protocols.edifact.syntax import SyntaxFault


@dataclass
class Recipient:
    """Checks and answers a partner's files. `validator` is a further checker of whole files, and returns findings."""

    is_nb: bool = True
    holdings: Holdings = field(default_factory=Holdings)
    unknown: set[str] = field(default_factory=set)  # locations and meters that it does not have
    files_to_reject: int = 0
    validator: Callable[[bytes], Sequence[str]] | None = None
    answers: list[Message] = field(default_factory=list)  # CONTRL and APERAK that it has been sent
    _references: set[str] = field(default_factory=set)

    def receive(self, content: bytes, now: float) -> list[bytes]:
        """Take a file. Returns its CONTRL, and its APERAK if there is one. A CONTRL is not answered."""
        header, kind = interchange.peek(content)
        fault = None
        try:
            messages = self._admit(content, header, kind)
        except SyntaxFault as error:
            fault, messages = error, []
        self._references.add(header.reference)
        faulty = []
        if kind == "MSCONS":
            faulty = [Answer(each, errors) for each in messages if (errors := self._take(each))]
        else:
            self.answers += messages
        if kind == "CONTRL":
            return []
        files = [contrl.write(_envelope_back(header, now), header, fault)]
        if faulty:
            files.append(aperak.write(_envelope_back(header, now), faulty))
        return files

    def _admit(self, content: bytes, header: Header, kind: str) -> list[Message]:
        """Return a file's messages, or raise the fault for its CONTRL."""
        messages = interchange.read(content)
        if kind == "MSCONS":
            for message in messages:
                mscons.check_syntax(message)
        if header.reference in self._references:
            raise header.unb.fault("duplicate", ContrlError.DUPLICATE, 4)
        if kind == "MSCONS" and self._rejects(content):
            raise header.unb.fault("invalid", ContrlError.INVALID_VALUE, 0)
        return messages

    def _rejects(self, content: bytes) -> bool:
        if self.files_to_reject:
            self.files_to_reject = max(self.files_to_reject - 1, 0)
            return True
        return bool(self.validator and self.validator(content))

    def _take(self, message: Message) -> list[Error]:
        """Keep the values of an MSCONS, or return the errors for its APERAK."""
        if errors := list(dict.fromkeys(self._errors(message))):
            return errors
        try:
            self.holdings.apply(message)
        except HoldingsError as error:
            segment = "Nachrichtendatum" if error.code == AperakError.IMPLAUSIBLE_TIME else ""
            return [Error(error.code, segment=segment, text=str(error))]
        return []

    def _errors(self, message: Message) -> Iterator[Error]:
        values, dtm = mscons.values(message), message.find("DTM", Date.CREATED)
        created = interchange.instant(dtm) if dtm else None
        for value in values:
            yield from self._errors_of_value(value, created or 0)
        if message.pid == Pid.LASTGANG and _has_gap(values):
            yield Error(AperakError.SERIES_INCOMPLETE)

    def _errors_of_value(self, value: Value, created: int) -> Iterator[Error]:
        if self.is_nb and value.qualifier in (Quality.SUBSTITUTE, Quality.PROVISIONAL):
            yield Error(AperakError.CODE_NOT_ALLOWED, value.qualifier, "Mengenangaben")
        if value.qualifier in (Quality.PROPOSED, Quality.SUBSTITUTE) and not value.method:
            yield Error(AperakError.MISSING, segment="Ersatzwertbildungsverfahren")
        if (value.until or value.time or 0) > created:
            yield Error(AperakError.IMPLAUSIBLE_TIME, segment="Nachrichtendatum")
        if value.location in self.unknown:
            yield Error(AperakError.UNKNOWN_ID, value.location)
        elif value.meter in self.unknown:
            yield Error(AperakError.UNKNOWN_DEVICE, value.meter or "")


def _has_gap(values: Sequence[Value]) -> bool:
    return any(one.obis == after.obis and one.until != after.time for one, after in pairwise(values))


def _envelope_back(header: Header, now: float) -> Envelope:
    return Envelope(header.recipient, header.sender, new_reference(now), int(now))
