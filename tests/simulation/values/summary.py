"""Adds up the verdicts of a run."""

from collections import Counter, defaultdict

from .oracle import Verdict
from .stories import flow

LEVEL_STORIES = {story.name for story in flow.LEVELS}
NO_STORY = "(no story)"


class Summary:
    def __init__(self) -> None:
        self.histories = 0
        self.failed = 0
        self._counts: Counter[str] = Counter()
        self._at_level_changes: Counter[str] = Counter()
        self._told: Counter[str] = Counter()
        self._failed: Counter[str] = Counter()
        self._kinds: dict[str, Counter[str]] = defaultdict(Counter)

    def add(self, verdict: Verdict) -> None:
        self.histories += 1
        self.failed += bool(verdict.findings)
        self._counts += verdict.counts
        if LEVEL_STORIES.intersection(verdict.stories):
            self._at_level_changes += verdict.counts
        for story in verdict.stories or (NO_STORY,):
            self._told[story] += 1
            self._failed[story] += bool(verdict.findings)
            self._kinds[story].update({finding.problem.kind for finding in verdict.findings})

    def table(self) -> list[str]:
        """A history counts for each of its stories, whichever of them caused its findings."""
        lines = [f"{'Story':30}{'Histories':>10}{'Failed':>8}  Kinds of finding, with their histories"]
        for story, told in sorted(self._told.items()):
            kinds = ", ".join(f"{kind} {count}" for kind, count in sorted(self._kinds[story].items()))
            lines.append(f"{story:30}{told:10}{self._failed[story]:8}  {kinds}".rstrip())
        return lines

    def totals(self) -> list[str]:
        counts, levels = self._counts, self._at_level_changes
        return [
            f"False alarms: {counts['refused']} of {counts['right']} right readings that are owed are not held as true",
            f"  in histories with a real change of level: {levels['refused']} of {levels['right']}",
            f"Misses: {counts['missed']} of {counts['gross']} gross false readings are held as true",
            f"Meters in doubt: {counts['in doubt']}; the readings leave {counts['unsettled']} unsettled",
            f"Histories with findings: {self.failed} of {self.histories}",
        ]
