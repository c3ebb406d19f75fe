"""The NB role: energy and billing values for the LF (WiM Gas 2.0, 4.4.3, right half).

It runs only where the company is also the NB. Start with `biller.py`, which takes the Marktlokationen whose readings,
factors or master data have changed. `locations.py` says who supplies one when, and which registers count for it.
A `Review` (`review.py`) is one look at it: `lastgang.py` works out what the LF of an RLM location is owed, and
`periods.py` does so for SLP. Both turn volume into energy with `conversion.py`, and send what differs from that which
the LF was given.
"""
