"""The engine by itself, the third-party examples, and what operators see."""

import re
import subprocess
import sys
from typing import NamedTuple

import pytest

from gateway.inbox import business
from gateway.market import catalogue, due, engine, office
from gateway.market.case import Wait
from gateway.market.finders import BY_SENDER
from gateway.market.steps import Market, Ours, Task, Theirs, Timer, UseCase, each_of
from protocols.edifact import interchange
from protocols.edifact.handbook import judging
from protocols.edifact.interchange import Envelope
from protocols.edifact.market import reading
from protocols.edifact.market.document import Document, Item
from protocols.errors import FormatError
from tests.gateway.market.gas.test_kuendigung import notice
from tests.support import data, market
from tests.support.browser import PASSWORD, browsing
from tests.support.data import MELO, NB
from tests.support.market import OTHER_MSB, POWER, POWER_NB, brief, day, gas_day
from tests.support.stored import everything_stored


class Received(NamedTuple):
    pid: str
    market: Market
    step: Theirs


RECEIVED = [
    Received(pid, use_case.market, step)
    for use_case in catalogue.USE_CASES.values()
    for step in use_case.steps
    if isinstance(step, Theirs)
    for pid in each_of(step.pids)
]


def test_werktage_are_counted_as_the_fact_sheet_does():
    assert due.end_of(day("21.12.2026 10:00"), 3) == day("29.12.2026") - 1
    assert due.end_of(day("04.01.2027"), -1) == day("31.12.2026") - 1


def test_a_new_use_case_is_only_a_table(gas, monkeypatch):
    def answer(case, given):
        refs = {"TN": case.message("44001").transaction}
        case.send(
            Document(
                pid="44041",
                purpose="E35",
                reason="E03",
                codes=["Z29"],
                location=MELO,
                code_list="G_0051",
                refs=refs,
            )
        )
        case.remind("fail", case.now + 1)

    steps = [
        Theirs("question", "MSB", "44001", due.NONE, BY_SENDER, lambda case, _: case.expect("decide")),
        Task("decide", "?", due.within(2), {"no": ()}, answer),
        Ours("answer", "MSB", "44041"),
        Timer("fail", lambda case: 1 / 0),
    ]
    assert (gas.hear(OTHER_MSB, "44001", location=MELO, is_valid=False), gas.errors) == ([], ["Z31"])
    monkeypatch.setitem(catalogue.USE_CASES, "new", UseCase("new", "", "New", Market.GAS, steps))
    gas.hear(OTHER_MSB, "44001", location=MELO, is_valid=False)
    assert (gas.case("new")["due"], brief(gas.act("new", "no"))) == ("2027-01-13T22:59:59Z", ["44041 Z29"])
    gas.until("12.01.2027")
    assert [(e["kind"], e["detail"]) for e in gas.show("new")["waits"]] == [
        (Wait.HELD, "ZeroDivisionError: division by zero")
    ]


def test_a_repeat_is_ignored_and_an_answer_too_many_is_shown(gas):
    _, abmeldung = notice(gas, "01.03.2027")
    assert (gas.hear(OTHER_MSB, "44039", document=gas.heard), len(gas.cases("kuendigung-as-old"))) == ([], 1)
    for date_ in ("01.03.2027", "01.04.2027"):
        gas.hear(
            NB,
            "44052",
            purpose="E02",
            location=MELO,
            reason="E03",
            dates={"93": gas_day(date_)},
            codes=["E15"],
            code_list="G_0058",
            refs={"TN": abmeldung.transaction},
        )
    assert (gas.assignments()[0].valid_until, gas.alarms()) == (gas_day("01.03.2027"), ["case-notice"])


