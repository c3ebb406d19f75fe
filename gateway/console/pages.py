"""The pages. Each shows the result of one operation, and each form calls one."""

import asyncio
import hmac
import secrets
from typing import Any
from urllib.parse import quote, unquote

import sqlalchemy as sa
from aiohttp import web
from yarl import URL

from gateway.actions import accounts
from gateway.actions.accounts import Role, Who
from gateway.console import api, operation, rendering
from gateway.console.login import Login, ThrottledError
from gateway.console.operation import Context, Done, Runtime
from gateway.console.tables import users
from gateway.runtime.service import OutageError

SESSION, LANGUAGE, FLASH = "msb_session", "msb_language", "msb_flash"


def _local(target: object) -> str:
    """A place to go back to, on this site only."""
    is_local = isinstance(target, str) and target[:1] == "/" and target[1:2] != "/" and "\\" not in target
    return str(target) if is_local and str(target).isascii() and str(target).isprintable() else "/"


class Visit:
    """One request. Before the login, the session cookie is a random value that only the login form is tied to."""

    def __init__(self, request: web.Request) -> None:
        self.request = request
        self.secret = request.cookies.get(SESSION) or secrets.token_urlsafe(32)
        self.who: Who | None = None
        self.form: dict[str, Any] = {}
        self.url = request.rel_url
        wanted = (
            request.query.get("lang")
            or request.cookies.get(LANGUAGE)
            or request.headers.get("Accept-Language", "de")
        )
        self.language = "en" if wanted.lower().startswith("en") else "de"

    @property
    def csrf(self) -> str:
        return accounts.digest(f"csrf {self.secret}")

    def _cookie(
        self, response: web.StreamResponse, name: str, value: str, max_age: int | None = None
    ) -> None:
        response.set_cookie(
            name, value, max_age=max_age, httponly=True, samesite="Strict", secure=self.request.secure
        )

    def redirect(self, target: str, flash: str | None = None) -> web.Response:
        response = web.Response(status=303, headers={"Location": target})
        if flash:
            self._cookie(response, FLASH, quote(flash), 30)
        return self.finish(response)

    def finish(self, response: web.Response) -> web.Response:
        if self.secret != self.request.cookies.get(SESSION) and self.request.path == "/login":
            self._cookie(response, SESSION, self.secret)
        if "lang" in self.request.query:
            self._cookie(response, LANGUAGE, self.language, 365 * 86_400)
        return response


