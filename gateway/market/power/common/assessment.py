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
from protocols.edifact.codes import Direction, ItemKind, Pid
from protocols.edifact.market import utilts
from protocols.edifact.market.document import Item
from protocols.phrases import phrase

# The lead times.
REQUEST = Window(19, 9)
ORDER = Window(16, 6)
BALANCING = Window(21, 11)  # of an order that changes the Bilanzierungsverfahren
ON_SITE = Window(41, 31)  # of a Zählzeit on a kME


def is_lf(case: Case, mp_id: str) -> bool:
    """Tell whether a party is an LF. Another MSB may name one that we do not know."""
    partner = partners.find(case.connection, mp_id)
    return partner is not None and partner.role == "LF"


def _essence(items: list[Item]) -> set[tuple[str, ...]]:
    """Reduce positions to what makes two configurations the same."""
    return {
        (each.kind, each.product, each.definition, each.location, *each.purposes, *each.details)
        for each in items
    }


class Assessment:
    """Judges the items of a case at its location and date. `owner` is the party whose definitions they name."""

    def __init__(self, case: Case, owner: str) -> None:
        self._case, self._owner = case, owner
        self.items = configurations.items_of(case)
        self._products = prices.products(case.connection)
        if not self._products:
            raise UserError(phrase("no product codes are known; run `import products`"))
        self._place = places.at(case.connection, case.location, case.date)
        self._coming = configurations.holding(case.connection, case.location, case.date)
        self._holding = [each for each in self._coming if each.valid_from <= case.date]
        self._melos: dict[str, Location | None] = {
            each.location: locations.at(case.connection, each.location, case.date)
            for each in self.items
            if each.kind == ItemKind.MELO_PRODUCT and each.location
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
        """The MSB of each Messlokation that we do not operate."""
        return {name: each.msb for name, each in self._melos.items() if each and each.msb}

    def items_at(self, melo_id: str) -> list[Item]:
        """Return what a further MSB is to set up at its Messlokation."""
        named = [
            msgspec.structs.replace(each, location="") for each in self.items if each.location == melo_id
        ]
        if named:
            return named
        if lacking := [each.product for each in self.items if not self._product(each).melo_product]:
            raise UserError(
                phrase(
                    "{location} has another MSB, so product {product} needs a melo_product; run `import products`",
                    location=melo_id,
                    product=lacking[0],
                )
            )
        return [
            Item(
                each.kind if each.kind in configurations.KINDS else ItemKind.MELO_PRODUCT,
                self._product(each).melo_product,
                each.definition,
            )
            for each in self.items
        ]

    def priced(self) -> list[Item]:
        """Return the items with the Artikel-IDs that the Preisblatt has for them."""
        sheet = prices.valid_at(prices.sheets(self._case.connection), self._case.date)
        offered = sheet.prices if sheet else {}
        priced = []
        for item in self.items:
            articles = [each for each in self._product(item).articles.values() if each in offered]
            priced.append(msgspec.structs.replace(item, articles=articles))
        return priced

    @property
    def chargeable_predecessor(self) -> Configuration | None:
        """The sender's chargeable configuration there, and of several one that the request does not name.

        One that begins later counts too, since a party may have only one at any time.
        """
        found = [each for each in self._coming if each.party == self._case.partner and each.is_chargeable]
        others = [each for each in found if each.case_id != self._case.data.get("replaces")]
        return next(iter(others or found), None)

    def _balancing(self, items: list[Item]) -> str:
        """Return the Bilanzierungsverfahren of the first product that has one."""
        return next(filter(None, (self._product(each).balancing for each in items)), "")

    @property
    def changes_balancing(self) -> bool:
        messprodukt = next((each.items for each in self._holding if each.kind == MESSPRODUKT), [])
        before = self._balancing(messprodukt) or self._place.facts.balancing
        return bool(before) and self._balancing(self.items) not in ("", before)

    @property
    def _equipment(self) -> set[str]:
        return {each.equipment for each in self._melos.values() if each} or {self._place.facts.equipment}

    def _window(self) -> Window:
        """Return the lead time of this order."""
        window = BALANCING if self.changes_balancing else ORDER
        if not self._is_messprodukt:
            return window
        if KME in self._equipment and self._changes_zaehlzeit:
            window = ON_SITE
        # An LF may order from the NB one Werktag earlier, and the NB may pass that on at once (1.3.2.2).
        return window._replace(earliest=window.earliest + 1)

    @property
    def _changes_zaehlzeit(self) -> bool:
        """Whether a Messprodukt has a Zählzeit or replaces one that has: a return to one tariff is a change too."""
        items = list(self.items)
        for replaced in self._holding:
            if replaced.kind == MESSPRODUKT:
                items += replaced.items
        return any(each.definition for each in items)

    @property
    def _is_messprodukt(self) -> bool:
        return self._case.role == "NB" and configurations.kind_of(self.items, is_of_lf=False) == MESSPRODUKT

    @property
    def _may_control(self) -> bool:
        """Whether the sender may control there. An LF has to supply every Marktlokation behind the box."""
        case = self._case
        until = places.served_until(case.connection, self._place.controlled, case.partner, case.date)
        return case.role == "MSB" or until > case.date

    def _needs_zero(self, item: Item) -> bool:
        if item.kind == ItemKind.SCHALTZEIT_PRODUCT:
            return True
        key = (self._owner, utilts.LEISTUNGSKURVE.name, item.definition)
        curve = library.at(self._case.connection, *key, self._case.date)
        return curve is not None and library.reaches_zero(curve)

    def _is_possible(self, item: Item) -> bool:
        return self._can_control(item) if item.kind in CONTROLLING else self._can_measure(item)

    def _can_control(self, item: Item) -> bool:
        resource = self._place.resource
        if not resource or resource.voltage != LOW_VOLTAGE or resource.redispatch_only:
            return False
        if not self._may_control:
            return False
        if item.kind == ItemKind.LEISTUNGSKURVE_PRODUCT and not self._place.facts.rated_kw:
            raise UserError(
                phrase(
                    "a Leistungskurve needs the rated_kw of {location}; run `import locations`",
                    location=self._case.location,
                )
            )
        if item.kind == ItemKind.STEUERKANAL_PRODUCT:
            return self._place.controlled == self._case.location
        return resource.zero_kw != "unable" or not self._needs_zero(item)

    def _can_measure(self, item: Item) -> bool:
        equipment = self._equipment
        needs_ims = item.kind == ItemKind.VALUES_FROM_SMGW or (item.definition and self.is_of_lf)
        needed = IMS if needs_ims else self._product(item).equipment
        if "" in equipment and (needed or self.changes_balancing):
            raise UserError(
                phrase(
                    "the equipment of {location} is not known; run `import locations`",
                    location=self._case.location,
                )
            )
        if needed and equipment != {needed}:
            return False
        return not self.changes_balancing or equipment in ({IMS}, {RLM})

    def _is_unknown(self, item: Item) -> bool:
        """Tell whether an item names a definition that we lack. A Zählzeit may have come by other means."""
        kind = configurations.KINDS[item.kind] if item.kind in CONTROLLING else utilts.ZAEHLZEIT.name
        key, date = (self._case.connection, self._owner, kind), self._case.date
        entry = (library.listed(*key, date, date) or {}).get(item.definition)
        is_on_paper = entry and not entry.is_electronic and item.kind not in CONTROLLING
        return bool(item.definition) and not is_on_paper and not library.at(*key, item.definition, date)

    def _other_faults(self) -> Iterator[str]:
        """Say what is wrong that no question of a tree asks for. It is in German, since the partner reads it."""
        if self._case.date != midnight(day_of(self._case.date)):
            yield "Der Wirkungszeitraum beginnt nicht um 00:00 Uhr."
        if not self.items:
            yield "Es ist kein Produkt genannt."
        if self._case.role == "MSB":
            if any(each.kind in CONTROLLING for each in self.items):
                yield "Eine Steuerung kann nur der NB oder der LF bestellen."
            elif any(map(self._is_unknown, self.items)):
                yield "Die Zählzeitdefinition liegt nicht vor."
        yield from self._faults_of_items()
        for name, melo in self._melos.items():
            if melo is None:
                yield f"Die Messlokation {name} ist unbekannt."

    def _faults_of_items(self) -> Iterator[str]:
        order = self._case.last(Pid.CHANGE_ORDER)
        is_generating = order is not None and Direction.GENERATION in order.features
        if any(
            each.definition and (is_generating or each.kind == ItemKind.TRANCHE_PRODUCT)
            for each in self.items
        ):
            yield "Eine Zählzeit gibt es nur für eine verbrauchende Marktlokation."
        for each in self.items:
            if each.product not in self._products:
                yield f"Das Produkt {each.product} wird nicht angeboten."
            if each.kind in configurations.SCHEDULED and not each.definition:
                yield "Der Code der Definition fehlt."

    def facts(self, *, is_request: bool = False) -> dict[str, object]:
        """Answer the questions of the trees for requests and orders."""
        case, predecessor = self._case, self.chargeable_predecessor
        listed = {article for sheet in prices.sheets(case.connection) for article in sheet.prices}
        is_priced = [bool(each.articles) for each in self.priced()]
        is_listed = any(listed & set(self._product(each).articles.values()) for each in self.items)
        return {
            trees.IN_PLACE: any(
                each.party == case.partner and _essence(each.items) == _essence(self.items)
                for each in self._holding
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
