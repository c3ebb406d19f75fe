"""The loop that keeps each box at the limit that it should hold. It is handed the time, and does no I/O.

For each device and direction there is a wanted state, which `limits` computes from the commands and the master data,
and a known state (`channel`). `device` closes the difference through a `conversation`. A command's state is read off
the two: `situation` says what has happened to it, and the table in `course` says what follows from that.

`installation` takes these steps for the locations and devices that belong together, and `fleet` says whose turn it is.
Start with `course`.
"""
