"""Drains signed and encrypted daily messages, beside the bare cryptography of one on a single thread.

The daemon is timed from its first commit until the NB's last MSCONS is in the spool. With `--signed-only`, it and the
release drain the same signed days, and are timed from their first commit until they are idle.
"""

import argparse
import asyncio
import statistics
import sys
import tempfile
import time
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

import psutil
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec

from certs import files
from certs.testpki import Curve
from gateway.mock import smgw, wire
from protocols.readings import cms_algorithms
from tests.bench import drain, verdicts
from tests.bench.release import Release
from tests.support import data
from tests.support.live import Live

MIN_RATIO, MIN_GAIN, HOURS = 0.7, 1.6, 24
SETTINGS = "[gaps]\nfill = false\n"
_IDLE_SHARE, _IDLE_SECONDS, _GLANCE = 0.1, 2.0, 0.1


class Round(NamedTuple):
    """Rates are messages a second."""

    bare: float
    stored: float
    delivered: float
    idle: float
    daemon_mb: float
    workers_mb: float


def bare(gateway, ours, count=1000):
    algorithm, public = ec.ECDSA(hashes.SHA256()), gateway.public_key()
    signature, ephemeral = (
        gateway.sign(b"attributes", algorithm),
        ec.generate_private_key(ours.curve).public_key(),
    )
    started = time.monotonic()
    for _ in range(count):
        public.verify(signature, b"attributes", algorithm)
        ours.exchange(ec.ECDH(), ephemeral)
    return count / (time.monotonic() - started)


async def last_busy(process):
    """When the process last worked, before it was idle for a while."""
    busy_at, used = time.monotonic(), sum(process.cpu_times()[:2])
    while time.monotonic() < busy_at + _IDLE_SECONDS:
        await asyncio.sleep(_GLANCE)
        before, used = used, sum(process.cpu_times()[:2])
        if used - before > 2 * _IDLE_SHARE * _GLANCE:  # twice, since the kernel counts in hundredths
            busy_at = time.monotonic()
    return busy_at


async def one_round(kind, options, settings=SETTINGS):
    count = options.messages
    with tempfile.TemporaryDirectory() as name:
        site = kind(Path(name, "site"), curve=Curve.BRAINPOOL, settings=settings)
        try:
            site.load("meters", *(data.meter(n) for n in range(count)))
            assert site.cli("certs", "register", site.gateway.identity.certificate).code == 0
            return await _drain(site, count, is_signed_only=options.signed_only)
        finally:
            await site.close()


async def _drain(site, count, *, is_signed_only):
    gateway, [ours] = files.load_ec_key(site.gateway.identity.key), site.config.decryption_keys()
    envelope = wire.Envelope(gateway, ours.public_key())
    day = smgw.hourly(data.T0, [1000 + Decimal(n * 317) / 1000 for n in range(HOURS)], {})
    profiles = (wire.profile(data.meter_id(n), data.OBIS, day) for n in range(count))
    await site.start_broker()
    await site.gateway.publish(
        *(
            envelope.sign(cms_algorithms.DATA, each) if is_signed_only else envelope.seal(each)
            for each in profiles
        )
    )
    base = bare(gateway, ours)
    await site.daemon.start()
    process = psutil.Process(site.daemon.process.pid)
    first, started, stored = await drain.watch(
        lambda: site.scalar("SELECT coalesce(max(id), 0) FROM originals"), count
    )
    workers = sum(drain.peak_mb(each.pid) for each in process.children())
    *_, delivered = await drain.watch(lambda: site.scalar(drain.SENT), count * (HOURS - 1))
    idle = await last_busy(process)
    assert (site.stored(), site.rejects()) == (count * HOURS, [])
    rates = [(count - first) / (end - started) for end in (stored, delivered, idle)]
    return Round((base + bare(gateway, ours)) / 2, *rates, drain.peak_mb(process.pid), workers)


async def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--messages", type=int, default=5000)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--workers", type=int, help="in place of the default")
    parser.add_argument("--signed-only", action="store_true")
    options = parser.parse_args()
    settings = SETTINGS + ("" if options.workers is None else f"[readings]\nworkers = {options.workers}\n")
    print(f"{options.messages:,} messages of {HOURS} readings, on brainpoolP256r1; rates in messages/s")
    print(f"{'':8}" + "".join(f"{name:>12}" for name in Round._fields))
    ratios = []
    for _ in range(options.rounds):
        found = {"today": (today := await one_round(Live, options, settings))}
        if options.signed_only:
            found["release"] = await one_round(Release, options)
        ratios.append(
            today.idle / found["release"].idle if options.signed_only else today.delivered / today.bare
        )
        for name, figures in found.items():
            print(f"{name:8}" + "".join(f"{each:12.0f}" for each in figures), flush=True)
    if options.signed_only:
        verdicts.judge(
            "signed days until idle, against the release", statistics.median(ratios), at_least=MIN_GAIN
        )
    else:
        verdicts.judge(
            "sealed days, against the bare cryptography", statistics.median(ratios), at_least=MIN_RATIO
        )
        verdicts.judge("memory of the workers", today.workers_mb, unit="MB")
    return verdicts.exit_code()


if __name__ == "__main__":
    sys.exit(asyncio.run(main()))
