"""Finds English that would show on a German page: in the source, and in what tests store or are refused with."""

import ast
import os
import re
from pathlib import Path

from gateway.console import wording
from protocols.phrases import Phrase, parts_of

ROOT = Path(__file__).parents[2]
# Words that give an English sentence away, and that German does not have.
ENGLISH = re.compile(
    r"(?<![\w`'\"./<-])(the|is|are|has|have|not|no|of|for|from|with|without|and|or|to|it|its|this|that|by|at|must"
    r"|cannot|since|until|than|but|does|been|be|were|which|unknown|missing)(?![\w`'\"/=>-])"
)
_QUOTED = re.compile(r"""(?<!\w)'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|`[^`]*`""")


def calls(name, *folders):
    """Each call of a function in the source, with its place."""
    for folder in folders:
        for path in sorted((ROOT / folder).rglob("*.py")):
            for node in ast.walk(ast.parse(path.read_text())):
                if isinstance(node, ast.Call) and ast.unparse(node.func).rpartition(".")[2] == name:
                    yield f"{path.relative_to(ROOT)}:{node.lineno}", node


def has_words(pattern):
    return any(re.search("[a-z]{2}", part.words) for part in parts_of(pattern))


def untranslated(text):
    """The pieces of a cause that would stay English. What is in quotes is somebody's input."""
    if not isinstance(text, Phrase):
        return [text] if ENGLISH.search(_QUOTED.sub("", text)) else []
    german = wording.catalogue("de").get(text.code)
    found = [text.code] if german is None and has_words(text.code) else []
    looked_up = {part.name for part in parts_of(german or "") if part.spec == "t"}
    for name, value in text.values.items():
        if name in looked_up and not isinstance(value, Phrase):
            found += [] if not value or value in wording.catalogue("de") else [value]
        elif name != "theirs":
            found += untranslated(value)
    return found


def is_from_a_test(text):
    """Whether the test that is running has written these words itself, as a note or as a partner's."""
    path = ROOT / os.environ.get("PYTEST_CURRENT_TEST", "").partition("::")[0]
    return path.is_file() and any(f"{quote}{text}{quote}" in path.read_text() for quote in "\"'")
