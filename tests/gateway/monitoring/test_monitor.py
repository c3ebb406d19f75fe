"""The alarms about the daemon's surroundings, and the status."""

import pytest

from gateway.credentials import Credentials
from gateway.monitoring.monitor import Monitor
from gateway.store.committer import Committer


class InterruptedStore(Committer):
    """Lets something happen once, between a read and the use of its result."""

    meanwhile = None

    async def read(self, job, **options):
        result = await super().read(job, **options)
        if meanwhile := self.meanwhile:
            self.meanwhile = None
            meanwhile()
        return result


@pytest.fixture
async def store(desk):
    store = InterruptedStore(desk.database)
    yield store
    await store.close()


@pytest.fixture
def monitor(desk, store):
    return Monitor(desk.clock, store, Credentials(desk.config, desk.clock), lambda: False, set)


async def test_a_renewal_that_fails_during_a_look_raises_its_alarm_at_the_next(desk, store, monitor):
    store.meanwhile = lambda: monitor.renewed("the key is half written")
    await monitor.look()
    await monitor.look()
    assert "certificate-unusable" in desk.alarms()


async def test_a_renewal_that_succeeds_during_a_look_clears_the_alarm_at_the_next(desk, store, monitor):
    monitor.renewed("the key is half written")
    store.meanwhile = lambda: monitor.renewed(None)
    await monitor.look()
    assert "certificate-unusable" in desk.alarms()
    await monitor.look()
    assert "certificate-unusable" not in desk.alarms()
    assert "msb.pem" in monitor.expiries


def test_status(site):
    site.publish(b"x")
    [status] = site.cli("status", "--json").records
    assert (status["running"], status["open_rejects"], status["registers"]) == (False, 1, 2)
