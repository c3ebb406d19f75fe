"""EDIFACT files from partners: stored first, then answered and processed.

`reader` takes files from the spool and over HTTPS, and `files` keeps each of them whole. A file is acknowledged to
its transport only once it is stored. `processing` then admits or refuses it, hands its messages on, and queues the
CONTRL and APERAK. It works in small transactions, so that a large file blocks nothing and a restart resumes it.
Values go to `gateway.values`, receipts to the outbox, and all else through `business` to the market processes.
"""
