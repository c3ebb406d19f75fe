"""Every route of the console. Each is a page or a form, and the same path below /api/v1 is its JSON."""

from typing import NamedTuple

from gateway.actions import (
    boxes,
    cases,
    control,
    deadlines,
    exchange,
    imports,
    master_data,
    meters,
    overview,
    rejects,
    review,
    values,
)
from gateway.console.route import Done, Route


def _retried(result: rejects.Retried) -> Done:
    if result.is_cut_short:
        return Done(
            "There are too many for one go. Narrow the filter, or use the command line.", result.passed
        )
    if result.refused:
        return Done("Some are still refused. Accepted now:", result.passed)
    return Done("Accepted now:", result.passed)


def _given(result: control.Ordered) -> Done:
    if result.replaced:
        message = "The command is given. Limits that it ends or cancels:"
        return Done(message, len(result.replaced), result.command.id)
    return Done("The command is given.", id=result.command.id)


def _corrected(result: values.Entered) -> Done:
    if result.is_new:
        return Done("Stored. The partners get the change.")
    return Done("Unchanged: that is stored already.")


ROUTES = (
    Route("GET", "/cases", "cases.list_cases", cases.list_cases),
    Route("GET", "/use-cases", "cases.list_use_cases", cases.list_use_cases),
    Route("GET", "/cases/{id}", "cases.show_case", cases.show_case),
    Route(
        "POST", "/cases/{id}/answer", "cases.answer_case", cases.answer_case, done=lambda _: Done("Answered.")
    ),
    Route(
        "POST",
        "/cases",
        "cases.start_case",
        cases.start_case,
        done=lambda result: Done("Started.", id=result.case.id),
        about_done="`id` is its number.",
    ),
    Route("GET", "/commands", "control.list_commands", control.list_commands),
    Route("GET", "/commands/{id}", "control.show_command", control.show_command),
    Route("POST", "/commands/preview", "control.preview", control.preview),
    Route(
        "POST",
        "/commands",
        "control.give",
        control.give,
        done=_given,
    ),
    Route(
        "POST",
        "/commands/{id}/cancel",
        "control.cancel",
        control.cancel,
        done=lambda result: Done("The command is called off.", id=result.id),
    ),
    Route("GET", "/boxes", "boxes.list_boxes", boxes.list_boxes),
    Route("GET", "/deliveries", "exchange.list_deliveries", exchange.list_deliveries),
    Route("GET", "/deliveries/{reference}", "exchange.show_delivery", exchange.show_delivery),
    Route(
        "POST",
        "/deliveries/{reference}/resend",
        "exchange.resend",
        exchange.resend,
        done=lambda result: Done("Queued again:", result.count),
    ),
    Route(
        "POST",
        "/deliveries/{reference}/settle",
        "exchange.settle",
        exchange.settle,
        done=lambda _: Done("Noted."),
    ),
    Route("GET", "/inbox", "exchange.list_files", exchange.list_files),
    Route("GET", "/inbox/{id}", "exchange.show_file", exchange.show_file),
    Route("GET", "/deadlines", "exchange.list_deadlines", deadlines.list_deadlines),
    Route("GET", "/meters", "master_data.list_meters", master_data.list_meters),
    Route("GET", "/search", "master_data.search", master_data.search),
    Route("POST", "/imports", "master_data.preview", imports.preview),
    Route(
        "POST",
        "/imports/{id}/apply",
        "master_data.apply",
        imports.import_upload,
        done=lambda result: Done("Imported:", result.added + result.updated),
        about_done="`count` is how many things it has added or updated.",
    ),
    Route("GET", "/meters/{meter}", "meters.meter_day", meters.meter_day),
    Route("GET", "/meters/{meter}/values/{time}", "meters.value_detail", meters.value_detail),
    Route("POST", "/meters/{meter}/values/{time}/correct", "meters.correct", values.correct, done=_corrected),
    Route(
        "POST",
        "/meters/{meter}/values/{time}/confirm",
        "meters.confirm",
        values.confirm,
        done=lambda _: Done("Stored. The partners get the change."),
    ),
    Route("GET", "/doubts", "review.list_doubts", review.list_doubts),
    Route("GET", "/differences", "review.list_differences", review.list_differences),
    Route("POST", "/differences/settle", "review.settle", review.settle, done=lambda _: Done("Noted.")),
    Route("GET", "/status", "overview.overview", overview.overview),
    Route("GET", "/alarms", "overview.list_alarms", overview.list_alarms),
    Route(
        "POST",
        "/alarms/acknowledge",
        "overview.acknowledge",
        overview.acknowledge,
        done=lambda result: Done("Acknowledged.", result.count),
    ),
    Route("GET", "/audit", "overview.list_audit", overview.list_audit),
    Route("GET", "/rejects", "rejects.list_rejects", rejects.list_rejects),
    Route("GET", "/rejects/{id}", "rejects.show_reject", rejects.show_reject),
    Route(
        "POST",
        "/rejects/retry",
        "rejects.retry",
        rejects.retry,
        done=_retried,
        about_done=f"It takes up to {rejects.MAX_PAYLOADS:,} payloads. `count` is how many have passed.",
    ),
    Route(
        "POST",
        "/rejects/dismiss",
        "rejects.dismiss",
        rejects.dismiss,
        done=lambda result: Done("Dismissed.", result.count),
    ),
)


class Match(NamedTuple):
    route: Route
    in_path: dict[str, str]


def find(method: str, raw_path: str) -> Match | None:
    for route in ROUTES:
        if route.method == method and (in_path := route.match(raw_path)) is not None:
            return Match(route, in_path)
    return None


def methods_of(raw_path: str) -> set[str]:
    """The methods that a path takes. One that is spelled out, such as /rejects/retry, is no ID for another route."""
    spelled_out = {route.method for route in ROUTES if route.path == raw_path}
    return spelled_out or {route.method for route in ROUTES if route.match(raw_path) is not None}
