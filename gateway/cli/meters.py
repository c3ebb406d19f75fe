"""`meters`: the master data as they are stored."""

import typer

from gateway.actions import master_data
from gateway.cli import output
from gateway.cli.app import group
from gateway.cli.common import Json, Meter, site_of
from protocols import ids

app = group()


def _record(period: master_data.Period) -> output.Record:
    assignment = period.assignment
    return {
        "meter_id": period.meter,
        "obis": period.obis,
        "valid_from": output.moment(assignment.valid_from),
        "valid_until": output.period_end(assignment.valid_until),
        "metering": assignment.metering,
        "melo_id": assignment.melo_id,
        "gateway_id": assignment.gateway_id,
        "nb": assignment.nb,
        "lf": assignment.lf,
        "malo_id": assignment.malo_id,
        "digits": assignment.digits,
        "size": assignment.size,
        "radio_id": assignment.radio_id,
    }


@app.command("list")
def list_meters(context: typer.Context, meter: Meter = None, as_json: Json = False) -> None:
    """List each register's validity periods."""
    periods = site_of(context).stream(
        master_data.list_periods, master_data.OfMeters(meter and ids.meter_id(meter))
    )
    columns = (
        "meter_id",
        "obis",
        "valid_from",
        "valid_until",
        "metering",
        "melo_id",
        "gateway_id",
        "nb",
        "lf",
    )
    output.listing(map(_record, periods), columns, as_json=as_json, empty="No meters; see `import meters`.")


@app.command()
def remove(context: typer.Context, meter: str) -> None:
    """Take back a meter that was imported by mistake and has no readings."""
    registers = site_of(context).call(master_data.remove_meter, master_data.Removal(meter))
    print(f"Removed meter {meter} with {output.counted(registers.count, 'register')}.")
