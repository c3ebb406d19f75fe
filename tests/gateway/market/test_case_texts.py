"""All that the pages of cases look up by its English has its German."""

import pytest

from gateway.console import wording
from gateway.market import engine, resending
from gateway.market.case import State, step_words
from gateway.market.catalogue import USE_CASES
from gateway.market.steps import Start, Task
from gateway.registry import settlements
from protocols.phrases import Phrase


def lacking(texts, language="de"):
    keys = {each.code if isinstance(each, Phrase) else each for each in texts}
    return keys - wording.catalogue(language).keys()


def check(choices, fields):
    """A name has a label, and also stands bare in the history and in refusals."""
    labels = [*(f"choice {each}" for each in choices), *(f"field {each.name}" for each in fields)]
    assert lacking(labels, "en") == set()
    assert (
        lacking([*labels, *choices, *(text for each in fields for text in (each.name, each.help))]) == set()
    )


@pytest.mark.parametrize("use_case", USE_CASES.values(), ids=USE_CASES)
def test_a_use_case_has_its_german(use_case):
    assert lacking([use_case.title, *(each.name for each in use_case.steps)]) == set()
    for step in use_case.steps:
        if isinstance(step, Start):
            check([], step.fields)
        elif isinstance(step, Task):
            assert lacking([step.question]) == set()
            check(step.choices, [each for fields in step.choices.values() for each in fields])


def test_what_any_case_can_show_has_its_german():
    check([engine.RETRY, engine.CLOSE], [engine.CLOSE_REASON])
    assert lacking(["started", *State, *settlements.Kind]) == set()


def test_a_step_that_is_still_to_be_done_does_not_read_as_done():
    assert step_words("set up") == "set up"
    assert wording.said("de", step_words("set up")) == "Einrichten"


def test_a_message_that_is_sent_again_keeps_its_step():
    again = resending._again("answer, again: E15 a: b")
    assert (again, wording.said("de", again)) == ("answer, again, again", "Antwort, erneut, erneut")
