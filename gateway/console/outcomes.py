"""What a form or a POST is told about the result of its action."""

from gateway.actions import control, doubts, fleet, groups, rejects, values
from gateway.actions.shapes import Count
from gateway.console.route import Done
from protocols.phrases import phrase


def retried(result: rejects.Retried) -> Done:
    if result.is_cut_short:
        return Done(
            "There are too many for one go. Narrow the filter, or use the command line.",
            result.passed,
            is_complete=False,
        )
    if result.refused:
        return Done("Some are still refused. Accepted now:", result.passed, is_complete=False)
    return Done("Accepted now:", result.passed)


def given(result: control.Ordered) -> Done:
    if result.replaced:
        message = "The command is given. Limits that it ends or cancels:"
        return Done(message, len(result.replaced), result.command.id)
    return Done("The command is given.", id=result.command.id)


def corrected(result: values.Entered) -> Done:
    if result.is_new:
        return Done("Stored. The partners get the change.")
    return Done("Unchanged: that is stored already.")


def acknowledged(result: Count) -> Done:
    if result.count:
        return Done("Acknowledged.", result.count)
    return Done("No such alarm is waiting to be acknowledged.", 0, is_complete=False)


def dismissed(result: Count) -> Done:
    if result.count:
        return Done("Dismissed.", result.count)
    return Done("No such reject is open.", 0, is_complete=False)


def resent(result: Count) -> Done:
    if result.count:
        return Done("Queued again:", result.count)
    return Done("Nothing is left to send again. Later messages have taken its place.", 0)


def changed(result: Count) -> Done:
    if result.count:
        return Done("Stored. The partners get the change.", result.count)
    return Done("Unchanged: that is stored already.", 0)


def decided(result: doubts.Decided) -> Done:
    if result.decision == "confirm":
        return Done("Confirmed as true, and on the way to the partners:", result.count)
    if result.decision == "correct":
        return changed(Count(result.count))
    if result.count == result.chosen:
        return Done("Substituted, and on the way to the partners:", result.count)
    message = phrase(
        "The readings count as unusable now, but only {count} of {chosen} have a substitute. "
        "The others are not owed, or lack a true reading before or after them; open one to enter a value by hand.",
        count=result.count,
        chosen=result.chosen,
    )
    return Done(message, result.count, is_complete=False)


def substituted(result: fleet.Substituted) -> Done:
    if not result.left:
        return Done("Substituted, and on the way to the partners:", result.formed)
    message = phrase(
        "{formed} substitutes are formed. {left} readings are still missing: they lack a true reading before or "
        "after them, or are too old. Enter those on the meter's page.",
        formed=result.formed,
        left=result.left,
    )
    return Done(message, result.formed, is_complete=False)


def group_given(result: groups.GroupGiven) -> Done:
    if result.refused:
        message = phrase(
            "{given} commands are given, and {refused} are refused.",
            given=result.given,
            refused=result.refused,
        )
        return Done(message, result.given, result.id, is_complete=False)
    return Done("Commands given:", result.given, result.id)
