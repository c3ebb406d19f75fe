"""Takes back the readings that a change of our time at a Messlokation has made wrong. Hours have no Storno."""

from collections.abc import Iterator
from contextlib import contextmanager

from gateway.market.case import Case
from gateway.market.steps import Market
from gateway.registry import meters
from gateway.registry.meters import Series
from gateway.values.forwarding import entitlements, given
from gateway.values.forwarding.entitlements import Form
from gateway.values.forwarding.exchanges import EXCHANGE, Exchanges
from gateway.values.forwarding.files import MsconsFiles
from gateway.values.ledger import readings
from protocols import times
from protocols.edifact.codes import Application


def _edges(series: Series) -> set[int]:
    return {time for each in series.assignments for time in (each.valid_from, each.valid_until)}


def _is_wrong(case: Case, old: Series, new: Series, time: int) -> bool:
    """A reading within our time stays true, unless it went out as that of a Gerätewechsel."""
    if not new.at(time):
        return bool(old.at(time))
    if (old.events or {}).get(time) != EXCHANGE:
        return False
    is_exchange = (new.id, time) in Exchanges(case.connection, [(new, [time])]).readings
    return not entitlements.owners(new, time, is_exchange=is_exchange)


@contextmanager
def of_wrong_readings(case: Case) -> Iterator[None]:
    """Cancel the readings that are wrong once the block has changed the registry."""
    before = {each.id: each for each in meters.by_melo(case.connection, [case.location])}
    yield
    after = meters.by_id(case.connection, before)
    starts = {key: min(_edges(before[key]) ^ _edges(after[key]), default=case.now + 1) for key in after}
    book = given.Book(
        case.connection, [(key, start, case.now) for key, start in starts.items() if start <= case.now]
    )
    wrong = {}
    for slot, sent in book.items():
        series_id, time, form, _ = slot
        if form == Form.ZAEHLERSTAND and _is_wrong(case, before[series_id], after[series_id], time):
            wrong[slot] = sent
    filer = MsconsFiles(case.connection, case.run.own_id(Market.GAS), case.now, case.run.config.forwarding)
    for (series_id, time, _, partner), sent in wrong.items():
        filer.file(f"{partner:013}", filer.storno(sent, Application.ZAEHLERSTAND))
        case.note(f"the reading of {after[series_id].meter} for {times.shown(time)} is cancelled")
    given.forget(case.connection, list(wrong))
    # The quantities that end at these readings have to be looked at again.
    readings.mark_due(case.connection, {(series_id, time) for series_id, time, _, _ in wrong})
