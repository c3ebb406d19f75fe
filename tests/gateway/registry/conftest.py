from contextlib import closing

import pytest

from tests.support.data import NB
from tests.support.desk import Desk


def full_site(path):
    """A site that takes every kind of master data."""
    desk = Desk(path)
    config = desk.path / "gateway.toml"
    config.write_text(config.read_text().replace("enabled = false", "enabled = true"))
    desk.set(f'[nb_role]\nid = "{NB}"\n')
    return closing(desk)


@pytest.fixture
def site(tmp_path):
    with full_site(tmp_path) as desk:
        yield desk
