"""The pages and the JSON API: two views of `gateway.actions`, served by the daemon.

`routes.py` says which action stands behind each path, for both views. `api.py` answers with the action's result as
JSON, and `pages.py` renders it through a template. They parse, call and show; neither holds a query or a rule.

`server.py` listens, and answers for health and metrics. It loads `router.py`, and with it the rest, only when someone
opens the console.
"""
