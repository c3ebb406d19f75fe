"""Keeps a long-running process small."""

import contextlib
import ctypes
import gc

_M_ARENA_MAX = -8


def share_one_heap() -> None:
    """glibc gives each thread a heap of its own, and each keeps its peak. Call this before any thread starts."""
    with contextlib.suppress(AttributeError):  # another C library
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


def settle() -> None:
    """A batch makes thousands of short-lived objects. Keep the collector from walking the libraries for them."""
    gc.freeze()
    gc.set_threshold(20_000)
