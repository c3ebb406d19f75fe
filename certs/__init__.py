"""Certificates: the test PKI, TLS contexts and inspection. Internal."""
