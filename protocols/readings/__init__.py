"""The formats in which readings arrive. `detect.decode` tells them apart by content, and is the only way in.

Each of `own_json`, `wmbusmeters`, `cosem`, `trudi` and `table` turns one format into the items of `model`. `cms`
first takes off a signed or encrypted envelope. `xml`, `units`, `status_words` and `keys` are what the formats
share.

To add a payload format:

1. Write a module here that returns a `model.Reading` for each value, and a `model.Refusal` for one that cannot be
   read. Raise `FormatError` if the whole payload is unreadable. `wmbusmeters` is the shortest example.
2. Recognise it in `detect`: in `_json` if it is JSON, in `_xml` if it is XML, and otherwise in `_open`.
3. Test it through `detect.decode`, in tests/protocols/readings/. MQTT and the import of files then take it as it is.
"""
