"""Finds controllable locations in a list or a table that someone has pasted from a spreadsheet or a mail."""

import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.registry import tables as registry

_WORD = re.compile(r"[^\s,;|\"'=()<>\ufeff\u200b]+")
_LIKE_AN_ID = re.compile(r"(?=.*\d{3})\w{9,}|[a-z]+[-_][\w-]*\d", re.IGNORECASE)  # or like the name of a box
_SHOWN = 100  # characters of what is left over


class Pasted(NamedTuple):
    locations: list[str]
    left_over: list[str]


def _by_word(connection: Connection, words: set[str], now: float) -> dict[str, list[str]]:
    """The locations that each word stands for: as their own ID, as their box, or as one of their Marktlokationen."""
    place = registry.resources.c
    serving = sa.select(place.location_id, place.box_id, place.malo_ids).where(place.valid_until > int(now))
    found: dict[str, list[str]] = {}
    for location, box, malo_ids in connection.execute(serving.order_by(place.location_id)):
        for word in words.intersection((location, box.upper(), *malo_ids.split())):
            found.setdefault(word, []).append(location)
    return found


def _left_over(
    words: list[str], by_word: dict[str, list[str]], chosen: Collection[str], *, is_a_row: bool
) -> Iterator[str]:
    """In a row of a table, the other words are further columns, such as a name. In a list, each word counts."""
    for word in words:
        if named := by_word.get(word.upper()):
            if not any(each in chosen for each in named):
                yield word
        elif not is_a_row or _LIKE_AN_ID.fullmatch(word):
            yield word[:_SHOWN]


def read(connection: Connection, text: str, now: float) -> Pasted:
    lines = [
        words
        for line in text.splitlines()
        if (words := [each.strip(".:") or each for each in _WORD.findall(line)])
    ]
    by_word = _by_word(connection, {word.upper() for words in lines for word in words}, now) if lines else {}
    pasted = Pasted([], [])
    for words in lines:
        known = [word.upper() for word in words if word.upper() in by_word]
        own = [word for word in known if word in by_word[word]]
        # A box or a Marktlokation beside a location's own ID only describes it, and may serve others too.
        chosen = dict.fromkeys(own or (location for word in known for location in by_word[word]))
        pasted.locations.extend(chosen)
        if chosen:
            pasted.left_over.extend(_left_over(words, by_word, chosen, is_a_row=len(own or chosen) == 1))
        else:
            pasted.left_over.append(" ".join(words)[:_SHOWN])
    return pasted
