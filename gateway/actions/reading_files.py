"""Importing files of readings."""

from collections import Counter
from collections.abc import Iterator

import msgspec
from msgspec import Struct
from sqlalchemy import Connection

from gateway.actions.action import Context, Role, in_steps
from gateway.actions.imports import fingerprint
from gateway.actions.shapes import Input
from gateway.registry.files.summary import Difference
from gateway.registry.meters import Series
from gateway.runtime.errors import UserError
from gateway.runtime.table_files import Progress
from gateway.values.checks.admission import Outcome, Source
from gateway.values.intake import payloads
from gateway.values.intake.payloads import Opened, PayloadDecoder
from gateway.values.ledger.readings import Version
from protocols import times
from protocols.readings.keys import Signer
from protocols.readings.model import Reading, Refusal
from protocols.readings.table import Options

_CHUNK = 2000  # readings in one transaction, so that the daemon has room between them


class ReadingsFile(Input):
    """`decimal_mark` and `meter` are for a table that leaves them open. If there is a `signer`, it must have signed."""

    name: str
    content: bytes
    decimal_mark: str | None = None
    signer: Signer | None = None
    meter: str | None = None
    progress: Progress | None = None
    is_dry_run: bool = False


class ImportedReadings(Struct):
    """`outcomes` counts the readings by how they were taken, or by the code with which they were refused."""

    outcomes: Counter[str]
    refusals: list[Refusal]
    warnings: list[str]
    replaced: list[Difference]


class UnreadableError(UserError):
    """A file of readings is refused as a whole, so not even a reject is kept."""


class _Recorder:
    """Records the parts of one file, and notes each stored value that it replaces."""

    def __init__(self, context: Context, progress: Progress | None) -> None:
        self.outcomes: list[Outcome] = []
        self.replaced: list[Difference] = []
        self._context = context
        self._progress = progress

    def record(self, connection: Connection, part: Opened) -> None:
        of_repeats = payloads.VetoOfRepeats(connection)

        def veto(source: Source, series: Series, reading: Reading, current: Version) -> Refusal | None:
            refusal = of_repeats(source, series, reading, current)
            if refusal is None:
                name = f"{series.meter} {series.obis} at {times.shown(reading.time)}"
                before, after = (f"{each.value} {each.status}" for each in (current, reading))
                self.replaced.append(Difference(name, None, "the value", before, after))
            return refusal

        [outcomes] = payloads.record(connection, [part], self._context.now, self._context.config, veto)
        self.outcomes += outcomes
        if self._progress and len(self.outcomes) >= _CHUNK:
            self._progress(len(self.outcomes))


def _parts(opened: Opened) -> Iterator[Opened]:
    for start in range(0, len(opened.items), _CHUNK):
        part = slice(start, start + _CHUNK)
        yield msgspec.structs.replace(opened, items=opened.items[part], positions=opened.positions[part])


@in_steps(Role.OPERATOR, audit="import readings")
async def import_readings(context: Context, given: ReadingsFile) -> ImportedReadings:
    """Take the readings of a file, under the same rules as a gateway's."""
    host, decoder = context.host, PayloadDecoder.of(context.config)
    database, recorder = host.database, _Recorder(context, given.progress)
    payload = payloads.file_payload(given.name, given.content, Options(given.decimal_mark, given.meter))
    opened = await host.read(
        lambda connection: decoder.file(connection, payload, context.who.name, context.now, given.signer)
    )
    match opened.items:
        case [Refusal(meter=None) as refusal]:
            raise UnreadableError(refusal.detail)
    if given.is_dry_run:
        context.changed_nothing()
        with database.writing() as connection, connection.begin_nested() as trial:
            for part in _parts(opened):
                recorder.record(connection, part)
            trial.rollback()
    else:
        await host.write(lambda connection: context.audit(connection, detail=fingerprint(given.content)))
        for part in _parts(opened):
            with database.writing() as connection:
                recorder.record(connection, part)
    refusals = [each for each in recorder.outcomes if isinstance(each, Refusal)]
    return ImportedReadings(
        payloads.tally([recorder.outcomes]), refusals, list(opened.warnings), recorder.replaced
    )
