"""The partners' side: they take files, refuse some, and answer by CONTRL and APERAK."""

from dataclasses import dataclass, field
from datetime import datetime

from . import edifact
from .edifact import Interchange, Message
from .model import Refusal, Site


@dataclass
class File:
    """What the product has handed to a partner."""

    partner: str
    reference: str
    content: bytes
    sent_at: datetime
    interchange: Interchange | None = None  # None for the LF's JSON.
    refused: set[str] = field(
        default_factory=set
    )  # The references of the messages that the partner does not hold.


class Partners:
    def __init__(self, site: Site) -> None:
        self.files: list[File] = []
        self._answers = 0
        self._refusals: dict[str, list[Refusal]] = {}
        for history in site.histories:
            waiting = list(history.refusals)
            self._refusals[history.location.melo] = self._refusals[history.location.malo] = waiting
        # Reading a CONTRL for each file takes a fifth of the time, so only some sites get them.
        self._confirms_all = site.number % 11 == 0
        self._last_refusal = site.last_arrival
        self._location_of_document: dict[str, str] = {}

    def take(self, file: File) -> list[bytes]:
        """Keep the file, and return the answers to it."""
        if b"+CONTRL:" in file.content:  # The receipt for an APERAK. It is never answered.
            return []
        self.files.append(file)
        if not file.content.startswith(b"UN"):
            return []
        interchange = file.interchange = edifact.read(file.content)
        refused = []
        for message in interchange.messages:
            refusal = self._refusal_of(message, file.sent_at)
            if refusal and refusal.whole_file:
                file.refused = {each.reference for each in interchange.messages}
                return [self._contrl(file, "4+26+UNB+6")]
            if refusal:
                refused.append(message)
        file.refused = {message.reference for message in refused}
        if not refused and not self._confirms_all:
            return []
        return [self._contrl(file, "7"), *(self._aperak(file, message) for message in refused)]

    def _refusal_of(self, message: Message, now: datetime) -> Refusal | None:
        location = message.location or self._location_of_document.get(message.cancels, "")
        self._location_of_document[message.document] = location
        waiting = self._refusals.get(location)
        if waiting and waiting[0].after <= now <= self._last_refusal:
            return waiting.pop(0)
        return None

    def _contrl(self, file: File, verdict: str) -> bytes:
        about = file.interchange
        report = f"UCI+{about.reference}+{about.sender}:502+{about.recipient}:502+{verdict}"
        return self._answer(file, ["UNH+1+CONTRL:D:3:UN:2.0b", report])

    def _aperak(self, file: File, message: Message) -> bytes:
        about, now = file.interchange, f"{file.sent_at:%Y%m%d%H%M}?+00:303"
        segments = [
            "UNH+1+APERAK:D:07B:UN:2.2",
            f"BGM+313+APE{self._answers}",
            f"DTM+137:{now}",
            f"RFF+ACE:{about.reference}",
            f"DTM+171:{now}",
            f"NAD+MS+{about.recipient}::332",
            f"NAD+MR+{about.sender}::332",
            "ERC+Z10",
            f"RFF+ACW:{message.reference}",
            f"RFF+AGO:{message.document}",
        ]
        return self._answer(file, segments)

    def _answer(self, file: File, segments: list[str]) -> bytes:
        self._answers += 1
        about, reference = file.interchange, f"ANS{self._answers}"
        header = f"UNB+UNOC:3+{about.recipient}:502+{about.sender}:502+{file.sent_at:%y%m%d:%H%M}+{reference}"
        whole = ["UNA:+.? ", header, *segments, f"UNT+{len(segments) + 1}+1", f"UNZ+1+{reference}", ""]
        return "'".join(whole).encode("latin-1")
