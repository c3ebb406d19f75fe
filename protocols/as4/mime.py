"""The body of an HTTP message: a SOAP envelope, alone or with one attachment.

The standard library's MIME parser changes line ends inside binary parts, so it only reads the headers here.
"""

import binascii
import secrets
from dataclasses import dataclass
from email.message import Message
from email.parser import BytesHeaderParser

from protocols.as4.faults import Code, Fault
from protocols.errors import quoted
from protocols.phrases import phrase

MAX_HEADER_BYTES = 4096  # of a part, and of the Content-Type
SOAP_TYPE = "application/soap+xml; charset=UTF-8"
_MAX_PARTS = 2


@dataclass(frozen=True)
class Body:
    content_type: str
    data: bytes


@dataclass(frozen=True)
class Attachment:
    content_id: str
    data: bytes


def join(envelope: bytes, attachment: Attachment | None = None, file_name: str = "") -> Body:
    if attachment is None:
        return Body(SOAP_TYPE, envelope)
    boundary = f"part-{secrets.token_hex(16)}"
    binary = "Content-Transfer-Encoding: binary"
    first = [f"--{boundary}", f"Content-Type: {SOAP_TYPE}", binary]
    second = ["", f"--{boundary}", "Content-Type: application/octet-stream", binary]
    second.append(f"Content-ID: <{attachment.content_id}>")
    if plain_name := "".join(
        each for each in file_name if each.isascii() and (each.isalnum() or each in "._-")
    ):
        second.append(f'Content-Disposition: attachment; filename="{plain_name}"')
    pieces = [_lines(first), envelope, _lines(second), attachment.data, f"\r\n--{boundary}--\r\n".encode()]
    return Body(f'multipart/related; boundary="{boundary}"; type="application/soap+xml"', b"".join(pieces))


def _lines(lines: list[str]) -> bytes:
    return "\r\n".join([*lines, "", ""]).encode()


def split(body: Body) -> tuple[bytes, Attachment | None]:
    """The envelope and the attachment."""
    if len(body.content_type) > MAX_HEADER_BYTES:
        raise Fault(
            Code.MIME, phrase("the Content-Type is longer than {limit} bytes", limit=MAX_HEADER_BYTES)
        )
    header = _headers(b"Content-Type: " + body.content_type.encode(errors="replace"))
    if header.get_content_maintype() != "multipart":
        return body.data, None
    boundary, start = (_parameter(header, name) for name in ("boundary", "start"))
    if not boundary:
        raise Fault(Code.MIME, phrase("the Content-Type names no boundary"))
    parts = [_part(each) for each in _cut(body.data, boundary.encode(errors="replace"))]
    if start:
        parts.sort(key=lambda each: each.content_id != start.strip("<>"))
    return parts[0].data, parts[1] if len(parts) > 1 else None


def _headers(lines: bytes) -> Message:
    return BytesHeaderParser().parsebytes(lines)


def _parameter(header: Message, name: str) -> str:
    try:
        value = header.get_param(name)
    except (TypeError, ValueError):  # from a garbled parameter in the style of RFC 2231
        return ""
    return value if isinstance(value, str) else ""


def _cut(data: bytes, boundary: bytes) -> list[bytes]:
    """What stands between the boundaries. The line end before a boundary belongs to that."""
    _preamble, *pieces = (b"\r\n" + data).split(b"\r\n--" + boundary, _MAX_PARTS + 1)
    if not pieces:
        raise Fault(Code.MIME, phrase("the boundary does not occur in the body"))
    if not pieces[-1].startswith(b"--"):
        if len(pieces) > _MAX_PARTS:
            raise Fault(Code.MIME, phrase("there is more than one attachment"))
        raise Fault(Code.MIME, phrase("the closing boundary is missing"))
    if len(pieces) == 1:
        raise Fault(Code.MIME, phrase("there is no part"))
    return pieces[:-1]


def _part(piece: bytes) -> Attachment:
    end = piece.find(b"\r\n\r\n", 0, MAX_HEADER_BYTES)
    if end < 0:
        raise Fault(
            Code.MIME, phrase("the headers of a part do not end within {limit} bytes", limit=MAX_HEADER_BYTES)
        )
    headers, data = _headers(piece[:end].lstrip()), piece[end + 4 :]
    encoding = str(headers.get("Content-Transfer-Encoding", "binary")).strip().lower()
    if encoding == "base64":
        try:
            data = binascii.a2b_base64(data)
        except binascii.Error:
            raise Fault(Code.MIME, phrase("a part is not the Base64 that it claims to be")) from None
    elif encoding not in ("binary", "8bit", "7bit"):
        raise Fault(
            Code.MIME,
            phrase("a part has the Content-Transfer-Encoding {encoding}", encoding=quoted(encoding)),
        )
    return Attachment(str(headers.get("Content-ID", "")).strip().strip("<>"), data)
