"""Every text that the console can show has its German. `causes_are_phrases` in conftest.py watches what is stored."""

import ast
import re
import tomllib

import pytest

from gateway.console import wording
from protocols.phrases import parts_of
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
    *(
        f"gateway/actions/{name}.py"
        for name in ("accounts", "as4", "brokers", "certificates", "hosts", "upkeep")
    ),
    "certs/testpki",
    "certs/request.py",
)
FAULTS_OF_THE_CODE = {"AssertionError", "NotImplementedError", "TypeError", "ValueError", "RuntimeError"}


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
