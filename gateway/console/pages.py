"""The pages. Each shows the result of one action, and each form calls one."""

import asyncio
import hmac
import secrets
from typing import Any
from urllib.parse import quote, unquote

from aiohttp import web
from yarl import URL

from gateway.actions import accounts
from gateway.actions.action import Role, Who
from gateway.actions.hosts import DaemonHost
from gateway.console import api, rendering, routes, wording
from gateway.console.login import Login, ThrottledError
from gateway.console.route import Done
from gateway.runtime.service import OutageError

SESSION, LANGUAGE, FLASH = "msb_session", "msb_language", "msb_flash"


def _local(target: object) -> str:
    """A place to go back to, on this site only."""
    if not (isinstance(target, str) and target.isascii() and target.isprintable()):
        return "/"
    leads_elsewhere = not target.startswith("/") or target.startswith("//") or "\\" in target
    return "/" if leads_elsewhere else target


def _for_a_form(refusal: Exception) -> str:
    """A refusal without the words that fit only JSON or the command line."""
    return str(refusal).replace(" - at `$.", " (").replace("add --confirm", "tick the box")


def _flash(done: Done, language: str) -> str:
    """A message that ends in a colon is followed by the count."""
    message = wording.text(language, done.message)
    if message.endswith(":") and done.count is not None:
        return f"{message} {done.count}"
    return message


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

    async def read_form(self) -> None:
        for name, value in (await self.request.post()).items():
            self.form[name] = value.file.read() if isinstance(value, web.FileField) else value

    def is_own_form(self, csrf: object) -> bool:
        """Whether the form was sent from a page that this session was shown."""
        is_from_here = self.request.headers.get("Sec-Fetch-Site", "same-origin") in ("same-origin", "none")
        return is_from_here and hmac.compare_digest(accounts.digest(str(csrf)), accounts.digest(self.csrf))

    def to_login(self) -> web.Response:
        """Lead to the login and then back. If a form was sent, the login says that nothing was done."""
        request = self.request
        query = {"back": str(request.rel_url) if request.method == "GET" else "/"}
        if request.method == "POST" and request.path != "/logout":
            query["lost"] = "1"
        return self.redirect(str(URL("/login").with_query(query)))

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
    def __init__(self, host: DaemonHost) -> None:
        self._host = host
        self._login = Login(host)

    async def serve(self, request: web.Request) -> web.Response:
        visit = Visit(request)
        try:
            return await self._serve(visit)
        except OutageError as error:
            return await self._error(visit, 503, str(error))

    async def _serve(self, visit: Visit) -> web.Response:
        request, host = visit.request, self._host
        visit.who = await host.read(
            lambda connection: accounts.by_session(connection, visit.secret, host.clock.now())
        )
        if request.method not in ("GET", "HEAD", "POST"):
            return web.Response(status=405, headers={"Allow": "GET, POST"})
        if visit.who is None and request.path != "/login":
            return visit.to_login()
        if request.method == "POST":
            return await self._take_form(visit)
        if request.path == "/login":
            return await self._login_page(visit)
        return await self._show(visit)

    async def _take_form(self, visit: Visit) -> web.Response:
        try:
            await visit.read_form()
        except web.HTTPRequestEntityTooLarge:
            return await self._error(
                visit, 413, "The file is too large for the console. Use the command line."
            )
        except (ValueError, LookupError, AssertionError, RuntimeError):
            return await self._error(visit, 400, "The form did not arrive whole.")
        if not visit.is_own_form(visit.form.pop("csrf", "")):
            return await self._error(visit, 403, "This form is out of date. Load the page again.")
        back = _local(visit.form.pop("back", None))
        if visit.request.path == "/login":
            return await self._log_in(visit, back)
        assert visit.who
        if visit.request.path == "/logout":
            await self._host.store.write(lambda connection: accounts.log_out(connection, visit.secret))
            return visit.redirect("/login")
        if visit.who.role != Role.OPERATOR:  # the action would refuse too, but not in these words
            return await self._error(visit, 403, "Your account may look, but not change anything.")
        return await self._act(visit, visit.who, back)

    async def _login_page(
        self, visit: Visit, status: int = 200, error: str | None = None, back: str | None = None
    ) -> web.Response:
        has_users = await self._host.read(accounts.has_users)
        visit.who = None
        back = back or _local(visit.url.query.get("back"))
        return await self._render(visit, "login", status, error=error, has_users=has_users, back=back)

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
        match = routes.find("GET", path)
        if not match or not visit.who:
            return await self._error(visit, status if error else 404, error or "There is no such page.")
        route = match.route
        try:
            in_query = {name: value for name, value in visit.url.query.items() if name in route.fields}
            given = route.input_from_text(in_query | match.in_path)
            answer = await route.answer(self._host, visit.who, given)
        except api.REFUSALS as refusal:
            return await self._error(visit, api.status_of(refusal), str(refusal))
        return await self._render(visit, route.template, status, error=error, it=answer, given=given)

    async def _act(self, visit: Visit, who: Who, back: str) -> web.Response:
        match = routes.find("POST", visit.url.raw_path)
        if not match:
            return await self._error(visit, 404, "There is no such page.")
        route = match.route
        visit.url = URL(back, encoded=True)
        try:
            given = route.input_from_text(visit.form | match.in_path)
            answer = await route.answer(self._host, who, given)
        except api.REFUSALS as refusal:  # the page again, with what was typed
            return await self._show(visit, api.status_of(refusal), _for_a_form(refusal))
        if not isinstance(answer, Done):
            return await self._render(visit, route.template, 200, it=answer, given=given)
        target = f"{route.path}/{answer.id}" if answer.id else back
        return visit.redirect(target, _flash(answer, visit.language))

    async def _error(self, visit: Visit, status: int, text: str) -> web.Response:
        return await self._render(visit, "error", status, error=text)

    async def _render(self, visit: Visit, template: str, status: int, **values: object) -> web.Response:
        flash = None if "X-Live" in visit.request.headers else visit.request.cookies.get(FLASH)
        values |= {
            "who": visit.who,
            "csrf": visit.csrf,
            "url": visit.url,
            "form": visit.form,
            "flash": flash and unquote(flash),
            "now": self._host.clock.now(),
            "config": self._host.config,
        }
        text = await asyncio.to_thread(rendering.render, template, visit.language, values)
        response = web.Response(
            status=status, body=text.encode(errors="replace"), content_type="text/html", charset="utf-8"
        )
        if flash:
            response.del_cookie(FLASH)
        return visit.finish(response)
