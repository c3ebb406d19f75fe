"""The one door through which readings enter. Formats are told apart by their content."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from protocols import inflating
from protocols.errors import FormatError, TooLargeError, quoted
from protocols.phrases import phrase
from protocols.readings import channels, cms, cosem, json_formats, own_json, table, trudi, xml
from protocols.readings.keys import Keyring, SignatureError, Signer
from protocols.readings.model import Item, Reading, Refusal, RejectCode, on_slot
from protocols.remarks import Remarks

MAX_BYTES = 2**20
_NO_KEYS = Keyring()
_NOT_SIGNED = phrase("it is not signed, but a certificate is known for the sender")
_NO_OPTIONS = table.Options()
_USUAL_ZLIB = (b"x\x01", b"x\x5e", b"x\x9c", b"x\xda")
_BYTE_ORDER_MARKS_AND_BLANKS = b"\xef\xbb\xbf\xff\xfe\0 \t\r\n"


@dataclass(frozen=True)
class Limits:
    """How large a payload may be, and whether it may be a table, as an operator's file may."""

    payload_bytes: int = MAX_BYTES
    inflated_bytes: int = 8 * 2**20
    readings: int = 10_000
    with_tables: bool = False


MESSAGE = Limits()
FILE = Limits(payload_bytes=64 * 2**20, inflated_bytes=64 * 2**20, readings=100_000, with_tables=True)


@dataclass(frozen=True)
class Opened:
    """What a payload holds. `signer` is who has verifiably signed it, and `warnings` name what is not used."""

    items: list[Item] = field(default_factory=list)
    signer: Signer | None = None
    warnings: Sequence[str] = ()


def decode(
    payload: bytes, keys: Keyring = _NO_KEYS, limits: Limits = MESSAGE, options: table.Options = _NO_OPTIONS
) -> Opened:
    """Decode a payload. One that cannot be read at all yields a single Refusal."""
    remarks = Remarks()
    try:
        items, signer = _open(payload, keys, limits, options, remarks)
    except TooLargeError as error:
        return Opened([Refusal(RejectCode.TOO_LARGE, str(error))])
    except SignatureError as error:
        return Opened([Refusal(RejectCode.BAD_SIGNATURE, str(error))])
    except FormatError as error:
        return Opened([Refusal(RejectCode.UNREADABLE, str(error))])
    placed = [on_slot(item) if isinstance(item, Reading) else item for item in items]
    return Opened(channels.marked(placed) if len(placed) > 1 else placed, signer, remarks.sentences())


def _open(
    content: bytes, keys: Keyring, limits: Limits, options: table.Options, remarks: Remarks
) -> tuple[list[Item], Signer | None]:
    """Take off any envelope, and pick the format by the first character of what is inside."""
    if len(content) > limits.payload_bytes:
        raise TooLargeError(
            phrase(
                "the payload has {size:,} bytes; the limit is {limit:,}",
                size=len(content),
                limit=limits.payload_bytes,
            )
        )
    signer = None
    first = content[:1]
    if first != b"{":  # nearly all traffic is a JSON object, which needs none of this
        content = _inflated(content, limits)
        if cms.looks_like(content):
            content, signer = cms.unwrap(content, keys, limits.inflated_bytes)
            content = _inflated(content, limits)
        first = content[:1000].lstrip(_BYTE_ORDER_MARKS_AND_BLANKS)[:1]
    is_table = limits.with_tables and first not in (b"{", b"[", b"<") and not json_formats.has_lines(content)
    if options.meter and not is_table:
        remarks.add(phrase("--meter is not used, since this is no table"))
    if first == b"<":
        return _xml(content, keys, signer, limits.readings)
    if keys.demands_signature and signer is None:
        raise SignatureError(_NOT_SIGNED)
    if is_table:
        return list(table.readings(content, options, limits.readings, remarks)), signer
    if len(content) > limits.payload_bytes:  # JSON takes many times its size in memory
        raise TooLargeError(
            phrase("the JSON inflates to more than {limit:,} bytes", limit=limits.payload_bytes)
        )
    plain = own_json.decode_plain(content, limits.readings)
    return plain or json_formats.items(content, limits.readings, remarks), signer


def _inflated(content: bytes, limits: Limits) -> bytes:
    """Take off zlib or gzip. Text such as "HK" passes for a zlib header, so in a file only the usual ones count."""
    is_packed = inflating.is_gzip(content) or (
        inflating.is_zlib(content) and (not limits.with_tables or content[:2] in _USUAL_ZLIB)
    )
    return inflating.inflate(content, limits.inflated_bytes) if is_packed else content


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
    raise FormatError(
        phrase("the XML's root {tag} is neither a COSEM profile nor a TRuDI export", tag=quoted(root.tag))
    )
