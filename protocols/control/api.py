"""The EDI@Energy API for Steuerbefehle, version 1.0.0. All data is in the headers and the query string."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from enum import StrEnum
from typing import Any, NamedTuple
from urllib.parse import parse_qsl, quote, unquote

import msgspec

from protocols import ids, strict_json, times
from protocols.errors import FormatError, quoted
from protocols.phrases import phrase

_PATH = re.compile(r"(?:/\[Post\])?/steuerbefehl/(\w+)/?", re.IGNORECASE)
_UUID = re.compile(r"[0-9a-fA-F]{8}(-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}")
_TIME = re.compile(r"(20\d\d-\d\d-\d\dT\d\d:\d\d:\d\d)(\.\d{1,9})?Z", re.ASCII)
LAST_YEAR = 2099
_KW = re.compile(r"\d{1,6}(\.\d{1,3})?|\.\d{1,3}", re.ASCII)


class Operation(StrEnum):
    LIMIT = "konfiguration"
    RELEASE = "initialZustand"
    POSSIBLE = "vorlaeufigePositiveAntwort"
    REFUSED = "vorlaeufigeNegativeAntwort"
    SUCCEEDED = "positiveAntwort"
    FAILED = "negativeAntwort"
    UNKNOWN = "informationAnweisung"
    INFORMATION = "information"


class Reason(StrEnum):
    """The outcomes of the decision trees E_0562 to E_0565, in their order."""

    OVERLOAD = "overload"
    COMMUNICATION_FAILURE = "communicationFailure"
    UNABLE = "unable"


class _Answer(NamedTuple):
    """How an answer is written: a query parameter that holds an object, with one property of a fixed value."""

    parameter: str
    name: str
    value: str


_ANSWERS = {
    Operation.POSSIBLE: _Answer("preliminaryResultPositive", "preliminaryStatePositive", "possible"),
    Operation.REFUSED: _Answer("resultNegative", "stateNegative", "failed"),
    Operation.SUCCEEDED: _Answer("resultPositive", "statePositive", "succeeded"),
    Operation.FAILED: _Answer("resultNegative", "stateNegative", "failed"),
    Operation.UNKNOWN: _Answer("stateUnknown", "stateUnknown", "unknown"),
}
_OPERATIONS = {operation.lower(): operation for operation in Operation}


@dataclass(frozen=True)
class Order:
    """A limit, or without `watts` a return to the initial state."""

    start: int
    watts: int | None = None
    until: int | None = None


@dataclass(frozen=True)
class Call:
    operation: Operation
    location: str
    order: Order | None = None  # a command, or the information about one
    partner: str | None = None  # information: who gave the order
    reference: str | None = None  # an answer: the command's transaction
    reason: Reason | None = None  # a negative answer


@dataclass(frozen=True)
class Transaction:
    id: str
    created: float
    initial_id: str | None = None

    @property
    def key(self) -> str:
        """What a call and its retries share."""
        return self.initial_id or self.id

    def headers(self) -> dict[str, str]:
        # The pattern allows four decimal places at most.
        created = times.iso_milliseconds(self.created)
        retry = {"initialTransactionId": self.initial_id} if self.initial_id else {}
        return {"transactionId": self.id, "creationDateTime": created, **retry}

    @classmethod
    def read(cls, headers: Mapping[str, str]) -> "Transaction":
        """Read a transaction from a call's headers, which must ignore the case of names."""
        initial = headers.get("initialTransactionId")
        return cls(
            _uuid("transactionId", headers.get("transactionId")),
            _time("creationDateTime", headers.get("creationDateTime")),
            _uuid("initialTransactionId", initial) if initial else None,
        )


def watts(kilowatts: str) -> int:
    if not _KW.fullmatch(kilowatts):
        raise FormatError(
            phrase(
                "{kilowatts} is not a power in kW such as 4.2: up to 6 digits and 3 decimals",
                kilowatts=quoted(kilowatts),
            )
        )
    return int(Decimal(kilowatts) * 1000)


def kilowatts(power: int) -> str:
    return f"{power // 1000}.{power % 1000:03}".rstrip("0").rstrip(".")


def operation_at(raw_path: str) -> Operation | None:
    """The operation that a path names, if any.

    The specification has a literal /[Post] in every path; some clients send it and some do not.
    """
    match = _PATH.fullmatch(unquote(raw_path))
    return _OPERATIONS.get(match[1].lower()) if match else None


