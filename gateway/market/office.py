"""What the inbox, the imports, the commands and the console ask of the market processes."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager

from sqlalchemy import Connection

from gateway.config import Config
from gateway.market import engine, resending
from gateway.market.case import Run
from gateway.market.catalogue import USE_CASES
from gateway.market.gas import faults, master_data
from gateway.market.power import definitions, preisblatt
from gateway.market.power.running import follow_master_data
from gateway.outbox.deliveries import Delivery
from gateway.registry.meters import Change


@contextmanager
def running(
    connection: Connection, now: float, config: Config, since: int = 0, *, has_released: bool = False
) -> Iterator[Run]:
    """Give a `Run` for one transaction. At its end, what has become due is done and all messages are queued.

    `has_released` says that steps which were held may be done or closed in it.
    """
    run = Run(connection, config, USE_CASES, int(now), since)
    yield run
    run.since = run.now
    engine.tick(run)
    if run.has_held or has_released:
        master_data.hold_values(run)
    run.flush()


def start(
    connection: Connection, name: str, values: Mapping[str, str], by: str, now: float, config: Config
) -> int:
    with running(connection, now, config) as run:
        return engine.start(run, name, values, by).id


def answer(
    connection: Connection,
    case_id: int,
    choice: str,
    values: Mapping[str, str],
    by: str,
    now: float,
    config: Config,
) -> None:
    with running(connection, now, config, has_released=True) as run:
        engine.answer(run, case_id, choice, values, by)


def follow_import(
    connection: Connection, locations: Collection[str], changes: Sequence[Change], now: float, config: Config
) -> None:
    """Bring the cases into line with imported master data, and try the held steps again."""
    with running(connection, now, config, has_released=True) as run:
        master_data.follow_meters(run, changes)
        if config.operator.power_id:
            follow_master_data(run, locations)
            for case in preisblatt.distribute(run):
                definitions.await_overviews(case)
        engine.retry_held(run)


def is_due(connection: Connection, now: float) -> bool:
    return engine.is_due(connection, now) or faults.has_news(connection)


def step(connection: Connection, now: float, config: Config) -> None:
    """Open cases for the faults that have been noticed, and do what has become due."""
    with running(connection, now, config) as run:
        faults.propose(run)


def resend(
    connection: Connection, delivery: Delivery, numbers: Mapping[int, str], now: float, config: Config
) -> int:
    with running(connection, now, config) as run:
        return resending.resend(run, delivery, numbers)
