"""JSON from outside: exact numbers, and a limit on nesting."""

import re
from decimal import Decimal, InvalidOperation
from typing import Any

import msgspec

from protocols.errors import FormatError, TooLargeError
from protocols.phrases import phrase

MAX_NESTING = 16
_TOO_DEEP = phrase("the JSON is nested deeper than {limit} levels", limit=MAX_NESTING)


def _exact(number: str) -> str:
    try:
        value = Decimal(number)
    except InvalidOperation:
        return number
    return f"{value:f}" if abs(value.adjusted()) < 40 else number


_DECODER = msgspec.json.Decoder(float_hook=_exact)
_NO_BRACKET = re.compile(r'"(?:[^"\\]++|\\.)*+"|[^][{}"]++')


def _cause(said: str) -> str:
    """What msgspec says, as a phrase as far as we know its words."""
    rest = said.partition(": ")[2]
    known = (phrase("JSON is malformed: {theirs}", theirs=rest), phrase("Input data was truncated"))
    return next((each for each in known if each == said), phrase("{theirs}", theirs=said))


def parse(content: str) -> Any:
    """Parse JSON. A number with a fraction comes back as decimal text; it never becomes a float."""
    try:
        document = _DECODER.decode(content)
    except RecursionError:
        raise TooLargeError(_TOO_DEEP) from None
    except (msgspec.DecodeError, UnicodeError) as error:
        raise FormatError(_cause(str(error)) if content.strip() else phrase("the payload is empty")) from None
    if content.count("{") + content.count("[") > MAX_NESTING:
        brackets = _NO_BRACKET.sub("", content).replace("{", "[").replace("}", "]")
        for _ in range(MAX_NESTING):
            brackets = brackets.replace("[]", "")
        if brackets:
            raise TooLargeError(_TOO_DEEP)
    return document
