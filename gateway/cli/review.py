"""`values doubts`, `rejudge`, `differences` and `settle`: what the daemon cannot settle by itself."""

from typing import Annotated

import msgspec
import typer

from gateway.actions import review
from gateway.actions.shapes import Paged
from gateway.cli import output
from gateway.cli.common import TIME_HELP, By, Json, Meter, instant, meter_id, site_of
from gateway.cli.values import Until

app = typer.Typer()


@app.command("doubts")
def list_doubts(context: typer.Context, meter: Meter = None, as_json: Json = False) -> None:
    """List the readings that only you can decide about. Confirm each, or correct it."""
    found = site_of(context).all_pages(review.list_doubts, review.DoubtFilter(meter))
    records = (msgspec.structs.asdict(each) | {"time": output.moment(each.time)} for each in found)
    columns = ("meter", "obis", "time", "value", "cause")
    output.listing(records, columns, as_json=as_json, empty="No reading is in doubt.")


@app.command()
def rejudge(
    context: typer.Context,
    since: Annotated[str, typer.Option("--from", metavar="TIME", help=TIME_HELP)],
    until: Until = None,
    meter: Meter = None,
    by: By = None,
) -> None:
    """Have a past period judged anew. Partners are sent what then differs."""
    site = site_of(context)
    given = review.Rejudgement(instant(since) or 0, instant(until), meter_id(meter))
    marked = site.call(review.rejudge, given, by)
    when = "" if site.is_running else " when it starts"
    print(f"Marked {output.counted(marked.count, 'register')}. The daemon works that off{when}.")


@app.command("differences")
def list_differences(context: typer.Context, as_json: Json = False) -> None:
    """List what partners hold and should not, where no message can put that right."""
    records = (
        {
            "partner": each.partner,
            "location": each.location,
            "obis": each.obis,
            "from": output.moment(each.first),
            "until": output.moment(each.last),
            "values": each.values,
            "cause": each.cause,
            "detail": each.detail,
        }
        for each in site_of(context).all_pages(review.list_differences, Paged())
    )
    columns = ("partner", "location", "obis", "from", "until", "values", "detail")
    output.listing(records, columns, as_json=as_json, empty="No differences.")


@app.command()
def settle(context: typer.Context, partner: str, location: str, by: By = None) -> None:
    """Note that you have cleared up the differences at a location with the partner."""
    settled = site_of(context).call(review.settle, review.Settlement(partner, location), by)
    print(f"Settled {output.counted(settled.count, 'value')}.")
