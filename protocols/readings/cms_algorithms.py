"""The identifiers of BSI TR-03109-1's CMS profile, and its key derivation."""

from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.kdf.x963kdf import X963KDF

from protocols.ber import CONTEXT, NULL, OCTETS, SEQUENCE, der, der_oid

DATA = "1.2.840.113549.1.7.1"
SIGNED = "1.2.840.113549.1.7.2"
AUTH_ENVELOPED = "1.2.840.113549.1.9.16.1.23"
COMPRESSED = "1.2.840.113549.1.9.16.1.9"
ZLIB = "1.2.840.113549.1.9.16.3.8"
CONTENT_TYPE = "1.2.840.113549.1.9.3"
MESSAGE_DIGEST = "1.2.840.113549.1.9.4"
EC_PUBLIC_KEY = "1.2.840.10045.2.1"

_HASHES: tuple[hashes.HashAlgorithm, ...] = (hashes.SHA256(), hashes.SHA384(), hashes.SHA512())
DIGESTS = {f"2.16.840.1.101.3.4.2.{n}": algorithm for n, algorithm in enumerate(_HASHES, 1)}
SIGNATURES = {f"1.2.840.10045.4.3.{n}": algorithm for n, algorithm in enumerate(_HASHES, 2)}
BSI_AGREEMENTS = {f"0.4.0.127.0.7.1.1.5.1.1.{n}": algorithm for n, algorithm in enumerate(_HASHES, 3)}
# RFC 5753 has its own names for the same computation, and OpenSSL knows only those.
AGREEMENTS = BSI_AGREEMENTS | {f"1.3.132.1.11.{n}": algorithm for n, algorithm in enumerate(_HASHES, 1)}

# Each with its key size in bytes.
WRAPS = {f"2.16.840.1.101.3.4.1.{n}": size for n, size in ((5, 16), (25, 24), (45, 32))}
GCM = {f"2.16.840.1.101.3.4.1.{n}": size for n, size in ((6, 16), (26, 24), (46, 32))}
CBC_CMAC = {f"0.4.0.127.0.7.1.3.1.1.{n}": size for n, size in ((2, 16), (3, 24), (4, 32))}


def wrapping_key(
    secret: bytes, agreement: str, wrap: str, ukm: bytes | None = None, *, with_null: bool = False
) -> bytes:
    """The X9.63 derivation over RFC 5753's SharedInfo. Older Bouncy Castle put a NULL behind the wrap algorithm."""
    size = WRAPS[wrap]
    parameters = der(NULL) if with_null else b""
    info = der(
        SEQUENCE,
        der(SEQUENCE, der_oid(wrap), parameters),
        b"" if ukm is None else der(CONTEXT, der(OCTETS, ukm)),
        der(CONTEXT + 2, der(OCTETS, (size * 8).to_bytes(4))),
    )
    return X963KDF(AGREEMENTS[agreement], size, info).derive(secret)
