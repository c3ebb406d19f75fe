"""One look at one Marktlokation: what is known, what its LFs have, and what they are to get."""

from collections.abc import Collection, Iterable

from gateway.registry import meters
from gateway.registry.factors import Factors
from gateway.values.billing.locations import Location
from gateway.values.forwarding import billing_agenda, given
from gateway.values.forwarding.entitlements import Form
from gateway.values.forwarding.files import Message, MsconsFiles
from gateway.values.forwarding.given import Entry, Slot
from protocols.edifact.codes import Application


class Review:
    """The span from `first` to `last` is what has changed. `id` is the series of the Marktlokation's own values."""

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
        self.id = meters.side_series(self.connection, location.id, "").id
        self.given = given.Book(self.connection, ())
        self._outgoing = outgoing

    def load_given(self, ranges: Collection[tuple[int, int, int]]) -> None:
        """Load what was given in these spans, in place of what was loaded before."""
        self.given = given.Book(self.connection, ranges)

    def entry(
        self, series_id: int, time: int, form: Form, lf: str, text: str, marks: tuple[int, int]
    ) -> Entry:
        """Pair what an LF is owed with what it has. `text` is all that the LF would see of it."""
        slot = (series_id, time, int(form), int(lf))
        return Entry(slot, given.digest(text), marks, self.given.get(slot), is_usable=True)

    def send(self, lf: str, messages: Iterable[Message]) -> None:
        self._outgoing.setdefault(lf, []).extend(messages)

    def hold(self, until: int, first: int, last: int | None = None) -> None:
        """Put a span, or one instant, back on the agenda for a later time."""
        billing_agenda.add(self.connection, [(self.location.id, first, last or first)], until)

    def cancel_all_but(self, form: Form, application: Application, owed: Collection[Slot]) -> None:
        """Cancel the values of a form that `load_given` has found and that are not owed any more."""
        surplus = []
        for slot, sent in self.given.items():
            _, _, given_form, partner = slot
            if given_form == form and slot not in owed:
                surplus.append(slot)
                self.send(f"{partner:013}", self.filer.storno(sent, application))
        given.forget(self.connection, surplus)