class Pages:
    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._login = Login(runtime)

    async def serve(self, request: web.Request) -> web.Response:
        visit = Visit(request)
        try:
            return await self._serve(visit)
        except OutageError as error:
            return await self._render(visit, "error", 503, error=str(error))

    async def _serve(self, visit: Visit) -> web.Response:
        request, runtime = visit.request, self._runtime
        visit.who = await runtime.store.read(
            lambda c: accounts.by_session(c, visit.secret, runtime.clock.now()), aside=True
        )
        if request.method not in ("GET", "HEAD", "POST"):
            return web.Response(status=405, headers={"Allow": "GET, POST"})
        if visit.who is None and request.path != "/login":
            query = {"back": str(request.rel_url) if request.method == "GET" else "/"}
            if request.method == "POST" and request.path != "/logout":
                query["lost"] = "1"
            return visit.redirect(str(URL("/login").with_query(query)))
        if request.method != "POST":
            return await (self._login_page(visit) if request.path == "/login" else self._show(visit))
        try:
            for name, value in (await request.post()).items():
                visit.form[name] = value.file.read() if isinstance(value, web.FileField) else value
        except web.HTTPRequestEntityTooLarge:
            return await self._render(
                visit, "error", 413, error="The file is too large for the console. Use the command line."
            )
        except (ValueError, LookupError, AssertionError, RuntimeError):
            return await self._render(visit, "error", 400, error="The form did not arrive whole.")
        is_ours = request.headers.get("Sec-Fetch-Site", "same-origin") in ("same-origin", "none")
        if not is_ours or not hmac.compare_digest(
            accounts.digest(str(visit.form.pop("csrf", ""))), accounts.digest(visit.csrf)
        ):
            return await self._render(
                visit, "error", 403, error="This form is out of date. Load the page again."
            )
        back = _local(visit.form.pop("back", None))
        if request.path == "/login":
            return await self._log_in(visit, back)
        assert visit.who
        if request.path == "/logout":
            await runtime.store.write(lambda connection: accounts.close_session(connection, visit.secret))
            return visit.redirect("/login")
        if visit.who.role != Role.OPERATOR:
            return await self._render(
                visit, "error", 403, error="Your account may look, but not change anything."
            )
        return await self._act(visit, Context(runtime, visit.who), back)

    async def _login_page(
        self, visit: Visit, status: int = 200, error: str | None = None, back: str | None = None
    ) -> web.Response:
        has_users = await self._runtime.store.read(
            lambda c: c.scalar(sa.select(sa.exists(users.select()))), aside=True
        )
        visit.who = None
        return await self._render(
            visit,
            "login",
            status,
            error=error,
            has_users=has_users,
            back=back or _local(visit.url.query.get("back")),
        )

    async def _log_in(self, visit: Visit, back: str) -> web.Response:
        name, password = str(visit.form.get("name", "")), str(visit.form.pop("password", ""))
        try:
            secret = await self._login.attempt(name, password, visit.request.remote or "")
        except ThrottledError:
            return await self._login_page(visit, 429, "Too many attempts. Wait a minute.", back)
        if secret is None:
            return await self._login_page(visit, 401, "The name or the password is wrong.", back)
        visit.secret = secret
        return visit.redirect(back)

    async def _show(self, visit: Visit, status: int = 200, error: str | None = None) -> web.Response:
        path = "/status" if visit.url.raw_path == "/" else visit.url.raw_path
        if path == "/imports":
            return await self._render(visit, "imports", status, error=error)
        if not (found := operation.find("GET", path)) or not visit.who:
            return await self._render(
                visit, "error", status if error else 404, error=error or "There is no such page."
            )
        called, in_path = found
        try:
            fields = {
                name: value
                for name, value in visit.url.query.items()
                if name in called.input.__struct_fields__
            }
            given = called.convert(fields | in_path, is_text=True)
            result = await called.run(Context(self._runtime, visit.who), given)
        except api.REFUSALS as refusal:
            return await self._render(visit, "error", api.status_of(refusal), error=str(refusal))
        return await self._render(
            visit, rendering.template_of(called), status, error=error, it=result, given=given
        )

    async def _act(self, visit: Visit, context: Context, back: str) -> web.Response:
        if not (found := operation.find("POST", visit.url.raw_path)):
            return await self._render(visit, "error", 404, error="There is no such page.")
        called, in_path = found
        visit.url = URL(back, encoded=True)
        try:
            given = called.convert(visit.form | in_path, is_text=True)
            result = await called.run(context, given)
        except api.REFUSALS as refusal:  # the page again, with what was typed
            return await self._show(
                visit,
                api.status_of(refusal),
                str(refusal).replace(" - at `$.", " (").replace("add --confirm", "tick the box"),
            )
        if not isinstance(result, Done):
            return await self._render(visit, rendering.template_of(called), 200, it=result, given=given)
        message = rendering.translator(visit.language)(result.message)
        count = f" {result.count}" * (message.endswith(":") and result.count is not None)
        return visit.redirect(f"{called.path}/{result.id}" if result.id else back, message + count)

    async def _render(self, visit: Visit, template: str, status: int, **values: object) -> web.Response:
        flash = None if "X-Live" in visit.request.headers else visit.request.cookies.get(FLASH)
        values |= {
            "who": visit.who,
            "csrf": visit.csrf,
            "url": visit.url,
            "form": visit.form,
            "flash": flash and unquote(flash),
        }
        values |= {"now": self._runtime.clock.now(), "config": self._runtime.config()}
        text = await asyncio.to_thread(rendering.render, template, visit.language, values)
        response = web.Response(
            status=status, body=text.encode(errors="replace"), content_type="text/html", charset="utf-8"
        )
        if flash:
            response.del_cookie(FLASH)
        return visit.finish(response)
