"""Time zones as people name them."""

import re
from datetime import UTC, timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from protocols.errors import FormatError, quoted
from protocols.phrases import phrase

GERMANY = ZoneInfo("Europe/Berlin")
WINTER = timezone(timedelta(hours=1), "MEZ")
SUMMER = timezone(timedelta(hours=2), "MESZ")

_NAMED: dict[str, tzinfo] = {
    **dict.fromkeys(("Z", "UTC", "GMT", "ZULU", "WELTZEIT"), UTC),
    **dict.fromkeys(("MEZ", "CET", "WINTERZEIT", "NORMALZEIT"), WINTER),
    **dict.fromkeys(("MESZ", "CEST", "SOMMERZEIT"), SUMMER),
    **dict.fromkeys(("MEZ/MESZ", "MESZ/MEZ", "CET/CEST", "CEST/CET", "ME(S)Z", "CE(S)T"), GERMANY),
    **dict.fromkeys(("EUROPE/BERLIN", "ORTSZEIT", "LOKAL", "LOKALZEIT", "LOCAL", "LOCALTIME"), GERMANY),
    **dict.fromkeys(("DEUTSCHEZEIT", "GESETZLICHEZEIT", "GERMANTIME"), GERMANY),
}
_OFFSET = re.compile(r"(?:UTC|GMT)?([+\u2212-])([01]?[0-9])(?::?([0-5][0-9]))?H?")
_REGION = re.compile(r"[A-Z][a-z]+/[A-Za-z_]+")
# Names of zones that we do not know. Reading their times as German ones would be wrong.
_FOREIGN = re.compile(r"\b(?:UTC|GMT|[A-Z]{1,2}[SD]T|[EW]ET|[OW]ES?Z|MES?Z|CET)\b")


@lru_cache(maxsize=64)
def _find(text: str) -> tzinfo | None:
    name = "".join(text.upper().split())
    if name in _NAMED:
        return _NAMED[name]
    if (offset := _OFFSET.fullmatch(name)) and int(offset[2]) <= 14:
        distance = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(distance if offset[1] == "+" else -distance)
    try:
        return ZoneInfo(text) if _REGION.fullmatch(text) else None
    except (ZoneInfoNotFoundError, OSError, ValueError):
        return None


def find(text: str) -> tzinfo | None:
    """The zone that a text such as UTC, MEZ, GMT+1, +01:00 or Europe/Vienna names, if it is one."""
    return _find(text.strip()) if len(text) <= 40 else None


def parse(text: str) -> tzinfo:
    if zone := find(text):
        return zone
    raise FormatError(
        phrase("{text} is not a time zone such as UTC, UTC+1, MEZ or Europe/Berlin", text=quoted(text))
    )


def within(text: str) -> tzinfo | None:
    """The zone that a remark such as "hh:mm, UTC+1" names. It raises for one that is unknown or unclear."""
    if zone := find(text):
        return zone
    words = re.split(r"[\s,;]+", re.sub(r"\s(?=[+/-])|(?<=[+/-])\s", "", text))
    found = {zone for word in words if word[:1].isalpha() and (zone := find(word))}
    unknown = [word for word in words if _FOREIGN.search(word) and not find(word)]
    if unknown or len(found) > 1:
        return parse(text)
    return found.pop() if found else None


def is_mentioned(text: str) -> bool:
    return _FOREIGN.search(text) is not None
