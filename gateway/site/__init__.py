"""A site: the directory that holds one installation's config, keys and data.

`create` writes a site from the files in `templates/`, and issues its test certificates. `mosquitto` and `rabbitmq`
write each broker's files, and `rights` works out RabbitMQ's users. `queueing` makes a broker queue for a daemon that
is not running, and `restoring` does so after a restore. `feature` runs the embedded broker of a trial site.

`check` tries out whether a site can work, and gives a remedy for each of its `findings`. `check_broker` is its part
about the brokers, on which it makes `trials`.

Start with `create`, which shows all that a site consists of.
"""
