"""The page with the other names of each column that an import reads."""

from gateway.registry.files.kinds import LAYOUTS
from protocols.readings.table import columns

INTRODUCTION = """# Names of columns

`make docs` writes this page. In a header, case, blanks, hyphens and underscores do not matter, and `ä` may be `ae`. The
columns themselves are described under [master data](master-data.md) and [tables of readings](payloads.md#tables).
"""


def _section(kind, names):
    rows = "".join(f"| `{column}` | {others} |\n" for column, others in names.items() if others)
    return f"\n## {kind}\n\n| Column | Also called |\n|---|---|\n{rows}"


def page():
    kinds = {
        kind: {name: column.names for name, column in layout.columns.items()}
        for kind, layout in LAYOUTS.items()
    }
    kinds["readings"] = {
        name: ", ".join((*columns.ALIASES.get(name, ()), *loose)) for name, loose in columns.LOOSE.items()
    }
    return INTRODUCTION + "".join(_section(kind, names) for kind, names in kinds.items())
