"""What a use case's table is made of. A row says who does what, by when, and what follows."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import TYPE_CHECKING, Any, NamedTuple

from gateway.market.due import NONE, Due
from protocols.edifact.aperak import Error
from protocols.edifact.market.document import Document

if TYPE_CHECKING:
    from gateway.market.case import Case, Run

Given = Mapping[str, Any]  # an operator's fields. `choice` is the answer to a task


class Market(StrEnum):
    GAS = "gas"
    POWER = "electricity"


class RefusedError(Exception):
    """The message gets this APERAK, and has no effect."""

    def __init__(self, code: str, content: str = "", segment: str = "", text: str = "") -> None:
        self.error = Error(code, content, segment, text)


class Field(NamedTuple):
    name: str
    parse: Callable[[str], Any]
    help: str
    is_required: bool = True

    @property
    def optional(self) -> "Field":
        return self._replace(is_required=False)


class Finder(NamedTuple):
    """How a message comes to its case. It raises RefusedError if there is none."""

    text: str
    find: Callable[["Run", Document, "UseCase"], "Case"]
    opens: bool = False


@dataclass(frozen=True)
class Step:
    name: str


@dataclass(frozen=True)
class Ours(Step):
    roles: str
    pids: str
    due: Due = NONE


@dataclass(frozen=True)
class Theirs(Step):
    """Without `missed`, lateness raises an alarm and the case goes on waiting."""

    roles: str
    pids: str
    due: Due
    finder: Finder
    then: Callable[["Case", Document], None]
    missed: Callable[["Case"], None] | None = None
    when: Callable[[Document], bool] = lambda _: True
    is_unasked: bool = False  # it is also handled when the case is not waiting for it


@dataclass(frozen=True)
class Task(Step):
    question: str
    due: Due
    choices: Mapping[str, Sequence[Field]]
    then: Callable[["Case", Given], None]
    missed: Callable[["Case"], None] | None = None
    is_for_gwa: bool = False  # the gateway administration's webhook is told of it
    is_proposal: bool = False  # it raises no alarm


@dataclass(frozen=True)
class Timer(Step):
    then: Callable[["Case"], None]
    can_be_stopped: bool = False  # by closing the case


@dataclass(frozen=True)
class Start(Step):
    """An operator opens the case. Fields named location, partner, date and case become the case's own."""

    fields: Sequence[Field]
    then: Callable[["Case", Given], None]


@dataclass(frozen=True)
class UseCase:
    name: str
    number: str
    title: str
    market: Market
    steps: Sequence[Step] = field(repr=False)
    undo: Callable[["Case"], None] | None = None  # after a Stornierung

    def __getitem__(self, name: str) -> Step:
        return next(each for each in self.steps if each.name == name)

    @property
    def start(self) -> Start | None:
        return next((each for each in self.steps if isinstance(each, Start)), None)
