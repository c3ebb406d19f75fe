"""zlib and gzip, read under a limit on what they inflate to."""

import struct
import zlib

from protocols.errors import FormatError, TooLargeError
from protocols.phrases import phrase

MAX_MEMBERS = 16  # gzip files may be joined end to end
_GZIP = b"\x1f\x8b"
_GZIP_HEADER = _GZIP + b"\x08\0\0\0\0\0\0\xff"  # deflate, with no name, time or system
_WITH_GZIP_HEADER = 16


def is_gzip(data: bytes) -> bool:
    return data.startswith(_GZIP)


def is_zlib(data: bytes) -> bool:
    """Whether it begins as RFC 1950 says: deflate, a window of up to 32 KiB, no dictionary, and a checksum."""
    return len(data) > 2 and data[0] & 0x8F == 8 and not data[1] & 0x20 and (data[0] << 8 | data[1]) % 31 == 0


def inflate(data: bytes, max_bytes: int) -> bytes:
    """The content of a zlib stream or a gzip file."""
    content = b""
    for _ in range(MAX_MEMBERS):
        inflater = zlib.decompressobj(zlib.MAX_WBITS + (_WITH_GZIP_HEADER if is_gzip(data) else 0))
        try:
            content += inflater.decompress(data, max_bytes + 1 - len(content))
        except zlib.error as error:
            raise FormatError(phrase("the compressed content is damaged: {theirs}", theirs=error)) from None
        if len(content) > max_bytes:
            raise TooLargeError(phrase("the content inflates to more than {limit:,} bytes", limit=max_bytes))
        if not inflater.eof:
            raise FormatError(phrase("the compressed content is cut off"))
        data = inflater.unused_data
        if not data.strip(b" \t\r\n\0"):
            return content
        if not is_gzip(data):
            raise FormatError(phrase("data follows the end of the compressed content"))
    raise TooLargeError(phrase("the compressed content has more than {limit} members", limit=MAX_MEMBERS))


def gzip_from_zlib(stream: bytes, content: bytes) -> bytes:
    """The zlib stream of some content as a gzip file. Compressing anew may differ between versions of zlib."""
    return _GZIP_HEADER + stream[2:-4] + struct.pack("<II", zlib.crc32(content), len(content))
