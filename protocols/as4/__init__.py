"""AS4 in the BDEW profile: one EDIFACT file, compressed, signed and encrypted, and the signed answer to it.

`messages` writes and opens what is posted, and `signals` the receipts and errors that answer it. They build on
`header`, `signature`, `encryption`, `mime` and `soap`. Whom to trust is the caller's business; see `keys`.
"""
