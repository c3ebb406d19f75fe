"""The EDIFACT side of a mock NB or LF: it checks what it gets, keeps what is good, and answers. No I/O."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from gateway.mock.holdings import Holdings, HoldingsError
from gateway.outbox.deliveries import new_reference
from protocols import codes
from protocols.edifact import aperak, contrl, interchange, mscons
from protocols.edifact.aperak import Answer, Error
from protocols.edifact.codes import ContrlError
from protocols.edifact.interchange import Envelope, Message
from protocols.edifact.syntax import SyntaxFault


@dataclass
class Recipient:
    """`validator` may be another checker of whole files, which returns its findings."""

    is_nb: bool = True
    holdings: Holdings = field(default_factory=Holdings)
    unknown: set[str] = field(default_factory=set)  # locations and meters that it does not have
    files_to_reject: int = 0
    validator: Callable[[bytes], Sequence[str]] | None = None
    answers: list[Message] = field(default_factory=list)  # CONTRL and APERAK that it has been sent
    _references: set[str] = field(default_factory=set)

    def receive(self, content: bytes, now: float) -> list[bytes]:
        """Returns its CONTRL, and its APERAK if there is one."""
        header, kind = interchange.peek(content)
        fault, messages = None, []
        try:
            messages = interchange.read(content)
            for message in messages if kind == "MSCONS" else ():
                mscons.check_syntax(message)
            if header.reference in self._references:
                raise header.unb.fault("duplicate", contrl.DUPLICATE, 4)
            if kind == "MSCONS" and (self.files_to_reject or (self.validator and self.validator(content))):
                self.files_to_reject = max(self.files_to_reject - 1, 0)
                raise header.unb.fault("invalid", ContrlError.INVALID_VALUE, 0)
        except SyntaxFault as error:
            fault, messages = error, []
        self._references.add(header.reference)
        if kind != "MSCONS":
            self.answers += messages
        if kind == "CONTRL":
            return []

        def envelope() -> Envelope:
            return Envelope(header.recipient, header.sender, new_reference(now), int(now))

        faulty = [
            Answer(each, errors) for each in messages if kind == "MSCONS" and (errors := self._take(each))
        ]
        return [
            contrl.write(envelope(), header, fault),
            *([aperak.write(envelope(), faulty)] if faulty else []),
        ]

    def _take(self, message: Message) -> list[Error]:
        if errors := list(dict.fromkeys(self._errors(message))):
            return errors
        try:
            self.holdings.apply(message)
        except HoldingsError as error:
            return [Error(error.code, segment="Nachrichtendatum" * (error.code == "Z41"), text=str(error))]
        return []

    def _errors(self, message: Message) -> Iterator[Error]:
        values, dtm = mscons.values(message), message.find("DTM", "137")
        dated = (interchange.instant(dtm) if dtm else None) or 0
        for value in values:
            if self.is_nb and value.qualifier in (codes.SUBSTITUTE, codes.PROVISIONAL):
                yield Error("Z39", value.qualifier, "Mengenangaben")
            if value.qualifier in (codes.PROPOSED, codes.SUBSTITUTE) and not value.method:
                yield Error("Z29", segment="Ersatzwertbildungsverfahren")
            if (value.until or value.time or 0) > dated:
                yield Error("Z41", segment="Nachrichtendatum")
            if value.location in self.unknown:
                yield Error("Z10", value.location)
            elif value.meter in self.unknown:
                yield Error("Z19", value.meter or "")
        if message.pid == "13008" and any(
            a.obis == b.obis and a.until != b.time for a, b in pairwise(values)
        ):
            yield Error("Z30")
