"""Text files as editors and spreadsheets save them."""

import codecs
import re
import unicodedata

from protocols.errors import FormatError
from protocols.phrases import phrase

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _encodings(data: bytes) -> tuple[str, ...]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return (encoding,)
    head = data[:200]
    if head.count(0) > len(head) // 3:
        return ("utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be",)
    # Umlauts in UTF-8 beside other bytes are a damaged or mixed file, which Windows-1252 would garble.
    return ("utf-8",) if re.search(rb"\xc3[\x80-\xbf]", data) else ("utf-8", "cp1252")


def composed(text: str) -> str:
    """Join letters and their combining marks (NFC).

    It goes in short pieces, since sorting a long run of combining marks takes quadratic time.
    """
    if text.isascii() or not re.search("[\u0300-\u036f]", text):
        return text
    return re.sub("[^\u0300-\u036f][\u0300-\u036f]{1,8}", lambda m: unicodedata.normalize("NFC", m[0]), text)


def decode(data: bytes) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, and whatever is none of them as Windows-1252."""
    problem = ""
    for encoding in _encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError as error:
            problem = phrase("byte {offset} is not valid {encoding}", offset=error.start, encoding=encoding)
        else:
            return composed(text.lstrip("\ufeff").rstrip("\x1a"))
    raise FormatError(phrase("this is not a text file in one encoding: {problem}", problem=problem))
