"""Turns the status of a handbook's row into a condition of our tables. What cannot be evaluated demands nothing."""

import re
from functools import partial

HINT, UNKNOWN, ONCE = "hint", "unknown", "once"

_TOKEN = re.compile(r"\[[^\]]*\]|[()∧∨⊻]")
_ONCE = re.compile(
    r"(Segment bzw\. Segmentgruppe ist|Pro Nachricht ist die SG\d+) genau einmal (je SG4 IDE \S+ )?anzugeben\.?"
)
_PRESENCE = re.compile(
    r"[Ww]enn (?:in (?:dieser|derselben) SG\d+ (?:LIN )?(?:das )?)?(?:SG\d+ )?"
    r"(?P<pattern>[A-Z]{3}\+[A-Z0-9+/_ ]*?) (?:\([^()]*\) )?(?P<negation>nicht )?vorhanden(?: ist)?\.?"
)
_SECTOR = re.compile(r"[Ww]enn MP-ID in NAD\+MR aus Sparte (Gas|Strom)")


def _atom(name, texts, is_element):
    if name.startswith("UB") or (name.isdigit() and (500 <= int(name) < 1000 or name == "494")):
        return HINT  # or a format; neither decides whether something must be there
    text = " ".join(texts.get(name, "").split())
    if _ONCE.fullmatch(text):
        return ONCE
    if found := _PRESENCE.fullmatch(text):
        return "no " * bool(found["negation"]) + found["pattern"].replace(" ", "")
    if found := _SECTOR.fullmatch(text):
        return "NAD+MR+98*" if found[1] == "Gas" else "NAD+MR+99*"
    is_about_the_value = (is_element or " müssen alle " in text) and text and "wenn" not in text.lower()
    return HINT if is_about_the_value else UNKNOWN


def _alternatives(tokens, atom):
    """Reads up to a closing bracket. Returns a list of alternatives, each a set of atoms that must all hold."""
    done, present = [], [frozenset()]
    while tokens and (token := tokens.pop(0)) != ")":
        if token in "∨⊻":
            done, present = done + present, [frozenset()]
        elif token != "∧":
            factor = _alternatives(tokens, atom) if token == "(" else [{atom(token[1:-1].strip())}]
            present = list({one | other for one in present for other in factor})
    return done + present


def demand(status, texts, is_element=False):
    """The alternatives under which something is needed, and whether it may come only once."""
    words = ("X", "M", "Muss") if is_element else ("Muss",)
    parts = re.split(r"\b(Muss|Soll|Kann|[XMSK])(?=\s|$)", " ".join(status))
    expressions = [rest for word, rest in zip(parts[1::2], parts[2::2], strict=True) if word in words]
    if len(expressions) != 1 or expressions[0].count("(") != expressions[0].count(")"):
        return [], False
    if _TOKEN.sub("", expressions[0]).strip():
        return [], False
    atom = partial(_atom, texts=texts, is_element=is_element)
    found = [each - {HINT} for each in _alternatives(_TOKEN.findall(expressions[0]), atom)]
    if any(found):  # a mere hint beside real conditions demands nothing
        found = [each for each in found if each]
    usable = {tuple(sorted(each - {ONCE})) for each in found if UNKNOWN not in each}
    return [()] if () in usable else sorted(usable), all(ONCE in each for each in found)
