"""The URIs of the profile."""

SOAP = "http://www.w3.org/2003/05/soap-envelope"
EB = "http://docs.oasis-open.org/ebxml-msg/ebms/v3.0/ns/core/200704/"
BDEW = "https://www.bdew.de/as4/communication/"
_WSS = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-"
_SWA = "http://docs.oasis-open.org/wss/oasis-wss-SwAProfile-1.1#"
_XENC = "http://www.w3.org/2001/04/xmlenc#"
_XENC11 = "http://www.w3.org/2009/xmlenc11#"

EXCLUSIVE_C14N = "http://www.w3.org/2001/10/xml-exc-c14n#"

PREFIXES = {
    "s": SOAP,
    "eb": EB,
    "ebbp": "http://docs.oasis-open.org/ebxml-bp/ebbp-signals-2.0",
    "wsse": _WSS + "wssecurity-secext-1.0.xsd",
    "wsse11": "http://docs.oasis-open.org/wss/oasis-wss-wssecurity-secext-1.1.xsd",
    "wsu": _WSS + "wssecurity-utility-1.0.xsd",
    "ds": "http://www.w3.org/2000/09/xmldsig#",
    "dsig11": "http://www.w3.org/2009/xmldsig11#",
    "ec": EXCLUSIVE_C14N,
    "xenc": _XENC,
    "xenc11": _XENC11,
}

BASE64 = _WSS + "soap-message-security-1.0#Base64Binary"
CERTIFICATE = _WSS + "x509-token-profile-1.0#X509v3"
CERTIFICATE_PATH = _WSS + "x509-token-profile-1.0#X509PKIPathv1"
KEY_IDENTIFIER = _WSS + "x509-token-profile-1.0#X509SubjectKeyIdentifier"
ENCRYPTED_KEY = "http://docs.oasis-open.org/wss/oasis-wss-soap-message-security-1.1#EncryptedKey"

SHA256 = _XENC + "sha256"
ECDSA_SHA256 = "http://www.w3.org/2001/04/xmldsig-more#ecdsa-sha256"
KEY_WRAP = _XENC + "kw-aes128"
ECDH_ES = _XENC11 + "ECDH-ES"
CONCAT_KDF = _XENC11 + "ConcatKDF"
AES_GCM = _XENC11 + "aes128-gcm"
BRAINPOOL_P256 = "urn:oid:1.3.36.3.3.2.8.1.1.7"

ATTACHMENT_CONTENT = _SWA + "Attachment-Content-Only"
ATTACHMENT_SIGNATURE = _SWA + "Attachment-Content-Signature-Transform"
ATTACHMENT_CIPHERTEXT = _SWA + "Attachment-Ciphertext-Transform"
GZIP = "application/gzip"
