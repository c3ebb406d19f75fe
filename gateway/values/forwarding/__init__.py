"""Sends each market partner the values that it is owed and has not been given.

Start with `forwarder.py`, the service that takes the readings which the ledger has marked as due. `entitlements.py`
says who is owed which value, and `exchanges.py` adds the readings of a meter exchange. `given.py` remembers what each
partner was last given. `messages.py` turns the difference into MSCONS messages, and `files.py` puts those into the
outbox, all in one transaction. `quantities.py` does the same for stated quantities, such as correction quantities.
`billing_agenda.py` notes what `billing` has to look at again, and `due_dates.py` says by when a value must arrive.
"""
