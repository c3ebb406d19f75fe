"""Today's daemon finishes what a release has left open in its store."""

import re
import signal
import socket

import pytest

from tests.releases import data, partners
from tests.releases.site import Site, wait_for

pytestmark = pytest.mark.sqlite


@pytest.fixture
def refusing_url():
    """An address on loopback that is ours and takes no connection."""
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        yield f"https://127.0.0.1:{reserved.getsockname()[1]}"


def test_a_daemon_goes_on_where_the_release_stopped(pinned, site, refusing_url):
    """One test with several steps, since starting a daemon takes seconds."""
    site = Site(site.path, data.LIMIT_BEGINS - 2)
    # The stored addresses are those of mocks that are gone. Without one, EDIFACT goes to the spool directory.
    site.load("partners", *(data.partner_row(each, control_url=refusing_url) for each in data.ROLES))
    site.load("partners", data.partner_row(data.LF, values_url=refusing_url))
    known = {each["reference"] for each in pinned.shown["deliveries list --json"]}

    # An orderly stop is tested elsewhere, and takes seconds.
    with site.daemon(end_by=signal.SIGKILL), site.process("mock", "box", data.BOX) as box_printed:
        check_accounts(site, pinned)
        check_cases(site)
        check_forwarding(site, known)
        check_commands(site, box_printed)
    site.cli("audit", "verify")


def check_accounts(site, pinned):
    assert site.log_in(data.USER, data.PASSWORD)
    assert site.console(pinned.token).get("/api/v1/status").status == 200


def check_cases(site):
    """An operator answers a task, and the NB answers a message that the release has sent."""
    cases = {each["use_case"]: each for each in site.records("cases", "list")}
    assert (cases["stoerung"]["state"], cases["ende"]["state"]) == ("task", "waiting")

    site.cli("cases", "answer", cases["stoerung"]["id"], "confirm", "cause=meter")
    assert site.files(data.NB, "23004")

    [abmeldung] = site.files(data.NB, "44051")
    transaction = partners.value_after("IDE+24+", abmeldung)
    partners.send(
        site, data.NB, partners.ABMELDUNG_CONFIRMED, melo=data.LEAVING.melo, transaction=transaction
    )

    def outcome():
        listed = site.records("cases", "list", "--all")
        return next(each["outcome"] for each in listed if each["id"] == cases["ende"]["id"])

    assert wait_for(outcome, "the end of the case") == "confirmed"


def check_forwarding(site, known):
    """What is owed goes out, a Storno names what the release has given, and nothing else goes out again."""
    wait_for(lambda: list(site.path.glob(f"spool/out/MSCONS_*_{data.FAILING_NB}_*")), "the waiting delivery")

    def added(kind):
        """The contents of the deliveries that the release did not have."""
        deliveries = [each for each in site.records("deliveries", "list") if each["reference"] not in known]
        references = [each["reference"] for each in deliveries if each["kind"] == kind]
        return "".join(site.cli("deliveries", "content", reference) for reference in references)

    assert quantities(wait_for(lambda: added("MSCONS 13002"), "the corrected reading")) == ["131.5"]
    messages = "".join(site.files(data.NB, "13002")).split("UNH+")
    [given] = [each for each in messages if "'QTY+220:131'" in each]
    assert f"'RFF+ACW:{partners.value_after('BGM+7+', given)}'" in added("MSCONS 13006")

    # One reading lies between two hours. The NB has the other hours of that day already.
    site.cli("values", "correct", data.FACTORY.id, "17.11.2026 09:00", "90875.75")
    assert quantities(wait_for(lambda: added("MSCONS 13008"), "the corrected hours")) == ["1.25", "1.75"]
    wait_for(lambda: "90875.75" in added("JSON"), "the LF's reading")
    assert sorted(re.findall(r'"value": ?"([^"]+)"', added("JSON"))) == ["131.5", "90875.75"]


def quantities(mscons):
    return re.findall(r"'QTY\+\d+:([\d.]+)", mscons)


def check_commands(site, box_printed):
    """The box is told the limit that holds, and the one that was to begin."""
    box_printed("production: 6000 W")
    box_printed("consumption: 4200 W")

    def states():
        return [(each["kw"], each["state"]) for each in site.records("control", "list", "--open")]

    wait_for(lambda: states() == [("6", "active"), ("4.2", "active"), ("3", "confirmed")], "the commands")
