"""What holds for every action: its role, its audit entry, and what the console publishes of it."""

import json

import msgspec
import pytest

from gateway.actions import accounts, imports
from gateway.actions.action import ForbiddenError, Role, Who, writes
from gateway.actions.hosts import CommandHost
from gateway.actions.shapes import Input, is_cli_only
from gateway.cli import common
from gateway.console import openapi, routes
from gateway.runtime.errors import UserError
from tests.support import data, market
from tests.support.actions import ACTIONS
from tests.support.browser import PASSWORD, browsing
from tests.support.data import GATEWAY, HOUR, LOCATION, MELO, METER, T0

# For each action that writes an entry: the commands that lead to it. The last of them runs the action.
WAYS = {
    "accounts.add_user": ["users add olga"],
    "accounts.set_password": ["users add olga", "users password olga"],
    "accounts.set_role": ["users add olga", "users role olga operator"],
    "accounts.remove_user": ["users add olga", "users remove olga"],
    "accounts.create_token": ["tokens create erp"],
    "accounts.revoke_token": ["tokens create erp", "tokens revoke erp"],
    "cases.start_case": [f"cases start ende location={MELO} date=01.06.2027 reason=contract"],
    "as4.issue_set": ["certs issue as4 9800999000025"],
    "certificates.issue": ["certs issue box box-2"],
    "certificates.revoke": ["certs issue box box-2", "certs revoke box-2"],
    "certificates.request_certificate": ["certs request other"],
    "certificates.register": [f"certs issue gateway {GATEWAY}", f"certs register pki/{GATEWAY}.pem"],
    "control.give": [f"control limit {LOCATION} 4.2"],
    "control.cancel": [f"control limit {LOCATION} 4.2", "control cancel 1"],
    "control.set_failsafe": [f"control failsafe {LOCATION} 4.2"],
    "imports.import_master_data": ["import meters meters.csv"],
    "reading_files.import_readings": ["import readings readings.csv"],
    "master_data.remove_meter": [f"meters remove {data.meter_id(1)}"],
    "overview.acknowledge": ["alarms acknowledge 1"],
    "overview.clear_alarm": ["alarms clear 1"],
    "rejects.retry": ["rejects retry"],
    "rejects.dismiss": ["rejects dismiss --code unknown-meter"],
    "upkeep.back_up": ["backup site.tar"],
    "upkeep.erase": [f"erase {LOCATION} --yes"],
    "values.correct": [f"values correct {METER} 2026-12-01T06:00Z 101 --reason ZA4"],
    "values.confirm": [f"values confirm {METER} 2026-12-01T06:00Z"],
    "values.state_quantity": [f"values quantity {METER} 01.12.2026 02.12.2026 5 --reason Z81"],
    "values.request_reading": [f"values request {METER} 05.01.2027"],
    "review.rejudge": ["values rejudge --from 01.12.2026"],
    "values.substitute": [f"values substitute {METER} --reason Z81"],
    "exchange.settle": ["deliveries settle {reference} --rejected"],
    "exchange.resend": ["deliveries settle {reference} --rejected", "deliveries resend {reference}"],
    "certificates.withdraw": [
        f"certs issue gateway {GATEWAY}",
        f"certs register pki/{GATEWAY}.pem",
        "certs withdraw {fingerprint}",
    ],
}
# These need more than a few commands. The last three leave their entries to `gateway.upkeep`, whose tests run them.
WITHOUT_A_WAY = {
    "brokers.give_rights",
    "cases.answer_case",
    "imports.import_upload",
    "review.settle",
    "upkeep.restore",
    "upkeep.prune",
    "upkeep.move_store",
}


# No command leads to these. The tests in tests/gateway/console check their entries.
OF_THE_CONSOLE = {
    "doubts.decide",
    "editing.change_row",
    "fleet.substitute",
    "groups.cancel_group",
    "groups.give_group",
    "lf_change.change_lf",
    "meter_exchange.exchange",
    "work.give_back",
    "work.take",
}


