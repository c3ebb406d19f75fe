"""Every action, by its module and its name."""

import importlib
import pkgutil

import gateway.actions
from gateway.actions.action import Action


def find_actions():
    found = {}
    for each in pkgutil.iter_modules(gateway.actions.__path__):
        module = importlib.import_module(f"gateway.actions.{each.name}")
        found |= {f"{each.name}.{name}": it for name, it in vars(module).items() if isinstance(it, Action)}
    return found


ACTIONS = find_actions()
