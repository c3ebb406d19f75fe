"""Numbers as people and spreadsheets write them: 1.234,567 or 1,234.567."""

import re
from collections.abc import Iterable

from protocols import measures
from protocols.errors import FormatError, quoted
from protocols.measures import Measure
from protocols.phrases import phrase
from protocols.tables import Number

_UNIT = re.compile(r"(?<=[0-9])\s*((?:[^\W\d]|[€°/])+(?:\^?3)?)$")
# All groups have the same separator, or 1 234.567 could be a million.
_SHAPES = {
    mark: re.compile(
        rf"-?(\d+|[1-9]\d{{0,2}}([{other} '’\u00a0\u2009\u202f])\d{{3}}(\2\d{{3}})*)([{mark}]\d+)?", re.ASCII
    )
    for mark, other in ((",", "."), (".", ","))
}


def split(text: str) -> tuple[str, Measure | None]:
    """A number, and the unit that it ends with."""
    found = _UNIT.search(text, max(len(text) - 20, 0))
    measure = measures.find(found[1]) if found else None
    return (type(text)(text[: found.start()]), measure) if found and measure else (text, None)


def _possible_marks(text: str) -> list[str]:
    return [mark for mark, shape in _SHAPES.items() if shape.fullmatch(text)]


def decimal_mark(cells: Iterable[str], separator: str | None) -> str | None:
    """The mark that a column's unambiguous numbers agree on, if they do.

    Without any, a comma in a file with semicolons is German Excel's decimal comma.
    """
    texts = [split(cell)[0] for cell in cells if not isinstance(cell, Number)]
    certain = {marks[0] for marks in map(_possible_marks, texts) if len(marks) == 1}
    if not certain and separator == ";" and not any("." in text for text in texts):
        return ","
    return certain.pop() if len(certain) == 1 else None


def parse(text: str, mark: str | None) -> str:
    """The number with a decimal point and nothing else."""
    if isinstance(text, Number):
        return str(text)
    marks = _possible_marks(text)
    if not marks or (mark and mark not in marks):
        raise FormatError(
            phrase("{text} is not a number such as 1234{mark}567", text=quoted(text), mark=mark or ",")
        )
    if mark:
        marks = [mark]
    readings = {re.sub(rf"[^0-9{each}-]", "", text).replace(",", ".") for each in marks}
    if len(readings) > 1:
        first, second = sorted(readings)
        raise FormatError(
            phrase(
                "{text} may be {first} or {second}; say which with --decimal comma or point",
                text=quoted(text),
                first=first,
                second=second,
            )
        )
    return readings.pop()
