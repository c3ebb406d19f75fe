"""Runs many histories, a site at a time."""

from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from dataclasses import dataclass

from .model import Site
from .oracle import Verdict
from .planted import FAULTS
from .play import Fault, play
from .world import HISTORIES_PER_SITE, make_site


@dataclass(frozen=True)
class Run:
    seed: int
    only: list[str] | None = None  # The stories of every history. None lets the seed choose.
    fault_name: str | None = None

    @property
    def fault(self) -> Fault:
        return FAULTS[self.fault_name] if self.fault_name else nullcontext

    def site(self, number: int) -> Site:
        first = number * HISTORIES_PER_SITE
        return make_site(self.seed, number, range(first, first + HISTORIES_PER_SITE), self.only)

    def play_site(self, number: int) -> list[Verdict]:
        return play(self.site(number), self.fault).verdicts

    def verdicts(self, histories: int, jobs: int = 1) -> Iterator[Verdict]:
        """Sites are played whole, so that a history ends the same way however many are asked for."""
        numbers = range(-(-histories // HISTORIES_PER_SITE))
        if jobs == 1:
            for number in numbers:
                yield from self.play_site(number)
            return
        with ProcessPoolExecutor(jobs) as pool:
            for verdicts in pool.map(self.play_site, numbers):
                yield from verdicts
