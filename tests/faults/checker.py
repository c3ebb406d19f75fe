"""What must hold after a campaign. The rules are restated here, so that a fault in the daemon's cannot hide."""

import itertools
import json
import re
import time
from collections import Counter, defaultdict
from decimal import Decimal

from gateway.mock.holdings import Holdings
from protocols import times
from tests.support import data

OUTCOMES = {
    "refused": ["vorlaeufigeNegativeAntwort"],
    "failed": ["negativeAntwort"],
    # A cancelled command gets whichever answer it is still owed.
    "cancelled": ["positiveAntwort", "vorlaeufigeNegativeAntwort", "negativeAntwort"],
    **{state: ["positiveAntwort"] for state in ("active", "ended", "done")},
}
# A confirmation is taken back or repeated only when the box has not followed at T.
_DIALOGUE = re.compile(
    "vorlaeufigeNegativeAntwort|vorlaeufigePositiveAntwort( informationAnweisung)?"
    "( positiveAntwort informationAnweisung)*( positiveAntwort| negativeAntwort| positiveAntwort negativeAntwort)"
)


def history(site):
    versions = defaultdict(list)
    for row in site.values("--history"):
        versions[row["meter"], times.parse_iso(row["time"])].append(row)
    return versions


def lost(site, fleet, versions):
    with site.database.reading() as connection:
        query = "SELECT payload FROM refused_payloads WHERE id IN (SELECT payload_id FROM rejects)"
        refused = {bytes(each) for each in connection.exec_driver_sql(query).scalars()}
    sent = set()
    for payload in fleet.accepted:
        message = json.loads(payload)
        for entry in message["readings"]:
            key = message["meter"], times.parse_iso(entry["time"])
            sent.add((*key, entry["value"]))
            stored = [(each["value"], each["status"]) for each in versions.get(key, ())]
            if (entry["value"], entry["status"]) not in stored and payload not in refused:
                yield f"lost: {payload.decode()}"
    for key, rows in versions.items():
        if len({(row["value"], row["status"]) for row in rows}) < len(rows):
            yield f"stored twice: {key}"
        yield from (f"never sent: {row}" for row in rows if (*key, row["value"]) not in sent)


def forbidden(versions):
    for rows in versions.values():
        for old, new in itertools.pairwise(rows):
            lacks_reason = not new["reason"] and (old["status"] == "wahr" or new["status"] == "ersatz")
            if new["status"] == "vorlaeufig" or lacks_reason:
                yield f"forbidden transition: {old} to {new}"


def partners(site, nb, lf, versions):
    current = {key: rows[-1] for key, rows in versions.items()}
    spooled, order = Holdings(), {delivery.file_name: delivery.id for delivery, _ in site.files(data.NB2)}
    for path in sorted(site.spooled(), key=lambda each: order[each.name]):
        spooled.apply_edifact(path.read_bytes())
    owed = [{}, {}]
    for (meter, at), first in current.items():
        if last := current.get((meter, at + data.HOUR)):
            n, is_true = int(meter[6:]), first["status"] == last["status"] == "wahr"
            amount = Decimal(last["value"]) - Decimal(first["value"])
            owed[n % 2][data.melo_id(n), at] = amount, "220" if is_true else "201"
    for name, holdings, hours in zip(("NB", "spool"), (nb.holdings, spooled), owed, strict=True):
        held = {(v.location, v.time): (Decimal(v.amount), v.qualifier) for v in holdings.hours.values()}
        yield from _differences(name, held, hours)
    held = {(r.meter, r.time): (r.value, r.status) for r in lf.holdings.informational.values()}
    yield from _differences("LF", held, {key: (row["value"], row["status"]) for key, row in current.items()})
    yield from (f"not accepted: {each}" for each in site.deliveries() if each["state"] == "rejected")


def _differences(name, held, owed):
    for key in held.keys() | owed.keys():
        if held.get(key) != owed.get(key):
            yield f"{name} has {held.get(key)} for {key}, and the ledger {owed.get(key)}"


def commands(site, fleet, nb, boxes):
    stored = site.cli("control", "list", "--json").records
    counts, by_key = Counter(each["transaction"] for each in stored), {e["transaction"]: e for e in stored}
    right = dict.fromkeys(range(len(boxes)))
    for ordered in fleet.orders:
        if counts[ordered.key] != 1:
            yield f"{counts[ordered.key]} commands for {ordered}"
            continue
        answers = [each.split()[0] for each in nb.answers(ordered.key)]
        state = by_key[ordered.key]["state"]
        if not _DIALOGUE.fullmatch(" ".join(answers)) or answers[-1] not in OUTCOMES.get(state, ()):
            yield f"{ordered} is {state}, and the NB was told {answers}"
        elif answers[-1] == "positiveAntwort":
            right[ordered.box] = ordered.order.watts
    for number, watts in right.items():
        if (held := boxes[number].watts(time.time())) != watts:
            yield f"box {number} has {held} W in place of {watts}"


def findings(site, fleet, nb, lf, boxes):
    versions = history(site)
    return [
        *lost(site, fleet, versions),
        *forbidden(versions),
        *partners(site, nb, lf, versions),
        *commands(site, fleet, nb, boxes),
    ]
