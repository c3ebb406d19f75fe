"""`meters`: the master data as they are stored."""

import typer

from gateway.cli import output
from gateway.cli.common import Json, Meter, group, site_of
from gateway.registry import meters
from gateway.registry.periods import FOREVER
from gateway.values import master_data
from protocols import ids

app = group("The imported meters.")


@app.command("list")
def list_meters(context: typer.Context, meter: Meter = None, as_json: Json = False) -> None:
    """List each register's validity periods."""
    with site_of(context).database.reading() as connection:
        records = (
            {
                "meter_id": series.meter,
                "obis": series.obis,
                "valid_from": output.moment(each.valid_from),
                "valid_until": None if each.valid_until == FOREVER else output.moment(each.valid_until),
            }
            | {
                name: getattr(each, name)
                for name in (
                    "metering",
                    "melo_id",
                    "gateway_id",
                    "nb",
                    "lf",
                    "malo_id",
                    "digits",
                    "size",
                    "radio_id",
                )
            }
            for series, each in meters.listing(connection, meter and ids.meter_id(meter))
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
        output.listing(records, columns, as_json=as_json, empty="No meters; see `import meters`.")


@app.command()
def remove(context: typer.Context, meter: str) -> None:
    """Take back a meter that was imported by mistake and has no readings."""
    site = site_of(context)
    with site.acting("meters remove", ids.meter_id(meter)) as connection:
        count = master_data.remove_meter(connection, ids.meter_id(meter), site.clock.now())
    print(f"Removed meter {meter} with {count} register{'s' * (count > 1)}.")
