"""What a partner ends up with after it has applied its deliveries as the market's rules say."""

from collections.abc import Container
from dataclasses import dataclass, field
from typing import NamedTuple

from protocols import obis
from protocols.edifact import interchange, mscons
from protocols.edifact.codes import AperakError, Date, Pid, Ref
from protocols.edifact.interchange import Message
from protocols.edifact.mscons import Value
from protocols.errors import FormatError
from protocols.readings import detect
from protocols.readings.model import Reading

_FACTORS = (obis.BRENNWERT, obis.BRENNWERT_HOURLY, obis.ZUSTANDSZAHL)


class Place(NamedTuple):
    """What a partner files a value under. A plain tuple finds it too."""

    source: str  # a meter or a location
    obis: str
    time: int | None


class _Entry(NamedTuple):
    """A value, and the one of the holdings' dicts that it belongs in."""

    held: dict[Place, Value]
    place: Place
    value: Value


class HoldingsError(FormatError):
    """A message breaks the rules for corrections. `code` is the one that an APERAK would have."""

    def __init__(self, code: str, text: str) -> None:
        super().__init__(text)
        self.code = code


@dataclass
class Holdings:
    """The values that a partner holds. A message that raises HoldingsError changes nothing."""

    hours: dict[Place, Value] = field(default_factory=dict)  # and the gas quality
    readings: dict[Place, Value] = field(default_factory=dict)
    quantities: dict[Place, Value] = field(default_factory=dict)
    factors: dict[Place, Value] = field(default_factory=dict)  # that came with readings or energy
    informational: dict[Place, Reading] = field(default_factory=dict)
    _dated: dict[Place, str] = field(default_factory=dict)
    _documents: dict[str | None, list[_Entry]] = field(default_factory=dict)  # that a Storno can name
    _references: set[str] = field(default_factory=set)

    def apply_json(self, content: bytes) -> None:
        for item in detect.decode(content, limits=detect.FILE).items:
            if not isinstance(item, Reading):
                raise FormatError(str(item))
            self.informational[Place(item.meter, item.obis, item.time)] = item

    def apply_edifact(self, content: bytes, rejected: Container[int] = ()) -> None:
        """Apply a file once, without the messages whose numbers are in `rejected`."""
        messages = interchange.read(content)
        if (reference := messages[0].header.reference) not in self._references:
            self._references.add(reference)
            for number, message in enumerate(messages, 1):
                if message.type == "MSCONS" and number not in rejected:
                    self.apply(message)

    def apply(self, message: Message) -> None:
        pid = message.pid
        if pid == Pid.VALUES_STORNO:
            self._cancel(message.first("RFF", Ref.PREVIOUS_MESSAGE, 0, 1))
        dated = message.first("DTM", Date.CREATED, 0, 1) or ""
        entries = [self._entry(pid, value) for value in mscons.values(message)]
        for entry in entries:
            self._check(entry, dated)
        for held, place, value in entries:
            held[place] = value
            if held is self.hours:
                self._dated[place] = dated
        if pid in (Pid.ZAEHLERSTAND, Pid.ENERGIEMENGE):
            self._documents[message.document] = entries

    def _cancel(self, document: str | None) -> None:
        if document not in self._documents:
            raise HoldingsError(
                AperakError.CASE_NOT_FOUND,
                f"the Storno names {document}, which is unknown or cancelled already",
            )
        for entry in self._documents.pop(document):
            entry.held.pop(entry.place, None)

    def _entry(self, pid: str | None, value: Value) -> _Entry:
        if pid != Pid.GAS_QUALITY and value.obis in _FACTORS:
            held = self.factors
        elif pid == Pid.ZAEHLERSTAND:
            held = self.readings
        elif pid == Pid.ENERGIEMENGE:
            held = self.quantities
        else:
            held = self.hours
        return _Entry(
            held, Place(value.meter or value.location, value.obis, value.changed_at or value.time), value
        )

    def _check(self, entry: _Entry, dated: str) -> None:
        """Refuse a repeat. An hour needs a later message, and a reading or a quantity needs a Storno first."""
        if entry.held is self.hours:
            if dated <= self._dated.get(entry.place, ""):
                cause = f"the hour {tuple(entry.place)} comes again without a later DTM+{Date.CREATED}"
                raise HoldingsError(AperakError.IMPLAUSIBLE_TIME, cause)
        elif entry.held is not self.factors and entry.place in entry.held:
            cause = f"the value {tuple(entry.place)} comes again without a Storno"
            raise HoldingsError(AperakError.PROPERTY_DIFFERS, cause)
