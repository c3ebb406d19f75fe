"""The tuples by which a message finds its business case or its object (Anwendungsübersicht der Prüfidentifikatoren)."""

from collections.abc import Callable

from gateway.market.case import Case, Event, Run
from gateway.market.steps import Finder, RefusedError, UseCase
from gateway.market.tables import events
from protocols.edifact.market.document import Document, IncompleteError


def _cited(run: Run, document: Document, qualifiers: str, names: str, kind: Event | None) -> Case:
    key = "/".join(document.ref(each) for each in qualifiers.split())
    for case in run.cited(document.sender, key, *[events.c.kind == kind] * bool(kind)):
        if case.use_case.name in names.split():
            return case
    raise RefusedError("Z33", key)


def _text(qualifiers: str) -> str:
    return ", ".join("`DOC`" if each == "DOC" else f"`RFF+{each}`" for each in qualifiers.split())


def answers(qualifiers: str) -> Finder:
    """It cites one of our messages, and belongs to the same case."""
    return Finder(
        _text(qualifiers), lambda run, it, use_case: _cited(run, it, qualifiers, use_case.name, Event.SENT)
    )


def continues(qualifiers: str) -> Finder:
    """Likewise, but one of the sender's."""
    return Finder(
        _text(qualifiers),
        lambda run, it, use_case: _cited(run, it, qualifiers, use_case.name, Event.RECEIVED),
    )


def follows(qualifiers: str, names: str) -> Finder:
    """It cites a message of a case of one of these use cases, and opens a case about that."""

    def find(run: Run, document: Document, use_case: UseCase) -> Case:
        return _cited(run, document, qualifiers, names, None).open(use_case, document.sender)

    return Finder(_text(qualifiers), find, opens=True)


def opens(text: str, identify: Callable[[Run, Document], str]) -> Finder:
    """`identify` returns the location."""

    def find(run: Run, document: Document, use_case: UseCase) -> Case:
        return run.open(use_case, document.sender, identify(run, document))

    return Finder(text, find, opens=True)


def location_of(document: Document) -> str:
    if not document.location:
        raise IncompleteError("LOC+172")
    return document.location


def _at_location(run: Run, document: Document, use_case: UseCase) -> Case:
    for case in run.find(use_case=use_case.name, location=location_of(document)):
        if case.partner == document.sender and case.state != "closed":
            return case
    raise RefusedError("Z33", document.location)


AT_LOCATION = Finder("`LOC+172`", _at_location)  # the open case there with this partner
BY_SENDER = opens("the sender", lambda *_: "")