@pytest.fixture
def busy(desk, monkeypatch):
    """A site on which every action has something to do."""
    monkeypatch.setattr(accounts, "_COST", (16, 1, 1))
    monkeypatch.setattr(CommandHost, "is_running", True)
    monkeypatch.chdir(desk.path)
    desk.load("meters", data.meter(size="G4"), data.meter(1), data.meter(2))
    desk.load("resources", data.resource())
    desk.send(*data.hourly(T0, 100, 150))  # the second is implausible
    desk.send(*data.hourly(T0, 1, 2), meter=data.meter_id(2))
    desk.dispatch()
    desk.watch(30 * HOUR)  # which finds gaps and raises alarms
    (desk.path / "readings.csv").write_text(f"meter;time;value\n{data.meter_id(2)};2026-12-01T07:00Z;2,5\n")
    market.switch_on(desk)
    return desk


@pytest.fixture
def host(desk):
    host = CommandHost(desk.path / "gateway.toml", desk.clock)
    yield host
    host.close()


def test_every_action_with_an_entry_has_a_way_to_run_it():
    assert {
        name for name, action in ACTIONS.items() if action.audit
    } == WAYS.keys() | WITHOUT_A_WAY | OF_THE_CONSOLE


@pytest.mark.parametrize("name", WAYS)
def test_an_action_writes_the_entry_that_it_declares(busy, name):
    for line in WAYS[name]:
        known = len(busy.audit())
        registered = busy.cli("certs", "list", "--json").records
        line = line.format(
            reference=busy.deliveries()[0]["reference"],
            fingerprint=registered[0]["fingerprint"] if registered else None,
        )
        result = busy.cli(*line.split(), stdin=PASSWORD)
        assert result.code == 0, result.err
    declared = ACTIONS[name].audit.format(kind="limit" if name == "control.give" else "meters")
    [entry] = [each for each in busy.audit()[known:] if each["action"] != "audit redact"]
    assert (entry["action"], entry["actor"].endswith("(command line)")) == (declared, True)


async def test_an_upload_is_recorded_as_the_import_of_its_kind(desk, host):
    olga = Who("olga", Role.OPERATOR)
    known = len(desk.audit())
    preview = await imports.preview(host, olga, imports.Upload(imports.Kind.METERS, data.csv(data.meter())))
    await imports.import_upload(host, olga, imports.OfUpload(preview.id))
    assert [(each["actor"], each["action"]) for each in desk.audit()[known:]] == [("olga", "import meters")]


async def test_a_viewer_is_refused_every_action_with_an_entry(host):
    for action in ACTIONS.values():
        if action.audit:
            with pytest.raises(ForbiddenError):
                await action(host, Who("viktor", Role.VIEWER), Input())


async def test_an_entry_is_neither_forgotten_nor_left_by_a_refusal(desk, host):
    @writes(Role.OPERATOR, audit="forgetful")
    def forgetful(context, connection, given):
        pass

    @writes(Role.OPERATOR, audit="refusing")
    def refusing(context, connection, given):
        context.audit(connection)
        raise UserError("no")

    await forgetful(host, Who("olga", Role.OPERATOR), Input())
    with pytest.raises(UserError):
        await refusing(host, Who("olga", Role.OPERATOR), Input())
    assert desk.audit()[-1]["action"] == "forgetful"


def test_a_command_lists_every_page(desk, monkeypatch):
    for n in range(4):
        desk.cli("tokens", "create", f"t{n}")
    at_once = desk.audit()
    monkeypatch.setattr(common, "_PAGE_SIZE", 2)
    assert (desk.audit(), len(at_once)) == (at_once, 5)


def test_the_console_refuses_what_only_the_command_line_may_give():
    for route in routes.ROUTES:
        for field in filter(is_cli_only, msgspec.structs.fields(route.input_type)):
            for convert in (route.input_from_json, route.input_from_text):
                with pytest.raises(msgspec.ValidationError, match=f"unknown field `{field.name}`"):
                    convert({field.name: field.default or "1"})


async def test_the_api_shows_what_its_document_says_and_no_more(desk):
    desk.send(data.entry(T0, "1"))
    headers = {"Authorization": f"Bearer {desk.cli('tokens', 'create', 'erp').out.strip()}"}
    async with browsing(desk) as browser:
        detail = json.loads((await browser.get("/api/v1/rejects/1", headers=headers)).text)
    schemas = json.loads(openapi.document())["components"]["schemas"]
    assert list(detail) == list(schemas["RejectDetail"]["properties"])
    assert list(detail["reject"]) == list(schemas["Reject"]["properties"])
    assert "payload" not in detail
