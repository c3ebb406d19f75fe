"""The accounts that some claims allow, and which of them prevails. No I/O.

An account is a run of claims that fit together. Each claim in it votes for it. Where two accounts have equal votes and
meet again, the one that needs a far steeper flow to get there loses.
"""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from gateway.values.checks.dial import GROWTH, Claim, Dial, Step, hours_between, rate
from protocols import times
from protocols.phrases import phrase

LOOKAHEAD = 16  # claims that vote on the one before them
LEVEL = 3  # so many claims in a row that fit each other are a level of their own, and no slip
_FAR_STEEPER = 2

VOTE = 2 * LOOKAHEAD
_PLACEHOLDER_VOTE = 1  # however many zeros or nines a window has, they weigh less than one ordinary value
_STANDSTILL_VOTE = VOTE // 4  # of a zero after a zero: a new meter may not have begun to count
_CONFIRMED_VOTE = VOTE * VOTE


class Account(NamedTuple):
    """`path` has the indexes of its claims."""

    votes: int
    path: tuple[int, ...]


class Window:
    """A claim, which is the first of `claims`, with all that bears on it.

    `anchor` is the last good reading, `passed_over` are the claims since, and `peak` is the meter's highest rate.
    """

    def __init__(
        self,
        dial: Dial,
        claims: Sequence[Claim],
        anchor: Claim | None,
        passed_over: Sequence[Claim],
        peak: float | None,
    ) -> None:
        self._dial = dial
        self._claims = claims
        self._anchor = anchor
        self._passed_over = passed_over
        self._peak = peak
        self.first_step = self._from_anchor(0)
        self.is_undisputed = self._follow_steps()

    def _follow_steps(self) -> bool:
        """Tell whether each claim fits the one before. As far as they do, they add to the meter's history."""
        step = self.first_step
        is_firm = True
        for index in range(len(self._claims)):
            if index:
                step = self._step(index - 1, index)
            if step.obstacle:
                return False
            is_firm = is_firm and not step.is_tentative
            if index or self._anchor:
                self._peak = max(self._peak or 0.0, step.rate)
        return is_firm

    def _from_anchor(self, index: int) -> Step:
        claim, later = self._claims[index], self._claims[index + 1 :]
        if self._anchor:
            return self._leap(self._anchor, [*self._passed_over, *self._claims[:index]], claim, later)
        if claim.is_nines and not any(self._bears_out(claim, each) for each in later):
            return Step(phrase("it is all nines, as devices report when they have no value"))
        return Step(self._dial.misfit(claim.value))

    def _bears_out(self, nines: Claim, later: Claim) -> bool:
        return not later.is_placeholder and not self._dial.step(nines, later, None).obstacle

    def _step(self, start: int, end: int) -> Step:
        claims = self._claims
        return self._leap(claims[start], claims[start + 1 : end], claims[end], claims[end + 1 :])

    def _leap(self, old: Claim, between: Sequence[Claim], new: Claim, later: Sequence[Claim]) -> Step:
        """Judge a step that leaves out the claims between. Time alone does not make a jump plausible."""
        step = self._dial.step(old, new, self._peak, later)
        if step.obstacle or not self._is_on_their_level(old, between, new):
            return step
        return Step(
            phrase(
                "it continues readings that do not fit the {value} of {time}",
                value=old.value,
                time=times.shown(old.time),
            )
        )

    def _is_on_their_level(self, old: Claim, between: Sequence[Claim], new: Claim) -> bool:
        if len(between) < LEVEL:
            return False
        whole = self._dial.gain(old, new)
        on_the_way = [each for each in between if each.value and 0 <= self._dial.gain(old, each) <= whole]
        if len(on_the_way) >= LEVEL:
            return True
        # Another meter that began lower may have caught up.
        *own_rates, last_rate = (rate(one, other) for one, other in pairwise([*between[-LEVEL:], new]))
        return min(own_rates) >= 0 and max(own_rates) > 0 and 0 <= last_rate <= GROWTH * max(own_rates)

    def _direct(self, start: int, end: int) -> Step:
        claims = self._claims
        return self._dial.step(claims[start], claims[end], self._peak, claims[end + 1 :])

    def _contradicts(self, start: int, end: int) -> bool:
        """Whether two claims cannot both be true.

        An unusual advance speaks against the later one alone, unless the earlier has nothing firm behind it.
        """
        step = self._direct(start, end)
        if not step.is_unusual or self._anchor is None:
            return step.obstacle is not None
        return self._from_anchor(start).is_rollover

    @cached_property
    def _fitting(self) -> list[int]:
        """The later claims that the register can have come to from the last good reading."""
        return [n for n in range(1, len(self._claims)) if not self._from_anchor(n).obstacle]

    def has_rival(self) -> bool:
        """Whether a later claim contradicts this one, and could be true in its place."""
        return any(self._contradicts(0, index) for index in self._fitting)

    def unbeaten_rival(self, own: int) -> Claim | None:
        """A claim before the one at an index that could be true in its place, and has as good an account."""
        for index in range(own):
            is_rival = not self._from_anchor(index).obstacle and self._contradicts(index, own)
            if is_rival and not self.prevails(self.accounts[own], self.accounts[index]):
                return self._claims[index]
        return None

    def leads_on(self) -> bool:
        """Whether the best account without this claim continues from it as well, with no rollover to help."""
        if not self._fitting or self._claims[0].is_placeholder:
            return False
        best = max(self.other_accounts(), key=lambda account: account.votes)
        step = self._direct(0, best.path[0])
        return not step.obstacle and not step.is_rollover

    def unbroken_run(self) -> Sequence[Claim]:
        """This claim, and the ordinary ones of its account that follow it without any other between."""
        count = 1
        while count in self.accounts[0].path and not self._claims[count].is_placeholder:
            count += 1
        return self._claims[:count]

    def overruled_by(self) -> Claim | None:
        """A confirmed claim that contradicts this one, although far more readings are on this one's side."""
        for index in self._fitting:
            has_majority = len(self.accounts[0].path) - len(self.accounts[index].path) >= LEVEL - 1
            if self._claims[index].is_confirmed and has_majority and self._contradicts(0, index):
                return self._claims[index]
        return None

    def other_accounts(self) -> list[Account]:
        """The accounts that do without this claim."""
        return [self.accounts[index] for index in self._fitting]

    @cached_property
    def accounts(self) -> dict[int, Account]:
        """For each claim, the account with the most votes that begins with it."""
        best: dict[int, Account] = {}
        for start in reversed(range(len(self._claims))):
            rest = Account(0, ())
            for end in range(start + 1, len(self._claims)):
                if best[end].votes > rest.votes and not self._step(start, end).obstacle:
                    rest = best[end]
            best[start] = Account(self._vote(self._claims[start]) + rest.votes, (start, *rest.path))
        return best

    def _vote(self, claim: Claim) -> int:
        if claim.is_confirmed:
            return _CONFIRMED_VOTE if self._anchor else 2 * VOTE  # it outvotes one first reading, not two
        if not claim.is_placeholder:
            return VOTE
        stands_still = self._anchor is not None and claim.value == self._anchor.value
        return _STANDSTILL_VOTE if stands_still else _PLACEHOLDER_VOTE

    def prevails(self, one: Account, other: Account) -> bool:
        if one.votes != other.votes:
            return one.votes > other.votes
        meeting = min(set(one.path) & set(other.path), default=None)
        if meeting is None:
            return False
        return self._steepest(one, meeting) * _FAR_STEEPER < self._steepest(other, meeting)

    def _steepest(self, account: Account, last: int) -> float:
        """The highest rate on the way from the last good reading to the claim at an index."""
        claims = [self._claims[index] for index in account.path if index <= last]
        steps = pairwise([self._anchor, *claims] if self._anchor else claims)
        return max((float(self._dial.gain(*step)) / hours_between(*step) for step in steps), default=0.0)
