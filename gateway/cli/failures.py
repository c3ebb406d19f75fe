"""Ends a command with a sentence for the errors that are no fault of the program."""

from certs.files import CertificateError
from gateway.actions.action import STORE_ERRORS
from gateway.cli import output
from gateway.runtime.errors import UserError
from gateway.runtime.service import OutageError
from protocols.errors import FormatError


def explain(error: Exception) -> None:
    """Returns only if the error is of no known kind."""
    if isinstance(error, UserError | FormatError | CertificateError | OutageError):
        output.fail(str(error))
    if isinstance(error, STORE_ERRORS):
        cause = str(getattr(error, "orig", error)).splitlines()[0]
        output.fail(f"the store cannot be used: {cause}; `check` may tell more")
    if isinstance(error, OSError):
        output.fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    if isinstance(error, UnicodeError):
        output.fail("an argument is not valid text in this terminal's encoding")
