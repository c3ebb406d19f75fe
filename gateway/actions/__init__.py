"""All that an operator can ask or do, each written once, in a module by subject. Start with `action.py`.

An action is one function with a typed input, a typed result, a role and, if it changes something, an audit
entry. The command line, the pages and the JSON API are views: they parse, call it, and show the result.
`shapes.py` has the parts of inputs and results, and `hosts.py` the two processes in which an action can run.

To add an action (`exchange.settle` is a short one to copy):

1. In the module of its subject, write its input as a subclass of `shapes.Input`, and its result as a Struct.
2. Write the function under `@reads(role)` or `@writes(role, audit="name")`, and raise `UserError` to refuse.
   One that writes says with `context.audit(connection, subject, detail)` what its entry is about.
3. For the command line, add a command in `gateway/cli/` that calls `site.call(action, given)` and prints.
4. For the pages and the JSON API, add a line to `ROUTES` in `gateway/console/routes.py`. A GET needs the template
   that the line names. A POST needs a form in some template, and `done` with its German words in `texts.toml`.
5. If it writes, add a way to run it to `tests/gateway/actions/test_actions.py`, which checks its audit entry.
"""
