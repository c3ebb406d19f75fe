"""Makes sites and their histories. Each follows from the seed and its own number alone."""

from collections.abc import Iterable
from random import Random

from .model import (
    CONSUMPTION,
    LAST_MISHAP,
    LF,
    NB,
    OPERATOR,
    PRODUCTION,
    Device,
    History,
    Order,
    Service,
    Site,
    Span,
)

HISTORIES_PER_SITE = 250
LAYOUTS = ("one-box",) * 5 + ("two-boxes", "sub-devices", "shared-box", "both-directions", "exchange")
OUTAGES = ("away", "deaf", "loses-acks", "refuses", "equipment-gone")
EVENTS = ("reboot", "forgets", "stale-will", "old-limit-returns")
SITE_MISHAPS = ("daemon", "broker", "clock-behind", "clock-glitch")


def make_site(seed: int, number: int, histories: Iterable[int], only: str | None = None) -> Site:
    """Every other site has no mishap of its own. With `only`, each box has just that one."""
    random = Random(f"site {seed} {number}")
    mishaps, time = [], 0
    while number % 2 and (time := time + random.randint(20, 150)) < LAST_MISHAP - 100:
        kind = random.choice(SITE_MISHAPS)
        length = 1 if kind == "clock-glitch" else random.choice([1, 3, 8, 40, 90])
        mishaps.append((kind, Span(time + random.random(), time + 1 + length)))
        time += length
    return Site(seed, number, mishaps, [_history(seed, each, only) for each in histories])


def _history(seed: int, number: int, only: str | None) -> History:
    random = Random(f"history {seed} {number}")
    history = History(number, is_ahead=random.random() < 0.2)
    _install(history, random)
    _trouble(history, random, only)
    _give_orders(history, random)
    return history


def _location_id(serial: int) -> str:
    body = f"C{serial:09}"
    values = [ord(body[0]), *map(int, body[1:])]
    return f"{body}{-(sum(values[0::2]) + 2 * sum(values[1::2])) % 10}"


def _install(history: History, random: Random) -> None:
    layout, number = random.choice(LAYOUTS), history.number
    here, next_door = _location_id(2 * number), _location_id(2 * number + 1)
    box, other = Device(f"box-{number}"), Device(f"box-{number}b")
    exchanged = random.randint(100, 300)
    history.stories.append(layout)
    history.services = {
        "one-box": [Service(here, box, CONSUMPTION)],
        "two-boxes": [Service(here, box, CONSUMPTION), Service(here, other, CONSUMPTION)],
        "sub-devices": [
            Service(each, Device(box.box, f"ship {each}"), CONSUMPTION) for each in (here, next_door)
        ],
        "shared-box": [Service(here, box, CONSUMPTION), Service(next_door, box, CONSUMPTION)],
        "both-directions": [Service(here, box, CONSUMPTION), Service(next_door, box, PRODUCTION)],
        "exchange": [
            Service(here, box, CONSUMPTION, end=exchanged),
            Service(here, other, CONSUMPTION, exchanged),
        ],
    }[layout]
    if layout == "exchange":
        history.exchange_heard = exchanged + random.choice([-90, 0, 40])
        if random.random() < 0.5:
            box.mishaps.append(("away", Span(exchanged, 10**6)))


def _trouble(history: History, random: Random, only: str | None) -> None:
    """The sub-devices of a box share its fate."""
    for box in dict.fromkeys(each.box for each in history.devices):
        pace = random.choice([(0.02, 0)] * 6 + [(6, 0), (0.1, 7), (0.1, 9.8), (3, 4)])
        has_status, mishaps = random.random() < 0.7, []
        for _ in range(1 if only else random.choice([0, 0, 1, 1, 2, 3])):
            kind = only or random.choice(OUTAGES + EVENTS + ("away",) * 2)
            start = random.uniform(20, 330)
            length = random.choice([3, 15, 50, 200]) if kind in OUTAGES else 0
            if kind == "reboot":
                length = random.choice([2, 20])
            mishaps.append((kind, Span(start, min(start + length, LAST_MISHAP))))
            history.stories.append(kind)
        for device in history.devices:
            if device.box == box:
                (device.delay, device.accept), device.has_status = pace, has_status
                device.mishaps += mishaps
        if pace[0] + pace[1] > 1:
            history.stories.append("slow")


def _give_orders(history: History, random: Random) -> None:
    """Each limit has its own watts, so that the oracle can tell them apart at the box."""
    locations = list(dict.fromkeys(each.location for each in history.services))
    watts = [100 * each for each in random.sample(range(1, 99), 9)]
    has_lost_limit = random.random() < 0.1
    parties = [NB, NB, OPERATOR] if has_lost_limit else [NB, NB, LF, LF, OPERATOR]
    for created in sorted(random.sample(range(5, 250), random.randint(1, 6))):
        party = random.choice(parties)
        start = created + random.choice([0, 0, 40] if party == OPERATOR else [70, 75, 90, 150])
        if party != OPERATOR and random.random() < 0.7:
            start += -start % 30  # so that orders meet
        order = Order(party, random.choice(locations), None, start, None, created, arrives=created)
        if random.random() < 0.7:
            order.watts, order.until = watts.pop(), random.choice([None, start + 30, start + 60, start + 200])
        if party != OPERATOR and random.random() < 0.2:
            order.arrives, order.is_retry = created + random.choice([3, 10, 40]), random.random() < 0.5
        if random.random() < 0.08:
            order.called_off = order.arrives + random.randint(1, 150)
        history.orders.append(order)
    if has_lost_limit:
        history.stories.append("overtaken-retry")
        history.orders += _overtaken_retry(locations[0], watts.pop(), random)
    for location in locations:
        if random.random() < 0.25:
            time = random.randint(5, 250)
            history.orders.append(
                Order(OPERATOR, location, watts.pop(), time, None, time, time, is_failsafe=True)
            )


def _overtaken_retry(location: str, watts: int, random: Random) -> list[Order]:
    """The first attempt is lost, its cancellation arrives, and then the retry, with the time of either attempt."""
    created = random.randint(5, 100)
    retry = Order(LF, location, watts, created + 200, None, created, created + 20, is_retry=True)
    retry.has_own_time = random.random() < 0.5
    return [retry, Order(LF, location, None, retry.start, None, created + 5, created + 5)]
