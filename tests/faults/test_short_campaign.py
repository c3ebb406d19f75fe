"""`make faults` runs the long one."""

import pytest

from tests.faults.campaign import FAULTS, Campaign

pytestmark = pytest.mark.sqlite  # each names its store
QUICK = [name for name in FAULTS if name != "half_open"]


async def test_one_daemon_on_sqlite(tmp_path):
    assert await Campaign(tmp_path / "site", 1, flood_size=2000, pause=2).run(["kill"] * 4 + QUICK) == []


async def test_two_daemons_on_postgresql(tmp_path):
    faults = ["kill"] * 4 + ["postgres_restart", "broker_restart", "cut"]
    assert await Campaign(tmp_path / "site", 2, on_postgres=True, pause=2).run(faults) == []


async def test_acknowledging_before_the_commit_is_found_out(tmp_path):
    found = await Campaign(tmp_path / "site", 3, sabotage=True).run(["full_disk"])
    assert any(each.startswith("lost: ") for each in found)
