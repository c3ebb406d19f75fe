"""Keeps a long-running process small."""

import contextlib
import ctypes
import gc

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8
_TLS_BUFFER = 256 * 1024  # uvloop takes one for each connection, and uses little of it


def share_one_heap() -> None:
    """Make all threads use one heap. Call this before any thread starts.

    By default glibc gives each thread a heap of its own, and each keeps its peak size. Large blocks stay out of
    the heap, so that only their used pages count, and go back to the system when they are freed.
    """
    with contextlib.suppress(AttributeError):  # another C library
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_ARENA_MAX, 1)
        mallopt(_M_MMAP_THRESHOLD, _TLS_BUFFER)
        mallopt(_M_TRIM_THRESHOLD, 4 * 2**20)


def settle() -> None:
    """Exempt all that exists from garbage collection, and collect less often. Call this once the daemon is built.

    A batch makes thousands of short-lived objects, and the collector would walk all the libraries for them.
    """
    gc.freeze()
    gc.set_threshold(20_000)
