"""The tree of commands. Only the branches that a command line names are loaded."""

from collections.abc import Callable
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Annotated

import typer

from gateway.cli.contents import FURTHER, GROUPS, SINGLE

NAMES = frozenset({*SINGLE, *GROUPS})
_ABOUT = "Carries gas readings to the market, and Steuerbefehle to control boxes. Start with `demo`."


def group(text: str | None = None) -> typer.Typer:
    return typer.Typer(
        help=text,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )


def _version(wanted: bool) -> None:
    if wanted:
        from importlib import metadata

        print(f"msb-gateway {metadata.version('msb-gateway')}")
        raise typer.Exit


def _options(
    context: typer.Context,
    config: Annotated[
        Path | None,
        typer.Option(help="The site's gateway.toml. Default: $MSB_GATEWAY_CONFIG, then ./gateway.toml"),
    ] = None,
    _: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    from gateway.cli.common import Site

    context.obj = Site(config)
    context.call_on_close(context.obj.close)


def _loaded(module: str, variable: str = "app") -> typer.Typer:
    app: typer.Typer = getattr(import_module(f"gateway.cli.{module}"), variable)
    return app


def _only_listed() -> None:
    raise AssertionError("a command that is named on the line is loaded")


@cache
def command(named: frozenset[str] = NAMES) -> Callable[..., object]:
    """The command line with these of its commands and groups. The others are only listed."""
    app = group(_ABOUT)
    app.callback()(_options)
    for name, entry in (SINGLE | GROUPS).items():
        if name not in named:
            app.command(name, help=entry.summary)(_only_listed)
    for module in dict.fromkeys(entry.module for name, entry in SINGLE.items() if name in named):
        app.add_typer(_loaded(module))
    for name, entry in GROUPS.items():
        if name in named:
            branch = group(entry.summary)
            branch.add_typer(_loaded(entry.module, entry.app))
            for module in FURTHER.get(name, ()):
                branch.add_typer(_loaded(module))
            app.add_typer(branch, name=name)
    return typer.main.get_command(app)
