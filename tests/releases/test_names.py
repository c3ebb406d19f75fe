"""A program written against a release keeps working: today's code has every name that the release had."""

from pathlib import Path

import pytest

from tests.releases import names

pytestmark = pytest.mark.sqlite


def test_every_name_is_still_there_and_nothing_more_is_required(request):
    """One test for all releases, since finding today's names takes a daemon."""
    pinned = sorted(Path(__file__).parent.glob("*/names.txt"))
    assert pinned
    today, faults = names.collect(request), []
    for path in pinned:
        then, release = names.load(path), path.parent.name
        faults += [f"{release} had: {name}" for name in names.missing(then, today)]
        faults += [f"{release} did not require: {name}" for name in names.newly_required(then, today)]
    assert not faults, "\n".join(["Programs would break.", *faults])


def test_a_lost_name_is_reported_without_those_below_it():
    then = {"run", "run --json", "run --json :flag", "check"}
    assert names.missing(then, {"run", "check", "status"}) == ["run --json"]


def test_a_choice_may_go_only_if_every_value_is_taken():
    then = {"--role", "--role =viewer", "--role =operator"}
    assert names.missing(then, {"--role", "--role =viewer"}) == ["--role =operator"]
    assert names.missing(then, {"--role"}) == []


def test_only_what_is_new_may_require_more():
    then = {"init", "init --id", "init --dir", "init --dir :required"}
    now = {"init", "init --id", "init --id :required", "init --dir", "new", "new --id", "new --id :required"}
    assert names.newly_required(then, now) == ["init --id"]
    assert names.missing(then, now) == []
