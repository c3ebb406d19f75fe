"""Faults that are planted in the product on purpose. The simulation must find each.

A fault is a function that returns a context manager, such as a `mock.patch`. It names its target by a string, so
that this module does not import the product. `--fault NAME` runs with it, and a test runs with each in turn.
"""

from unittest import mock

from .play import Fault


def resend_does_nothing():
    return mock.patch("gateway.values.corrections.resend", return_value=0)


FAULTS: dict[str, Fault] = {
    "resend-does-nothing": resend_does_nothing,
}
