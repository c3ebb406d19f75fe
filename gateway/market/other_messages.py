"""A message that an MSB rightly receives, and that no use case here processes. A person has to read it."""

from collections.abc import Sequence

from gateway.market.case import Case, Market, Run, UseCase, word
from gateway.market.due import ASSUMED
from gateway.market.steps import Given, Task
from protocols.edifact import glossary
from protocols.edifact.codes import Location
from protocols.edifact.handbook import books
from protocols.edifact.interchange import Message
from protocols.edifact.syntax import Segment
from protocols.phrases import phrase

_MAX_LINES = 60
_READ_IT = "read it"


def open_task(run: Run, message: Message, pid: str, segments: Sequence[Segment], file_id: int) -> None:
    places = (each.get(1) for each in segments if each.tag == "LOC" and each.get(0) == Location.MELDEPUNKT)
    case = run.open(OTHER_MESSAGE, message.header.sender, next(places, "").strip().upper()[:35])
    for meaning, value in map(glossary.explain, segments[:_MAX_LINES]):
        if meaning:
            case.note(
                phrase("{meaning}: {theirs}", meaning=word(meaning), theirs=value) if value else word(meaning)
            )
    name = use.name if (use := books.use_of(pid)) else ""
    case.expect(
        _READ_IT,
        phrase(
            "({name}, {kind} {pid}); file {file} of the inbox has all of it",
            name=name,
            kind=message.type,
            pid=pid,
            file=file_id,
        ),
    )


def _done(case: Case, _: Given) -> None:
    case.close(phrase("read"))


OTHER_MESSAGE = UseCase(
    "other-message",
    "",
    "Nachricht für ein anderes System",
    Market.GAS,
    [
        Task(
            _READ_IT,
            "This message is not processed here. Pass it to whoever is in charge",
            ASSUMED,
            {"passed-on": ()},
            _done,
        )
    ],
)
USE_CASES = (OTHER_MESSAGE,)
