"""The market's format versions: which one is written on a day, and which can be read.

The next one is one more entry in VERSIONS, a folder of tables in `handbook/tables`, and a later KNOWN_UNTIL.
"""

import re
from collections.abc import Mapping
from datetime import date
from typing import NamedTuple

from protocols import times
from protocols.phrases import phrase


class FormatVersion(NamedTuple):
    """`identifiers` is what UNH says after the type. A type that is left out stays as it was."""

    start: date
    identifiers: Mapping[str, str]

    @property
    def name(self) -> str:
        return f"{self.start:%Y-%m}"


VERSIONS = [
    FormatVersion(
        date(2026, 10, 1),
        {
            "APERAK": "D:07B:UN:2.2",
            "COMDIS": "D:17A:UN:1.0g",
            "CONTRL": "D:3:UN:2.0b",
            "IFTSTA": "D:18A:UN:2.1",
            "INSRPT": "D:10A:UN:1.1a",
            "INVOIC": "D:06A:UN:2.8e",
            "MSCONS": "D:04B:UN:2.5",
            "ORDERS": "D:09B:UN:1.4c",
            "ORDRSP": "D:10A:UN:1.4c",
            "PRICAT": "D:20B:UN:2.1",
            "QUOTES": "D:10A:UN:1.3c",
            "REMADV": "D:05A:UN:2.9e",
            "REQOTE": "D:10A:UN:1.3c",
            "UTILMD": "D:11A:UN:G1.2",
            "UTILTS": "D:18A:UN:1.1e",
        },
    ),
]
KNOWN_UNTIL = date(2027, 9, 30)  # the day after is the first on which the next version can come
WARNING_DAYS = 60

_NUMBER = re.compile(r"(?P<sector>[GS]?)[1-9]\.[0-9][a-z]?")


def _with(kind: str) -> list[FormatVersion]:
    return [each for each in VERSIONS if kind in each.identifiers]


def in_force(kind: str, time: float) -> FormatVersion:
    """The version that has last changed a type of message."""
    day, known = times.german(time).date(), _with(kind)
    return next((each for each in reversed(known) if each.start <= day), known[0])


def identifier(kind: str, time: float) -> str:
    """What UNH says in a message that is written at this time."""
    return f"{kind}:{in_force(kind, time).identifiers[kind]}"


def has_changed(kind: str, written: float, now: float) -> bool:
    return bool(_with(kind)) and in_force(kind, written).start < in_force(kind, now).start


def named(kind: str, said: str) -> FormatVersion | None:
    """The version in which UNH says this after the type, whether or not it is in force."""
    return next((each for each in reversed(_with(kind)) if each.identifiers[kind] == said), None)


def is_older(kind: str, number: str) -> bool:
    """Whether a number such as 1.4b is from before the first version that we have tables for."""
    first = _with(kind)[0].identifiers[kind].rpartition(":")[2]
    theirs, ours = _NUMBER.fullmatch(number), _NUMBER.fullmatch(first)
    return bool(theirs and ours and theirs["sector"] == ours["sector"] and number < first)


def warning(now: float) -> str | None:
    """What to tell the operator when the last day that we know the formats for is near, or past."""
    left = (KNOWN_UNTIL - times.german(now).date()).days
    if left > WARNING_DAYS:
        return None
    return phrase(
        "this release knows the market's formats until {day:%d.%m.%Y}; later, its files may be refused",
        day=KNOWN_UNTIL,
    )
