"""Cases as operators see them. These types stand apart, so that describing the API loads no market process."""

from datetime import datetime
from typing import Any

from msgspec import Struct


class CaseSummary(Struct):
    """`next` is what it is waiting for, and `due` the deadline of that."""

    id: int
    use_case: str
    title: str
    state: str
    partner: str
    location: str
    date: datetime | None
    next: str
    due: datetime | None
    is_overdue: bool
    outcome: str
    parent: int | None


class CaseField(Struct):
    name: str
    help: str
    is_required: bool


class CaseChoice(Struct):
    """An answer to the task `step`, or a use case that can be started."""

    name: str
    step: str
    fields: list[CaseField]


class CaseWait(Struct):
    step: str
    kind: str
    question: str
    detail: str
    due: datetime | None
    is_overdue: bool


class CaseEvent(Struct):
    """`delivery` is the state of a file that we have sent, and `message` what a message says."""

    at: datetime
    kind: str
    text: str
    partner: str | None
    pid: str | None
    file: str | None
    delivery: str | None
    message: dict[str, Any] | None


class CaseDetail(Struct):
    case: CaseSummary
    waits: list[CaseWait]
    choices: list[CaseChoice]
    events: list[CaseEvent]
    settled: list[str]
    children: list[CaseSummary]
    data: dict[str, Any]
