import itertools

import pytest

from tests.support import validator
from tests.support.live import Live


@pytest.fixture
async def new_site(tmp_path):
    """Makes live sites. Afterwards no daemon may have logged a traceback, and all EDIFACT must be valid."""
    sites, numbers = [], itertools.count()

    def make(*options, **more):
        sites.append(Live(tmp_path / f"site {next(numbers)}", *options, **more))
        return sites[-1]

    yield make
    for site in sites:
        await site.close()
    for site in sites:
        for node in site.nodes:
            assert not node.log.exists() or "Traceback" not in node.log.read_text()
        for delivery, content in site.files():
            assert delivery.channel != "edifact" or b"'UCM+" in content or validator.faults(content) == []
        site.database.close()


@pytest.fixture
def site(new_site):
    return new_site()


@pytest.fixture(params=["mosquitto", "embedded"])
def any_broker(request, new_site):
    return new_site(*["--embedded-broker"] * (request.param == "embedded"))
