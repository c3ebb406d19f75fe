"""A site: the directory that holds one installation's config, keys and data.

`create` writes a site from the files in `templates/`, and issues its test certificates. `check` tries out whether a
site can work, and gives a remedy for each fault. `broker_files` writes and reads the files that a site holds for
Mosquitto. `feature` runs the embedded broker of a trial site.

Start with `create`, which shows all that a site consists of.
"""
