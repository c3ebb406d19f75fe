"""What every part of the gateway stands on. It knows nothing of meters or markets.

`service` is the base of each long-running task, and says how one is started, restarted and stopped. A `feature`
groups services for the daemon, and `signals` lets one feature wake another. `clock` is the only source of time, so
tests can replace it. `errors` has the error that an operator is meant to read, `logs` keeps values and keys out of
the log, `rate` limits senders, and `memory` keeps the process small.

Start with `service`.
"""
