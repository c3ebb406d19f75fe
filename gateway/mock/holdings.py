"""What a partner ends up with after it has applied its deliveries as the market's rules say."""

from collections.abc import Container
from dataclasses import dataclass, field

from protocols import obis
from protocols.edifact import interchange, mscons
from protocols.edifact.interchange import Message
from protocols.edifact.mscons import Value
from protocols.errors import FormatError
from protocols.readings import detect
from protocols.readings.model import Reading

Place = tuple[str, str, int | None]  # location or meter, OBIS code, time


class HoldingsError(FormatError):
    """With the code that an APERAK would have."""

    def __init__(self, code: str, text: str) -> None:
        super().__init__(text)
        self.code = code


@dataclass
class Holdings:
    """A message that breaks the rules for corrections raises HoldingsError, and changes nothing."""

    hours: dict[Place, Value] = field(default_factory=dict)  # and the gas quality
    readings: dict[Place, Value] = field(default_factory=dict)
    quantities: dict[Place, Value] = field(default_factory=dict)
    factors: dict[Place, Value] = field(default_factory=dict)  # that came with readings or energy
    informational: dict[Place, Reading] = field(default_factory=dict)
    _dated: dict[Place, str] = field(default_factory=dict)
    _documents: dict[str | None, list[tuple[dict[Place, Value], Place]]] = field(default_factory=dict)
    _references: set[str] = field(default_factory=set)

    def apply_json(self, content: bytes) -> None:
        for item in detect.decode(content, limits=detect.FILE).items:
            if not isinstance(item, Reading):
                raise FormatError(str(item))
            self.informational[item.meter, item.obis, item.time] = item

    def apply_edifact(self, content: bytes, rejected: Container[int] = ()) -> None:
        messages = interchange.read(content)
        if (reference := messages[0].header.reference) not in self._references:
            self._references.add(reference)
            for number, message in enumerate(messages, 1):
                if message.type == "MSCONS" and number not in rejected:
                    self.apply(message)

    def apply(self, message: Message) -> None:
        pid = message.pid
        if pid == "13006":
            cancelled = message.first("RFF", "ACW", 0, 1)
            if cancelled not in self._documents:
                raise HoldingsError(
                    "Z33", f"the Storno names {cancelled}, which is unknown or cancelled already"
                )
            for shelf, place in self._documents.pop(cancelled):
                shelf.pop(place, None)
        dated = message.first("DTM", "137", 0, 1) or ""
        placed = []
        for value in mscons.values(message):
            place = (value.meter or value.location, value.obis, value.changed_at or value.time)
            if pid != "13007" and value.obis in (obis.BRENNWERT, obis.BRENNWERT_HOURLY, obis.ZUSTANDSZAHL):
                shelf = self.factors
            else:
                shelf = self.readings if pid == "13002" else self.quantities if pid == "13009" else self.hours
            if shelf is self.hours and dated <= self._dated.get(place, ""):
                raise HoldingsError("Z41", f"the hour {place} comes again without a later DTM+137")
            if shelf is not self.hours and shelf is not self.factors and place in shelf:
                raise HoldingsError("Z44", f"the value {place} comes again without a Storno")
            placed.append((shelf, place, value))
        for shelf, place, value in placed:
            shelf[place] = value
            if shelf is self.hours:
                self._dated[place] = dated
        if pid in ("13002", "13009"):
            self._documents[message.document] = [(shelf, place) for shelf, place, _ in placed]
