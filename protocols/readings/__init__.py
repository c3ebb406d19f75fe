"""The formats in which readings arrive. `detect.decode` tells them apart by content, and is the only way in.

Each of `own_json`, `wmbusmeters`, `emh`, `cosem`, `trudi` and `table` turns one format into the items of `model`. `cms`
first takes off a signed or encrypted envelope, and `json_formats` tells the first three apart. `xml`, `units`,
`status_words`, `channels` and `keys` are what the formats share.

docs/guides/extending.md has the steps for adding a format.
"""
