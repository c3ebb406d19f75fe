"""What Python cannot set in a TLS context: the curves that it offers, and the size of its session cache.

In TLS 1.2 the curves also decide which certificates are acceptable, and OpenSSL offers brainpool only when told to.
Before 3.15, Python can name only one curve. So the list is handed to OpenSSL directly, which takes a look into
CPython's context object. tests/certs/test_curves.py fails if that stops working.
"""

import ctypes
import ssl
import sys
from functools import cache

_USUAL = "X25519:P-256:X448:P-521:P-384"
_BRAINPOOL = "brainpoolP256r1:brainpoolP384r1:brainpoolP512r1"
_SET_GROUPS_LIST = 92  # SSL_CTRL_SET_GROUPS_LIST in openssl/ssl.h
_SET_CACHE_SIZE = 42  # SSL_CTRL_SET_SESS_CACHE_SIZE


@cache
def _openssl() -> ctypes.CDLL | None:
    """The library that `ssl` uses, unless this Python hides it."""
    if sys.implementation.name != "cpython":
        return None
    try:
        library = ctypes.CDLL(getattr(sys.modules["_ssl"], "__file__", None))
        library.SSL_CTX_ctrl.argtypes = (ctypes.c_void_p, ctypes.c_int, ctypes.c_long, ctypes.c_char_p)
        library.SSL_CTX_ctrl.restype = ctypes.c_long
    except (OSError, AttributeError):
        return None
    return library


def _set(context: ssl.SSLContext, names: str) -> bool:
    if set_groups := getattr(context, "set_groups", None):
        try:
            set_groups(names)
        except ssl.SSLError:
            return False
        return True
    return _control(context, _SET_GROUPS_LIST, 0, names.encode()) == 1


def _control(context: ssl.SSLContext, command: int, number: int, text: bytes | None) -> int | None:
    if (library := _openssl()) is None:
        return None
    pointer = ctypes.c_void_p.from_address(id(context) + object.__basicsize__)  # its first field
    result = library.SSL_CTX_ctrl(pointer, command, number, text)
    library.ERR_clear_error()
    return int(result)


def limit_sessions(context: ssl.SSLContext, count: int) -> None:
    _control(context, _SET_CACHE_SIZE, count, None)


def offer_for_as4(context: ssl.SSLContext) -> bool:
    return _set(context, f"{_BRAINPOOL}:P-256:P-384")


def offer_all(context: ssl.SSLContext, *, prefers_brainpool: bool) -> bool:
    """Offer the usual curves and brainpool. Tells whether that could be done."""
    if prefers_brainpool:
        return _set(context, f"{_BRAINPOOL}:{_USUAL}")
    # DEFAULT, which OpenSSL knows from 3.5, keeps its post-quantum groups.
    return _set(context, f"DEFAULT:{_BRAINPOOL}") or _set(context, f"{_USUAL}:{_BRAINPOOL}")


def can_offer_all() -> bool:
    return offer_all(ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT), prefers_brainpool=True)
