"""The yardstick: aiomqtt straight into SQLite, acknowledging after each commit. It checks and forwards nothing."""

import asyncio
import sqlite3
import ssl
import sys
import tomllib
from pathlib import Path

import aiomqtt
import msgspec
import uvloop


async def main(site):
    broker = tomllib.loads((site / "gateway.toml").read_text())["broker"]
    tls = ssl.create_default_context(cafile=site / "pki/ca.pem")
    tls.load_cert_chain(site / "pki/msb.pem", site / "pki/msb.key")
    store = sqlite3.connect(site / "bare.db", check_same_thread=False)
    store.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL")

    def save(messages):
        with store:
            rows = [(str(msgspec.json.decode(message.payload)),) for message in messages]
            store.executemany("INSERT INTO raw VALUES (?)", rows)

    client = aiomqtt.Client(
        "localhost",
        broker["daemon_port"],
        identifier=broker["client_id"],
        clean_session=False,
        tls_context=tls,
    )
    client._client.manual_ack_set(True)
    async with client:
        while True:
            messages = [await anext(client.messages)]
            while len(client.messages) and len(messages) < 1000:
                messages.append(await anext(client.messages))
            await asyncio.to_thread(save, messages)
            for message in messages:
                client._client.ack(message.mid, message.qos)


if __name__ == "__main__":
    uvloop.run(main(Path(sys.argv[1])))
