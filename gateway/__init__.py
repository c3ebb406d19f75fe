"""msb-gateway. Its interface is the command line and what docs/ names; these modules are internal.

Readings go through `values`, Steuerbefehle through `control`, and market processes through `inbox` and `market`. All
that leaves goes through `outbox`. `daemon.py` lists these features, and `actions` has what an operator can do.
docs/reference/architecture.md shows the floors.
"""