def test_each_vorgang_of_a_message_stands_alone(gas):
    def vorgang(n):
        place = MELO if n % 2 else data.melo_id(9)
        return [
            f"IDE+24+V{n}",
            "DTM+93:202703010500?+00:303" if n else "DTM+93:bald:303",
            "STS+7++Z33",
            f"LOC+172+{place}",
            "RFF+Z13:44183",
        ]

    parties = interchange.party("MS", NB), interchange.party("MR", data.MSB)
    body = [
        "BGM+E02+D1",
        "DTM+137:202701110900?+00:303",
        *parties,
        *(each for n in range(50) for each in vorgang(n)),
    ]
    gas.receive(
        interchange.write(Envelope(NB, data.MSB, "R1", int(gas.clock.now())), "UTILMD:D:11A:UN:G1.2", [body])
    )
    assert (gas.sent(), gas.errors, len(gas.cases())) == ([], ["Z35"] + ["Z10"] * 24, 25)
    assert (gas.inbox()[0]["state"], gas.inbox()[0]["faulty"]) == ("processed", 25)


def test_in_electricity_the_aperak_goes_first_and_a_resend_keeps_the_numbers(power):
    power.sent()
    known = len(power.files())
    _, confirmation = power.hear(
        POWER_NB,
        "17130",
        location=data.LOCATION,
        dates={"203": day("01.02.2027")},
        items=[market.STEUERKANAL],
    )
    assert [each.kind for each, _ in power.files()[known:]] == ["APERAK", "ORDRSP 19132", "IFTSTA 21043"]
    power.dispatch()
    reference = power.files()[-1][0].reference
    power.cli("deliveries", "settle", reference, "--rejected")
    assert power.show("configuration")["events"][-1]["delivery"] == "rejected"
    power.cli("deliveries", "resend", reference)
    assert power.sent() == [confirmation]


def test_too_many_positions(power):
    items = [market.STEUERKANAL] * (reading.MAX_ITEMS + 1)
    assert (power.hear(POWER_NB, "17130", items=items, is_valid=False, is_old=True), power.errors) == (
        [],
        ["Z40"],
    )


def examples(samples):
    """Placeholders stand where a vendor's test tool puts today's date."""
    for path in sorted((samples / "market/examples").rglob("*.*")):
        content = re.sub(rb"(?<=DTM\+137:)\{\{\w+\}\}[0-9]*", b"202612210900", path.read_bytes())
        content = re.sub(rb"\{\{\w+\}\}", b"20261221", content)
        found = re.search(rb"RFF\+Z13:([0-9]{5})", content)
        if found and any(found[1].decode() == each.pid for each in RECEIVED):
            yield path, found[1].decode(), content


def readdress(document, pid):
    """Make an example one from a partner that we know, about a location that we know."""
    received = next(each for each in RECEIVED if each.pid == pid and each.step.when(document))
    if received.market is Market.POWER:
        senders = {"NB": POWER_NB, "LF": market.POWER_LF, "MSB": market.POWER_MSB}
        by_initial = {"C": data.LOCATION, "E": data.LOCATION, "D": market.OWN_MELO}
        recipient, location = POWER, by_initial.get(document.location[:1], data.MALO)
    else:
        senders = {"NB": NB, "MSB": OTHER_MSB}
        recipient, location = data.MSB, MELO
    document.sender, document.recipient = senders[received.step.roles.split()[0]], recipient
    if document.location:
        document.location = location


def test_every_third_party_example_is_understood(samples, gas):
    """Each is read as its segments say, and then either finds its object or case, or is told that it does not."""
    market.furnish_for_power(gas)
    seen, unread = set(), {}
    for path, pid, content in examples(samples):
        try:
            cases = [
                (message, each) for message in interchange.read(content) for each in judging.judge(message)
            ]
        except FormatError as error:
            unread[path.name] = str(error)
            continue
        for message, judged in cases:
            read = business.read(message, judged.segments)
            if judged.errors or not isinstance(read, list):
                unread[path.name] = str(judged.errors or read)
                continue
            it = read[0]
            seen.add(it.pid)
            assert (it.number, it.location or None) == (message.document, message.first("LOC", "172", 1)), (
                path
            )
            assert len(it.items) == message.text.count("'LIN+"), path
            readdress(it, pid)
            with gas.database.writing() as connection, connection.begin_nested() as trial:
                with office.running(connection, gas.clock.now(), gas.config) as run:
                    errors = engine.receive(run, [it], "FILE")
                trial.rollback()
            assert {each.code for each in errors} <= {"Z33", "Z18", "Z17", "Z43", "Z14"}, (path, errors)
    assert (unread, len(seen) > 60) == ({}, True)


