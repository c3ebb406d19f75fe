"""Puts texts, codes and phrases into the reader's language.

`texts/en.toml` has the English words for codes such as `meter-silent`. The files in `texts/de/` together have the
German for every code, English text and phrase. In a German pattern, `{name:n}` is a number, which gets German marks,
`{name:t}` a code such as a state, which is looked up in turn, and `{name:c}` a column of the master data.
"""

import tomllib
from functools import cache
from importlib import resources

from protocols import phrases
from protocols.phrases import Phrase

_GERMAN_MARKS = str.maketrans(".,", ",.")


@cache
def catalogue(language: str) -> dict[str, str]:
    folder = resources.files("gateway.console") / "texts"
    files = (folder / "de").iterdir() if language == "de" else [folder / "en.toml"]
    found: dict[str, str] = {}
    for file in files:
        found |= tomllib.loads(file.read_text(encoding="utf-8"))
    return found


def text(language: str, key: object, /, **parts: object) -> str:
    """A text or a code of our own, with the values for its placeholders."""
    if isinstance(key, Phrase):
        return said(language, key)
    name = str(key or "")
    found = catalogue(language).get(name, name)
    return found.format(**parts) if parts else found


def said(language: str, words: str | None) -> str:
    """A cause or a detail. Plain text is a person's own, or from an earlier release, and stays as it is."""
    if language != "de" or not isinstance(words, Phrase):
        return words or ""
    values = words.values

    def value_of(name: str, spec: str) -> str:
        if spec == "c":
            return catalogue(language).get(f"column {values[name]}", values[name])
        if spec == "n":
            return values[name].translate(_GERMAN_MARKS)
        return text(language, values[name]) if spec == "t" else said(language, values[name])

    return phrases.filled(catalogue(language).get(words.code, words.code), value_of)
