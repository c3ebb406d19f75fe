"""What the oracle can find."""

from dataclasses import dataclass
from enum import StrEnum


class Kind(StrEnum):
    WRONG_VALUE = "wrong-value"  # Held as true, and not the truth.
    MISSING = "missing"  # A right reading came, and the partner holds nothing usable for it.
    NOT_TRUE = "not-true"  # A right reading came, and the partner holds an estimate.
    HOLE = "hole"  # An hour between two right readings has no usable value.
    WRONG_SUM = "wrong-sum"  # Estimates do not fit the right readings around them.
    SURPLUS = "surplus"  # Held outside the partner's period, the meter's time, or what it is owed.
    DOUBLED = "doubled"  # Two quantities cover the same time.
    FORBIDDEN_TRANSITION = "forbidden-transition"  # WiM Gas 2.0, 4.4.2.
    NO_REASON = "no-reason"  # A change lacks the reason or method that the same table demands.
    SAME_VERSION = "same-version"  # A corrected hour has no later DTM+137.
    NEEDLESS_ALARM = "needless-alarm"  # It stands although the matter is settled, or nothing differs.
    SILENCE = "silence"  # A difference that no alarm names.
    IMPORT_REFUSED = "import-refused"
    CRASH = "crash"  # The product raised an error, or never finished its work.


@dataclass(frozen=True)
class Problem:
    """Something wrong at a location, which may be a Messlokation or a Marktlokation."""

    kind: Kind
    location: str
    text: str


@dataclass(frozen=True)
class Finding:
    seed: int
    history: int
    stories: tuple[str, ...]
    problem: Problem

    def __str__(self) -> str:
        problem, stories = self.problem, ", ".join(self.stories) or "no story"
        return f"{problem.kind}: seed {self.seed} history {self.history} ({stories}) {problem.location}: {problem.text}"
