"""Faults that are planted in the product on purpose, each with the mishap that shows it. The simulation must find each.

A fault names its target by a string, so that this module does not import the product.
"""

from functools import partial
from unittest import mock

LOOP = "gateway.control.loop."


def _returning(target, value):
    return partial(mock.patch, target, return_value=value)


FAULTS = {
    "success-without-an-ack": (_returning(LOOP + "situation.Situation._has_followed", True), "away"),
    "no-box-is-read-again": (_returning(LOOP + "device.Device._audit", None), "forgets"),
    "reports-are-ignored": (_returning(LOOP + "conversation._reported_limit", None), "old-limit-returns"),
    "no-alarm-is-raised": (_returning("gateway.control.journal.Journal.raise_alarm", None), "away"),
    "no-alarm-is-cleared": (_returning("gateway.control.journal.Journal.clear_alarm", None), "away"),
    "failsafes-are-not-compared": (_returning(LOOP + "device.Device.has_failsafe", True), "reboot"),
    "limits-begin-at-once": (_returning("gateway.control.limits._has_begun", True), "stale-will"),
    "arrival-decides": (
        partial(mock.patch, "gateway.control.limits.is_later", lambda one, other: one.id > other.id),
        "stale-will",
    ),
}
