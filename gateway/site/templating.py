"""Fills in the files of `templates/`."""

from importlib import resources
from string import Template


def render(name: str, **values: object) -> str:
    template = (resources.files("gateway.site") / "templates" / name).read_text(encoding="utf-8")
    return Template(template).substitute(values)
