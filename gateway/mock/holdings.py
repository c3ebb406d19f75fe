"""What a partner ends up with after it has applied its deliveries as the market's rules say."""

from dataclasses import dataclass, field

from protocols.edifact import interchange, mscons
from protocols.edifact.mscons import Value
from protocols.errors import FormatError
from protocols.readings import detect
from protocols.readings.model import Reading

Place = tuple[str, str, int | None]  # Messlokation or meter, OBIS code, time


@dataclass
class Holdings:
    """A file that breaks the rules for corrections raises FormatError."""

    hours: dict[Place, Value] = field(default_factory=dict)
    readings: dict[Place, Value] = field(default_factory=dict)
    informational: dict[Place, Reading] = field(default_factory=dict)
    _dated: dict[Place, str] = field(default_factory=dict)
    _documents: dict[str | None, list[Place]] = field(default_factory=dict)
    _references: set[str] = field(default_factory=set)

    def apply_json(self, content: bytes) -> None:
        for item in detect.decode(content, limits=detect.FILE).items:
            if not isinstance(item, Reading):
                raise FormatError(str(item))
            self.informational[item.meter, item.obis, item.time] = item

    def apply_edifact(self, content: bytes) -> None:
        messages = interchange.read(content)
        if (reference := messages[0].header.get(4)) not in self._references:
            self._references.add(reference)
            for message in messages:
                self._apply(message)

    def _apply(self, message: interchange.Message) -> None:
        if message.pid == "13006":
            cancelled = message.first("RFF", "ACW", 0, 1)
            if cancelled not in self._documents:
                raise FormatError(f"the Storno names {cancelled}, which is unknown or cancelled already")
            for place in self._documents.pop(cancelled):
                del self.readings[place]
        dated = message.first("DTM", "137", 0, 1) or ""
        for value in mscons.values(message):
            place = (value.meter or value.location, value.obis, value.changed_at or value.time)
            if message.pid == "13002":
                if place in self.readings:
                    raise FormatError(f"the reading {place} comes again without a Storno")
                self.readings[place] = value
                self._documents.setdefault(message.document, []).append(place)
            else:
                if dated <= self._dated.get(place, ""):
                    raise FormatError(f"the hour {place} comes again without a later DTM+137")
                self.hours[place], self._dated[place] = value, dated
