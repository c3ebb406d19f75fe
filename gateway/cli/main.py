"""The `msb-gateway` command. Exit codes: 0 done, 1 refused or bad input, 2 usage."""

import io
import os
import sys
from pathlib import Path

from certs.files import CertificateError
from gateway.actions.action import STORE_ERRORS
from gateway.cli import output
from gateway.cli.serving import serve
from gateway.runtime.errors import UserError
from gateway.runtime.service import OutageError
from protocols.errors import FormatError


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


def _dispatch(arguments: list[str]) -> None:
    """A plain `run` goes past Typer, which with all the commands would stay in the daemon as a tenth of its memory."""
    match arguments:
        case ["--config", path, "run", *options] if options in ([], ["--json"]):
            serve(Path(path), as_json=bool(options))
        case ["run", *options] if options in ([], ["--json"]):
            serve(None, as_json=bool(options))
        case _:
            from gateway.cli.app import command

            command()(arguments, prog_name="msb-gateway")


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
    except (UserError, FormatError, CertificateError, OutageError) as error:
        output.fail(str(error))
    except STORE_ERRORS as error:
        cause = str(getattr(error, "orig", error)).splitlines()[0]
        output.fail(f"the store cannot be used: {cause}; `check` may tell more")
    except OSError as error:
        output.fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except UnicodeError:
        output.fail("an argument is not valid text in this terminal's encoding")
