"""Every NB and LF in electricity gets every version of Preisblatt A that still matters (GPKE Teil 3, 3.4)."""

from collections.abc import Mapping, Sequence

import sqlalchemy as sa

from gateway.market.case import Case, Run, State
from gateway.market.due import Due, within
from gateway.market.steps import Market, Ours, Timer, UseCase
from gateway.registry import partners, prices, tables
from gateway.runtime.errors import UserError
from protocols import ids
from protocols.edifact.codes import Date, Pid, Ref, Unit
from protocols.edifact.market.document import Document, Item
from protocols.phrases import phrase


def _is_in_power(run: Run, mp_id: str) -> bool:
    """Tell whether a partner is in the electricity market. A GLN does not say so, but the master data do."""
    if not ids.is_gln(mp_id):
        return mp_id.startswith(ids.POWER_PREFIX)
    named = (tables.resources.c.nb, tables.resources.c.lf, tables.locations.c.facts)
    return any(run.connection.scalar(sa.select(sa.exists().where(each.contains(mp_id)))) for each in named)


def distribute(run: Run) -> list[Case]:
    """Open a case for each partner that lacks a version. Returns the cases of those that get their first."""
    firsts = []
    newest = len(prices.sheets(run.connection))
    latest = {case.partner: case for case in reversed(list(run.find(use_case=PREISBLATT.name)))}
    for partner in partners.load(run.connection).values():
        last = latest.get(partner.mp_id)
        version = last.data.get("version", 0) if last else 0
        is_owed = last is None or (last.state == State.CLOSED and version < newest)
        if is_owed and partner.role != "MSB" and _is_in_power(run, partner.mp_id):
            case = run.open(PREISBLATT, partner.mp_id)
            case.remember(version=version)
            case.remind("send it", run.now)
            if last is None:
                firsts.append(case)
    return firsts


def _items(zones_by_article: Mapping[str, Sequence[prices.Zone]], charges: Mapping[str, str]) -> list[Item]:
    items = []
    for article, zones in sorted(zones_by_article.items()):
        unit = Unit.DAY if charges.get(article) == prices.OPERATION else Unit.PIECE
        for zone in zones:
            items.append(
                Item(articles=[article], price=zone.price, quantity=str(zone.up_to or ""), feature=unit)
            )
    return items


def _send(case: Case) -> None:
    """Send the versions that the partner lacks, unless they have been replaced."""
    if not (versions := prices.sheets(case.connection)):
        raise UserError(phrase("there is no Preisblatt yet, not even an empty one; run `import prices`"))
    charges = prices.charges(case.connection)
    for sheet in versions[case.data["version"] :]:
        if prices.valid_at(versions, max(sheet.valid_from, case.now)) is not sheet:
            continue
        document = Document(
            pid=Pid.PREISBLATT,
            number=sheet.number,
            dates={Date.VALID_FROM: sheet.valid_from},
            items=_items(sheet.prices, charges),
        )
        if sheet.version > 1:  # versions count from 1
            document.refs = {Ref.PREVIOUS_MESSAGE: versions[sheet.version - 2].number}
        case.send(document)
    case.remember(version=len(versions))
    case.set(outcome=phrase("sent"), date=versions[-1].valid_from)


PREISBLATT = UseCase(
    "preisblatt",
    "B14",
    "Übermittlung Preisblatt A",
    Market.POWER,
    [
        Timer("send it", _send),
        Ours(
            "Preisblatt",
            "NB LF",
            Pid.PREISBLATT,
            Due("+3 WT for a new partner; a change 20 WT ahead", within(3).of),
        ),
    ],
)
USE_CASES = (PREISBLATT,)
