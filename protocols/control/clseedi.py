"""CLS.EEDI 1.2.0, between a backend and a control box. Unknown keys are ignored, as the protocol demands."""

from enum import IntEnum, StrEnum
from typing import Annotated, Any, Generic, NamedTuple, TypeVar

import msgspec
from msgspec import Meta

from protocols import strict_json
from protocols.errors import FormatError, quoted
from protocols.phrases import phrase

PROTOCOL = "1.2.0"
MAX_BYTES = 64 * 1024
MAX_DURATION = 2**32 - 1
_TYPE = "de.keo-connectivity.clseedi."

T = TypeVar("T")
Count = Annotated[int, Meta(ge=0, le=2**63 - 1)]


class Direction(StrEnum):
    CONSUMPTION = "consumption"
    PRODUCTION = "production"


class Address(NamedTuple):
    """A box, or with a SHIP ID one EEBUS device behind it."""

    box: str
    ship_id: str = ""

    def __str__(self) -> str:
        return f"{self.box} {self.ship_id}" if self.ship_id else self.box


USE_CASES = {Direction.CONSUMPTION: "lpc", Direction.PRODUCTION: "lpp"}


class Error(IntEnum):
    NONE = 0
    SCHEMA = 1
    PROTOCOL = 2
    EXECUTION = 3
    UNSUPPORTED = 4
    UNAVAILABLE = 5


_MEANINGS: dict[int, str] = {
    Error.NONE: phrase("success"),
    Error.SCHEMA: phrase("it could not parse the message"),
    Error.PROTOCOL: phrase("protocol error or version mismatch"),
    Error.EXECUTION: phrase("execution failed, or the equipment refused"),
    Error.UNSUPPORTED: phrase("not supported, or no controllable equipment attached"),
    Error.UNAVAILABLE: phrase("the equipment is unavailable or unknown"),
}


def explain(number: int) -> str:
    return phrase(
        "error {number} ({meaning})", number=number, meaning=_MEANINGS.get(number, phrase("unknown to us"))
    )


class _Data(msgspec.Struct, frozen=True, omit_defaults=True, rename="camel"):
    pass


class Limit(_Data, frozen=True):
    """`value` is in watts. `duration` counts seconds from receipt; in a state it is what remains."""

    value: Count
    active: bool
    duration: Count | None = None


LIFTED = Limit(0, False)


class _Directions(_Data, Generic[T], frozen=True):
    consumption: T | None = None
    production: T | None = None


class _Power(_Data, Generic[T], frozen=True):
    active: _Directions[T] | None = None


class PerDirection(_Data, Generic[T], frozen=True):
    power: _Power[T] | None = None

    def get(self, direction: Direction) -> T | None:
        if self.power is None or self.power.active is None:
            return None
        value: T | None = getattr(self.power.active, direction)
        return value


def per_direction(values: dict[Direction, T]) -> PerDirection[T] | None:
    directions = _Directions(values.get(Direction.CONSUMPTION), values.get(Direction.PRODUCTION))
    return PerDirection(_Power(directions)) if values else None


class Control(_Data, frozen=True):
    limits: PerDirection[Limit] | None = None
    failsafes: PerDirection[Count] | None = None


class Ack(_Data, frozen=True):
    error_number: Count


class Read(_Data, frozen=True):
    parameters: list[str] | None = None


class State(_Data, frozen=True):
    timestamp: Count
    limits: PerDirection[Limit] | None = None
    failsafes: PerDirection[Count] | None = None
    supported_eebus_use_cases: list[str] | None = None

    def can_limit(self, direction: Direction) -> bool:
        if self.supported_eebus_use_cases is not None:
            return USE_CASES[direction] in self.supported_eebus_use_cases
        return bool(self.limits and self.limits.get(direction))


class DeviceStatus(_Data, frozen=True):
    connected: bool
    timestamp: Count | None = None


Data = Control | Ack | Read | State | DeviceStatus
_KINDS: dict[str, type[Data]] = {
    f"{_TYPE}control": Control,
    f"{_TYPE}ack": Ack,
    f"{_TYPE}read": Read,
    f"{_TYPE}state": State,
    f"{_TYPE}localDeviceStatus": DeviceStatus,
}
_NAMES = {kind: name for name, kind in _KINDS.items()}


class Message(msgspec.Struct, frozen=True):
    id: str
    data: Data
    relation: str | None = None


class MessageError(FormatError):
    """A message cannot be read.

    `answer` is the error number to acknowledge it with. An ack or a status is never acknowledged.
    """

    def __init__(self, cause: str, answer: Error | None, message_id: str | None = None) -> None:
        super().__init__(cause)
        self.answer = answer
        self.message_id = message_id


class _Envelope(msgspec.Struct):
    type: str
    id: Annotated[str, Meta(max_length=256)]
    data: dict[str, Any]
    relation: str | None = None


def encode(message: Message, source: str) -> bytes:
    envelope = {"type": _NAMES[type(message.data)], "source": source, "id": message.id, "specversion": "1.0"}
    if message.relation is not None:
        envelope["relation"] = message.relation
    return msgspec.json.encode(
        envelope | {"data": {"protocol": PROTOCOL} | msgspec.to_builtins(message.data)}
    )


def _cause(error: Exception) -> str:
    return str(error) if isinstance(error, FormatError) else phrase("{theirs}", theirs=error)


def decode(payload: bytes) -> Message:
    if len(payload) > MAX_BYTES:
        raise MessageError(phrase("the message has more than {limit} bytes", limit=MAX_BYTES), None)
    try:
        envelope = msgspec.convert(strict_json.parse(payload.decode("utf-8-sig")), _Envelope)
    except (ValueError, msgspec.ValidationError) as error:
        raise MessageError(_cause(error), None if b"clseedi.ack" in payload else Error.SCHEMA) from None
    kind = _KINDS.get(envelope.type)

    def fault(cause: str, answer: Error) -> MessageError:
        return MessageError(cause, None if kind in (Ack, DeviceStatus) else answer, envelope.id)

    if kind is None:
        raise fault(phrase("unknown type {type}", type=quoted(envelope.type)), Error.PROTOCOL)
    try:
        data = msgspec.convert(envelope.data, kind)
    except msgspec.ValidationError as error:
        raise fault(_cause(error), Error.SCHEMA) from None
    version = envelope.data.get("protocol")
    if not isinstance(version, str):
        raise fault(phrase("data.protocol is missing"), Error.SCHEMA)
    # A box of another version can still say that it is there, or that it does not understand us.
    is_plain = isinstance(data, DeviceStatus) or (isinstance(data, Ack) and data.error_number)
    if not is_plain and version.partition(".")[0] != PROTOCOL.partition(".")[0]:
        raise fault(phrase("protocol version {version} is not 1.x", version=quoted(version)), Error.PROTOCOL)
    return Message(envelope.id, data, envelope.relation)
