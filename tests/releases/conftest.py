import pytest

from tests.releases.pinned import find_all
from tests.support import postgres


# One group, so that only one of several workers starts a PostgreSQL server for these tests.
@pytest.fixture(
    params=[
        pytest.param(each, id=str(each), marks=pytest.mark.xdist_group("releases")) for each in find_all()
    ]
)
def pinned(request):
    return request.param


@pytest.fixture
def site_without_store(pinned, tmp_path):
    """Makes a site of the release's files, under a name. On PostgreSQL it gets an empty database."""

    def unpack(name):
        url = postgres.shared().new(is_migrated=False) if pinned.is_postgresql else None
        return pinned.unpack_site(tmp_path / name, url)

    return unpack


@pytest.fixture
def site(pinned, site_without_store):
    """The site as the release left it. Today's code has not opened its store yet."""
    site = site_without_store("site")
    pinned.unpack_store(site)
    return site
