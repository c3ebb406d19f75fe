"""Stand-ins for all that surrounds the daemon, for the demo, for our tests and for users' tests.

They speak the real protocols. `smgw` is a Smart Meter Gateway, whose formats are in `wire`, and `box` is a control
box. `partner` is an NB or an LF: its `recipient` checks and answers files, and its `holdings` are the values that it
ends up with. `market` plays partners in the market processes, and `process` runs the real daemon as a child.

Start with `demo/stage.py`, which puts them together. `harness` wraps that for the fixtures of `pytest_plugin`.
"""
