"""Every NB and LF in electricity gets every version of Preisblatt A that still matters (GPKE Teil 3, 3.4)."""

import sqlalchemy as sa

from gateway.market.case import Case, Run
from gateway.market.due import Due, within
from gateway.market.steps import Market, Ours, Timer, UseCase
from gateway.registry import partners, prices, tables
from gateway.runtime.errors import UserError
from protocols import ids
from protocols.edifact.market.document import Document, Item


def _is_in_power(run: Run, mp_id: str) -> bool:
    """A GLN does not say which market it belongs to, but the master data do."""
    if not ids.is_gln(mp_id):
        return mp_id.startswith("99")
    named = (tables.resources.c.nb, tables.resources.c.lf, tables.locations.c.facts)
    return any(run.connection.scalar(sa.select(sa.exists().where(each.contains(mp_id)))) for each in named)


def distribute(run: Run) -> list[Case]:
    """Returns the cases for partners that get their first."""
    firsts, newest = [], len(prices.sheets(run.connection))
    latest = {case.partner: case for case in reversed(list(run.find(use_case=PREISBLATT.name)))}
    for partner in partners.load(run.connection).values():
        last = latest.get(partner.mp_id)
        is_owed = last is None or (last.state == "closed" and last.data.get("version", 0) < newest)
        if is_owed and partner.role != "MSB" and _is_in_power(run, partner.mp_id):
            case = run.open(PREISBLATT, partner.mp_id)
            case.remember(version=last.data.get("version", 0) if last else 0)
            case.remind("send it", run.now)
            firsts += [case] * (last is None)
    return firsts


def _send(case: Case) -> None:
    if not (versions := prices.sheets(case.connection)):
        raise UserError("there is no Preisblatt yet, not even an empty one; run `import prices`")
    units = {a: "DAY" for a, charge in prices.charges(case.connection).items() if charge == prices.OPERATION}
    for each in versions[case.data["version"] :]:
        if prices.valid_at(versions, max(each.valid_from, case.now)) is each:
            refs = {"ACW": versions[each.version - 2].number} if each.version > 1 else {}
            items = [
                Item(
                    articles=[article],
                    price=e.price,
                    quantity=str(e.up_to or ""),
                    feature=units.get(article, "H87"),
                )
                for article, zones in sorted(each.prices.items())
                for e in zones
            ]
            case.send(
                Document(
                    pid="27002", number=each.number, dates={"157": each.valid_from}, refs=refs, items=items
                )
            )
    case.remember(version=len(versions))
    case.set(outcome="sent", date=versions[-1].valid_from)


PREISBLATT = UseCase(
    "preisblatt",
    "B14",
    "Übermittlung Preisblatt A",
    Market.POWER,
    [
        Timer("send it", _send),
        Ours(
            "Preisblatt", "NB LF", "27002", Due("+3 WT for a new partner; a change 20 WT ahead", within(3).of)
        ),
    ],
)
USE_CASES = (PREISBLATT,)
