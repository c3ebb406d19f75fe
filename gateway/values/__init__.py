"""Meter readings, from their arrival to the messages that market partners get.

One reading passes through the rooms in this order. `intake` decodes it from a payload, `checks` finds its series and
judges it, and `ledger` stores it as a version and marks it as due. That is one transaction, and only then is the
payload acknowledged. Later `gaps` estimates what has not come, `forwarding` sends each partner what it is owed,
`billing` turns volume into energy where we act as the NB, and `deadlines` warns of what is late. Changes from the side
come through `master_data.py` and `corrections.py`, and `catching_up` works off what they mean for the past. Start
reading at `intake/payloads.py`, with `record`.

A module imports only from its own floor or from below. The floors are, from the top: reviewing and summary, then
statement, which serve the console; master_data and corrections; catching_up; deadlines; intake and billing; gaps and
forwarding; checks; ledger.
"""
