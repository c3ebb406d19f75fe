"""Plays one site from its first tick to its last, and has the oracle judge it."""

import traceback
from bisect import bisect_left
from collections.abc import Callable
from contextlib import AbstractContextManager, closing, nullcontext
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

from . import oracle
from .driver import Driver, Refused
from .findings import Finding, Kind, Problem
from .gas_time import MINUTE
from .model import History, Import, Reading, Site
from .oracle import Alarm, Verdict
from .partners import File, Partners

Fault = Callable[[], AbstractContextManager]  # While it is entered, the product is broken.


@dataclass
class Tick:
    """What has happened since the tick before."""

    time: datetime
    imports: list[tuple[History, Import]] = field(default_factory=list)
    readings: list[Reading] = field(default_factory=list)


@dataclass
class Outcome:
    verdicts: list[Verdict]
    files: list[File]
    alarms: set[Alarm]
    notes: list[tuple[datetime, int, str]]  # What the product told the operator, with the history's number.


def play(site: Site, fault: Fault = nullcontext, keep: Path | None = None) -> Outcome:
    """`keep` is a directory that gets the site as it is at the end."""
    with fault(), closing(Driver(site)) as driver:
        game = _Game(site, driver)
        try:
            game.run()
        except Exception:
            # The histories were cut short, so the oracle would only report what follows from that.
            first = site.histories[0]
            problem = Problem(Kind.CRASH, "its site", f"at {driver.now}\n{traceback.format_exc()}")
            verdict = Verdict(first.number, (), [Finding(site.seed, first.number, (), problem)])
            return Outcome([verdict], game.partners.files, set(), game.notes)
        alarms = driver.open_alarms()
        if keep:
            driver.keep_site(keep)
    verdicts = oracle.judge(site, game.partners.files, alarms, game.problems)
    return Outcome(verdicts, game.partners.files, alarms, game.notes)


class _Game:
    def __init__(self, site: Site, driver: Driver) -> None:
        self.partners = Partners(site)
        self.problems: list[Problem] = []
        self.notes: list[tuple[datetime, int, str]] = []
        self._site, self._driver = site, driver
        self._to_resend: list[str] = []

    def run(self) -> None:
        if rows := [row for history in self._site.histories for row in history.first_rows]:
            self._driver.import_meters(rows)
        for tick in _ticks(self._site):
            self._play_tick(tick)
        # A correction may be waiting for a later minute.
        self._driver.now += 3 * MINUTE
        self._work_and_send()

    def _play_tick(self, tick: Tick) -> None:
        """The daemon works before the operator imports, and again afterwards in the same minute."""
        driver = self._driver
        driver.now = tick.time
        while self._to_resend:
            driver.resend(self._to_resend.pop(0))
        driver.take_readings(tick.readings)
        self._work_and_send()
        if tick.time == self._site.prunes_at:
            driver.prune()
        for history, planned in tick.imports:
            self._import(history, planned)
        if tick.imports:
            self._work_and_send()

    def _import(self, history: History, planned: Import) -> None:
        driver = self._driver
        try:
            warnings = driver.import_meters(planned.rows)
            self.notes += [(driver.now, history.number, f"the import warns: {each}") for each in warnings]
            if warnings and planned.if_warned:
                driver.import_meters(planned.if_warned)
        except Refused as refusal:
            self.notes.append((driver.now, history.number, f"the import is refused: {refusal}"))
            self.problems.append(Problem(Kind.IMPORT_REFUSED, history.location.melo, str(refusal)))
        if planned.then_retries_rejects:
            driver.retry_rejects({row.meter.id for row in planned.rows})

    def _work_and_send(self) -> None:
        self._driver.work()
        answers = []
        for file in self._driver.hand_over():
            answers += self.partners.take(file)
            if file.refused:
                self._to_resend.append(file.reference)
        if answers:
            self._driver.take_answers(answers)


def _ticks(site: Site) -> list[Tick]:
    ticks = [Tick(time) for time in site.ticks]
    for history in site.histories:
        for planned in history.imports:
            ticks[bisect_left(site.ticks, planned.at)].imports.append((history, planned))
        for reading in history.readings:
            ticks[bisect_left(site.ticks, reading.arrives)].readings.append(reading)
    return ticks
