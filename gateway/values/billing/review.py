"""One look at one Marktlokation: what is known, what its LFs have, and what they are to get."""

from collections.abc import Collection, Iterable

from gateway.registry import meters
from gateway.registry.factors import Factors
from gateway.values.billing.locations import Location
from gateway.values.forwarding import billing_agenda, given
from gateway.values.forwarding.entitlements import Form
from gateway.values.forwarding.files import Message, MsconsFiles
from gateway.values.forwarding.given import Entry, Slot


class Review:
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
        self.given = given.Book(self.connection, ranges)

    def entry(
        self, series_id: int, time: int, form: Form, lf: str, text: str, marks: tuple[int, int]
    ) -> Entry:
        slot = (series_id, time, int(form), int(lf))
        return Entry(slot, given.digest(text), marks, self.given.get(slot), True)

    def send(self, lf: str, messages: Iterable[Message]) -> None:
        self._outgoing.setdefault(lf, []).extend(messages)

    def hold(self, until: int, first: int, last: int | None = None) -> None:
        billing_agenda.add(self.connection, [(self.location.id, first, last or first)], until)

    def cancel_all_but(self, form: Form, application: str, owed: Collection[Slot]) -> None:
        """Of what `load_given` has found."""
        surplus = {slot: sent for slot, sent in self.given.items() if slot[2] == form and slot not in owed}
        for slot, sent in surplus.items():
            self.send(f"{slot[3]:013}", self.filer.storno(sent, application))
        given.forget(self.connection, list(surplus))
