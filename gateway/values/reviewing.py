"""What an operator decides about several readings of a register at once."""

from collections.abc import Collection, Mapping, Sequence

import sqlalchemy as sa
from msgspec.structs import replace
from sqlalchemy import Connection

from gateway.config import Config
from gateway.registry.meters import Series
from gateway.runtime.errors import UserError
from gateway.values.checks import admission
from gateway.values.checks.admission import Source, Taken
from gateway.values.gaps import filling, finding
from gateway.values.ledger import progress, readings, tables
from gateway.values.ledger.readings import History, Origin, Span, Version
from protocols import codes, times
from protocols.codes import Status
from protocols.phrases import phrase
from protocols.readings.model import Reading, Refusal

SUBSTITUTE_REASONS = [
    code
    for code in codes.REASONS
    if codes.is_korrekturgrund(code, codes.qualifier(Status.ERSATZ, "any"), hourly=False)
]
CORRECTION_REASONS = [
    code for code in codes.REASONS if codes.is_korrekturgrund(code, codes.TRUE, hourly=False)
]


class ImplausibleError(UserError):
    """An operator's value looks like a slip. They may say that they are sure."""


def is_doubtful(history: History) -> bool:
    """Whether it came as true and does not count as true, even if a substitute has taken its place."""
    claim = readings.supplied(history)
    return claim is not None and claim.origin is Origin.SUSPECT


def require_reason(reason: str | None, choices: Sequence[str]) -> str:
    if reason is None or reason.upper() not in choices:
        raise UserError(phrase("choose one of these reasons: {codes}", codes=", ".join(choices)))
    return reason.upper()


def form_substitutes(
    connection: Connection, series: Series, span: Span, reason: str, now: float, config: Config
) -> tuple[int, int]:
    """Substitute what is missing in the gaps that reach into a span. Returns how many were, and how many were not."""
    if not config.gaps.fill:
        raise UserError(phrase("this site forms no substitutes, since gaps.fill is off; enter them by hand"))
    state = progress.load(connection, [series.id], now)[series.id]
    actor = readings.actor_ids(connection, [filling.ACTOR])[filling.ACTOR]
    gap = tables.gaps.c
    count = sa.select(sa.func.sum(gap.missing)).where(
        gap.series_id == series.id, gap.time <= span.last, gap.last >= span.first
    )

    settings = replace(config.gaps, settle_seconds=0)  # the operator says that nothing more will come

    def inspect() -> int:
        finding.Inspection(connection, series, state, now, settings, actor).run()
        return int(connection.scalar(count) or 0)

    before = inspect()  # the watcher may not have noted the gaps yet
    finding.declare_fault(connection, span, state, reason, now)
    after = inspect()
    progress.save(connection, [state])
    return before - after, after


class Reviewer:
    """One operator's decision about readings of one register. It raises if any of them is refused."""

    def __init__(
        self, connection: Connection, series: Series, by: str, note: str | None, now: float, config: Config
    ) -> None:
        self._connection = connection
        self._series = series
        self._actor = f"operator {by}"
        self._note = note
        self._now = now
        self._config = config

    def _histories(self, instants: Collection[int]) -> list[History]:
        found = readings.histories(
            self._connection, [Span(self._series.id, each, each) for each in set(instants)]
        )
        if lacking := [each for each in instants if (self._series.id, each) not in found]:
            raise UserError(phrase("there is no reading at {time}", time=times.shown(min(lacking))))
        return list(found.values())

    def _enter(self, entered: Sequence[Reading], origin: Origin) -> int:
        source = Source(self._actor, note=self._note, origin=origin, is_deliberate=True)
        offers = [(source, each) for each in entered]
        outcomes = admission.take(self._connection, offers, self._now, self._config) if offers else []
        for reading, outcome in zip(entered, outcomes, strict=True):
            time = times.shown(reading.time)
            if isinstance(outcome, Refusal):
                raise UserError(phrase("{time}: {cause}", time=time, cause=outcome.detail))
            if outcome is Taken.IMPLAUSIBLE:
                cause = self._histories([reading.time])[0][-1].cause
                raise ImplausibleError(
                    phrase(
                        "{value} at {time} is implausible: {cause}. If it is right, say that you have checked it",
                        value=reading.value,
                        time=time,
                        cause=cause,
                    )
                )
        return outcomes.count(Taken.STORED)

    def confirm(self, instants: Collection[int], hint: str | None) -> int:
        """Declare those true that came as true and were doubted. Returns how many."""
        claims = [readings.supplied(each) for each in self._histories(instants) if is_doubtful(each)]
        meter, code = self._series.meter, self._series.obis
        confirmed = [
            Reading(meter, code, each.time, each.value, Status.WAHR, captured=each.captured, hint=hint)
            for each in claims
            if each
        ]
        if not confirmed:
            raise UserError(phrase("none of these readings is in doubt, so there is nothing to confirm"))
        return self._enter(confirmed, Origin.CONFIRMED)

    def correct(self, values: Mapping[int, str], reason: str | None, *, is_sure: bool) -> int:
        """Enter true values. Returns how many of them are new."""
        reason = reason and require_reason(reason, CORRECTION_REASONS)
        meter, code = self._series.meter, self._series.obis
        entered = [
            Reading(meter, code, time, value, Status.WAHR, reason) for time, value in sorted(values.items())
        ]
        return self._enter(entered, Origin.CONFIRMED if is_sure else Origin.SUPPLIED)

    def withdraw(self, version: Version, reason: str) -> None:
        """Declare a reading unusable, and leave it at that."""
        series = self._series
        self._enter(
            [Reading(series.meter, series.obis, version.time, version.value, Status.FEHLERHAFT, reason)],
            Origin.SUPPLIED,
        )

    def substitute(self, instants: Collection[int], reason: str | None) -> int:
        """Declare readings unusable, and have substitutes formed for them. Returns how many have one."""
        reason = require_reason(reason, SUBSTITUTE_REASONS)
        claims = [readings.supplied(each) for each in self._histories(instants)]
        series = self._series
        unusable = [
            Reading(series.meter, series.obis, each.time, each.value, Status.FEHLERHAFT, reason)
            for each in claims
            if each and (each.status is not Status.FEHLERHAFT or each.origin is Origin.SUSPECT)
        ]
        self._enter(unusable, Origin.SUPPLIED)
        span = Span(series.id, min(instants), max(instants))
        form_substitutes(self._connection, series, span, reason, self._now, self._config)
        return sum(each[-1].status is Status.ERSATZ for each in self._histories(instants))
