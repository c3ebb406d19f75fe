"""What `pin` runs on a release's code. It is a pytest module, since the fixtures are part of what is pinned."""

import os
from pathlib import Path

import pytest

import gateway
from tests.releases import data, names, scenario
from tests.releases.pinned import Pinned
from tests.releases.site import Site

TARGET = Path(os.environ["PIN_TARGET"])


def test_the_code_is_that_of_the_release() -> None:
    assert Path(gateway.__file__).is_relative_to(Path.cwd())


def test_record_the_names(request: pytest.FixtureRequest) -> None:
    names.save(names.collect(request), TARGET / "names.txt")


@pytest.mark.parametrize("store", ["sqlite", "postgresql"])
def test_record_a_site(store: str, tmp_path: Path) -> None:
    pinned, path = Pinned(TARGET / store), tmp_path.resolve() / "site"
    token = scenario.play(path, os.environ["PIN_STORE_URL"] if pinned.is_postgresql else None)
    pinned.write(Site(path, data.END), token)
