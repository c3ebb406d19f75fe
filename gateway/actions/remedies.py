"""Why a partner has refused a file, what to do about it, and where the data to mend are."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from msgspec import Struct
from sqlalchemy import Connection

from gateway.actions import names
from gateway.actions.shapes import part
from gateway.outbox.deliveries import Delivery
from gateway.outbox.receipts import WHOLE_FILE
from gateway.registry import meters
from protocols import gasday
from protocols.edifact.codes import AperakError, ContrlError, Ref
from protocols.edifact.interchange import Message
from protocols.phrases import phrase

MOST_SHOWN = 20
_CODE = re.compile(
    r"(?:message \d+: )?(APERAK|CONTRL) (\w+)"
)  # in the English, which every release has stored


class _Remedy(NamedTuple):
    """`data` is what to mend: the master data of the `meter` or the `partner`, or the `values`."""

    words: str
    data: str | None = None


_WRONG_LOCATION = _Remedy(
    phrase(
        "The partner does not know this location. Compare its ID and its NB with the partner's records. "
        "If ours are wrong, correct the master data; if not, ask the partner to enter it."
    ),
    "meter",
)
_WRONG_PARTNER = _Remedy(
    phrase(
        "The partner says that the location is not its own for that time. Find out which NB has it, "
        "and from when, and correct the master data."
    ),
    "meter",
)
_NOT_OURS = _Remedy(
    phrase(
        "The partner does not have us as the MSB for that time. Check the start and the end of the meter's period. "
        "If they are right, ask the partner to enter us."
    ),
    "meter",
)
_WRONG_DEVICE = _Remedy(
    phrase(
        "The partner has another meter or register for that time. If a meter was exchanged, check that we have "
        "entered that with the right time, and that the partner has been told."
    ),
    "meter",
)
_WRONG_VALUES = _Remedy(
    phrase(
        "The partner finds fault with the values. Look at them, and correct or substitute what is wrong or missing."
    ),
    "values",
)
_WRONG_ADDRESS = _Remedy(
    phrase(
        "The partner does not know the sender or the recipient. Check its MP-ID and its address, "
        "and ask whether it has entered us as a partner."
    ),
    "partner",
)
_UNKNOWN_CASE = _Remedy(
    phrase(
        "The partner cannot place this message. Ask it whether it has the message or the case that this refers to."
    )
)
_FORMAT = _Remedy(
    phrase(
        "The partner finds fault with the format, which you cannot mend here. "
        "Pass its words and this reference to your administrator."
    )
)
_DUPLICATE = _Remedy(
    phrase(
        "The partner has had a file with this reference. Ask whether it has these values before you send them again."
    )
)
_NOT_TAKEN = _Remedy(
    phrase(
        "The file has not got through to the partner. Check its address, and ask it whether its system is working."
    ),
    "partner",
)

_BY_CODE: dict[str, _Remedy] = {
    AperakError.UNKNOWN_ID: _WRONG_LOCATION,
    AperakError.OBJECT_NOT_FOUND: _WRONG_LOCATION,
    AperakError.OBJECT_AMBIGUOUS: _WRONG_LOCATION,
    AperakError.UNKNOWN_TUPLE: _WRONG_LOCATION,
    AperakError.LEFT_THE_NETWORK: _WRONG_PARTNER,
    AperakError.RECIPIENT_NOT_ASSIGNED: _WRONG_PARTNER,
    AperakError.RECIPIENT_NOT_ASSIGNED_TO_TUPLE: _WRONG_PARTNER,
    AperakError.SENDER_NOT_ASSIGNED: _NOT_OURS,
    AperakError.SENDER_NOT_ASSIGNED_TO_TUPLE: _NOT_OURS,
    AperakError.UNKNOWN_DEVICE: _WRONG_DEVICE,
    AperakError.UNKNOWN_OBIS: _WRONG_DEVICE,
    AperakError.PROPERTY_MISSING: _WRONG_DEVICE,
    AperakError.PROPERTY_DIFFERS: _WRONG_DEVICE,
    AperakError.TOO_MANY_DIGITS: _WRONG_VALUES,
    AperakError.SERIES_INCOMPLETE: _WRONG_VALUES,
    AperakError.EMPTY_INTERVAL: _WRONG_VALUES,
    AperakError.IMPLAUSIBLE_TIME: _WRONG_VALUES,
    AperakError.SENDER_NOT_ALLOWED: _WRONG_ADDRESS,
    AperakError.USE_CASE_NOT_PROCESSED: _UNKNOWN_CASE,
    AperakError.CASE_NOT_FOUND: _UNKNOWN_CASE,
    AperakError.UNKNOWN_CONFIGURATION: _UNKNOWN_CASE,
    ContrlError.WRONG_RECIPIENT: _WRONG_ADDRESS,
    ContrlError.UNKNOWN_SENDER: _WRONG_ADDRESS,
    ContrlError.DUPLICATE: _DUPLICATE,
}


class Refusal(Struct):
    """Without `messages`, the whole file is refused. `mend` is the path of the data to look at, if there are any."""

    messages: list[int]
    code: str | None
    cause: str
    remedy: str
    location: str | None
    name: str | None
    mend: str | None


def _path(
    connection: Connection, data: str | None, delivery: Delivery, location: str | None, meter: str | None
) -> str | None:
    if data == "partner":
        return f"/master-data/partners?id={delivery.partner}"
    if data is None or location is None:
        return None
    time = delivery.first_time or delivery.created_at
    here = [series for series in meters.by_melo(connection, [location]) if meter in (None, series.meter)]
    if data == "values" and here:
        return f"/locations/{part(location)}/values?period=day&day={gasday.containing(time)}"
    for series in here:
        for each in series.assignments:
            if each.melo_id == location and each.holds_at(time):
                row = meters.row_number(connection, series, each)
                return f"/master-data/meters?id={part(series.meter)}&row={row}"
    return f"/locations/{part(location)}" if here else None  # or else it has been mended


def _place(message: Message) -> tuple[str | None, str | None]:
    """Its location and its meter."""
    return message.first("LOC", None, 1), message.first("RFF", Ref.METER, 0, 1)


def of(
    connection: Connection, delivery: Delivery, causes: Mapping[int, str], messages: Sequence[Message]
) -> list[Refusal]:
    """The first refusals of a delivery. Messages about one location that fail for one code are one."""
    found: dict[tuple[str | None, str | None], Refusal] = {}
    for number, cause in sorted(causes.items()):
        said = _CODE.match(cause)
        code = f"{said[1]} {said[2]}" if said else None
        location, meter = _place(messages[number - 1]) if 0 < number <= len(messages) else (None, None)
        if (code, location) not in found:
            if len(found) == MOST_SHOWN:
                break
            remedy = _BY_CODE.get(said[2], _FORMAT) if said else _NOT_TAKEN
            mend = _path(connection, remedy.data, delivery, location, meter)
            name = names.of_locations(connection, [location or ""], delivery.created_at).get(location or "")
            found[code, location] = Refusal([], code, cause, remedy.words, location, name, mend)
        if number != WHOLE_FILE:
            found[code, location].messages.append(number)
    return list(found.values())
