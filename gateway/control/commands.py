"""A command, and the states that it passes through."""

from enum import StrEnum

import msgspec

from protocols.control.api import Order
from protocols.control.clseedi import Direction
from protocols.phrases import phrase

OPERATOR = "operator"  # the party of an operator's own commands
SCHEDULE = "case "  # begins the party of those that carry out a Schaltzeit or Leistungskurve
AT = "@"


class Kind(StrEnum):
    LIMIT = "limit"
    RELEASE = "release"
    FAILSAFE = "failsafe"


class State(StrEnum):
    """received → accepted → confirmed → active → ended, where a release or failsafe ends in done."""

    RECEIVED = "received"  # it has passed the rules; the box has yet to answer
    ACCEPTED = "accepted"  # Mitteilung: possible
    CONFIRMED = "confirmed"  # set up, and answered as succeeded
    ACTIVE = "active"  # its time has come and all its boxes have acknowledged it
    ENDED = "ended"
    DONE = "done"
    CANCELLED = "cancelled"  # by a later command before it began, or by an operator
    REFUSED = "refused"  # Mitteilung: not possible
    FAILED = "failed"  # after a positive Mitteilung


FINISHED = frozenset({State.ENDED, State.DONE, State.CANCELLED, State.REFUSED, State.FAILED})
REVISABLE = ("permitted_until", "called_off_by", "informed")  # what others than the scheduler may change


class Command(msgspec.Struct, kw_only=True, gc=False):
    id: int = 0
    location: str
    party: str  # whose limits it sets or lifts: an MP-ID or OPERATOR
    kind: Kind
    watts: int | None  # as ordered
    start: int
    until: int | None  # as ordered
    received_at: float
    issuer: str  # the partner's MP-ID, or the operator's name
    why: str | None = None
    transaction_key: str | None = None  # of the API call; the answers refer to it

    # From the master data. A command that the rules refuse may lack them.
    box: str = ""  # the first of those at its start
    direction: Direction = Direction.CONSUMPTION
    box_watts: int | None = None
    permitted_until: int | None = None
    # MP-IDs. That of a party at another location on the same device has AT and that location.
    informed: str = ""
    acts_from: float = 0  # the start, or earlier in the mode `ahead`

    # The market's deadlines, as they were set when it came. An operator's command has none.
    arrive_by: float | None = None
    notify_by: float | None = None
    set_up_by: float | None = None
    answer_by: float | None = None

    state: State = State.RECEIVED
    reason: str | None = None  # what the partner is told
    cause: str | None = None  # what the operator is told
    is_in_doubt: bool = False  # the last thing that we said is that the outcome is open
    is_open: bool = True  # until it is finished and the box has nothing of it left

    ordered_at: float | None = None  # by its sender's clock. A command of format 0001 has none.
    is_call_off: bool = False  # a release that ends a limit which no box has yet, and so needs no box
    called_off_by: str | None = None  # an operator

    def audience(self) -> list[tuple[str, str]]:
        """The partners that are informed, each with the location that it is told of."""
        entries = (each.partition(AT) for each in self.informed.split())
        return [(partner, location or self.location) for partner, _, location in entries]

    @property
    def as_cause(self) -> str:
        """The `cause` of each limit that it ends. `precedence` finds such limits by it, so its code must stay."""
        return phrase("by command {command}", command=self.id)

    @property
    def order(self) -> Order:
        return Order(self.start, self.watts, self.until)

    @property
    def is_scheduled(self) -> bool:
        """Whether it carries out a Schaltzeit or Leistungskurve.

        Nobody is waiting for an answer to such a command, so it waits for its box for as long as it lasts.
        """
        return self.party.startswith(SCHEDULE)

    @property
    def is_ahead(self) -> bool:
        return self.acts_from < self.start


class Step(StrEnum):
    """The entries of a command's timeline, besides its arrival and the calls about it."""

    BOX_READ = "box answered"
    SET_UP = "set up"
    PUBLISHED = "published"
    ACKNOWLEDGED = "acknowledged"
    UNANSWERED = "no acknowledgement"
    STATE = "state"
