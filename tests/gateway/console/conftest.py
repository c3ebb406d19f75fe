import json

import pytest

from gateway.actions import accounts
from tests.support.browser import PASSWORD, browsing


@pytest.fixture
async def operator(desk, monkeypatch):
    """A browser in which Olga has logged in."""
    monkeypatch.setattr(accounts, "_COST", (16, 1, 1))
    desk.cli("users", "add", "olga", "--role", "operator", stdin=PASSWORD)
    async with browsing(desk) as browser:
        await browser.log_in("olga")
        yield browser


class Api:
    """A program with a token. It gets the JSON of a success, and asks for a refusal by its status."""

    def __init__(self, desk, browser, name="erp", role="operator"):
        self.desk, self.browser = desk, browser
        self.headers = {
            "Authorization": f"Bearer {desk.cli('tokens', 'create', name, '--role', role).out.strip()}"
        }

    def other(self, name, role="operator"):
        return Api(self.desk, self.browser, name, role)

    async def _call(self, method, path, status, **options):
        page = await self.browser.request(method, f"/api/v1{path}", headers=self.headers, **options)
        assert page.status == status, page.text
        answer = json.loads(page.text)
        return answer if status == 200 else answer["error"]

    async def get(self, path, status=200, /, **query):
        return await self._call("GET", path, status, params=query or None)

    async def post(self, path, status=200, /, **body):
        return await self._call("POST", path, status, json=body)

    async def download(self, path, /, **query):
        async with self.browser.session.get(f"/api/v1{path}", params=query, headers=self.headers) as response:
            assert response.status == 200
            return await response.read()

    def last_entry(self):
        entry = self.desk.audit()[-1]
        return entry["actor"], entry["action"], entry["subject"]


@pytest.fixture
async def api(desk):
    async with browsing(desk) as browser:
        yield Api(desk, browser)
