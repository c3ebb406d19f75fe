"""One look at one Marktlokation: what is known, what its LFs have, and what they are to get."""

from collections.abc import Collection, Iterable
from functools import cached_property
from itertools import groupby
from operator import attrgetter

from gateway.registry.factors import Factors
from gateway.values.billing.locations import Location
from gateway.values.forwarding import agenda, given, shelves, withdrawals
from gateway.values.forwarding.entitlements import Form
from gateway.values.forwarding.files import Message, MsconsFiles
from gateway.values.forwarding.given import Entry, Held, Slot
from gateway.values.forwarding.shelves import Shelf
from gateway.values.ledger import progress


class Review:
    """The span from `first` to `last` is what has changed. `shelf` is that of the Marktlokation's own values."""

    def __init__(
        self,
        filer: MsconsFiles,
        location: Location,
        factors: Factors,
        span: tuple[int, int],
        outgoing: dict[str, list[Message]],
    ) -> None:
        self.filer = filer
        self.connection = filer.connection
        self.location = location
        self.factors = factors
        self.first, self.last = span
        self.shelf = Shelf(location.id)
        self.given = given.Book(self.connection, ())
        self._outgoing = outgoing
        melo_ids = {each.melo_id for series in location.series for each in series.assignments}
        self.shelf_ids = shelves.at(self.connection, {location.id, *melo_ids})

    @cached_property
    def kept_from(self) -> int:
        """Earlier readings have been pruned."""
        states = progress.load(self.connection, [each.id for each in self.location.series], self.filer.now)
        return max((each.kept_from for each in states.values()), default=0)

    def load_given(self, on: Iterable[Shelf], first: int, last: int) -> None:
        """Load what was given on some shelves in a span, in place of what was loaded before."""
        ranges = [(self.shelf_ids[each], first, last) for each in on if each in self.shelf_ids]
        self.given = given.Book(self.connection, ranges)

    def slot(self, shelf: Shelf, time: int, form: Form, lf: str) -> Slot:
        if shelf not in self.shelf_ids:
            self.shelf_ids |= shelves.ensure(self.connection, [shelf])
        return self.shelf_ids[shelf], time, int(form), int(lf)

    def entry(self, slot: Slot, text: str, marks: tuple[int, int]) -> Entry:
        """Pair what an LF is owed with what it has. `text` is all that the LF would see of it."""
        return Entry(slot, given.digest(text), marks, self.given.get(slot), is_usable=True)

    def send(self, lf: str, messages: Iterable[Message]) -> None:
        self._outgoing.setdefault(lf, []).extend(messages)

    def hold(self, until: int, first: int, last: int | None = None) -> None:
        """Put a span, or one instant, back on the agenda for a later time."""
        agenda.BILLING.add(self.connection, [(self.location.id, first, last or first)], until)

    def held(self, form: Form) -> list[Held]:
        """The values of a form that `load_given` has found."""
        return [each for each in self.given.held() if each.form == form]

    def cancel_all_but(self, form: Form, owed: Collection[Slot]) -> None:
        """Cancel the values of a form that `load_given` has found and that are not owed any more."""
        for held in self.held(form):
            if held.slot not in owed:
                self.send(held.partner, withdrawals.cancel(self.filer, [held]))

    def overwrite(self, code: str, surplus: Iterable[Held]) -> None:
        """Take back hours of one form, each as soon as its message may be dated."""
        ripe = []
        for held in surplus:
            if held.is_taken_back:
                continue
            earliest = withdrawals.earliest_date(self.filer, held, code)
            if earliest > self.filer.minute:
                self.hold(earliest, held.time)
            else:
                ripe.append(held)
        by_partner = attrgetter("partner")
        for lf, hours in groupby(sorted(ripe, key=by_partner), by_partner):
            self.send(lf, withdrawals.overwrite(self.filer, self.location.id, code, list(hours)))
