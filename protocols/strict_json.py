"""JSON from outside: exact numbers, and a limit on nesting."""

import re
from decimal import Decimal, InvalidOperation
from typing import Any

import msgspec

from protocols.errors import FormatError, TooLargeError

MAX_NESTING = 16


def _exact(number: str) -> str:
    try:
        value = Decimal(number)
    except InvalidOperation:
        return number
    return f"{value:f}" if abs(value.adjusted()) < 40 else number


_DECODER = msgspec.json.Decoder(float_hook=_exact)
_NO_BRACKET = re.compile(r'"(?:[^"\\]++|\\.)*+"|[^][{}"]++')


def parse(content: str) -> Any:
    """Parse JSON. A number with a fraction comes back as decimal text; it never becomes a float."""
    too_deep = f"the JSON is nested deeper than {MAX_NESTING} levels"
    try:
        document = _DECODER.decode(content)
    except RecursionError:
        raise TooLargeError(too_deep) from None
    except (msgspec.DecodeError, UnicodeError) as error:
        raise FormatError(str(error) if content.strip() else "the payload is empty") from None
    if content.count("{") + content.count("[") > MAX_NESTING:
        brackets = _NO_BRACKET.sub("", content).replace("{", "[").replace("}", "]")
        for _ in range(MAX_NESTING):
            brackets = brackets.replace("[]", "")
        if brackets:
            raise TooLargeError(too_deep)
    return document
