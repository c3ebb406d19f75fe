"""Faults that are planted in the product on purpose. The simulation must find each.

A fault is a function that returns a context manager, such as a `mock.patch`. It names its target by a string, so
that this module does not import the product. `--fault NAME` runs with it, and a test runs with each in turn.
"""

from unittest import mock

from .play import Fault


def resend_does_nothing():
    return mock.patch("gateway.values.corrections.resend", return_value=0)


def nothing_is_taken_back():
    return mock.patch("gateway.values.forwarding.comparison._Comparison._take_back")


def rejects_are_not_retried():
    return mock.patch("gateway.values.catching_up.retrying.note", return_value=0)


def radio_readings_stay_with_the_old_meter():
    return mock.patch("gateway.values.catching_up.moving.note")


def later_readings_have_no_vote():
    return mock.patch("gateway.values.checks.plausibility._outvoted", return_value=None)


def any_advance_is_ordinary():
    return mock.patch("gateway.values.checks.dial.ORDINARY", 10**9)


def nobody_is_asked():
    return mock.patch("gateway.values.ledger.doubts._report", return_value=True)


def doubts_are_never_cleared():
    return mock.patch("gateway.values.ledger.doubts.alarms.clear")


def an_old_file_gives_no_warning():
    return mock.patch("gateway.registry.files.succession.lost_periods", return_value=[])


def misfit_substitutes_stay():
    return mock.patch("gateway.values.gaps.misfits.discard", return_value=[])


FAULTS: dict[str, Fault] = {
    fault.__name__.replace("_", "-"): fault
    for fault in (
        resend_does_nothing,
        nothing_is_taken_back,
        rejects_are_not_retried,
        radio_readings_stay_with_the_old_meter,
        later_readings_have_no_vote,
        any_advance_is_ordinary,
        nobody_is_asked,
        doubts_are_never_cleared,
        an_old_file_gives_no_warning,
        misfit_substitutes_stay,
    )
}
