"""All that an operator can ask or do, each written once, in a module by subject. Start with `action.py`.

An action is one function with a typed input, a typed result, a role and, if it changes something, an audit
entry. The command line, the pages and the JSON API are views: they parse, call it, and show the result.
`shapes.py` has the parts of inputs and results, and `hosts.py` the two processes in which an action can run.

To add an action (`exchange.settle` is a short one to copy):

1. In the module of its subject, write its input as a subclass of `shapes.Input`, and its result as a Struct.
2. Write the function under `@reads(role)` or `@writes(role, audit="name")`, and raise `UserError` to refuse.
   One that writes says with `context.audit(connection, subject, detail)` what its entry is about.
3. For the command line, add a command in `gateway/cli/` that calls `site_of(context).call(action, given)` and
   prints. A new group of commands also needs a line in `gateway/cli/contents.py`.
4. For the pages and the JSON API, add a line to `ROUTES` in `gateway/console/routes.py`. The first match wins, so
   `/rejects/new` must stand before `/rejects/{id}`.
5. A GET named `rejects.new` needs `gateway/console/templates/rejects/new.html`, which gets the result as `it`. The
   menu is in `base.html`. A POST needs `done` in its route, and a form made with `parts.act` in some template.
6. Put the German for `done`, for each `phrase("…")` and for each `_("…")` of a template into a file of
   `gateway/console/texts/de/`.
7. If it writes, add its command to `WAYS` in `tests/gateway/actions/test_actions.py`, which checks its audit entry.
"""