def test_a_site_without_market_processes_does_not_load_them(tmp_path):
    script = """
import sys
from gateway import daemon
from gateway.cli.main import main
open("p.csv", "w").write("mp_id;role\\n9800999000025;NB")
for line in ("init . --gas-id 9800999000017", "import partners p.csv", "deadlines list", "cases list"):
    try: main(line.split())
    except SystemExit as stop: code = stop.code
print(code, [name for name in sys.modules if ".market" in name])
"""
    (site := tmp_path / "site").mkdir()
    done = subprocess.run(
        [sys.executable, "-c", script.replace("p.csv", "../p.csv")], cwd=site, capture_output=True, text=True
    )
    assert (done.stdout.splitlines()[-1], "market processes are off" in done.stderr) == ("1 []", True)


def test_what_an_operator_types_is_checked(gas):
    assert "cases start ende" in gas.cli("cases", "start").out
    for arguments, cause in {
        ("start", "nothing"): "these can: kuendigung",
        ("start", "ende", "date"): "FIELD=VALUE",
        ("start", "ende", "day=1"): "the fields are: location, date, reason",
        ("start", "ende", f"location={MELO}"): "date is needed",
        ("start", "ende", f"location={MELO}", "date=31.02.2027"): "date: ",
        ("start", "ende", f"location={MELO}", "date=01.01.9999"): "too far away",
        ("start", "stornierung", "case=7"): "there is no case 7",
        ("answer", "7", "yes"): "there is no case 7",
    }.items():
        assert cause in gas.cli("cases", *arguments).err
    assert (gas.cases(), gas.sent()) == ([], [])


def test_erasure_takes_the_cases_too(gas):
    notice(gas, "01.03.2027")
    gas.dispatch()
    assert gas.cli("erase", MELO, "--yes").code == 0
    assert ([name for name in (MELO, "Erika") if name.encode() in everything_stored(gas)], gas.cases()) == (
        [],
        [],
    )


@pytest.mark.parametrize("language", ["en", "de"])
async def test_a_task_in_the_console(gas, language):
    gas.hear(NB, "23001", location=MELO, items=[Item(status="Z12")], remark="<b>steht</b>")
    gas.cli("users", "add", "olga", "--role", "operator", stdin=PASSWORD)
    async with browsing(gas) as browser:
        await browser.log_in("olga")
        assert 'href="/cases/1"' in (await browser.get(f"/?lang={language}")).text
        assert "Störungsbehebung" in (await browser.get("/cases")).words
        page = await browser.get("/cases/1")
        assert "<b>steht" not in page.text
        form = page.form("/answer")
        refused = await browser.submit(form, **{"values.cause": "frost"})
        assert {"en": "cause: ", "de": "Feld „Ursache“: "}[language] in refused.words
        page = await browser.submit(form, **{"values.cause": "meter"})
        assert (page.url, brief(gas.sent()), "23005" in page.words) == (
            "/cases/1",
            ["23004 E15", "23005"],
            True,
        )
        form = (await browser.get("/use-cases")).form("/cases")
        page = await browser.submit(form, **{"values.location": MELO, "values.partner": OTHER_MSB})
        assert (page.url, brief(gas.sent()), gas.audit()[-1]["action"]) == (
            "/cases/2",
            ["44039"],
            "cases start",
        )


def test_a_file_of_one_column_and_a_control_character(desk):
    assert "1 added" in desk.load("products", {"product": market.KANAL}).out
    assert "row 2, column city" in desk.try_import("locations", data.csv(market.location(city="K\x1bln"))).err


@pytest.mark.parametrize(
    "text", ["product,Remarks\n{},checked", "Nr;product\n1;{}", "Product\nproduct;name\n{};Kanal"]
)
def test_one_known_column_among_others_or_below_a_title(desk, text):
    assert "1 added" in desk.try_import("products", text.format(market.KANAL).encode()).out
