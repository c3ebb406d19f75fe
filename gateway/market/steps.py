"""What a use case's table is made of. A row says who does what, by when, and what follows."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from gateway.market.case import Case, Market, Run, Step, UseCase, Wait
from gateway.market.due import NONE, Due
from protocols.edifact.aperak import Error
from protocols.edifact.market.document import Document

__all__ = [
    "Codes",
    "Field",
    "Finder",
    "Given",
    "Market",
    "Ours",
    "RefusedError",
    "Start",
    "Task",
    "Theirs",
    "Timer",
    "UseCase",
    "each_of",
    "start_step",
]

Given = Mapping[str, Any]  # an operator's fields. `choice` is the answer to a task
Codes = str | Sequence[str]  # one Prüfidentifikator or qualifier, or several


def each_of(codes: Codes) -> tuple[str, ...]:
    return tuple(codes.split()) if isinstance(codes, str) else tuple(codes)


class RefusedError(Exception):
    """The message gets this APERAK, and has no effect."""

    def __init__(self, code: str, content: str = "", segment: str = "", text: str = "") -> None:
        self.error = Error(code, content, segment, text)


class Field(NamedTuple):
    """Something that an operator types. `parse` raises FormatError if it is wrong."""

    name: str
    parse: Callable[[str], Any]
    help: str
    is_required: bool = True

    @property
    def optional(self) -> "Field":
        return self._replace(is_required=False)


class Finder(NamedTuple):
    """How a message comes to its case. It raises RefusedError if there is none."""

    text: str  # for the docs
    find: Callable[[Run, Document, UseCase], Case]
    opens: bool = False  # it opens a case for the message


@dataclass(frozen=True)
class Ours(Step):
    """A message that we send to a partner in one of `roles`, such as "NB LF"."""

    roles: str
    pids: Codes
    due: Due = NONE

    def sends(self, pid: str) -> bool:
        return pid in each_of(self.pids)


@dataclass(frozen=True)
class Theirs(Step):
    """A message from a partner in one of `roles`. If `when` admits it, `then` handles it.

    `missed` is called when the deadline passes. Without it, lateness raises an alarm and the case goes on waiting.
    """

    roles: str
    pids: Codes
    due: Due
    finder: Finder
    then: Callable[[Case, Document], None]
    missed: Callable[[Case], None] | None = None
    when: Callable[[Document], bool] = lambda _: True
    is_unasked: bool = False  # it is also handled when the case is not waiting for it

    def takes(self, document: Document) -> bool:
        return document.pid in each_of(self.pids) and self.when(document)

    def make_wait(self, case: Case, detail: str) -> None:
        case.wait(self.name, Wait.PARTNER, self.due.of(case), detail)


@dataclass(frozen=True)
class Task(Step):
    """A question to an operator. Each choice has its own fields, and `then` gets the answer."""

    question: str
    due: Due
    choices: Mapping[str, Sequence[Field]]
    then: Callable[[Case, Given], None]
    missed: Callable[[Case], None] | None = None
    is_for_gwa: bool = False  # the gateway administration's webhook is told of it
    is_proposal: bool = False  # it raises no alarm

    @property
    def raises_alarm(self) -> bool:
        return not self.is_proposal

    def make_wait(self, case: Case, detail: str) -> None:
        case.wait(self.name, Wait.TASK, self.due.of(case), detail, is_untold=self.is_for_gwa)


@dataclass(frozen=True)
class Timer(Step):
    """Something that we do at the time that `Case.remind` has set."""

    then: Callable[[Case], None]
    can_be_stopped: bool = False  # by closing the case

    @property
    def is_timer(self) -> bool:
        return True


@dataclass(frozen=True)
class Start(Step):
    """An operator opens the case. Fields named location, partner, date and case become the case's own."""

    fields: Sequence[Field]
    then: Callable[[Case, Given], None]


def start_step(use_case: UseCase) -> Start | None:
    """Return the step by which an operator opens it, if one can."""
    return next((each for each in use_case.steps if isinstance(each, Start)), None)
