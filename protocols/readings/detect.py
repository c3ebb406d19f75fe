"""The one door through which readings enter. Formats are told apart by their content."""

import re
from dataclasses import dataclass, field
from typing import Any

from protocols import strict_json, text
from protocols.errors import FormatError, TooLargeError, quoted
from protocols.readings import cms, cosem, own_json, table, trudi, wmbusmeters, xml
from protocols.readings.keys import Keyring, SignatureError, Signer
from protocols.readings.model import Item, Reading, Refusal, RejectCode, on_slot

MAX_BYTES = 2**20
_JSON_PARTS_PER_READING = 30
_JSON_LINES = re.compile(r"\s*+\{[^\r\n]*\}[ \t]*+[\r\n]\s*+\{")
_NOT_FINITE = re.compile(r'(?<=[^\\]")(\s*+:\s*+)(-?(?:nan|infinity|inf))\b', re.IGNORECASE)
_NO_KEYS = Keyring()
_NOT_SIGNED = "it is not signed, but a certificate is known for the sender"
_BYTE_ORDER_MARKS_AND_BLANKS = b"\xef\xbb\xbf\xff\xfe\0 \t\r\n"


@dataclass(frozen=True)
class Limits:
    """How large a payload may be, and whether it may be a table, as an operator's file may."""

    payload_bytes: int = MAX_BYTES
    inflated_bytes: int = 8 * 2**20
    readings: int = 10_000
    with_tables: bool = False
    decimal_mark: str | None = None


MESSAGE = Limits()
FILE = Limits(payload_bytes=64 * 2**20, inflated_bytes=64 * 2**20, readings=100_000, with_tables=True)


@dataclass(frozen=True)
class Opened:
    """What a payload holds. `signer` is who has verifiably signed it."""

    items: list[Item] = field(default_factory=list)
    signer: Signer | None = None


def decode(payload: bytes, keys: Keyring = _NO_KEYS, limits: Limits = MESSAGE) -> Opened:
    """Decode a payload. One that cannot be read at all yields a single Refusal."""
    try:
        items, signer = _open(payload, keys, limits)
    except TooLargeError as error:
        return Opened([Refusal(RejectCode.TOO_LARGE, str(error))])
    except SignatureError as error:
        return Opened([Refusal(RejectCode.BAD_SIGNATURE, str(error))])
    except FormatError as error:
        return Opened([Refusal(RejectCode.UNREADABLE, str(error))])
    return Opened([on_slot(item) if isinstance(item, Reading) else item for item in items], signer)


def _open(content: bytes, keys: Keyring, limits: Limits) -> tuple[list[Item], Signer | None]:
    """Take off any envelope, and pick the format by the first character of what is inside."""
    if len(content) > limits.payload_bytes:
        raise TooLargeError(f"the payload has {len(content):,} bytes; the limit is {limits.payload_bytes:,}")
    signer = None
    first = content[:1]
    if first != b"{":  # nearly all traffic is a JSON object, which needs none of this
        if cms.looks_like(content):
            content, signer = cms.unwrap(content, keys, limits.inflated_bytes)
        first = content[:1000].lstrip(_BYTE_ORDER_MARKS_AND_BLANKS)[:1]
    if first == b"<":
        return _xml(content, keys, signer, limits.readings)
    if keys.demands_signature and signer is None:
        raise SignatureError(_NOT_SIGNED)
    if limits.with_tables and first not in (b"{", b"["):
        return list(table.readings(content, limits.decimal_mark, limits.readings)), signer
    if len(content) > limits.payload_bytes:  # JSON takes many times its size in memory
        raise TooLargeError(f"the JSON inflates to more than {limits.payload_bytes:,} bytes")
    return own_json.decode_plain(content, limits.readings) or _json(content, limits.readings), signer


def _xml(
    content: bytes, keys: Keyring, signer: Signer | None, max_readings: int
) -> tuple[list[Item], Signer | None]:
    """Pick the format by the root element."""
    root = xml.parse(content, max_readings)
    if root.tag == cosem.ROOT:  # its entries may be signed one by one, so it checks signatures itself
        profile = cosem.Profile(root, keys, signer)
        return list(profile.items(max_readings)), profile.signer
    if keys.demands_signature and signer is None:
        raise SignatureError(_NOT_SIGNED)
    if root.tag.startswith(trudi.VDE):
        return list(trudi.items(root, max_readings)), signer
    raise FormatError(f"the XML's root {quoted(root.tag)} is neither a COSEM profile nor a TRuDI export")


def _json(content: bytes, max_readings: int) -> list[Item]:
    """Pick the format of each JSON object by its fields. An array counts as its elements."""
    documents = []
    for top in _documents(text.decode(content), max_readings):
        documents += top if isinstance(top, list) else [top]
    count = sum(max(len(own_json.entries(document)), 1) for document in documents)
    if count > max_readings:
        raise TooLargeError(f"the payload holds {count:,} readings; the limit is {max_readings:,}")
    if not documents:
        raise FormatError("the payload is an empty array")
    items: list[Item] = []
    for number, document in enumerate(documents, 1):
        if wmbusmeters.looks_like(document):
            items.append(wmbusmeters.item(document, number))
        else:
            items += own_json.decode(document)
    return items


def _documents(content: str, limit: int) -> list[Any]:
    """One JSON document, or one on each line. NaN is not JSON, but it is what C and Python write."""

    def parse(part: str) -> Any:
        return strict_json.parse(_NOT_FINITE.sub(r'\1"\2"', part))

    if sum(map(content.count, ",[{")) > limit * _JSON_PARTS_PER_READING:
        raise TooLargeError(f"the JSON has more than {limit * _JSON_PARTS_PER_READING:,} values")
    if not _JSON_LINES.match(content):
        return [parse(content)]
    lines = re.split(r"\r\r?\n|[\r\n]", content, maxsplit=2 * limit)
    if len(lines) > 2 * limit:
        raise TooLargeError(f"the payload has more than {2 * limit:,} lines")
    documents = []
    for number, line in enumerate(lines, 1):
        try:
            if line.strip():
                documents.append(parse(line))
        except FormatError as error:
            raise type(error)(f"line {number}: {error}") from None
    return documents
