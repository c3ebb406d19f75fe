"""The alarms about the daemon's surroundings, and the status."""


def test_status(site):
    site.publish(b"x")
    [status] = site.cli("status", "--json").records
    assert (status["running"], status["open_rejects"], status["registers"]) == (False, 1, 2)
