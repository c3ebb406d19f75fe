"""Writes the reference of the use cases from their step tables."""

import re

from gateway.market.catalogue import USE_CASES
from gateway.market.steps import Ours, Theirs, each_of, start_step

HEAD = """# Use cases

Generated from the step tables in `gateway/market` by `python -m tests.gateway.market.table`. A is WiM Gas 2.0 and B is
GPKE Teil 3. WT are Werktage, and +n counts from the step before. † marks a deadline or step that we could not confirm
for the present format version. ▶ marks what `cases start` opens. [Market processes](market.md) says what the steps do.

| | Use case | Step | From | To | Prüfidentifikator | Deadline | Found by |
|---|---|---|---|---|---|---|---|
"""


def page():
    rows = []
    for it in sorted(
        USE_CASES.values(), key=lambda each: (each.number[:1], int(re.search(r"\d+|$", each.number)[0] or 0))
    ):
        first = [it.number, f"{it.title} (`{it.name}`)" + (" ▶" if start_step(it) else "")]
        for step in (each for each in it.steps if isinstance(each, Ours | Theirs)):
            roles, is_ours = step.roles.replace(" ", ", "), isinstance(step, Ours)
            deadline = step.due.text + ("" if step.due.is_confirmed else " †")
            sides = ("us", roles) if is_ours else (roles, "us")
            pids = " ".join(each_of(step.pids))
            rows.append([*first, step.name, *sides, pids, deadline, "" if is_ours else step.finder.text])
            first = ["", ""]
    return HEAD + "".join(f"| {' | '.join(row)} |\n" for row in rows)


if __name__ == "__main__":
    print(page(), end="")
