"""The console of a Desk, and a client that fills in its forms as a browser would."""

import contextlib
import html
import re
from dataclasses import dataclass

import aiohttp

from gateway.actions.hosts import DaemonHost
from gateway.console.server import Console
from gateway.store.committer import Committer
from gateway.transport.ports import free_ports

PASSWORD = "correct horse battery"


@dataclass
class Page:
    status: int
    url: str
    text: str
    headers: dict

    @property
    def words(self):
        return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", self.text)).split())

    def form(self, action, **having):
        """The hidden fields of the first form whose action ends so, and which has these values."""
        for target, body in re.findall(r'(?s)<form method="post" action="([^"]*)"(.*?)</form>', self.text):
            fields = {
                name: html.unescape(value)
                for name, value in re.findall(r'type="hidden" name="([\w.:-]+)" value="([^"]*)"', body)
            }
            if target.endswith(action) and fields.items() >= having.items():
                return target, fields
        raise AssertionError(f"no form {action} in: {self.words}")


class Browser:
    def __init__(self, session):
        self.session = session

    async def request(self, method, path, **options):
        async with self.session.request(method, path, **options) as response:
            return Page(response.status, response.url.path, await response.text(), response.headers)

    async def get(self, path, **options):
        return await self.request("GET", path, **options)

    async def submit(self, form, **typed):
        data = aiohttp.FormData()
        for name, value in (form[1] | typed).items():
            data.add_field(name, value, filename="upload" if isinstance(value, bytes) else None)
        return await self.request("POST", form[0], data=data)

    async def log_in(self, name, password=PASSWORD):
        return await self.submit((await self.get("/login")).form("/login"), name=name, password=password)


@contextlib.asynccontextmanager
async def browsing(desk):
    store, [port] = Committer(desk.database), free_ports(1)
    console = Console(
        DaemonHost(desk.clock, store, lambda: desk.config, lambda: None, lambda: None), {}, dict, {}
    )
    options = {"cookie_jar": aiohttp.CookieJar(unsafe=True), "headers": {"Accept-Language": "en-GB"}}
    async with console.running(), aiohttp.ClientSession(f"http://127.0.0.1:{port}", **options) as session:
        await console.listen("127.0.0.1", port)
        yield Browser(session)
    await store.close()
