"""A seeded simulation of the way from an order to the boxes, and of the answers back.

Parties order, replace, release and retry. Boxes are slow, drop out, reboot, forget and refuse. The daemon is killed,
the broker restarts and the clock steps. The real rules, loop and store work on that under an injected clock, and an
oracle compares what the boxes did with what the senders were told.

| Part | Modules |
|---|---|
| World | `model`, `world`, `boxes` |
| Oracle | `expectation`, `oracle` |
| Product | `driver`, the only module that imports it |
| Running | `play`, `planted`, `__main__` |

A history is a quarter of an hour at one installation. Many share a site: one store, one daemon, one broker.
"""
