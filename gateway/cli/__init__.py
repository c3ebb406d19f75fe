"""The command line: a view of `gateway.actions`, with a module for each group of commands.

A command parses its arguments, runs an action through `common.Site`, and prints the result through `output.py`. It
holds no query and no rule. Only the commands that work on no store call no action: those that make, check or run a
site, `inspect`, the demo and the mocks.

`main.py` is the entry and turns errors into exit codes; `contents.py` lists the commands, and `app.py` loads the module
of the one that is called. What is slow to load and seldom needed is imported inside the function that needs it.
"""
