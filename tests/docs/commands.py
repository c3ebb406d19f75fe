"""The reference of the commands, from the command line's own tree and help texts."""

import enum

from gateway.cli.app import command

HEAD = """\
# Commands

`make docs` generates this page. A command's `--help` explains its options.

`msb-gateway` finds its settings through `--config`, then `MSB_GATEWAY_CONFIG`, then `./gateway.toml`. It exits with
0 when done, 1 for refused or bad input, and 2 for wrong usage. Commands work on the store, whether or not the daemon
runs. A listing prints a table in German time, or with `--json` one object per line in UTC.

Type a time as `01.12.2026 07:00`, `2026-12-01 07:00` or ISO 8601. Without an offset it is German time, and is refused
if a clock change skips or repeats it. A bare date means 06:00.
"""


def page():
    top = command().commands
    single = {name: each for name, each in top.items() if not _is_group(each)}
    sections = [_section("The site", "", single)]
    sections += [_section(name, f"{name} ", each.commands) for name, each in top.items() if _is_group(each)]
    return "\n".join([HEAD, *sections])


def _is_group(node):
    return hasattr(node, "commands")


def _section(title, prefix, commands):
    entries = [_entry(prefix + name, each) for name, each in commands.items()]
    return f"## {title}\n\n{''.join(entries)}"


def _entry(name, node):
    usage = " ".join([name, *(_usage(each) for each in node.params)])
    summary = " ".join(node.help.split("\n\n")[0].split())
    return f"- `{usage}`\\\n  {summary}\n"


def _usage(parameter):
    if parameter.param_type_name == "argument":
        text = _placeholder(parameter, parameter.name)
    elif parameter.is_flag:
        text = "|".join([parameter.opts[0], *parameter.secondary_opts])
    else:
        option = parameter.opts[0]
        text = f"{option}={_placeholder(parameter, option.removeprefix('--'))}"
    if parameter.required or text.startswith("["):
        return text
    return f"[{text}]"


def _placeholder(parameter, name):
    kind = parameter.type_descriptor.annotation
    if parameter.metavar:
        return parameter.metavar
    if isinstance(kind, enum.EnumType):
        return "|".join(member.value for member in kind)
    return name.upper().replace("_", "-")
