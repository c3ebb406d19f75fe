"""The master data and the past of the demo's small town: customers, meters, and wallboxes that can be limited."""

import math
import random
from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

from gateway.actions.imports import Kind
from gateway.mock.demo.stage import LF, LOCATION, NB, REGISTER
from protocols import ids, times
from protocols.times import HOUR

SECOND_LF = "9800999000059"


class Customer(NamedTuple):
    name: str
    street: str
    number: int
    postcode: str


# All are invented. The first `WALLBOXES` also have a load that can be limited.
CUSTOMERS = (
    Customer("Bäckerei Müller", "Hauptstraße", 12, "99991"),
    Customer("Wäscherei Weiß", "Am Bach", 3, "99991"),
    Customer("Hotel Lindenhof", "Lindenallee", 1, "99991"),
    Customer("Gärtnerei Grün", "Feldweg", 8, "99991"),
    Customer("Brauerei Adler", "Hauptstraße", 40, "99992"),
    Customer("Hallenbad Süd", "Badstraße", 2, "99992"),
    Customer("Metzgerei Koch", "Marktplatz", 5, "99992"),
    Customer("Schreinerei Holzer", "Industriestraße", 17, "99992"),
    Customer("Grundschule Nord", "Schulstraße", 1, "99993"),
    Customer("Lackiererei Bunt", "Industriestraße", 21, "99993"),
    Customer("Seniorenheim Abendrot", "Parkweg", 6, "99993"),
    Customer("Molkerei Wiesental", "Talstraße", 30, "99993"),
)
WALLBOXES = 6


def meter(n: int) -> str:
    return f"7ABC00{20_000_000 + n}"


def melo(n: int) -> str:
    return f"DE00999912345{100 + n:020}"


def gateway(n: int) -> str:
    return f"EABC00{20_000_000 + n}"


def wallbox(n: int) -> str:
    """The first is the location of the demo's story."""
    body = f"C{n + 1:09}"
    return body + ids.check_digit(body) if n else LOCATION


def box(n: int) -> str:
    return f"box-{n + 1}"


def register(n: int, first: int) -> Iterator[Decimal]:
    """A meter's reading for each hour from `first` on, as of heating by day and less by night."""
    chance, total, time = random.Random(n), 10_000.0 * (n + 1), first
    while True:
        yield Decimal(f"{total:.3f}")
        time += HOUR
        by_day = math.sin((times.german(time).hour - 7) / 24 * math.tau)
        by_weather = 1 + 0.3 * math.sin(time / (9 * 24 * HOUR) * math.tau)
        total += (4 + 3 * n) * by_weather * (1.3 + by_day + chance.random() / 2)


def _table(titles: str, rows: list[str]) -> str:
    return "\n".join([titles, *rows])


def master_data(lf_url: str) -> dict[Kind, str]:
    places = [(melo(n), each) for n, each in enumerate(CUSTOMERS)]
    places += [(wallbox(n), CUSTOMERS[n]) for n in range(WALLBOXES)]
    return {
        Kind.PARTNERS: _table(
            "mp_id;role;name;values_url", [f"{SECOND_LF};LF;Stadtwerke Musterstadt;{lf_url}/values"]
        ),
        Kind.METERS: _table(
            "melo_id;meter_id;gateway_id;obis;metering;nb;lf;size;valid_from",
            [
                f"{melo(n)};{meter(n)};{gateway(n)};{REGISTER};RLM;{NB};{LF};G100;01.01.2026"
                for n in range(len(CUSTOMERS))
            ],
        ),
        Kind.RESOURCES: _table(
            "location_id;box_id;direction;nb;permitted;valid_from",
            [f"{wallbox(n)};{box(n)};consumption;{NB};{NB};01.01.2026" for n in range(1, WALLBOXES)],
        ),
        Kind.LOCATIONS: _table(
            "location_id;customer;street;house_number;postcode;city",
            [f"{name};{';'.join(map(str, customer))};Musterstadt" for name, customer in places],
        ),
    }
