"""What the imports share: typed cells, and errors that name the row and the column."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import time
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple, TypeVar
from urllib.parse import urlsplit

from gateway.registry.periods import FOREVER, P, first_overlap
from gateway.runtime.errors import UserError
from protocols import tables, times
from protocols.errors import FormatError, quoted

T = TypeVar("T")
Progress = Callable[[int], None]

MAX_ERRORS = 20
MAX_EXAMPLES = 50  # each, of what is added and what is updated
_PROGRESS_EVERY = 1000


class Columns(NamedTuple):
    required: Collection[str]
    optional: Collection[str]


class Example(NamedTuple):
    """An object that an import adds or updates."""

    name: str
    before: object
    after: object


class CellError(Exception):
    def __init__(self, row: int, column: str, cause: object) -> None:
        super().__init__(f"row {row}, column {column}: {cause}")


@dataclass
class Summary:
    """What an import has done, for the operator to read."""

    added: int = 0
    updated: int = 0
    unchanged: int = 0
    warnings: list[str] = field(default_factory=list)
    examples: list[Example] = field(default_factory=list)
    retried: int = 0  # rejects that get another try because of it

    def count(self, name: str, before: object, after: object) -> bool:
        """Tally one object, and tell whether it has to be written."""
        if not before:
            self.added += 1
        elif before != after:
            self.updated += 1
        else:
            self.unchanged += 1
        if before != after and (self.updated if before else self.added) <= MAX_EXAMPLES:
            self.examples.append(Example(name, before, after))
        return before != after

    def note_resumed(
        self, name: str, new: Collection[P], before: Collection[P], after: Collection[P]
    ) -> None:
        """Warn if a stored period goes on behind a new one that ends, since ending it may have been meant."""
        ends, starts = {each.valid_until for each in new}, {each.valid_from for each in (*before, *new)}
        if resumed := [each for each in after if each.valid_from in ends - starts]:
            self.warnings.append(
                f"the stored period of {name} resumes at {times.shown(resumed[0].valid_from)}; "
                "to end a period, repeat its valid_from"
            )


@dataclass(frozen=True)
class Row:
    number: int
    cells: dict[str, str]

    def error(self, column: str, cause: object) -> CellError:
        return CellError(self.number, column, cause)

    def optional(self, column: str, parse: Callable[[str], T]) -> T | None:
        return self.required(column, parse) if self.cells[column] else None

    def required(self, column: str, parse: Callable[[str], T]) -> T:
        if not self.cells[column]:
            raise self.error(column, "the cell is empty")
        try:
            return parse(self.cells[column])
        except FormatError as error:
            raise self.error(column, error) from None

    def period(self, day_start: time) -> tuple[int, int]:
        start = self.required("valid_from", lambda text: instant(text, day_start))
        end = self.optional("valid_until", lambda text: instant(text, day_start))
        if end is not None and end <= start:
            raise self.error("valid_until", "the end is not after valid_from")
        return start, FOREVER if end is None else end


@lru_cache(maxsize=1024)
def instant(text: str, day_start: time) -> int:
    if times.parse_date(text).year == 9999:
        return FOREVER
    return times.parse_typed(text, day_start, midnight_is_date=True)


def refuse(errors: Collection[object]) -> None:
    """Raise one error for all that were collected, if there are any."""
    if errors:
        listed = [str(error) for error in errors][:MAX_ERRORS]
        more = ["there may be more"] if len(errors) >= MAX_ERRORS else []
        raise UserError("\n  ".join(["nothing was imported", *listed, *more]))


def refuse_overlaps(objects: Iterable[tuple[str, Mapping[P, int]]]) -> None:
    """Refuse a file in which two periods of one object overlap.

    Each object comes as its name, and its periods with their row numbers.
    """
    errors = []
    for name, rows in objects:
        if overlap := first_overlap(rows):
            earlier, later = overlap
            cause = f"the period overlaps that of row {rows[earlier]} for {name}"
            errors.append(CellError(rows[later], "valid_from", cause))
    refuse(errors)


def parse(
    data: bytes,
    columns: Columns,
    convert: Callable[[Row], T],
    summary: Summary,
    progress: Progress | None,
) -> Iterator[tuple[int, T]]:
    """Convert every row, and yield it with its number. The errors of all rows are raised together at the end."""
    errors: list[Exception] = []
    count = 0
    try:
        table = tables.read(data, columns.required, columns.optional)
        summary.warnings += [f"column {quoted(name)} is not used" for name in table.ignored_columns]
        for count, (number, cells) in enumerate(table.rows, 1):
            try:
                yield number, convert(Row(number, cells))
            except CellError as error:
                errors.append(error)
                if len(errors) == MAX_ERRORS:
                    break
            if progress and count % _PROGRESS_EVERY == 0:
                progress(count)
    except FormatError as error:
        errors.append(error)
    refuse(errors)
    if not count:
        summary.warnings.append("the file has no rows below its header")


def choice(options: Mapping[str, T], shown: str) -> Callable[[str], T]:
    """A parser for one of some words in any letter case. `options` has them in lower case."""

    def pick(text: str) -> T:
        if text.lower() not in options:
            raise FormatError(f"{quoted(text)} is not {shown}")
        return options[text.lower()]

    return pick


yes_or_no = choice(
    dict.fromkeys(("yes", "y", "ja", "j", "true", "wahr", "1", "x"), True)
    | dict.fromkeys(("no", "n", "nein", "false", "falsch", "0"), False),
    "yes or no",
)


def https_url(text: str) -> str:
    try:
        url = urlsplit(text)
        usable = url.scheme == "https" and url.hostname and url.port != 0 and url.username is None
    except ValueError:
        usable = False
    if not usable or not text.isascii() or not text.isprintable() or " " in text:
        raise FormatError(f"{quoted(text)} is not an https:// address (ASCII, no blanks, no password)")
    return text


ADDRESS = ("street", "house_number", "postcode", "city")


def words(text: str) -> str:
    """Parse a name or a part of an address."""
    text = " ".join(text.rstrip("\0").split())
    if re.search(r"[\0-\x1f\x7f-\x9f]", text):
        raise FormatError(f"{quoted(text)} has a control character")
    if len(text) > 70:
        raise FormatError(f"{quoted(text)} has more than 70 characters")
    return text


def postcode(text: str) -> str:
    """Parse a postcode, and put back the leading zero that a spreadsheet drops."""
    if not re.fullmatch(r"[0-9]{4,5}", text):
        raise FormatError(f"{quoted(text)} is not a German postcode")
    return text.zfill(5)


def whole_number(least: int, most: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        match = re.fullmatch(r"([0-9]{1,9})([.,]0{1,2})?", text)
        if not match or not least <= int(match[1]) <= most:
            raise FormatError(f"{quoted(text)} is not a whole number from {least} to {most}")
        return int(match[1])

    return parse


def amount(text: str) -> str:
    """Parse euros or kilowatts, with either decimal mark."""
    bare = re.sub(r"(?i)\s*(€|eur|kw)\s*", "", text)
    if re.fullmatch(r"[1-9][0-9]{0,2}[.,][0-9]{3}", bare):
        raise FormatError(
            f"{quoted(text)} may mean thousands or decimals; add a 0, or leave out the separator"
        )
    if re.fullmatch(r"[0-9]{1,3}(\.[0-9]{3})+,[0-9]+|[0-9]{1,3}(,[0-9]{3})+\.[0-9]+", bare):
        bare = re.sub(r"[.,](?=.*[.,])", "", bare)  # drop the thousands separators
    if not re.fullmatch(r"[0-9]{1,8}([.,][0-9]{1,6})?", bare):
        raise FormatError(f"{quoted(text)} is not an amount such as 12.50, with six decimals at most")
    return f"{Decimal(bare.replace(',', '.')).normalize():f}"
