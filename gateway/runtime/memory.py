"""Keeps a long-running process small."""

import contextlib
import ctypes
import gc

_M_ARENA_MAX = -8


def share_one_heap() -> None:
    """Make all threads use one heap. Call this before any thread starts.

    By default glibc gives each thread a heap of its own, and each keeps its peak size.
    """
    with contextlib.suppress(AttributeError):  # another C library
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


def settle() -> None:
    """Exempt all that exists from garbage collection, and collect less often. Call this once the daemon is built.

    A batch makes thousands of short-lived objects, and the collector would walk all the libraries for them.
    """
    gc.freeze()
    gc.set_threshold(20_000)
