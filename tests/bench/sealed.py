"""Drains signed and encrypted daily messages, beside the bare cryptography of one on a single thread.

The daemon is timed from its first commit until the NB's last MSCONS is in the spool.
"""

import argparse
import asyncio
import statistics
import sys
import tempfile
import time
from decimal import Decimal
from pathlib import Path

from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec

from certs import files
from certs.testpki import Curve
from gateway.mock import smgw, wire
from tests.bench.drain import peak_mb, watch
from tests.support import data
from tests.support.live import Live

MIN_RATIO, HOURS = 0.4, 24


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


async def one_round(directory, count):
    site = Live(directory, curve=Curve.BRAINPOOL, settings="[gaps]\nfill = false\n")
    try:
        site.load("meters", *(data.meter(n) for n in range(count)))
        assert site.cli("certs", "register", site.gateway.identity.certificate).code == 0
        gateway, [ours] = files.load_ec_key(site.gateway.identity.key), site.config.decryption_keys()
        envelope = wire.Envelope(gateway, ours.public_key())
        day = smgw.hourly(data.T0, [1000 + Decimal(n * 317) / 1000 for n in range(HOURS)], {})
        await site.mosquitto.start()
        await site.gateway.publish(
            *(envelope.seal(wire.profile(data.meter_id(n), data.OBIS, day)) for n in range(count))
        )
        base = bare(gateway, ours)
        await site.daemon.start()
        first, started, stored = await watch(
            lambda: site.scalar("SELECT coalesce(max(id), 0) FROM originals"), count
        )
        sent = "SELECT coalesce(sum(items), 0) FROM deliveries WHERE state = 'sent'"
        *_, ended = await watch(lambda: site.scalar(sent), count * (HOURS - 1))
        assert (site.stored(), site.rejects()) == (count * HOURS, [])
        rates = [(count - first) / (end - started) for end in (stored, ended)]
        return (base + bare(gateway, ours)) / 2, *rates, peak_mb(site.daemon.process.pid)
    finally:
        await site.close()


async def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--messages", type=int, default=5000)
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    print(f"{options.messages:,} messages of {HOURS} readings, on brainpoolP256r1; rates in messages/s")
    print(f"{'bare':>6}{'stored':>10}{'delivered':>11}{'MB':>5}{'ratio':>7}")
    ratios = []
    for _ in range(options.rounds):
        with tempfile.TemporaryDirectory() as name:
            base, stored, delivered, peak = await one_round(Path(name, "site"), options.messages)
        ratios.append(delivered / base)
        print(f"{base:6.0f}{stored:10.0f}{delivered:11.0f}{peak:5.0f}{ratios[-1]:7.2f}", flush=True)
    print(f"median ratio {statistics.median(ratios):.2f} (target: at least {MIN_RATIO})")
    return statistics.median(ratios) < MIN_RATIO


if __name__ == "__main__":
    sys.exit(asyncio.run(main()))
