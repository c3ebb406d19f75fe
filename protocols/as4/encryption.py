"""XML Encryption of the attachment: AES-GCM, under a key that is wrapped with one from ECDH-ES."""

import secrets

from cryptography import x509
from cryptography.exceptions import InvalidTag, UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, keywrap, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from cryptography.hazmat.primitives.kdf.concatkdf import ConcatKDFHash

from protocols.as4 import keys, names, signature, soap
from protocols.as4.faults import Code, Fault
from protocols.as4.mime import Attachment
from protocols.as4.soap import Element, Envelope, Reader, new
from protocols.errors import FormatError
from protocols.phrases import phrase

_KEY_BYTES, _IV_BYTES = 16, 12
_KDF_ATTRIBUTES = ("AlgorithmID", "PartyUInfo", "PartyVInfo", "SuppPubInfo", "SuppPrivInfo")


def _wrapping_key(shared_secret: bytes, info: bytes) -> bytes:
    return ConcatKDFHash(hashes.SHA256(), _KEY_BYTES, info).derive(shared_secret)


def encrypt(attachment: Attachment, recipient: x509.Certificate) -> tuple[Attachment, list[Element]]:
    """The ciphertext, and the elements of the security header that say how to open it."""
    public, identifier = keys.on_brainpool(recipient.public_key()), keys.key_identifier(recipient)
    if public is None or identifier is None:
        raise FormatError(
            phrase("an encryption certificate must be on brainpoolP256r1, and have a key identifier")
        )
    key, iv = secrets.token_bytes(_KEY_BYTES), secrets.token_bytes(_IV_BYTES)
    ephemeral = ec.generate_private_key(public.curve)
    wrapped = keywrap.aes_key_wrap(_wrapping_key(ephemeral.exchange(ec.ECDH(), public), b""), key)
    encrypted_key = new(
        "xenc:EncryptedKey",
        new("xenc:EncryptionMethod", Algorithm=names.KEY_WRAP),
        new("ds:KeyInfo", _agreement(ephemeral.public_key(), identifier)),
        new("xenc:CipherData", new("xenc:CipherValue", soap.to_base64(wrapped))),
        new("xenc:ReferenceList", new("xenc:DataReference", URI="#data")),
        Id="key",
    )
    ciphertext = Attachment(attachment.content_id, iv + AESGCM(key).encrypt(iv, attachment.data, None))
    return ciphertext, [encrypted_key, _encrypted_data(attachment.content_id)]


def _agreement(ephemeral: ec.EllipticCurvePublicKey, recipient: bytes) -> Element:
    point = ephemeral.public_bytes(serialization.Encoding.X962, serialization.PublicFormat.UncompressedPoint)
    digest = new("ds:DigestMethod", Algorithm=names.SHA256)
    parameters = new("xenc11:ConcatKDFParams", digest, AlgorithmID="", PartyUInfo="", PartyVInfo="")
    value = new(
        "dsig11:ECKeyValue",
        new("dsig11:NamedCurve", URI=names.BRAINPOOL_P256),
        new("dsig11:PublicKey", soap.to_base64(point)),
    )
    identifier = new(
        "wsse:KeyIdentifier",
        soap.to_base64(recipient),
        EncodingType=names.BASE64,
        ValueType=names.KEY_IDENTIFIER,
    )
    return new(
        "xenc:AgreementMethod",
        new("xenc11:KeyDerivationMethod", parameters, Algorithm=names.CONCAT_KDF),
        new("xenc:OriginatorKeyInfo", new("ds:KeyValue", value)),
        new("xenc:RecipientKeyInfo", new("wsse:SecurityTokenReference", identifier)),
        Algorithm=names.ECDH_ES,
    )


def _encrypted_data(content_id: str) -> Element:
    pointer = new("wsse:Reference", URI="#key")
    transforms = new("xenc:Transforms", new("ds:Transform", Algorithm=names.ATTACHMENT_CIPHERTEXT))
    return new(
        "xenc:EncryptedData",
        new("xenc:EncryptionMethod", Algorithm=names.AES_GCM),
        new(
            "ds:KeyInfo",
            new("wsse:SecurityTokenReference", {"wsse11:TokenType": names.ENCRYPTED_KEY}, pointer),
        ),
        new("xenc:CipherData", new("xenc:CipherReference", transforms, URI=f"cid:{content_id}")),
        Id="data",
        MimeType=names.GZIP,
        Type=names.ATTACHMENT_CONTENT,
    )


