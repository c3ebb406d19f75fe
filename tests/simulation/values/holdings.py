"""What the partners hold after the files that they took, and what was wrong with the way there."""

import json
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from enum import Enum

from . import edifact
from .edifact import Message, Value
from .findings import Kind, Problem
from .gas_time import show
from .model import MSB_ID, SECOND_HOURS, SECOND_REGISTER
from .partners import File


class Form(Enum):
    HOUR = "hour"
    QUANTITY = "quantity"
    ZAEHLERSTAND = "Zählerstand"
    JSON = "JSON reading"


class Grade(Enum):
    TRUE = "true"
    SUBSTITUTE = "substitute"
    PROVISIONAL = "provisional"
    UNUSABLE = "unusable"


FORMS = {edifact.HOURS: Form.HOUR, edifact.QUANTITY: Form.QUANTITY, edifact.ZAEHLERSTAND: Form.ZAEHLERSTAND}
GRADES = {
    edifact.TRUE: Grade.TRUE,
    edifact.PROPOSAL: Grade.SUBSTITUTE,
    edifact.SUBSTITUTE: Grade.SUBSTITUTE,
    edifact.PROVISIONAL: Grade.PROVISIONAL,
    edifact.UNUSABLE: Grade.UNUSABLE,
    "wahr": Grade.TRUE,
    "ersatz": Grade.SUBSTITUTE,
    "vorlaeufig": Grade.PROVISIONAL,
    "fehlerhaft": Grade.UNUSABLE,
}
FACTORS = ("7-0:52.", "7-0:54.")  # Zustandszahl and Brennwert accompany the energy, which is checked instead.


@dataclass(slots=True)
class Held:
    """One value. A reading has a meter, and starts and ends at its time."""

    partner: str
    location: str
    form: Form
    obis: str
    meter: str
    start: datetime
    end: datetime
    thousandths: int  # Litres or Wh.
    grade: Grade
    made_at: datetime | None = None

    def __str__(self) -> str:
        time = (
            f"{self.meter} at {show(self.start)}" if self.meter else f"{show(self.start)} to {show(self.end)}"
        )
        return f"{self.partner} {self.form.value} {self.obis} {time}: {self.thousandths / 1000} {self.grade.value}"

    @property
    def key(self) -> tuple:
        return self.partner, self.location, self.form, self.obis, self.meter, self.start, self.end


class Holdings:
    def __init__(self, files: list[File]) -> None:
        self.problems: list[Problem] = []
        self._latest: dict[tuple, Held] = {}
        self._documents: dict[tuple[str, str], list[Held]] = {}  # Those that only a Storno takes back.
        for file in files:
            if file.interchange is None:
                self._latest.update((held.key, held) for held in json_values(file))
                continue
            for message in file.interchange.messages:
                if message.reference not in file.refused:
                    self._take(file, message)

    def usable_by_location(self) -> dict[str, list[Held]]:
        """A value that is marked as unusable counts as withdrawn."""
        values = [held for held in self._latest.values() if held.form in (Form.HOUR, Form.JSON)]
        values += [held for document in self._documents.values() for held in document]
        by_location = defaultdict(list)
        for held in values:
            if held.grade is not Grade.UNUSABLE and held.obis not in (SECOND_REGISTER, SECOND_HOURS):
                by_location[held.location].append(held)
        return by_location

    def _take(self, file: File, message: Message) -> None:
        if message.use_case == edifact.STORNO:
            self._documents.pop((file.partner, message.cancels), None)
            return
        for value, held in mscons_values(file, message):
            self._check_codes(held, value, file.interchange.sender)
            if held.form is Form.HOUR:
                self._check_change(self._latest.get(held.key), held, value)
                self._latest[held.key] = held
            else:
                self._documents.setdefault((file.partner, message.document), []).append(held)

    def _check_codes(self, held: Held, value: Value, sender: str) -> None:
        if sender == MSB_ID and value.qualifier in (edifact.SUBSTITUTE, edifact.PROVISIONAL):
            self._note(Kind.FORBIDDEN_TRANSITION, held, "only an NB may send this qualifier")
        if held.grade is Grade.PROVISIONAL and held.form is not Form.HOUR:
            self._note(Kind.FORBIDDEN_TRANSITION, held, "only an hour may be provisional")
        if held.grade is Grade.SUBSTITUTE and edifact.METHOD not in value.statuses:
            self._note(Kind.NO_REASON, held, "it has no method")
        if value.qualifier == edifact.SUBSTITUTE and edifact.SUBSTITUTE_REASON not in value.statuses:
            self._note(Kind.NO_REASON, held, "it has no reason")

    def _check_change(self, old: Held | None, new: Held, value: Value) -> None:
        if old is None or (old.thousandths, old.grade) == (new.thousandths, new.grade):
            return
        replaces = f"it replaces {old.thousandths / 1000} {old.grade.value}"
        if new.made_at <= old.made_at:
            self._note(
                Kind.SAME_VERSION, new, f"{replaces}, of {show(old.made_at)}, as of {show(new.made_at)}"
            )
        if new.grade is Grade.PROVISIONAL and old.grade is not Grade.UNUSABLE:
            self._note(Kind.FORBIDDEN_TRANSITION, new, replaces)
        has_reason = (
            edifact.CORRECTION_REASON in value.statuses or edifact.SUBSTITUTE_REASON in value.statuses
        )
        if old.grade is Grade.TRUE and new.grade in (Grade.TRUE, Grade.SUBSTITUTE) and not has_reason:
            self._note(Kind.NO_REASON, new, replaces)

    def _note(self, kind: Kind, held: Held, text: str) -> None:
        self.problems.append(Problem(kind, held.location, f"{held}; {text}"))


def mscons_values(file: File, message: Message) -> Iterator[tuple[Value, Held]]:
    for value in message.values:
        if value.obis.startswith(FACTORS):
            continue
        form = FORMS[message.use_case]
        if form is Form.ZAEHLERSTAND:
            real_time = value.times.get(edifact.DEVICE_CHANGED_AT) or value.times.get(edifact.READ_AT)
            start = end = real_time or value.times[edifact.USED_FROM]
        else:
            start, end = value.times[edifact.START], value.times[edifact.END]
        held = Held(
            partner=file.partner,
            location=message.location,
            form=form,
            obis=value.obis,
            meter=message.meter,
            start=start,
            end=end,
            thousandths=_thousandths(value.number),
            grade=GRADES[value.qualifier],
            made_at=message.times[edifact.MADE_AT],
        )
        yield value, held


def json_values(file: File) -> Iterator[Held]:
    for series in json.loads(file.content):
        for reading in series["readings"]:
            time = datetime.fromisoformat(reading["time"])
            yield Held(
                partner=file.partner,
                location=series["melo_id"],
                form=Form.JSON,
                obis=series["obis"],
                meter=series["meter"],
                start=time,
                end=time,
                thousandths=_thousandths(str(reading["value"])),
                grade=GRADES[reading["status"]],
            )


def _thousandths(number: str) -> int:
    return round(Decimal(number) * 1000)
