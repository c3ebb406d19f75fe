"""Every qualifier and code has a name, and the names behave as the codes do."""

import ast
import re
from collections.abc import Iterator
from pathlib import Path

import msgspec
import pytest

from protocols.edifact import codes
from protocols.edifact.codes import Date, Pid, Ref
from protocols.edifact.market.document import Document

ROOT = Path(__file__).parents[3]
SOURCES = (
    "protocols/edifact",
    "protocols/codes.py",
    "gateway/market",
    "gateway/inbox",
    "gateway/outbox",
    "gateway/values",
    "gateway/mock",
)
CODE_LISTS = [getattr(codes, name) for name in codes.__all__]

# DOC is also the tag of a segment, and 1 a count or the number of a position.
KNOWN = {member.value for each in CODE_LISTS for member in each} - {"DOC", "1"}
# Such as Z12, ZB4, E_0524, 471 and 44042, whether or not an enum has them.
CODE_SHAPE = re.compile(r"[A-Z][A-Z0-9][0-9]|[EG]_[0-9]{4}|[1-9][0-9]{1,2}|[1-5][0-9]{4}")
# Such as DTM+137 and CCI+++E13, but not LIN+1.
SEGMENT_WITH_CODE = re.compile(r"`?[A-Z]{3}\++(?!1$)[A-Z0-9]\S*")

# Constants whose texts look like codes and are something else, by file and name.
NOT_CODES = {
    ("protocols/edifact/interchange.py", "_DVGW_PREFIX"),
    ("protocols/edifact/market/document.py", "TYPES"),
    ("protocols/edifact/market/utilmd.py", "_DECIMALS"),
    ("gateway/values/checks/dial.py", "_NEXT_SIZE"),
}


def is_code(text: str) -> bool:
    words = text.split()
    are_codes = bool(words) and all(word in KNOWN or CODE_SHAPE.fullmatch(word) for word in words)
    return are_codes or SEGMENT_WITH_CODE.fullmatch(text) is not None


def parts_to_check(node: ast.AST, file: str) -> list[ast.AST]:
    """The children of a node, less the places where a text may look like a code."""
    match node:
        case ast.Expr(value=ast.Constant()):  # a docstring
            return []
        case ast.ClassDef(bases=[ast.Name(id="StrEnum")]):
            return [each for each in node.body if not isinstance(each, ast.Assign)]
        case ast.Assign(targets=[ast.Name(id=name)]) | ast.AnnAssign(target=ast.Name(id=name)) if (
            file,
            name,
        ) in NOT_CODES:
            return []
        case ast.FormattedValue():  # without its format, as in {name:10}
            return [node.value]
        case ast.Call(func=ast.Name(id="UseCase"), args=[name, _number, *rest]):  # such as A10
            return [name, *rest, *node.keywords]
    return list(ast.iter_child_nodes(node))


def bare_codes(node: ast.AST, file: str = "") -> Iterator[str]:
    if isinstance(node, ast.Constant) and isinstance(node.value, str) and is_code(node.value):
        yield f"{file}:{node.lineno}: {node.value}"
    for child in parts_to_check(node, file):
        yield from bare_codes(child, file)


@pytest.mark.parametrize("source", SOURCES)
def test_the_source_has_no_bare_code(source):
    path = ROOT / source
    files = sorted(path.rglob("*.py")) if path.is_dir() else [path]
    assert files
    found = []
    for each in files:
        found += bare_codes(ast.parse(each.read_text()), each.relative_to(ROOT).as_posix())
    assert not found, "name these by an enum of protocols.edifact.codes:\n" + "\n".join(found)


@pytest.mark.parametrize(
    "source",
    [
        'codes = ["Z12"]',
        'codes = ["ZX9"]',
        'dates.day(notice, "471")',
        'item.dates["7"]',
        'refs = {"TN": number}',
        'case.last("44043 44168")',
        'code_list = "G_0052"',
        'f"DTM+137:{moment}"',
        '"CCI+++E13".split()',
        'UseCase("ende", "A3", "Ende", steps=[Ours("answer", "NB", "19003")])',
        'class Answer(StrEnum):\n def is_yes(self): return self == "A01"',
    ],
)
def test_a_bare_code_is_found(source):
    assert len(list(bare_codes(ast.parse(source)))) == 1


@pytest.mark.parametrize(
    "source",
    [
        '"""Z12"""',
        'class Answer(StrEnum):\n YES = "A01"',
        'f"DTM+{Date.CREATED}:{minute:10}"',
        'segment("DOC", "1", "0")',
        'UseCase("ende", "A10", "Ende")',
        'fault("no Prüfidentifikator (RFF+Z13) follows")',
    ],
)
def test_other_text_is_let_through(source):
    assert not list(bare_codes(ast.parse(source)))


@pytest.mark.parametrize("code_list", CODE_LISTS)
def test_a_code_list_names_its_segment_and_data_element(code_list):
    assert re.match(r"[A-Z]{3}\b.*data element [0-9]{4}", code_list.__doc__)


def test_names_are_stored_and_shown_as_their_codes():
    named = Document(pid=Pid.ANMELDUNG, dates={Date.PLANNED_START: 1}, refs={Ref.TRANSACTION: "V1"})
    stored = msgspec.json.encode(named)
    assert stored == b'{"pid":"44042","refs":{"TN":"V1"},"dates":{"76":1}}'
    assert msgspec.json.decode(stored, type=Document) == named
    assert msgspec.json.decode(stored, type=Document).date(Date.PLANNED_START) == 1
    assert (str(Pid.ANMELDUNG), f"{Pid.ANMELDUNG:6}") == ("44042", "44042 ")
