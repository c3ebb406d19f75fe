"""Certificates, keys and TLS. This package is internal to the gateway.

`files` reads and writes certificates and keys. `tls` builds the contexts for mutual TLS from them. `trust` judges a
certificate that arrives outside TLS, such as a signer's, and both consult `revocation`. `testpki` is a CA for
trials and tests, and `request` asks a real CA for a certificate.

Start with `tls`. A certificate or key that cannot be used raises `files.CertificateError`.
"""