def target(call: Call) -> str:
    """The path and query of a call, below the partner's base address."""
    query: dict[str, Any] = {
        "referenceId": call.reference,
        "locationId": call.location,
        "partnerId": call.partner,
    }
    if order := call.order:
        command = {"executionTimeFrom": times.iso(order.start)}
        if order.until is not None:
            command["executionTimeUntil"] = times.iso(order.until)
        if order.watts is not None:
            command["maximumPowerValue"] = kilowatts(order.watts)
        query["commandRegular" if order.watts is None else "commandControl"] = command
    else:
        parameter, name, value = _ANSWERS[call.operation]
        query[parameter] = {"reasonNegative": call.reason, name: value} if call.reason else {name: value}
    pairs = (
        f"{name}={quote(value if isinstance(value, str) else msgspec.json.encode(value), safe='')}"
        for name, value in query.items()
        if value is not None
    )
    return f"/steuerbefehl/{call.operation}/?{'&'.join(pairs)}"


def read(operation: Operation, raw_query: str) -> Call:
    query = _Fields(parse_qsl(raw_query, keep_blank_values=True))
    location = query.text("locationId")
    if not ids.LOCATION.fullmatch(location):
        raise FormatError(
            phrase("locationId {location} is not exactly one SR-ID or NeLo-ID", location=quoted(location))
        )
    if operation in _ANSWERS:
        parameter, name, value = _ANSWERS[operation]
        result = query.object(parameter)
        if result.text(name) != value:
            raise FormatError(phrase("{name} must be {value}", name=name, value=value))
        reason = result.text("reasonNegative") if value == "failed" else None
        if reason is not None and reason not in list(Reason):
            raise FormatError(
                phrase(
                    "reasonNegative {reason} is none of {known}",
                    reason=quoted(reason),
                    known=", ".join(Reason),
                )
            )
        reference = _uuid("referenceId", query.text("referenceId"))
        return Call(operation, location, reference=reference, reason=Reason(reason) if reason else None)
    if operation is not Operation.INFORMATION:
        return Call(operation, location, _order(query, is_limit=operation is Operation.LIMIT))
    partner = query.text("partnerId")
    if not re.fullmatch(r"[0-9]{13}", partner):
        raise FormatError(phrase("partnerId {partner} is not an MP-ID", partner=quoted(partner)))
    is_limit = query.has("commandControl")
    order = _order(query, is_limit=is_limit) if is_limit or query.has("commandRegular") else None
    return Call(operation, location, order, partner)


class _Fields:
    """The fields of a query or a JSON object. Names match in any case, and with the specification's "Postive"."""

    def __init__(self, pairs: list[tuple[str, Any]]) -> None:
        self._values: dict[str, Any] = {}
        for name, value in pairs:
            if self._values.setdefault(name.lower().replace("postive", "positive"), value) != value:
                raise FormatError(phrase("{name} is given more than once", name=quoted(name)))

    def has(self, name: str) -> bool:
        return self._values.get(name.lower()) is not None

    def text(self, name: str) -> str:
        value = self._values.get(name.lower())
        if type(value) not in (str, int):
            raise FormatError(
                phrase("{name} is missing", name=name)
                if value is None
                else phrase("{name} must be a string", name=name)
            )
        return str(value)

    def object(self, name: str) -> "_Fields":
        written = self.text(name)
        try:
            value = strict_json.parse(written)
        except FormatError as error:
            raise FormatError(phrase("{name}: {cause}", name=name, cause=error)) from None
        if not isinstance(value, dict):
            raise FormatError(phrase("{name} must be a JSON object", name=name))
        return _Fields(list(value.items()))


def _order(query: _Fields, *, is_limit: bool) -> Order:
    command = query.object("commandControl" if is_limit else "commandRegular")

    def second(name: str) -> int:
        instant = _time(name, command.text(name))
        if instant % 1:
            raise FormatError(phrase("{name} must be a whole second", name=name))
        return int(instant)

    if not is_limit:
        return Order(second("executionTimeFrom"))
    until = second("executionTimeUntil") if command.has("executionTimeUntil") else None
    return Order(second("executionTimeFrom"), watts(command.text("maximumPowerValue")), until)


def _uuid(name: str, value: str | None) -> str:
    if value is None or not _UUID.fullmatch(value):
        raise FormatError(
            phrase("{name} is missing", name=name)
            if value is None
            else phrase("{name} {value} is not a UUID", name=name, value=quoted(value))
        )
    return value


def _time(name: str, value: str | None) -> float:
    match = _TIME.fullmatch(value or "")
    if not match:
        raise FormatError(
            phrase(
                "{name} must be a UTC time such as 2026-12-01T12:00:00Z, not {value}",
                name=name,
                value=quoted(value or ""),
            )
        )
    return times.parse_iso(f"{match[1]}Z") + float(match[2] or 0)


def typed_watts(text: str) -> int:
    """Parse kilowatts as people type them, and return watts."""
    return watts(text.lower().removesuffix("kw").strip().replace(",", "."))
