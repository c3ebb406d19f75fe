"""Turns what arrives, over MQTT or HTTPS, in a file or in a partner's MSCONS, into stored readings or rejects.

Start with `payloads.py`: `PayloadDecoder` verifies and decodes a payload, and `record` puts its readings through the
checks and keeps what is refused. `receiver.py` takes batches from the broker and acknowledges them after their commit.
It hands them to `recorder.py`, which decodes on threads and commits in parts. `flood.py` parks what a gateway sends in
excess, so that it cannot hold up the others. `continuity.py` raises an alarm if the broker has lost our queue.

A partner's MSCONS takes a way of its own, since it is answered with an APERAK: `partner_checks.py` holds each value
against the handbook, and `partner_values.py` stores or cancels them.
"""
