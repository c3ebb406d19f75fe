"""Which of a register's measured values can be true. No I/O.

`judge` looks at one claim in a bounded window: the good readings before it, which give the meter's usual rates; the
claims since the last good one; and the claims that follow. A claim is good if the register can have come to it from
the last good reading, and no other account of the window has more readings on its side. `verdicts` applies that from
the earliest claim to the latest, so the order in which they arrived cannot matter, and two good readings in a row
always fit each other.

To add a rule about one value or one step, see `Dial.misfit` and `Dial.step` in `dial.py`.
"""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice, pairwise

import msgspec

from gateway.values.checks.dial import GROWTH, Claim, Dial, Step, hours_between, rate
from protocols import times

LOOKAHEAD = 16  # claims that vote on the one before them
MEMORY = 200  # steps between good readings that make a meter's history: more than a week of hours
_LEVEL = 3  # so many claims in a row that fit each other are a level of their own, and no slip

# Votes. However many zeros or nines a window has, together they weigh less than one ordinary value.
_VOTE = 2 * LOOKAHEAD
_PLACEHOLDER_VOTE = 1
_CONFIRMED_VOTE = _VOTE * _VOTE


class Verdict(msgspec.Struct, frozen=True, gc=False):
    """`cause` is why the value does not count as true, if it does not."""

    cause: str | None = None
    is_rollover: bool = False
    is_undecided: bool = False  # it may be right after all, and only an operator can say
    is_undisputed: bool = False  # all that follows fits it, so a further value that fits cannot change this


UNDISPUTED = Verdict(is_undisputed=True)


class Past:
    """What came before a claim. `good` are the earlier good readings, latest first, and are read only as needed."""

    def __init__(self, dial: Dial, good: Iterable[Claim] = (), passed_over: Iterable[Claim] = ()) -> None:
        self._dial = dial
        self._earlier = iter(good)
        self._good = deque(islice(self._earlier, 1), maxlen=MEMORY + 1)
        self._rates: deque[float] | None = None
        self.passed_over = deque(passed_over, maxlen=LOOKAHEAD)  # the claims since the last good reading

    @property
    def anchor(self) -> Claim | None:
        """The last good reading."""
        return self._good[-1] if self._good else None

    @property
    def pace(self) -> float:
        """The rate of the last step, if that is at hand. It is never above the peak."""
        return self._rate(self._good[-2], self._good[-1]) if len(self._good) > 1 else 0.0

    def peak(self) -> float | None:
        """The highest rate in the meter's history, if it has one."""
        if self._rates is None:
            self._good.extendleft(islice(self._earlier, MEMORY + 1 - len(self._good)))
            self._rates = deque((self._rate(old, new) for old, new in pairwise(self._good)), maxlen=MEMORY)
        return max(self._rates, default=None)

    def add(self, claim: Claim, verdict: Verdict) -> None:
        if verdict.cause:
            self.passed_over.append(claim)
            return
        if self._rates is not None and self._good:
            self._rates.append(self._rate(self._good[-1], claim))
        self._good.append(claim)
        self.passed_over.clear()

    def _rate(self, old: Claim, new: Claim) -> float:
        """A confirmed step backwards says nothing about the flow."""
        if new.is_confirmed and new.value < old.value:
            return 0.0
        return max(float(self._dial.gain(old, new)), 0.0) / hours_between(old, new)


def verdicts(dial: Dial, past: Past, claims: Iterable[Claim]) -> Iterator[Verdict]:
    """Judge claims that are in time order."""
    ahead = iter(claims)
    window: deque[Claim] = deque()
    calm = 0  # how many steps at the end of the window need no history. Nearly always that is all of them.
    last = past.anchor
    while True:
        for claim in islice(ahead, LOOKAHEAD + 1 - len(window)):
            calm = calm + 1 if last and dial.is_calm(last, claim) else 0
            window.append(last := claim)
        if not window:
            return
        is_calm = calm >= len(window) and not past.passed_over
        claim = window.popleft()
        verdict = UNDISPUTED if is_calm else judge(dial, past, claim, list(window))
        past.add(claim, verdict)
        yield verdict


def judge(dial: Dial, past: Past, claim: Claim, following: Sequence[Claim]) -> Verdict:
    """Judge one claim, given the next LOOKAHEAD claims, good or not."""
    if dial.range:  # a mean owes nothing to its neighbours
        misfit = dial.misfit(claim.value)
        return Verdict(misfit) if misfit and not claim.is_confirmed else UNDISPUTED
    if past.anchor is None:
        following = _up_to_confirmed(following)
    window = _Window(dial, past, [claim, *following])
    step = window.first_step
    if claim.is_confirmed:
        can_be_rollover = (
            dial.turn is not None and past.anchor is not None and claim.value < past.anchor.value
        )
        is_rollover = step.is_rollover or (claim.is_confirmed_rollover and can_be_rollover)
        return Verdict(is_rollover=is_rollover, is_undisputed=window.is_undisputed)
    if step.obstacle:
        return Verdict(step.obstacle, is_undecided=step.is_unusual and window.leads_on())
    objection = _outvoted(past, window) or _tied_with_earlier(dial, past, [claim, *following])
    return objection or Verdict(is_rollover=step.is_rollover, is_undisputed=window.is_undisputed)


