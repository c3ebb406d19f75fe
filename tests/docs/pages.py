"""The manual's pages, and their parts."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = sorted([*ROOT.glob("*.md"), ROOT / "deploy/README.md", *ROOT.glob("docs/**/*.md")])


def prose(page):
    """A page without its blocks of code."""
    return re.sub(r"(?ms)^ *```.*?```", "", page.read_text(encoding="utf-8"))


def links(page):
    """Each relative link, as the file that it leads to and the anchor, which may be empty."""
    for target in re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page)):
        path, _, anchor = target.partition("#")
        yield (page.parent / path).resolve() if path else page, anchor


def anchors(page):
    """The anchors that GitHub makes of a page's headings."""
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    titles = (re.sub(r"\]\(.*?\)", "", each).lower() for each in headings)
    return {re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in titles}
