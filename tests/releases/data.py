"""The invented company of the pinned stores. They hold these values for good, so add to them and change none."""

from datetime import datetime
from typing import NamedTuple

# The site is set up at START, a Tuesday, and pinned at END.
START = datetime.fromisoformat("2026-11-17T10:20+01:00").timestamp()
END = datetime.fromisoformat("2026-11-17T10:25+01:00").timestamp()
# The NB has ordered a limit, which is confirmed and still to begin.
LIMIT_BEGINS = datetime.fromisoformat("2026-11-17T10:30+01:00").timestamp()

MSB, OWN_NB, OTHER_MSB = "9800999000017", "9800999000041", "9800999000075"
NB, FAILING_NB, LF = "9800999000025", "9800999000059", "9800999000033"
POWER_MSB, POWER_NB = "9900999000015", "9900999000023"

GATEWAY, SIGNING_GATEWAY, BOX = "EABC0012345678", "EABC0099999999", "box-1"
HEAT_PUMP, SOLAR_ROOF = "C0000000003", "C0000000011"
OBIS = "7-0:3.0.0"
STEUERKANAL = "9991000000739"
USER, PASSWORD = "anna", "opens a test store only"

ADDRESS = {"street": "Am Gaswerk", "house_number": "7a", "postcode": "04109", "city": "Leipzig"}
ROLES = {NB: "NB", FAILING_NB: "NB", OWN_NB: "NB", POWER_NB: "NB", LF: "LF", OTHER_MSB: "MSB"}


def partner_row(mp_id: str, **columns: str) -> dict[str, str]:
    """A row for `import partners`."""
    row = {"mp_id": mp_id, "role": ROLES[mp_id], "name": f"Süd {ROLES[mp_id]} AG"} | ADDRESS | columns
    if mp_id == NB:
        row["quantities"] = "yes"
    return row


class Meter(NamedTuple):
    id: str
    melo: str


def _meter(number: int) -> Meter:
    return Meter(f"7ABC00{number:08}", f"DE00999912345{number:020}")


FACTORY = _meter(0)  # RLM, with signed readings and two filled gaps, of which one is corrected
HOUSE = _meter(1)  # SLP, whose Turnus reading is corrected
LEAVING = _meter(2)  # another MSB takes it over
BROKEN = _meter(3)  # its NB has reported a fault
UNKNOWN_TO_NB = _meter(4)  # its NB rejects its values
OF_FAILING_NB = _meter(5)  # its NB's server is down
BILLED = _meter(6)  # we are its NB too, so its LF gets energy
NOT_IMPORTED = _meter(7)
