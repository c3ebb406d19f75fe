"""Mosquitto's access file, so that the embedded broker obeys the same rules."""

from dataclasses import dataclass

from protocols.errors import FormatError, quoted
from protocols.phrases import phrase

_ACCESS = ("read", "write", "readwrite", "deny")


def covers(rule: str, topic: str) -> bool:
    """Whether a topic filter includes a topic, or all that another filter includes."""
    wanted = topic.split("/")
    levels = rule.split("/")
    for index, level in enumerate(levels):
        if level == "#":
            return True
        if index >= len(wanted) or wanted[index] == "#" or level not in ("+", wanted[index]):
            return False
    return len(levels) == len(wanted)


@dataclass(frozen=True)
class _Rule:
    user: str | None  # None: a pattern, for everyone
    access: str
    topic: str

    def applies(self, user: str, topic: str) -> bool:
        if self.user is not None:
            return self.user == user and covers(self.topic, topic)
        has_special_character = bool(set(user) & set("+#/"))  # in place of %u, it would widen the pattern
        return not has_special_character and covers(self.topic.replace("%u", user), topic)


class Acl:
    def __init__(self, text: str) -> None:
        self._rules: list[_Rule] = []
        user = ""
        for number, line in enumerate(text.splitlines(), 1):
            match line.split():
                case []:
                    pass
                case [first, *_] if first.startswith("#"):
                    pass
                case ["user", *name] if name:
                    user = " ".join(name)
                case ["topic" | "pattern" as kind, *access, topic] if " ".join(access) in ("", *_ACCESS):
                    owner = user if kind == "topic" else None
                    self._rules.append(_Rule(owner, access[0] if access else "readwrite", topic))
                case _:
                    raise FormatError(
                        phrase(
                            "line {number}: {text} is not a user, topic or pattern rule",
                            number=number,
                            text=quoted(line),
                        )
                    )
        self.users = list(dict.fromkeys(rule.user for rule in self._rules if rule.user))

    def allows(self, user: str, access: str, topic: str) -> bool:
        """Whether a user may read or write a topic. A rule that denies it beats all others."""
        found = {rule.access for rule in self._rules if rule.applies(user, topic)}
        return "deny" not in found and bool(found & {access, "readwrite"})
