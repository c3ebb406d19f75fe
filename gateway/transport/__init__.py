"""The ways by which bytes come and go. Nothing here knows what they mean.

- MQTT: `subscriber` keeps a subscription alive, over a connection from `mqtt`, which cuts `packets` itself.
  `brokers` chooses the address. `prober` sends the `probes` that prove a subscription. `topics` names the topics.
  `embedded` is the broker for trials, and obeys Mosquitto's rules through `acl`.
- HTTPS: `listener` admits connections, `server` takes the partners' calls, and `https` makes ours.
- Files: `spool` is the directories that are shared with an AS4 adapter.

Each way leaves the acknowledgement to its caller, who gives it only once the commit is on disk.
"""
