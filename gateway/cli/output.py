"""Tables for people and JSON lines for programs, both streamed, so that a listing may have any length."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from itertools import chain, islice
from typing import NoReturn

import msgspec

from gateway.registry.periods import FOREVER
from protocols import times
from protocols.phrases import as_english

Record = Mapping[str, object]


@dataclass(frozen=True)
class Time:
    """An instant: UTC in JSON, German time in a table."""

    instant: int

    def __str__(self) -> str:
        return times.german(self.instant).isoformat(" ", "seconds" if self.instant % 60 else "minutes")


def moment(when: datetime | float | None) -> Time | None:
    if when is None:
        return None
    return Time(int(when.timestamp() if isinstance(when, datetime) else when))


def period_end(instant: int) -> Time | None:
    """An open end is left empty."""
    return Time(instant) if instant < FOREVER else None


@dataclass(frozen=True)
class PreciseTime:
    """Likewise, to the millisecond."""

    instant: float

    def __str__(self) -> str:
        return times.german(self.instant).isoformat(" ", "milliseconds")


def precise(when: datetime | None) -> PreciseTime | None:
    return None if when is None else PreciseTime(when.timestamp())


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}s" if count != 1 else f"{count} {noun}"


def _plain(value: object) -> object:
    if isinstance(value, PreciseTime):
        return times.iso_milliseconds(value.instant)
    if isinstance(value, Time):
        return times.iso(value.instant)
    if isinstance(value, list):
        return [
            {key: _plain(part) for key, part in each.items()} if isinstance(each, dict) else each
            for each in value
        ]
    return value


def printable(text: str) -> str:
    """Keep other people's text from steering the terminal."""
    return text if text.isprintable() else "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def json_line(record: Record) -> None:
    print(
        msgspec.json.encode(
            {key: _plain(value) for key, value in record.items()}, enc_hook=as_english
        ).decode()
    )


def listing(records: Iterable[Record], columns: Sequence[str], *, as_json: bool, empty: str) -> None:
    """JSON has every field of a record; a table has `columns`."""
    if as_json:
        for record in records:
            json_line(record)
        return
    rows = (
        [printable("" if record.get(column) is None else str(record[column])) for column in columns]
        for record in records
    )
    head = list(islice(rows, 1000))
    if not head:
        print(empty)
        return
    titles = [column.upper() for column in columns]
    widths = [max(map(len, cells)) for cells in zip(titles, *head, strict=True)]
    for row in chain([titles], head, rows):
        print("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())


def warn(text: str) -> None:
    print(f"Warning: {printable(text)}", file=sys.stderr)


def fail(text: str) -> NoReturn:
    print("Error: " + "\n".join(map(printable, text.split("\n"))), file=sys.stderr)
    sys.exit(1)


@contextmanager
def progress(what: str) -> Iterator[Callable[[int], None]]:
    """Report a growing count on standard error: in place on a terminal, else in a line now and then."""
    on_terminal = sys.stderr.isatty()
    shown, last = 0, time.monotonic()

    def report(count: int) -> None:
        nonlocal shown, last
        if on_terminal or count - shown >= 10_000 or time.monotonic() - last > 2:
            shown, last = count, time.monotonic()
            print(f"{count:,} {what} …", end="\r" if on_terminal else "\n", file=sys.stderr, flush=True)

    try:
        yield report
    finally:
        if on_terminal and shown:
            print("\033[K", end="", file=sys.stderr, flush=True)
