"""How a site is doing, told to people and to their monitoring systems.

`status` counts what is open in the store, and `metrics` turns that into Prometheus's format. `monitor` watches the
daemon's surroundings (broker, boxes, certificates, clock, disk, outbox) and raises alarms about them.
`alarm_webhook` posts the alarms of every feature, and `systemd` feeds the watchdog. `feature` starts these
services.

Start with `status`. The alarms themselves are kept by `gateway.alarms`.
"""
