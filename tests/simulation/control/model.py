"""What the world consists of. Times are true seconds since the start of a site."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

NB, LF, OPERATOR = "9800999000025", "9800999000033", "operator"
CONSUMPTION, PRODUCTION = "consumption", "production"
LAST_MISHAP, END = 450, 900  # All is well from the first on, so that all can come to rest.
AUDIT, GIVE_UP, AHEAD = 30, 30, 18  # The site's settings, and how early a limit acts in the mode `ahead`.


class Span(NamedTuple):
    start: float
    end: float

    def meets(self, start: float, end: float) -> bool:
        return self.start <= end and start <= self.end


@dataclass(eq=False)
class Device:
    """A box, or a sub-device of one, with what it has been under."""

    box: str
    ship_id: str = ""
    delay: float = 0.02  # of each answer
    accept: float = 0  # that its equipment takes
    has_status: bool = True
    mishaps: list[tuple[str, Span]] = field(default_factory=list)
    # For each direction: from when, how many watts, until when.
    log: dict[str, list[tuple[float, int | None, float]]] = field(default_factory=dict)
    failsafes: dict[str, int] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return f"{self.box} {self.ship_id}".strip()

    @property
    def is_quick(self) -> bool:
        return self.delay + self.accept < 0.5

    def suffers(self, kind: str, time: float) -> bool:
        return any(each == kind and span.start <= time < span.end for each, span in self.mishaps)

    def held(self, direction: str, time: float) -> tuple[int | None, float]:
        """Its limit and when that ends."""
        for since, watts, until in reversed(self.log.get(direction, ())):
            if since <= time:
                return (watts, until) if time < until else (None, math.inf)
        return None, math.inf


class Service(NamedTuple):
    """A row of the resources file."""

    location: str
    device: Device
    direction: str
    start: float = -1000
    end: float = math.inf


@dataclass(eq=False)
class Order:
    """A limit, a release if it has no watts, or a failsafe value. `told` is what its sender has heard, and when."""

    party: str
    location: str
    watts: int | None
    start: int
    until: int | None
    created: float
    arrives: float
    is_failsafe: bool = False
    is_retry: bool = False
    has_own_time: bool = False  # a retry whose creationDateTime is not that of the first attempt
    called_off: float | None = None
    number: int | None = None
    told: list[tuple[float, str]] = field(default_factory=list)

    @property
    def is_limit(self) -> bool:
        return self.watts is not None and not self.is_failsafe

    @property
    def end(self) -> float:
        return self.until or math.inf


@dataclass(eq=False)
class History:
    number: int
    is_ahead: bool
    stories: list[str] = field(default_factory=list)
    services: list[Service] = field(default_factory=list)  # the truth
    exchange_heard: float | None = None  # until then, the master data have the first box alone
    orders: list[Order] = field(default_factory=list)

    @property
    def devices(self) -> list[Device]:
        return list(dict.fromkeys(each.device for each in self.services))


@dataclass
class Site:
    seed: int
    number: int
    mishaps: list[tuple[str, Span]]  # daemon, broker or clock
    histories: list[History]
    alarms: dict[tuple[str, str], list[Span]] = field(default_factory=dict)  # by kind and subject
