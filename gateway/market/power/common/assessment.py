"""What the master data say about a request or an order, as the facts that its decision tree asks for."""

from collections.abc import Iterator

import msgspec

from gateway.market.case import Case
from gateway.market.due import Window, day_of, midnight
from gateway.market.power.common import configurations, library, places, trees
from gateway.market.power.common.configurations import CONTROLLING, MESSPRODUKT, Configuration
from gateway.registry import locations, partners, prices
from gateway.registry.locations import IMS, KME, RLM, Location
from gateway.registry.resources import LOW_VOLTAGE
from gateway.runtime.errors import UserError
from protocols.edifact.market import orders, utilts
from protocols.edifact.market.document import Item

REQUEST, ORDER, BALANCING, ON_SITE = Window(19, 9), Window(16, 6), Window(21, 11), Window(41, 31)


def is_lf(case: Case, mp_id: str) -> bool:
    """Another MSB may name a party that we do not know."""
    partner = partners.find(case.connection, mp_id)
    return partner is not None and partner.role == "LF"


class Assessment:
    """`owner` is the party whose definitions the items name."""

    def __init__(self, case: Case, owner: str) -> None:
        self._case, self._owner = case, owner
        self.items = configurations.items_of(case)
        self._products = prices.products(case.connection)
        if not self._products:
            raise UserError("no product codes are known; run `import products`")
        self._place = places.at(case.connection, case.location, case.date)
        self._coming = configurations.holding(case.connection, case.location, case.date)
        self._holding = [each for each in self._coming if each.valid_from <= case.date]
        self._melos: dict[str, Location | None] = {
            each.location: locations.at(case.connection, each.location, case.date)
            for each in self.items
            if each.kind == orders.OF_MELO and each.location
        }
        only_controls = self.items and all(each.kind in CONTROLLING for each in self.items)
        if not self._melos and not only_controls:
            self._melos |= locations.messlokationen(case.connection, case.location, case.date)

    def _product(self, item: Item) -> prices.Product:
        return self._products.get(item.product) or prices.Product(item.product)

    @property
    def is_of_lf(self) -> bool:
        return is_lf(self._case, self._owner)

    @property
    def further_msbs(self) -> dict[str, str]:
        """For each Messlokation that another MSB operates."""
        return {name: each.msb for name, each in self._melos.items() if each and each.msb}

    def items_at(self, melo_id: str) -> list[Item]:
        """What a further MSB is to set up there."""
        if named := [msgspec.structs.replace(e, location="") for e in self.items if e.location == melo_id]:
            return named
        if lacking := [each.product for each in self.items if not self._product(each).melo_product]:
            raise UserError(
                f"{melo_id} has another MSB, so product {lacking[0]} needs a melo_product; run `import products`"
            )
        return [
            Item(
                e.kind if e.kind in configurations.KINDS else orders.OF_MELO,
                self._product(e).melo_product,
                e.definition,
            )
            for e in self.items
        ]

    def priced(self) -> list[Item]:
        """With the Artikel-IDs that the Preisblatt has for them."""
        sheet = prices.valid_at(prices.sheets(self._case.connection), self._case.date)
        return [
            msgspec.structs.replace(
                e, articles=[a for a in self._product(e).articles.values() if sheet and a in sheet.prices]
            )
            for e in self.items
        ]

    @property
    def chargeable_predecessor(self) -> Configuration | None:
        """One that begins later counts too, since a party may have only one at any time."""
        found = [each for each in self._coming if each.party == self._case.partner and each.is_chargeable]
        others = [each for each in found if each.case_id != self._case.data.get("replaces")]
        return next(iter(others or found), None)

    @property
    def changes_balancing(self) -> bool:
        def of(items: list[Item]) -> str:
            return next(filter(None, (self._product(each).balancing for each in items)), "")

        before = (
            next((of(e.items) for e in self._holding if e.kind == MESSPRODUKT), "")
            or self._place.facts.balancing
        )
        return bool(before) and of(self.items) not in ("", before)

    @property
    def _equipment(self) -> set[str]:
        return {each.equipment for each in self._melos.values() if each} or {self._place.facts.equipment}

    def _window(self) -> Window:
        """A return to one tariff is a change of Zählzeit too."""
        replaced = [e.items for e in self._holding if e.kind == MESSPRODUKT and self._is_messprodukt]
        has_zaehlzeit = any(e.definition for items in (self.items, *replaced) for e in items)
        if has_zaehlzeit and self._is_messprodukt and KME in self._equipment:
            window = ON_SITE
        else:
            window = BALANCING if self.changes_balancing else ORDER
        # An LF may order from the NB one Werktag earlier, and the NB may pass that on at once (1.3.2.2).
        return window._replace(earliest=window.earliest + self._is_messprodukt)

    @property
    def _is_messprodukt(self) -> bool:
        return self._case.role == "NB" and configurations.kind_of(self.items, is_of_lf=False) == MESSPRODUKT

    @property
    def _may_control(self) -> bool:
        """An LF has to supply every Marktlokation behind the box."""
        case = self._case
        until = places.served_until(case.connection, self._place.controlled, case.partner, case.date)
        return case.role == "MSB" or until > case.date

    def _needs_zero(self, item: Item) -> bool:
        if item.kind == orders.SCHALTZEIT:
            return True
        key = (self._owner, utilts.LEISTUNGSKURVE.name, item.definition)
        curve = library.at(self._case.connection, *key, self._case.date)
        return curve is not None and library.reaches_zero(curve)

    def _is_possible(self, item: Item) -> bool:
        resource, equipment = self._place.resource, self._equipment
        if item.kind in CONTROLLING:
            if (
                not resource
                or resource.voltage != LOW_VOLTAGE
                or resource.redispatch_only
                or not self._may_control
            ):
                return False
            if item.kind == orders.LEISTUNGSKURVE and not self._place.facts.rated_kw:
                raise UserError(
                    f"a Leistungskurve needs the rated_kw of {self._case.location}; run `import locations`"
                )
            if item.kind == orders.STEUERKANAL:
                return self._place.controlled == self._case.location
            return resource.zero_kw != "unable" or not self._needs_zero(item)
        needs_ims = item.kind == orders.FROM_SMGW or (item.definition and self.is_of_lf)
        needed = IMS if needs_ims else self._product(item).equipment
        if "" in equipment and (needed or self.changes_balancing):
            raise UserError(f"the equipment of {self._case.location} is not known; run `import locations`")
        return (not needed or equipment == {needed}) and (
            not self.changes_balancing or equipment in ({IMS}, {RLM})
        )

    def _is_unknown(self, item: Item) -> bool:
        kind = configurations.KINDS[item.kind] if item.kind in CONTROLLING else utilts.ZAEHLZEIT.name
        key, date = (self._case.connection, self._owner, kind), self._case.date
        entry = (library.listed(*key, date, date) or {}).get(item.definition)
        is_on_paper = entry and not entry.is_electronic and item.kind not in CONTROLLING
        return bool(item.definition) and not is_on_paper and not library.at(*key, item.definition, date)

    def _other_faults(self) -> Iterator[str]:
        """In German, since the partner reads them."""
        if self._case.date != midnight(day_of(self._case.date)):
            yield "Der Wirkungszeitraum beginnt nicht um 00:00 Uhr."
        if not self.items:
            yield "Es ist kein Produkt genannt."
        if self._case.role == "MSB" and any(each.kind in CONTROLLING for each in self.items):
            yield "Eine Steuerung kann nur der NB oder der LF bestellen."
        elif self._case.role == "MSB" and any(map(self._is_unknown, self.items)):
            yield "Die Zählzeitdefinition liegt nicht vor."
        order = self._case.last("17121")
        is_generating = order is not None and orders.GENERATING in order.features
        if any(e.definition and (is_generating or e.kind == orders.OF_TRANCHE) for e in self.items):
            yield "Eine Zählzeit gibt es nur für eine verbrauchende Marktlokation."
        for each in self.items:
            if each.product not in self._products:
                yield f"Das Produkt {each.product} wird nicht angeboten."
            if each.kind in (orders.SCHALTZEIT, orders.LEISTUNGSKURVE) and not each.definition:
                yield "Der Code der Definition fehlt."
        yield from (
            f"Die Messlokation {name} ist unbekannt." for name, each in self._melos.items() if each is None
        )

    def facts(self, *, is_request: bool = False) -> dict[str, object]:
        def essence(items: list[Item]) -> set[tuple[str, ...]]:
            return {
                (each.kind, each.product, each.definition, each.location, *each.purposes, *each.details)
                for each in items
            }

        case, predecessor = self._case, self.chargeable_predecessor
        listed = {article for sheet in prices.sheets(case.connection) for article in sheet.prices}
        is_priced = [bool(each.articles) for each in self.priced()]
        is_listed = any(listed & set(self._product(each).articles.values()) for each in self.items)
        return {
            trees.IN_PLACE: any(
                e.party == case.partner and essence(e.items) == essence(self.items) for e in self._holding
            ),
            trees.CHARGEABLE: is_listed,
            trees.FREE: not any(is_priced) and not any(each.articles for each in self.items),
            trees.PRICED: all(is_priced),
            trees.HAS_ANOTHER: predecessor is not None,
            trees.NAMES_IT: predecessor is not None and predecessor.case_id == case.data.get("replaces"),
            trees.ALL_OURS: not self.further_msbs,
            trees.POSSIBLE: all(map(self._is_possible, self.items)),
            trees.IN_TIME: (REQUEST if is_request else self._window()).holds(case.run.since, case.date),
            trees.UNKNOWN_DEFINITION: any(map(self._is_unknown, self.items)),
            trees.OTHER_FAULT: " ".join(self._other_faults())[:500],
        }
