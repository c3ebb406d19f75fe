"""Every text that the console can show has its German. `causes_are_phrases` in conftest.py watches what is stored."""

import ast
import re
import tomllib

import jinja2
import pytest
from jinja2 import nodes

from gateway.actions import editing, work_sources
from gateway.actions.fleet import MeterState
from gateway.alarms import Kind
from gateway.console import rendering, wording
from gateway.control.commands import State, Step
from gateway.control.timeline import Verdict
from gateway.inbox import files
from gateway.outbox import deliveries
from gateway.registry.files.kinds import LAYOUTS
from gateway.values.forwarding import differences
from gateway.values.statement import Holding
from protocols import codes
from protocols.control.api import Operation
from protocols.edifact import glossary
from protocols.phrases import parts_of
from protocols.readings.model import RejectCode
from tests.support.actions import ACTIONS
from tests.support.wording import ENGLISH, ROOT, calls, has_words

SOURCES = ("gateway", "protocols", "certs")
# Their refusals reach only the command line or the log.
NOT_IN_THE_CONSOLE = (
    "gateway/cli/",
    "gateway/mock/",
    "gateway/site/",
    "gateway/upkeep/",
    "gateway/config.py",
    "gateway/runtime/",
    "gateway/store/",
    "gateway/daemon.py",
    "gateway/audit.py",
    "gateway/console/api.py",
    *(
        f"gateway/actions/{name}.py"
        for name in ("accounts", "as4", "brokers", "certificates", "hosts", "upkeep")
    ),
    "certs/testpki",
    "certs/request.py",
)
FAULTS_OF_THE_CODE = {"AssertionError", "NotImplementedError", "TypeError", "ValueError", "RuntimeError"}
FAULTS_OF_THE_CODE |= {"msgspec.ValidationError"}  # the pages have their own words for it


def patterns():
    found = {}
    for place, call in calls("phrase", *SOURCES):
        assert isinstance(call.args[0], ast.Constant), f"{place}: the code must be a literal"
        found[call.args[0].value] = place
        given = {each.arg for each in call.keywords}
        assert {part.name for part in parts_of(call.args[0].value)} - {None} == given, place
    return found


def test_every_phrase_has_its_german():
    found, german = patterns(), wording.catalogue("de")
    assert [
        f"{place}: {code}" for code, place in found.items() if has_words(code) and code not in german
    ] == []


def test_the_german_has_the_same_values_and_no_english():
    for code, german in wording.catalogue("de").items():
        english, own = parts_of(code), parts_of(german)
        assert {each.name for each in own} - {None} == {each.name for each in english} - {None}, code
        numbers = {each.name for each in english if re.search("[,f]|g$", each.spec)}
        assert numbers <= {each.name for each in own if each.spec == "n"}, code
        assert not ENGLISH.search(re.sub(r"`[^`]*`|{[^}]*}", "", german)), code


def test_no_text_has_two_translations():
    seen = {}
    for path in sorted((ROOT / "gateway/console/texts/de").iterdir()):
        for code, german in tomllib.loads(path.read_text()).items():
            assert seen.setdefault(code, german) == german, f"{path.name}: {code}"


def is_plain_sentence(node):
    if isinstance(node, ast.Call) and ast.unparse(node.func).endswith("phrase"):
        return any(is_plain_sentence(each.value) for each in node.keywords)
    if isinstance(node, ast.Constant):
        return isinstance(node.value, str) and bool(re.search("[a-z]{2} +[a-z]{2}", node.value))
    return any(is_plain_sentence(each) for each in ast.iter_child_nodes(node))


@pytest.mark.parametrize("folder", SOURCES)
def test_every_refusal_is_a_phrase(folder):
    plain = []
    for path in sorted((ROOT / folder).rglob("*.py")):
        if str(path.relative_to(ROOT)).startswith(NOT_IN_THE_CONSOLE):
            continue
        for node in ast.walk(ast.parse(path.read_text())):
            is_refusal = isinstance(node, ast.Raise) and isinstance(node.exc, ast.Call)
            if (
                is_refusal
                and ast.unparse(node.exc.func) not in FAULTS_OF_THE_CODE
                and is_plain_sentence(node.exc)
            ):
                plain.append(f"{path.relative_to(ROOT)}:{node.lineno}")
    assert plain == []


def templates():
    for path in sorted((ROOT / "gateway/console/templates").rglob("*.html")):
        yield path.name, jinja2.Environment().parse(path.read_text())


def literals(node):
    """The texts that an expression can be, as far as they are written out."""
    if isinstance(node, nodes.CondExpr):
        return [*literals(node.expr1), *literals(node.expr2)]
    return [node.value] if isinstance(node, nodes.Const) else []


def texts_of_the_pages():
    found = set(rendering._SUBJECTS.values())
    for _, template in templates():
        for call in template.find_all(nodes.Call):
            if isinstance(call.node, nodes.Name) and call.node.name == "_":
                found.update(literals(call.args[0]))
    for _, call in calls("Done", "gateway/console"):
        if isinstance(call.args[0], ast.Constant):
            found.add(call.args[0].value)
    return found


def codes_that_are_shown():
    kinds = (*Kind, *RejectCode, work_sources.WAITING, work_sources.INCOMPLETE, work_sources.NOT_READY)
    found = {f"{prefix}{code}" for code in kinds for prefix in ("", "advice ")} | {work_sources.REFUSED}
    found |= {*State, *codes.Status, *MeterState, *deliveries.State, *files.State, *Operation}
    found |= {Verdict.ON_TIME, Verdict.LATE, *(each for each in Step if each is not Step.STATE)}
    found -= {Operation.LIMIT, Operation.RELEASE}
    found |= {*codes.METHODS.values(), *(each.meaning for each in codes.REASONS.values())}
    found |= {each.meaning for each in (*glossary.BY_QUALIFIER.values(), *glossary.BY_TAG.values())}
    found |= {f"holding {each}" for each in Holding}
    found |= {f"column {name}" for layout in LAYOUTS.values() for name in layout.columns}
    found |= {each for choices in editing._CHOICES.values() for each in choices if each.islower()}
    found |= {f"month {n}" for n in range(1, 13)} | {f"weekday {n}" for n in range(1, 8)}
    return found


def test_every_text_and_code_has_its_german():
    wanted = texts_of_the_pages() | codes_that_are_shown()
    wanted |= {each for each in differences.MEANINGS.values() if not hasattr(each, "code")}
    assert len(wanted) > 600
    assert sorted(wanted - wording.catalogue("de").keys()) == []


def test_every_code_has_its_english():
    is_a_code = re.compile(r"(advice|holding|column|month|weekday|hint|sort|way|period|row of) \S+$").match
    german = wording.catalogue("de")
    assert [
        each for each in german if is_a_code(each) and "{" not in each and each not in wording.catalogue("en")
    ] == []


def test_every_entry_of_the_audit_log_has_its_german():
    names = {action.audit for action in ACTIONS.values() if action.audit and "{" not in action.audit} - {
        "import"
    }
    names |= {f"import {kind}" for kind in LAYOUTS} | {
        "login",
        "login failed",
        "audit redact",
        "control release",
    }
    assert sorted({f"audit {name}" for name in names} - wording.catalogue("de").keys()) == []


def test_no_template_has_english_of_its_own():
    for name, template in templates():
        written = re.sub(
            r"<[^>]*>", " ", " ".join(each.data for each in template.find_all(nodes.TemplateData))
        )
        assert not ENGLISH.search(written), name
