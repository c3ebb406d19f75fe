"""The reference of the use cases, from their step tables."""

import re

from gateway.market.catalogue import USE_CASES
from gateway.market.steps import Ours, Theirs, each_of, start_step

HEAD = """\
# Use cases

`make docs` generates this page from the step tables in `gateway/market/`. A is [WiM Gas 2.0](wim.md) and B is
[GPKE Teil 3](gpke.md). ▶ marks what `cases start` opens.

Each step names its partner, its Prüfidentifikatoren (the market's numbers for its messages), its deadline, and how an
incoming message finds its case. WT are Werktage, the market's working days, and +n counts from the step before.
† marks a deadline or step that we could not confirm for the present format version.
"""


def page():
    with_messages = [each for each in USE_CASES.values() if _messages(each)]
    return "\n".join([HEAD, *(_section(each) for each in sorted(with_messages, key=_place))])


def _messages(use_case):
    return [each for each in use_case.steps if isinstance(each, Ours | Theirs)]


def _place(use_case):
    """Sorts A2 before A10."""
    digits = re.search(r"\d+", use_case.number)
    return use_case.number[:1], int(digits[0]) if digits else 0


def _section(use_case):
    title = f"{use_case.number} {use_case.title} (`{use_case.name}`)"
    if start_step(use_case):
        title += " ▶"
    steps = [_step(each) for each in _messages(use_case)]
    return f"## {title}\n\n{''.join(steps)}"


def _step(step):
    direction = "to" if isinstance(step, Ours) else "from"
    text = f"- *{step.name}* {direction} {step.roles.replace(' ', '/')} ({' '.join(each_of(step.pids))})"
    if step.due.text:
        text += f": {step.due.text}"
    if not step.due.is_confirmed:
        text += "†"
    if isinstance(step, Theirs):
        text += f". By {step.finder.text}"
    return text + ".\n"
