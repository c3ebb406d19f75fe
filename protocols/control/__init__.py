"""Steuerbefehle on the wire.

Towards the market partners, `api` reads and writes the calls of the BDEW's web API, and `signature` signs and
verifies them. Towards the control boxes, `clseedi` reads and writes the JSON messages of CLS.EEDI. The two sides
know nothing of each other; `gateway.control` connects them.
"""
