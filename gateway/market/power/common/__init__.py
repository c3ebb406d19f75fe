"""What the use cases of electricity share. No module here has a use case of its own.

`configurations` and `library` store what has been confirmed and defined, and `places` reads the master data.
`assessment` turns these into the facts that `trees` decides by, and `replies` sends the decision.
For a confirmed configuration, `schedules` plans the limits and `charges` works out what to bill.
"""
