"""Every route of the console. Each is a page or a form, and the same path below /api/v1 is its JSON."""

from typing import NamedTuple

from gateway.actions import (
    boxes,
    cases,
    consumption,
    consumption_file,
    control,
    deadlines,
    doubts,
    editing,
    exchange,
    fleet,
    groups,
    imports,
    lf_change,
    locations,
    meter_exchange,
    meters,
    overview,
    proof,
    punctuality,
    rejects,
    review,
    search,
    values,
    work,
)
from gateway.console import outcomes
from gateway.console.route import Done, Route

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
        done=outcomes.given,
    ),
    Route(
        "POST",
        "/commands/{id}/cancel",
        "control.cancel",
        control.cancel,
        done=lambda result: Done("The command is called off.", id=result.id),
    ),
    Route("GET", "/groups", "groups.list_groups", groups.list_groups),
    Route("POST", "/groups/preview", "groups.preview", groups.preview_group),
    Route(
        "POST",
        "/groups",
        "groups.give",
        groups.give_group,
        done=outcomes.group_given,
        about_done="`id` is the group's.",
    ),
    Route("GET", "/groups/{id}", "groups.show_group", groups.show_group),
    Route(
        "POST",
        "/groups/{id}/cancel",
        "groups.cancel",
        groups.cancel_group,
        done=lambda result: Done("Commands called off:", result.count),
    ),
    Route("GET", "/boxes", "boxes.list_boxes", boxes.list_boxes),
    Route("GET", "/deliveries", "exchange.list_deliveries", exchange.list_deliveries),
    Route("GET", "/deliveries/{reference}", "exchange.show_delivery", exchange.show_delivery),
    Route(
        "POST",
        "/deliveries/{reference}/resend",
        "exchange.resend",
        exchange.resend,
        done=outcomes.resent,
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
    Route("GET", "/meters", "master_data.list_meters", fleet.list_meters),
    Route("GET", "/search", "master_data.search", search.search),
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
    Route(
        "POST",
        "/meters/{meter}/values/{time}/correct",
        "meters.correct",
        values.correct,
        done=outcomes.corrected,
    ),
    Route(
        "POST",
        "/meters/{meter}/values/{time}/confirm",
        "meters.confirm",
        values.confirm,
        done=lambda _: Done("Stored. The partners get the change."),
    ),
    Route("GET", "/reviews", "review.list_reviews", doubts.list_reviews),
    Route("GET", "/meters/{meter}/review", "review.show_review", doubts.show_review),
    Route("POST", "/meters/{meter}/review", "review.decide", doubts.decide, done=outcomes.decided),
    Route("GET", "/gateways/{gateway}", "meters.show_gateway", fleet.show_gateway),
    Route(
        "POST",
        "/gateways/{gateway}/substitute",
        "meters.substitute",
        fleet.substitute,
        done=outcomes.substituted,
    ),
    Route("GET", "/locations/{location}", "locations.show_location", locations.show_location),
    Route("GET", "/locations/{location}/values", "locations.show_consumption", consumption.show_consumption),
    Route("GET", "/locations/{location}/export", "locations.export", consumption_file.export_consumption),
    Route("GET", "/locations/{location}/proof", "locations.show_limits", proof.show_limits),
    Route("GET", "/locations/{location}/exchange", "locations.show_installed", meter_exchange.show_installed),
    Route(
        "POST",
        "/locations/{location}/exchange/preview",
        "locations.preview_exchange",
        meter_exchange.preview_exchange,
    ),
    Route(
        "POST",
        "/locations/{location}/exchange",
        "locations.exchange",
        meter_exchange.exchange,
        done=outcomes.changed,
    ),
    Route("GET", "/locations/{location}/lf", "locations.show_supplies", lf_change.show_supplies),
    Route("POST", "/locations/{location}/lf/preview", "locations.preview_lf", lf_change.preview_lf_change),
    Route(
        "POST", "/locations/{location}/lf", "locations.change_lf", lf_change.change_lf, done=outcomes.changed
    ),
    Route("GET", "/partners", "master_data.list_partners", editing.list_partners),
    Route("GET", "/resources", "master_data.list_resources", editing.list_resources),
    Route("GET", "/master-data/{kind}", "master_data.show_row", editing.show_row),
    Route(
        "POST",
        "/master-data/{kind}/preview",
        "master_data.preview_row",
        editing.preview_row,
        keeps_empty=True,
    ),
    Route(
        "POST",
        "/master-data/{kind}",
        "master_data.change_row",
        editing.change_row,
        done=outcomes.changed,
        keeps_empty=True,
    ),
    Route("GET", "/punctuality", "overview.show_punctuality", punctuality.show_punctuality),
    Route("GET", "/work", "overview.list_work", work.list_work),
    Route(
        "POST",
        "/work/take",
        "overview.take",
        work.take,
        done=lambda _: Done("Your colleagues see that you have taken it."),
    ),
    Route(
        "POST",
        "/work/give-back",
        "overview.give_back",
        work.give_back,
        done=lambda _: Done("It is free for the next one."),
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
        done=outcomes.acknowledged,
    ),
    Route("GET", "/audit", "overview.list_audit", overview.list_audit),
    Route("GET", "/rejects", "rejects.list_rejects", rejects.list_rejects),
    Route("GET", "/rejects/{id}", "rejects.show_reject", rejects.show_reject),
    Route(
        "POST",
        "/rejects/retry",
        "rejects.retry",
        rejects.retry,
        done=outcomes.retried,
        about_done=f"It takes up to {rejects.MAX_PAYLOADS:,} payloads. `count` is how many have passed.",
    ),
    Route(
        "POST",
        "/rejects/dismiss",
        "rejects.dismiss",
        rejects.dismiss,
        done=outcomes.dismissed,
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
