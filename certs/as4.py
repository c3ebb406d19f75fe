"""The certificates of AS4: our own sets of three key pairs, and those of the partners."""

import ssl
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum
from functools import reduce
from pathlib import Path

from cryptography import x509

from certs import files, trust
from certs.chains import Anchors
from certs.files import CertificateError
from certs.revocation import Revocations
from certs.tls import Identity
from protocols.as4 import keys
from protocols.phrases import joined, phrase

MARKET_PARTNER = "EMT.MAK"  # is in the CN of each certificate for market communication


class Use(StrEnum):
    TLS = "tls"
    SIGNING = "sig"
    ENCRYPTION = "enc"


def unfit(certificate: x509.Certificate, use: Use, mp_id: str | None = None) -> str | None:
    """Why a certificate cannot serve, whoever has issued it. The answer goes on from "the certificate"."""
    usage = files.key_usage(certificate)
    if files.is_ca(certificate):
        return phrase("is that of a CA")
    if mp_id and trust.mp_id(certificate) != mp_id:
        return phrase(
            "has the OU {found}, and not {mp_id}", found=repr(trust.mp_id(certificate)), mp_id=mp_id
        )
    if MARKET_PARTNER not in (files.common_name(certificate) or ""):
        return phrase("is not for market communication: its CN lacks {marker}", marker=MARKET_PARTNER)
    if keys.on_brainpool(certificate.public_key()) is None:
        return phrase("is not on brainpoolP256r1")
    if use is not Use.ENCRYPTION:
        return phrase("is not meant for signing") if usage and not usage.digital_signature else None
    if usage and not usage.key_agreement:
        return phrase("is not meant for encryption")
    return None if keys.key_identifier(certificate) else phrase("has no subject key identifier")


def address(certificate: x509.Certificate) -> str | None:
    uris = files.alternative_names(certificate, x509.UniformResourceIdentifier)
    return next((each for each in uris if each.lower().startswith("https://")), None)


@dataclass(frozen=True)
class Pair:
    path: Path
    chain: Sequence[x509.Certificate]
    key: keys.PrivateKey

    @property
    def certificate(self) -> x509.Certificate:
        return self.chain[0]


def _load_pairs(directory: Path, mp_id: str, use: Use) -> list[Pair]:
    """Those in MP-ID-USE.pem, and in files that have more before the dot. The newest comes first."""
    pairs = []
    for path in sorted(directory.glob(f"{mp_id}-{use}*.pem"), key=lambda each: len(each.name)):
        chain, key = files.load_certificates(path), path.with_suffix(".key")
        files.check_pair(path, key)
        if cause := unfit(chain[0], use, mp_id):
            raise CertificateError(phrase("the certificate in {path} {cause}", path=path, cause=cause))
        pairs.append(Pair(path, chain, keys.SoftwareKey(files.load_ec_key(key))))
    return sorted(pairs, key=lambda each: each.certificate.not_valid_before_utc, reverse=True)


