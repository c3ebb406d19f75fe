"""How a message finds its case or its location: the tuples of the Anwendungsübersicht der Prüfidentifikatoren."""

from collections.abc import Callable

from gateway.market.case import Case, Event, Run, State
from gateway.market.steps import Codes, Finder, RefusedError, UseCase, each_of
from gateway.market.tables import events
from protocols.edifact.codes import AperakError, Location, Ref
from protocols.edifact.market.document import Document, IncompleteError

_LOCATION_SEGMENT = f"LOC+{Location.MELDEPUNKT}"
BY_LOCATION = f"`{_LOCATION_SEGMENT}`"  # the text of a finder that goes by the location


def _cited(run: Run, document: Document, qualifiers: Codes, use_cases: list[str], kind: Event | None) -> Case:
    """Find the case of the message that the references name. With a `kind`, it must have gone that way."""
    key = "/".join(document.ref(each) for each in each_of(qualifiers))
    conditions = [events.c.kind == kind] if kind else []
    for case in run.cited(document.sender, key, *conditions):
        if case.use_case.name in use_cases:
            return case
    raise RefusedError(AperakError.CASE_NOT_FOUND, key)


def _text(qualifiers: Codes) -> str:
    return ", ".join(f"`{each}`" if each == Ref.DOCUMENT else f"`RFF+{each}`" for each in each_of(qualifiers))


def _in_same_case(qualifiers: Codes, kind: Event) -> Finder:
    def find(run: Run, document: Document, use_case: UseCase) -> Case:
        return _cited(run, document, qualifiers, [use_case.name], kind)

    return Finder(_text(qualifiers), find)


def answers(qualifiers: Codes) -> Finder:
    """The message cites one of ours by these references, and belongs to the same case."""
    return _in_same_case(qualifiers, Event.SENT)


def continues(qualifiers: Codes) -> Finder:
    """The message cites an earlier one of its sender's, and belongs to the same case."""
    return _in_same_case(qualifiers, Event.RECEIVED)


def follows(qualifiers: Codes, names: str) -> Finder:
    """The message cites one in a case of the use cases that `names` lists, and opens a case about that one."""

    def find(run: Run, document: Document, use_case: UseCase) -> Case:
        return _cited(run, document, qualifiers, names.split(), None).open(use_case, document.sender)

    return Finder(_text(qualifiers), find, opens=True)


def opens(text: str, identify: Callable[[Run, Document], str]) -> Finder:
    """The message opens a case at the location that `identify` returns."""

    def find(run: Run, document: Document, use_case: UseCase) -> Case:
        return run.open(use_case, document.sender, identify(run, document))

    return Finder(text, find, opens=True)


def location_of(document: Document) -> str:
    if not document.location:
        raise IncompleteError(_LOCATION_SEGMENT)
    return document.location


def _at_location(run: Run, document: Document, use_case: UseCase) -> Case:
    for case in run.find(use_case=use_case.name, location=location_of(document)):
        if case.partner == document.sender and case.state != State.CLOSED:
            return case
    raise RefusedError(AperakError.CASE_NOT_FOUND, document.location)


AT_LOCATION = Finder(BY_LOCATION, _at_location)  # the open case there with this partner
BY_SENDER = opens("the sender", lambda *_: "")
