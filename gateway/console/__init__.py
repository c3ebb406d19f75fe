"""The web console and its JSON API. Both are thin, over the operations in `views` and `actions`."""