def _up_to_confirmed(claims: Sequence[Claim]) -> Sequence[Claim]:
    """An operator who confirms a jump soon after a series began does not call its whole beginning false."""
    end = next((index for index, each in enumerate(claims) if each.is_confirmed), len(claims))
    return claims[: end + 1]


def _outvoted(past: Past, window: "_Window") -> Verdict | None:
    """The verdict on a claim whose best account does not beat that of the later claims which contradict it."""
    if window.is_undisputed or not window.has_rival():
        return None
    own, other = window.votes()
    if past.anchor is None:
        # No quantity rests on a first reading alone, so it stands until it is clearly outvoted.
        if other - own < _VOTE:
            return None
        cause = "the readings after it agree with each other, and not with it"
        return Verdict(cause, is_undecided=own > _LEVEL * _VOTE)
    if own > other:
        return None
    since = f"the {past.anchor.value} of {times.shown(past.anchor.time)}"
    if own == other:
        return Verdict(
            f"it or a reading after it is false, since both continue from {since}", is_undecided=True
        )
    return Verdict(f"it is a spike: the readings after it continue from {since}")


def _tied_with_earlier(dial: Dial, past: Past, claims: Sequence[Claim]) -> Verdict | None:
    """Of two claims with equal votes the earlier is passed over. That must not make the later one true."""
    if past.anchor is None or not past.passed_over:
        return None
    earlier = list(past.passed_over)
    window = _Window(dial, past, [*earlier, *claims], passed_over=())
    rival = window.equal_rival(len(earlier))
    if rival is None:
        return None
    cause = f"it or the {rival.value} of {times.shown(rival.time)} is false, and no other reading tells which"
    return Verdict(cause, is_undecided=True)


class _Window:
    """A claim, which is the first of `claims`, with all that bears on it."""

    def __init__(
        self, dial: Dial, past: Past, claims: Sequence[Claim], passed_over: Sequence[Claim] | None = None
    ) -> None:
        self._dial = dial
        self._anchor = past.anchor
        self._passed_over = list(past.passed_over if passed_over is None else passed_over)
        self._claims = claims
        self._peak = past.peak()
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
            return Step("it is all nines, as devices report when they have no value")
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
        return Step(f"it continues readings that do not fit the {old.value} of {times.shown(old.time)}")

    def _is_on_their_level(self, old: Claim, between: Sequence[Claim], new: Claim) -> bool:
        if len(between) < _LEVEL:
            return False
        whole = self._dial.gain(old, new)
        on_the_way = [each for each in between if each.value and 0 <= self._dial.gain(old, each) <= whole]
        if len(on_the_way) >= _LEVEL:
            return True
        # Another meter that began lower may have caught up.
        *own_rates, last_rate = (rate(one, other) for one, other in pairwise([*between[-_LEVEL:], new]))
        return min(own_rates) >= 0 and max(own_rates) > 0 and 0 <= last_rate <= GROWTH * max(own_rates)

    def _direct(self, start: int, end: int) -> Step:
        claims = self._claims
        return self._dial.step(claims[start], claims[end], self._peak, claims[end + 1 :])

    def _contradicts(self, start: int, end: int) -> bool:
        """Whether two claims cannot both be true. An unusual advance speaks against the later one alone."""
        step = self._direct(start, end)
        return step.obstacle is not None and not (step.is_unusual and self._anchor)

    def has_rival(self) -> bool:
        """Whether a later claim contradicts this one, and could be true in its place."""
        return any(
            self._contradicts(0, index) and not self._from_anchor(index).obstacle
            for index in range(1, len(self._claims))
        )

    def equal_rival(self, own: int) -> Claim | None:
        """A claim before the one at an index that could be true in its place, and has no fewer votes."""
        rivals = [n for n in range(own) if not self._from_anchor(n).obstacle and self._contradicts(n, own)]
        best = self._best_accounts() if rivals else []
        return next((self._claims[n] for n in rivals if best[n] >= best[own]), None)

    def leads_on(self) -> bool:
        """Whether the best account without this claim continues from it as well, with no rollover to help."""
        fitting = [n for n in range(1, len(self._claims)) if not self._from_anchor(n).obstacle]
        if not fitting or self._claims[0].is_placeholder:
            return False
        best = self._best_accounts()
        step = self._direct(0, max(fitting, key=best.__getitem__))
        return not step.obstacle and not step.is_rollover

    def votes(self) -> tuple[int, int]:
        """The votes for the best account of the window that has this claim, and for the best that has not."""
        own, *later = self._best_accounts()
        others = (votes for index, votes in enumerate(later, 1) if not self._from_anchor(index).obstacle)
        return own, max(others, default=0)

    def _best_accounts(self) -> list[int]:
        """For each claim, the most votes that a run of claims has which begins with it and fits together."""
        count = len(self._claims)
        best = [0] * count
        for start in reversed(range(count)):
            rest = 0
            for end in range(start + 1, count):
                if best[end] > rest and not self._step(start, end).obstacle:
                    rest = best[end]
            best[start] = self._vote(self._claims[start]) + rest
        return best

    def _vote(self, claim: Claim) -> int:
        if claim.is_confirmed:
            return _CONFIRMED_VOTE if self._anchor else 2 * _VOTE  # it outvotes one first reading, not two
        stands_still = self._anchor is not None and claim.value == self._anchor.value
        return _PLACEHOLDER_VOTE if claim.is_placeholder and not stands_still else _VOTE
