"""The `msb-gateway` command. Exit codes: 0 done, 1 refused or bad input, 2 usage.

It imports each part only when it is needed, so that `--help` answers at once.
"""

import io
import os
import sys
from pathlib import Path


def _config_first(arguments: list[str]) -> list[str]:
    """Let --config stand anywhere on the line."""
    for index, argument in enumerate(arguments):
        if argument == "--":
            break
        if argument.partition("=")[0] == "--config":
            end = index + (1 if "=" in argument else 2)
            if end <= len(arguments):
                return arguments[index:end] + arguments[:index] + arguments[end:]
    return arguments


def _serve(option: Path | None, *, as_json: bool) -> None:
    from gateway.cli.serving import serve

    serve(option, as_json=as_json)


def _dispatch(arguments: list[str]) -> None:
    """A plain `run` goes past Typer, which with all the commands would stay in the daemon as a tenth of its memory."""
    match arguments:
        case ["--config", path, "run", *options] if options in ([], ["--json"]):
            _serve(Path(path), as_json=bool(options))
        case ["run", *options] if options in ([], ["--json"]):
            _serve(None, as_json=bool(options))
        case _:
            from gateway.cli.app import NAMES, command

            command(NAMES.intersection(arguments))(arguments, prog_name="msb-gateway")


def main(arguments: list[str] | None = None) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A terminal that lacks umlauts is no reason to fail.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        _dispatch(_config_first(sys.argv[1:] if arguments is None else arguments))
    except KeyboardInterrupt:
        sys.exit(130)
    except BrokenPipeError:  # as in `values list | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(0)
    except Exception as error:
        from gateway.cli import failures

        failures.explain(error)
        raise
