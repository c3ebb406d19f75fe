"""AS4 towards market partners. It is loaded only if it is switched on.

`endpoint` answers what partners post, and `arrivals` stores it. `client` posts one message and checks its receipt.
`courier` does that for the outbox, and `trial` for `as4 test`. The format itself is in `protocols/as4`.
"""
