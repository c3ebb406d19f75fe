"""What the world consists of: the truth, and what the product is told about it. Volumes are in litres."""

from bisect import bisect_right
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from enum import Enum
from itertools import pairwise

from .gas_time import FOREVER

M3 = 1000
OPERATING_VOLUME = "7-0:3.0.0"
STANDARD_VOLUME = "7-0:13.2.0"
SECOND_REGISTER, SECOND_HOURS = "7-0:6.0.0", "7-0:99.26.15"  # Feed-in, which is not billed.
GATEWAY = "EABC0012345678"
ZUSTANDSZAHL = Decimal("0.9500")
BRENNWERT = Decimal("11.300")


@dataclass(frozen=True)
class Partner:
    mp_id: str
    role: str
    gets_quantities: bool = False
    gets_json: bool = False


MSB_ID = "9800999000017"
HOME_NB = Partner("9800999000025", "NB", gets_quantities=True)  # Ourselves, where a site has the NB role.
NBS = (HOME_NB, Partner("9800999000041", "NB", gets_quantities=True), Partner("9800999000059", "NB"))
LFS = (Partner("9800999000033", "LF", gets_json=True), Partner("9800999000067", "LF", gets_json=True))


class Pace(Enum):
    """How often a site's meters are read. Hourly meters are RLM, the others SLP."""

    HOURLY = "hourly"
    MONTHLY = "monthly"
    YEARLY = "yearly"


@dataclass
class Flow:
    """The gas that has passed a location: `totals` at `times`, and a steady flow between them."""

    times: list[datetime]
    totals: list[int]

    def total(self, time: datetime) -> int:
        index = bisect_right(self.times, time) - 1
        if index == len(self.times) - 1 or self.times[index] == time:
            return self.totals[index]
        share = (time - self.times[index]) / (self.times[index + 1] - self.times[index])
        return self.totals[index] + int(share * (self.totals[index + 1] - self.totals[index]))


@dataclass(eq=False)
class Meter:
    id: str
    flow: Flow
    start: int  # What the register shows at the installation.
    installed: datetime
    removed: datetime = FOREVER
    digits: int | None = None
    size: str | None = None
    radio_id: str | None = None

    @property
    def range(self) -> int | None:
        return 10**self.digits * M3 if self.digits else None

    def counted(self, start: datetime, end: datetime) -> int:
        """What the meter has counted in that time, which it need not have served whole."""
        start, end = max(start, self.installed), min(end, self.removed)
        return self.flow.total(end) - self.flow.total(start) if start < end else 0

    def shows(self, time: datetime) -> int:
        return self.wrapped(self.start + self.counted(self.installed, time))

    def wrapped(self, litres: int) -> int:
        return litres % self.range if self.range else litres


@dataclass(frozen=True)
class Period:
    """A time in which a location has the same partners."""

    start: datetime
    end: datetime
    nb: Partner
    lf: Partner | None


@dataclass(frozen=True)
class Row:
    """A row of the meters file. It need not be true."""

    location: "Location"
    meter: Meter
    start: datetime
    end: datetime
    nb: Partner
    lf: Partner | None
    size: str | None


@dataclass(eq=False)
class Location:
    melo: str
    malo: str
    obis: str
    flow: Flow
    meters: list[Meter]
    periods: list[Period]
    turnus: str | None = None  # None for an hourly meter.
    turnus_dates: list[datetime] = field(default_factory=list)
    lf_values: bool = False
    has_second_register: bool = False  # It shows the same as the first. The oracle leaves its values out.

    @property
    def is_hourly(self) -> bool:
        return self.turnus is None

    @property
    def registers(self) -> list[str]:
        return [self.obis, SECOND_REGISTER] if self.has_second_register else [self.obis]

    def counted(self, start: datetime, end: datetime) -> int:
        return sum(meter.counted(start, end) for meter in self.meters)

    def partner_changes(self) -> list[datetime]:
        return [later.start for _, later in pairwise(self.periods)]

    def rows(self) -> list[Row]:
        """The master data that state the truth as it stands now."""
        rows = []
        for meter in self.meters:
            for period in self.periods:
                start, end = max(meter.installed, period.start), min(meter.removed, period.end)
                if start < end:
                    rows.append(Row(self, meter, start, end, period.nb, period.lf, meter.size))
        return rows


class Channel(Enum):
    GATEWAY = "gateway"  # Our JSON, which names the meter.
    RADIO = "radio"  # A telegram, which names only the radio module.
    CUSTOMER = "customer"  # A table with whole cubic metres.


@dataclass(eq=False)
class Reading:
    location: Location
    meter: Meter
    time: datetime
    litres: int
    arrives: datetime
    channel: Channel = Channel.GATEWAY
    is_substitute: bool = False
    is_correction: bool = False


@dataclass
class Import:
    """The operator imports a meters file."""

    at: datetime
    rows: list[Row]
    then_retries_rejects: bool = False
    if_warned: list[Row] | None = None  # What the operator imports at once if the import warns.


@dataclass
class Refusal:
    """A partner refuses the next file about this history: whole by CONTRL, or one message by APERAK."""

    after: datetime
    whole_file: bool


@dataclass
class Site:
    seed: int
    number: int
    pace: Pace
    grid: list[datetime]  # When the meters are read.
    ticks: list[datetime]  # When the clock stops. Whatever has happened since the last tick is done then.
    last_arrival: datetime  # No reading comes later, so that the product has a few ticks to finish.
    has_nb_role: bool
    closes: datetime = FOREVER  # When all its master data end.
    prunes_at: datetime | None = None
    retention_days: int | None = None
    histories: list["History"] = field(default_factory=list)


@dataclass(eq=False)
class History:
    number: int
    site: Site
    locations: list[Location]  # Its own, and a neighbour if a story needs one.
    first_rows: list[Row] = field(default_factory=list)
    stories: list[str] = field(default_factory=list)
    readings: list[Reading] = field(default_factory=list)
    imports: list[Import] = field(default_factory=list)
    refusals: list[Refusal] = field(default_factory=list)

    @property
    def location(self) -> Location:
        return self.locations[0]


def cubic_metres(litres: int) -> str:
    return f"{litres // M3}.{litres % M3:03}"
