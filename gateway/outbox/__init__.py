"""Durable delivery to partners.

A feature never sends a file itself. It adds the file to `deliveries` in the transaction that changes its own state,
so neither can exist without the other. `sender` then posts or spools the files, in order for each partner and
channel, and tries again until they are through. `receipts` records what the partner says about them (CONTRL and
APERAK), and raises an alarm if it says nothing. `webhook` posts notices to the operator's own systems.

Start with `deliveries`. `feature` starts the outbox's services in the daemon.
"""