def _fault(cause: str) -> Fault:
    return Fault(Code.DECRYPTION, cause)


def is_encrypted(envelope: Envelope) -> bool:
    return bool(envelope.security and envelope.security.each("xenc:EncryptedData"))


def decrypt(envelope: Envelope, attachment: Attachment, own: keys.DecryptionKeys) -> Attachment:
    if not envelope.security or not is_encrypted(envelope):
        raise Fault(Code.POLICY, phrase("the attachment is not encrypted"))
    security = Reader(envelope.security.element, Code.DECRYPTION)
    data = security.expect("xenc:EncryptedData", names.ATTACHMENT_CONTENT, "Type")
    data.expect("xenc:EncryptionMethod", names.AES_GCM)
    reference = data.one("xenc:CipherData/xenc:CipherReference")
    reference.expect("xenc:Transforms/ds:Transform", names.ATTACHMENT_CIPHERTEXT)
    if (
        reference.get("URI")[:4] != "cid:"
        or signature.content_id(reference.get("URI")) != attachment.content_id
    ):
        raise _fault(phrase("the CipherReference does not name the attachment"))
    key = _content_key(security.one(".//xenc:EncryptedKey"), own)
    iv, ciphertext = attachment.data[:_IV_BYTES], attachment.data[_IV_BYTES:]
    try:
        return Attachment(attachment.content_id, AESGCM(key).decrypt(iv, ciphertext, None))
    except (InvalidTag, ValueError):
        raise _fault(phrase("the attachment is damaged")) from None


def _content_key(encrypted: Reader, own: keys.DecryptionKeys) -> bytes:
    encrypted.expect("xenc:EncryptionMethod", names.KEY_WRAP)
    agreement = encrypted.expect("ds:KeyInfo/xenc:AgreementMethod", names.ECDH_ES)
    parameters = agreement.expect("xenc11:KeyDerivationMethod", names.CONCAT_KDF).one(
        "xenc11:ConcatKDFParams"
    )
    parameters.expect("ds:DigestMethod", names.SHA256)
    recipient = agreement.one("xenc:RecipientKeyInfo")
    named = recipient.optional("ds:X509Data/ds:X509SKI") or recipient.expect(
        "wsse:SecurityTokenReference/wsse:KeyIdentifier", names.KEY_IDENTIFIER, "ValueType"
    )
    if (private := own.get(named.octets)) is None:
        raise _fault(
            phrase(
                "it is encrypted for the key {key}, which the recipient does not have",
                key=named.octets[:32].hex(),
            )
        )
    shared_secret = private.exchange(_ephemeral_key(agreement.one("xenc:OriginatorKeyInfo")))
    wrapped = encrypted.one("xenc:CipherData/xenc:CipherValue").octets
    try:
        # The first byte of each attribute counts its padding bits.
        info = b"".join(bytes.fromhex(parameters.get(each))[1:] for each in _KDF_ATTRIBUTES)
        key = keywrap.aes_key_unwrap(_wrapping_key(shared_secret, info), wrapped)
    except (ValueError, keywrap.InvalidUnwrap):
        raise _fault(phrase("the content key cannot be unwrapped")) from None
    if len(key) != _KEY_BYTES:
        raise _fault(phrase("the content key is not one for AES-128"))
    return key


def _ephemeral_key(originator: Reader) -> ec.EllipticCurvePublicKey:
    der = originator.optional(".//dsig11:DEREncodedKeyValue")
    if der is None:
        originator.expect("ds:KeyValue/dsig11:ECKeyValue/dsig11:NamedCurve", names.BRAINPOOL_P256, "URI")
    encoded = (der or originator.one("ds:KeyValue/dsig11:ECKeyValue/dsig11:PublicKey")).octets
    try:
        if der is None:
            return ec.EllipticCurvePublicKey.from_encoded_point(ec.BrainpoolP256R1(), encoded)
        if key := keys.on_brainpool(serialization.load_der_public_key(encoded)):
            return key
    except (ValueError, UnsupportedAlgorithm):
        pass
    raise _fault(phrase("the ephemeral key is no point on brainpoolP256r1"))
