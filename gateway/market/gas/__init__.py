"""The use cases of WiM Gas 2.0, by which we become, are and cease to be the MSB of a gas Messlokation.

Each module has the handlers of one process, and at its end the tables of their steps, which are the place to start.
We arrive by `kuendigung`, `beginning`, `exchange` or `takeover`, and `completion`. We leave by `ending` or
`succession`. In between come `faults`, `master_data`, `value_requests`, `data_requests` and `service_invoices`,
and `stornierung` takes a request back. `common` has what several of them need.

Assignments begin and end at 06:00 German time.
"""