class Keys:
    """All that AS4 has on disk. Of an old and a new pair, either decrypts, and the newer valid one does all else."""

    def __init__(
        self,
        directory: Path,
        own_ids: Sequence[str],
        ca: Path,
        crls: Sequence[Path],
        now: Callable[[], datetime],
        *,
        requires_lists: bool,
    ) -> None:
        self._now = now
        self.revocations = Revocations(crls, [ca], "as4.ca")
        self.anchors = Anchors(ca, self.revocations, requires_lists=requires_lists)
        self.sets: dict[str, dict[Use, list[Pair]]] = {}
        for mp_id in own_ids:
            found = {use: _load_pairs(directory, mp_id, use) for use in Use}
            lacking = [f"{mp_id}-{use}.pem" for use in Use if not found[use]]
            if not lacking:
                self.sets[mp_id] = found
            elif len(lacking) < len(Use):
                names = reduce(
                    lambda first, second: phrase("{first} and {second}", first=first, second=second), lacking
                )
                raise CertificateError(phrase("{directory} lacks {names}", directory=directory, names=names))
        if not self.sets:
            raise CertificateError(
                phrase(
                    "{directory} lacks {mp_id}-tls.pem, -sig.pem and -enc.pem",
                    directory=directory,
                    mp_id=own_ids[0],
                )
            )
        identities = {
            pair.path: Identity(
                pair.path, pair.path.with_suffix(".key"), [ca], self.revocations, is_for_as4=True
            )
            for each in self.sets.values()
            for pair in each[Use.TLS]
        }
        self._clients = {path: each.client_context() for path, each in identities.items()}
        self._servers = {path: each.server_context() for path, each in identities.items()}
        self.server_context = next(iter(identities.values())).server_context()
        self.server_context.sni_callback = self._choose_server

    def current(self, mp_id: str, use: Use) -> Pair:
        if mp_id not in self.sets:
            raise CertificateError(phrase("there are no AS4 certificates for our MP-ID {mp_id}", mp_id=mp_id))
        pairs, now = self.sets[mp_id][use], self._now()
        usable = (
            each
            for each in pairs
            if trust.is_current(each.certificate, now) and not self.revocations.has(each.certificate)
        )
        return next(usable, pairs[0])

    def signer(self, mp_id: str) -> keys.Signer:
        """It sends its Sub-CA along, also if that is only in the trusted file."""
        pair = self.current(mp_id, Use.SIGNING)
        chain = list(pair.chain)
        for each in self.anchors.authorities:
            is_sub_ca = each.subject != each.issuer
            if is_sub_ca and each.subject == chain[-1].issuer and trust.is_issued_by(chain[-1], each):
                chain.append(each)
        return keys.Signer(pair.key, chain)

    def decryption_keys(self, mp_id: str) -> keys.DecryptionKeys | None:
        if mp_id not in self.sets:
            return None
        return {
            keys.key_identifier(each.certificate) or b"": each.key
            for each in self.sets[mp_id][Use.ENCRYPTION]
        }

    def client_context(self, mp_id: str) -> ssl.SSLContext:
        return self._clients[self.current(mp_id, Use.TLS).path]

    def _choose_server(self, connection: ssl.SSLObject | ssl.SSLSocket, name: str | None, _: object) -> None:
        """Show the certificate that has the name that was called, or else that of our first MP-ID."""
        pairs = [self.current(mp_id, Use.TLS) for mp_id in self.sets]
        named = [
            each
            for each in pairs
            if (name or "").lower() in map(str.lower, files.alternative_names(each.certificate, x509.DNSName))
        ]
        connection.context = self._servers[(named or pairs)[0].path]

    def distrust(self, certificate: x509.Certificate, others: Sequence[x509.Certificate]) -> str | None:
        """Why a signer is not to be trusted, if it is not."""
        if cause := unfit(certificate, Use.SIGNING):
            return phrase("the signing certificate {cause}", cause=cause)
        try:
            self.anchors.chain(certificate, others, self._now())
        except CertificateError as error:
            return str(error)
        return None

    def recipient(self, certificates: Collection[x509.Certificate]) -> x509.Certificate:
        """The newest sound one among a partner's encryption certificates. Their CAs may be among them."""
        authorities = [each for each in certificates if files.is_ca(each)]
        own = [each for each in certificates if each not in authorities]
        faults = []
        for each in sorted(own, key=lambda each: each.not_valid_before_utc, reverse=True):
            try:
                return self.anchors.chain(each, authorities, self._now())[0]
            except CertificateError as error:
                faults.append(str(error))
        raise CertificateError(
            phrase(
                "the partner's encryption certificate cannot be used: {causes}",
                causes=joined("; ", faults[:2]),
            )
        )

    def expiries(self) -> dict[str, float]:
        """When the last certificate for each use runs out, and each CA."""
        found = {
            f"AS4 {mp_id}-{use}": max(each.certificate.not_valid_after_utc for each in pairs).timestamp()
            for mp_id, by_use in self.sets.items()
            for use, pairs in by_use.items()
        }
        for each in sorted(self.anchors.authorities, key=lambda each: each.not_valid_after_utc):
            found[f"AS4 {files.common_name(each)}"] = each.not_valid_after_utc.timestamp()
        return found

    def faults(self) -> dict[str, str]:
        """Why a partner would refuse each of the pairs that we use at present."""
        found = {}
        for pair in (self.current(mp_id, use) for mp_id in self.sets for use in Use):
            try:
                self.anchors.chain(pair.certificate, pair.chain[1:], self._now())
            except CertificateError as error:
                found[pair.path.name] = str(error)
        return found
