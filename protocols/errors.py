"""The errors of every reader."""


class FormatError(ValueError):
    """The input breaks its format. The message is a sentence for the person who supplied it."""


class TooLargeError(FormatError):
    """The input exceeds a stated limit of size, count or nesting."""


def quoted(value: object, limit: int = 60) -> str:
    """Show untrusted input inside a message: quoted, short, and free of control characters."""
    text = str(value)
    return repr(text if len(text) <= limit else text[:limit] + "…")
