"""Causes, alarms and refusals as a code with its values, so that they can be put into words in any language.

    raise UserError(phrase("meter {meter} is not in the master data", meter=meter))

As in gettext, the code is the English pattern. A `Phrase` is also its English sentence, so logs, commands and the
JSON API use it as any other text. The store keeps code and values (`gateway/store/schema.py`), and the console looks
the code up in `gateway/console/texts/`.

A value may be a phrase itself, or an exception that holds one. Any other value is shown as it is, which is how a
partner's own words stay as they came. An f-string, `+`, `join` or a slice gives plain English text: use a further
phrase, `joined` and `clipped` instead.
"""

import json
from bisect import bisect_right
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache
from string import Formatter
from typing import Any, NamedTuple, Self

_MARK = "\x1e"  # begins a stored phrase. Any other stored text is plain, as all of release b88b13b is.
_SHORTEST_VALUE = 20  # that is cut, so that no number or time is


class Part(NamedTuple):
    """Words of a pattern, and the placeholder that follows them, if one does."""

    words: str
    name: str | None
    spec: str


@lru_cache(maxsize=2048)
def parts_of(pattern: str) -> tuple[Part, ...]:
    return tuple(Part(words, name, spec or "") for words, name, spec, _ in Formatter().parse(pattern))


def filled(pattern: str, value_of: Callable[[str, str], str]) -> str:
    """A pattern with `value_of(name, spec)` in place of each placeholder."""
    return "".join(
        words if name is None else words + value_of(name, spec) for words, name, spec in parts_of(pattern)
    )


class Phrase(str):
    """`values` are formatted already."""

    code: str
    values: Mapping[str, str]

    def __new__(cls, code: str, values: Mapping[str, str]) -> Self:
        made = super().__new__(cls, filled(code, lambda name, _: values[name]))
        made.code, made.values = code, values
        return made

    def __str__(self) -> str:
        """Itself, so that `str(error)` keeps the phrase with which the error was raised."""
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return Phrase, (self.code, self.values)


def _formatted(value: object, spec: str) -> str:
    text = format(value, spec) if spec else str(value)
    return text if isinstance(text, Phrase) else str.__str__(text)


def phrase(code: str, /, **values: object) -> Phrase:
    """`code` must be a literal, so that the tests can find it. A placeholder may have a format, as in `{size:,}`."""
    return Phrase(code, {name: _formatted(values[name], spec) for _, name, spec in parts_of(code) if name})


def joined(separator: str, items: Iterable[object]) -> Phrase:
    """Like `str.join`, for a separator without words."""
    values = {f"_{number}": _formatted(each, "") for number, each in enumerate(items)}
    return Phrase(separator.join(f"{{{name}}}" for name in values), values)


def _capped(text: str, longest: int) -> str:
    if not isinstance(text, Phrase):
        return text[:longest]
    return Phrase(text.code, {name: _capped(value, longest) for name, value in text.values.items()})


def clipped(text: str, limit: int) -> str:
    """A text of so many characters at most. A phrase keeps its own words, and loses the ends of its longest values."""
    if len(text) <= limit:
        return text
    longest = bisect_right(range(limit + 1), limit, key=lambda each: len(_capped(text, each))) - 1
    return _capped(text, longest) if longest >= _SHORTEST_VALUE else text[:limit]


def as_english(value: object) -> str:
    """The `enc_hook` for msgspec, which takes no subclass of `str`."""
    if isinstance(value, Phrase):
        return str.__str__(value)
    raise NotImplementedError(f"{type(value).__name__} cannot be encoded")


def _packed(text: str) -> object:
    if isinstance(text, Phrase):
        return [text.code, {name: _packed(value) for name, value in text.values.items()}]
    return text


def _unpacked(packed: Any) -> str:
    if isinstance(packed, str):
        return packed
    code, values = packed
    return Phrase(code, {name: _unpacked(value) for name, value in values.items()})


def to_stored(text: str) -> str:
    """The values stay readable in it, so that an erasure finds a name."""
    if isinstance(text, Phrase) or text.startswith(_MARK):
        return _MARK + json.dumps(_packed(text), ensure_ascii=False, separators=(",", ":"))
    return text


def from_stored(stored: str) -> str:
    if not stored.startswith(_MARK):
        return stored
    try:
        return _unpacked(json.loads(stored[1:]))
    except (ValueError, TypeError, LookupError, AttributeError):  # plain text that happens to begin so
        return stored
