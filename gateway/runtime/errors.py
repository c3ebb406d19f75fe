"""The error that an operator is meant to read."""


class UserError(Exception):
    """Something was refused or is set up wrongly. The message names the cause and, if known, the remedy."""
