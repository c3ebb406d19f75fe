"""The folder of one pinned site, such as b88b13b/sqlite/: writing it, and making a site of it again.

    site/               the files that `init` wrote, with the scenario's settings
    gateway.db.xz       the SQLite file, or
    gateway.sql         a plain dump of the PostgreSQL database
    backup.tar.xz       what `backup` wrote, with a note in place of each key and certificate
    shown.json.xz       what the release's commands showed of the store
    token.txt           an API token of this store

The site's path and the database's address are replaced by invented ones. The stores are as the release left them.
"""

import io
import json
import lzma
import os
import pwd
import re
import shutil
import sqlite3
import subprocess
import tarfile
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tests.releases import data, keys, shown
from tests.releases.site import Site
from tests.support.programs import program

SITE_PATH = "/srv/msb-gateway"
_STORE_URL = "postgresql://msb@store.invalid/msb"
_NO_KEY = b"Left out. The tests make their own keys and certificates.\n"
# Comments, and the lines that only some versions of PostgreSQL understand.
_DUMP_NOISE = re.compile(rb"^(--.*|\\(un)?restrict .*|SET transaction_timeout .*|)\n", re.MULTILINE)


@dataclass(frozen=True)
class Pinned:
    folder: Path

    def __str__(self) -> str:
        return f"{self.folder.parent.name}-{self.folder.name}"

    @property
    def is_postgresql(self) -> bool:
        return self.folder.name == "postgresql"

    @property
    def token(self) -> str:
        return self._read("token.txt").decode().strip()

    @property
    def shown(self) -> dict[str, list[Any]]:
        return json.loads(self._read("shown.json.xz"))

    @property
    def backup(self) -> bytes:
        return self._read("backup.tar.xz")

    def contents(self) -> dict[str, bytes]:
        """Every file, unpacked."""
        names = [str(path.relative_to(self.folder)) for path in self.folder.rglob("*") if path.is_file()]
        return {name: self._read(name) for name in names}

    def unpack_site(self, path: Path, store_url: str | None) -> Site:
        """Make the site without its store. Its clock stands at the time when it was pinned."""
        shutil.copytree(self.folder / "site", path)
        for spool in ("spool/in", "spool/out"):
            (path / spool).mkdir(parents=True)
        keys.write_certificates(path)
        site = Site(path, data.END)
        site.take_free_ports()
        if self.is_postgresql:
            site.configure("store", url=store_url)
        return site

    def unpack_store(self, site: Site) -> None:
        """Put the store in its place, without opening it."""
        keys.write_audit_key(site.path)
        if self.is_postgresql:
            command = [program("psql"), "-Xq1", "--set=ON_ERROR_STOP=1", "--file=-", site.store_url]
            subprocess.run(command, input=self._read("gateway.sql"), stdout=subprocess.DEVNULL, check=True)
        else:
            (site.path / "data/gateway.db").write_bytes(self._read("gateway.db.xz"))

    def write(self, site: Site, token: str) -> None:
        """Pin a site whose daemon has stopped. The backup comes first, since it adds to the audit log."""
        site.cli("backup", backup := site.path / "backup.tar")
        self._write_backup(site, backup)
        self._write("shown.json.xz", json.dumps(shown.collect(site), indent=1).encode())
        self._write("token.txt", f"{token}\n".encode())
        if self.is_postgresql:
            command = [program("pg_dump"), "--no-owner", "--no-privileges", site.store_url]
            self._write("gateway.sql", _DUMP_NOISE.sub(b"", subprocess.check_output(command)))
        else:
            with closing(sqlite3.connect(store := site.path / "data/gateway.db")) as connection:
                connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")
            self._write("gateway.db.xz", store.read_bytes())
        for name, content in self.contents().items():
            assert str(site.path.parent).encode() not in content, f"{name} holds a path of this machine"

    def _write_backup(self, site: Site, backup: Path) -> None:
        """Write the backup without this machine's paths and keys, and the site's files as it has them."""
        packed = io.BytesIO()
        with tarfile.open(backup) as original, tarfile.open(fileobj=packed, mode="w") as copy:
            for member in original:
                content = original.extractfile(member).read()
                if member.name.startswith("site/pki/"):
                    content = _NO_KEY
                elif member.name.startswith("site/"):
                    self._write(member.name, content := _anonymous(content, site))
                elif member.name == "origin.txt":
                    content = _anonymous(content, site)
                entry = tarfile.TarInfo(member.name)
                entry.size, entry.mode, entry.mtime = len(content), member.mode, int(data.END)
                copy.addfile(entry, io.BytesIO(content))
        self._write("backup.tar.xz", packed.getvalue())

    def _read(self, name: str) -> bytes:
        content = (self.folder / name).read_bytes()
        return lzma.decompress(content) if name.endswith(".xz") else content

    def _write(self, name: str, content: bytes) -> None:
        (path := self.folder / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(lzma.compress(content) if name.endswith(".xz") else content)


def _anonymous(content: bytes, site: Site) -> bytes:
    text = content.decode().replace(str(site.path), SITE_PATH)
    text = text.replace(f"\nuser {pwd.getpwuid(os.geteuid()).pw_name}\n", "\nuser msb\n")
    if site.store_url:
        text = text.replace(site.store_url, _STORE_URL)
    return text.encode()


def find_all() -> list[Pinned]:
    """Both sites of every release. One that is missing fails its tests."""
    releases = sorted(path.parent for path in Path(__file__).parent.glob("*/names.txt"))
    return [Pinned(release / store) for release in releases for store in ("sqlite", "postgresql")]
