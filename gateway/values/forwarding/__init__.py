"""Brings what each market partner holds into line with what it is owed, in both directions.

What is owed is a function of the store: `wanted.py` collects it from `entitlements.py`, `exchanges.py` and
`quantities.py`. What a partner was given is in `given.py`, on `shelves.py` that are named as the partner names them.

Start with `forwarder.py`, which sends what is missing for the readings that the ledger has marked as due, through
`messages.py` and `files.py`. `comparison.py` goes the other way for the locations on its `agenda.py`: what a partner
holds and should not is taken back by `withdrawals.py`, or listed in `differences.py` where no message can do that.
`due_dates.py` says by when a value must arrive.
"""
