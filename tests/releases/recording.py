"""What `pin` runs on a release's code. It is a pytest module, since the fixtures are part of what is pinned."""

import os
from pathlib import Path

import pytest

import gateway
from tests.releases import names

TARGET = Path(os.environ["PIN_TARGET"])


def test_the_code_is_that_of_the_release() -> None:
    assert Path(gateway.__file__).is_relative_to(Path.cwd())


def test_record_the_names(request: pytest.FixtureRequest) -> None:
    names.save(names.collect(request), TARGET / "names.txt")
