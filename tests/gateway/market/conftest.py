import pytest

from tests.support import data, market
from tests.support.market import OTHER_MSB, THIRD_MSB, Office, location, partner


@pytest.fixture
def desk(tmp_path):
    desk = Office(tmp_path / "site")
    yield desk
    desk.close()


@pytest.fixture
def power(desk):
    market.furnish_for_power(desk)
    return desk


@pytest.fixture
def newcomer(desk):
    """It knows the partners and the customer, but has no meter."""
    desk.load("partners", partner(data.NB, "NB"), partner(OTHER_MSB, "MSB"), partner(THIRD_MSB, "MSB"))
    desk.load("locations", location())
    return desk


@pytest.fixture
def gas(newcomer):
    newcomer.load("meters", data.meter(size="G25", digits=6))
    return newcomer


@pytest.fixture
def priced(desk):
    market.furnish_for_power(desk, market.prices())
    return desk
