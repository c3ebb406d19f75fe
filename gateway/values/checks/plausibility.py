"""Which of a register's measured values can be true. No I/O.

`judge` looks at one claim in a bounded window: the good readings before it, which give the meter's usual rates; the
claims since the last good one; and the claims that follow. A claim is good if the register can have come to it from
the last good reading, and no other account of the window (`window.py`) is as good as its own. `verdicts` does so from
the earliest claim to the latest, so the order in which they arrived cannot matter, and two good readings in a row
always fit each other.

To add a rule about one value or one step, see `Dial.misfit` and `Dial.step` in `dial.py`.
"""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice, pairwise

import msgspec

from gateway.values.checks.dial import Claim, Dial, hours_between
from gateway.values.checks.window import LEVEL, LOOKAHEAD, VOTE, Window
from protocols import times
from protocols.phrases import phrase

MEMORY = 200  # steps between good readings that make a meter's history: more than a week of hours
_LONGEST_GLITCH = 2 * times.DAY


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
    window = Window(dial, [claim, *following], past.anchor, list(past.passed_over), past.peak())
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


def _outvoted(past: Past, window: Window) -> Verdict | None:
    """The verdict on a claim whose best account does not beat those of the later claims which contradict it."""
    if window.is_undisputed or not window.has_rival():
        return None
    if past.anchor is None:
        return _outvoted_at_the_start(window)
    own, others = window.accounts[0], window.other_accounts()
    since = phrase("the {value} of {time}", value=past.anchor.value, time=times.shown(past.anchor.time))
    if confirmed := window.overruled_by():
        other = phrase(
            "the confirmed {value} of {time}", value=confirmed.value, time=times.shown(confirmed.time)
        )
        return Verdict(
            phrase("it and the readings after it do not fit {other}", other=other), is_undecided=True
        )
    if any(window.prevails(other, own) for other in others):
        return Verdict(phrase("it is a spike: the readings after it continue from {anchor}", anchor=since))
    if all(window.prevails(own, other) for other in others):
        return None
    return Verdict(
        phrase("it or a reading after it is false, since both continue from {anchor}", anchor=since),
        is_undecided=True,
    )


def _outvoted_at_the_start(window: Window) -> Verdict | None:
    """No quantity rests on a first reading alone, so it stands until it is clearly outvoted.

    A run of readings that has lasted is no glitch. What contradicts it is more likely another meter.
    """
    run, best = window.unbroken_run(), max(window.other_accounts())
    lead = best.votes - window.accounts[0].votes
    is_outvoted_zero = run[0].is_placeholder and lead > 0 and len(best.path) >= LEVEL
    if lead < VOTE and not is_outvoted_zero:
        return None
    is_level, has_lasted = len(run) >= LEVEL, run[-1].time - run[0].time > _LONGEST_GLITCH
    if is_level and has_lasted:
        return None
    cause = phrase("the readings after it agree with each other, and not with it")
    return Verdict(cause, is_undecided=is_level or has_lasted)


def _tied_with_earlier(dial: Dial, past: Past, claims: Sequence[Claim]) -> Verdict | None:
    """Of two claims with equal votes the earlier is passed over. That must not make the later one true."""
    if past.anchor is None or not past.passed_over:
        return None
    earlier = list(past.passed_over)
    rival = Window(dial, [*earlier, *claims], past.anchor, (), past.peak()).unbeaten_rival(len(earlier))
    if rival is None:
        return None
    cause = phrase(
        "it or the {value} of {time} is false, and no other reading tells which",
        value=rival.value,
        time=times.shown(rival.time),
    )
    return Verdict(cause, is_undecided=True)
