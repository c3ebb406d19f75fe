"""`make docs`: writes the pages of the reference that come from the code."""

from pathlib import Path

from tests.docs import columns, commands, settings, use_cases

REFERENCE = Path(__file__).parents[2] / "docs/reference"
PAGES = {
    "columns.md": columns.page,
    "commands.md": commands.page,
    "settings.md": settings.page,
    "use-cases.md": use_cases.page,
}

if __name__ == "__main__":
    for name, page in PAGES.items():
        (REFERENCE / name).write_text(page(), encoding="utf-8")
