"""What the manual points to exists, and what points to the manual finds it."""

import re

import pytest

from tests.docs.pages import PAGES, ROOT, anchors, links

SOURCE_PATH = re.compile(r"(?<![\w./-])(?:gateway|protocols|certs|tests|deploy|docs|\.ci)/[\w./-]*[\w/]")
SOURCE_MODULE = re.compile(r"-m (tests(?:\.[a-z_]+)+)")

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


@each_page
def test_links_and_anchors_exist(page):
    assert [path for path, _ in links(page) if not path.exists()] == []
    assert [
        (path.name, anchor) for path, anchor in links(page) if anchor and anchor not in anchors(path)
    ] == []


@each_page
def test_source_paths_exist(page):
    text = page.read_text(encoding="utf-8")
    assert [path for path in SOURCE_PATH.findall(text) if not (ROOT / path).exists()] == []
    modules = [ROOT / name.replace(".", "/") for name in SOURCE_MODULE.findall(text)]
    assert [path for path in modules if not path.is_dir() and not path.with_suffix(".py").exists()] == []


@each_page
def test_a_python_file_is_named_by_its_path(page):
    """A path that does not start at the repository's root would escape the test above."""
    named = re.findall(r"`([\w.-]+/[\w./-]+\.py)`", page.read_text(encoding="utf-8"))
    assert [path for path in named if not SOURCE_PATH.match(path)] == []


def test_the_index_lists_every_page():
    index = ROOT / "docs/README.md"
    listed = {path for path, _ in links(index)}
    assert set(ROOT.glob("docs/**/*.md")) - listed == {index}


def test_pages_that_the_source_names_exist():
    patterns = [
        "gateway/**/*.py",
        "gateway/site/templates/**/*",
        "protocols/**/*.py",
        "certs/*.py",
        "deploy/*",
    ]
    files = [path for each in patterns for path in ROOT.glob(each) if path.is_file()]
    text = "".join(path.read_text(encoding="utf-8") for path in files)
    assert [name for name in re.findall(r"docs/[\w/-]+\.md", text) if not (ROOT / name).exists()] == []
