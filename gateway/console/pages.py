"""The pages. Each shows the result of one action, and each form calls one."""

import asyncio
import re

from aiohttp import web
from yarl import URL

from gateway.actions import accounts, names
from gateway.actions.action import Role, Who
from gateway.actions.editing import Proposal
from gateway.actions.hosts import DaemonHost
from gateway.actions.shapes import Download, Input
from gateway.console import api, downloads, rendering, routes, wording
from gateway.console.login import Login, ThrottledError
from gateway.console.route import Done, Route
from gateway.console.visit import FLASH, Flash, Visit, local
from gateway.runtime.errors import UserError
from gateway.runtime.service import OutageError
from protocols.errors import FormatError
from protocols.phrases import phrase

_FIELD = re.compile(r"(?:at `\$\.|field `)(\w+)")


def _in_words(refusal: Exception, language: str) -> str:
    """A refusal without the words that fit only JSON or the command line."""
    if not isinstance(refusal, UserError | FormatError | OutageError):
        named = _FIELD.search(str(refusal))
        if named is None:
            return phrase("The request is not as the console sends it.")
        if "missing required" in str(refusal):
            return phrase("Fill in the field {name}.", name=named[1])
        return phrase("What is given for {name} is too long, or not of the right kind.", name=named[1])
    words = str(refusal)
    return words if language == "de" else words.replace("add --confirm", "tick the box")


def _flash(done: Done, language: str) -> Flash:
    """A message that ends in a colon is followed by the count."""
    message = wording.text(language, done.message)
    if message.endswith(":") and done.count is not None:
        message = f"{message} {done.count}"
    return Flash(message, is_warning=not done.is_complete)


class Pages:
    def __init__(self, host: DaemonHost) -> None:
        self._host = host
        self._login = Login(host)

    async def serve(self, request: web.Request) -> web.StreamResponse:
        visit = Visit(request)
        try:
            return await self._serve(visit)
        except OutageError as error:
            return await self._error(visit, 503, str(error))

    async def _serve(self, visit: Visit) -> web.StreamResponse:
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

    async def _take_form(self, visit: Visit) -> web.StreamResponse:
        try:
            await visit.read_form()
        except web.HTTPRequestEntityTooLarge:
            return await self._error(
                visit, 413, phrase("The file is too large for the console. Use the command line.")
            )
        except (ValueError, LookupError, AssertionError, RuntimeError):
            return await self._error(visit, 400, phrase("The form did not arrive whole."))
        if not visit.is_own_form(visit.form.pop("csrf", "")):
            return await self._error(visit, 403, phrase("This form is out of date. Load the page again."))
        back = local(visit.form.pop("back", None))
        if visit.request.path == "/login":
            return await self._log_in(visit, back)
        assert visit.who
        if visit.request.path == "/logout":
            await self._host.store.write(lambda connection: accounts.log_out(connection, visit.secret))
            return visit.redirect("/login")
        if visit.who.role != Role.OPERATOR:  # the action would refuse too, but not in these words
            return await self._error(visit, 403, phrase("Your account may look, but not change anything."))
        return await self._act(visit, visit.who, back)

    async def _login_page(
        self, visit: Visit, status: int = 200, error: str | None = None, back: str | None = None
    ) -> web.StreamResponse:
        has_users = await self._host.read(accounts.has_users)
        visit.who = None
        back = back or local(visit.url.query.get("back"))
        return await self._render(visit, "login", status, error=error, has_users=has_users, back=back)

    async def _log_in(self, visit: Visit, back: str) -> web.StreamResponse:
        name, password = str(visit.form.get("name", "")), str(visit.form.pop("password", ""))
        try:
            secret = await self._login.attempt(name, password, visit.request.remote or "")
        except ThrottledError:
            return await self._login_page(visit, 429, phrase("Too many attempts. Wait a minute."), back)
        if secret is None:
            return await self._login_page(visit, 401, phrase("The name or the password is wrong."), back)
        visit.secret = secret
        return visit.redirect(back)

    async def _show(
        self, visit: Visit, status: int = 200, error: str | None = None, proposal: Proposal | None = None
    ) -> web.StreamResponse:
        path = "/status" if visit.url.raw_path == "/" else visit.url.raw_path
        if path == "/imports":
            return await self._render(visit, "imports", status, error=error)
        match = routes.find("GET", path)
        if not match or not visit.who:
            return await self._error(
                visit, status if error else 404, error or phrase("There is no such page.")
            )
        route = match.route
        try:
            in_query = {name: value for name, value in visit.url.query.items() if name in route.fields}
            given = route.input_from_text(in_query | match.in_path)
            answer = await route.answer(self._host, visit.who, given)
        except api.REFUSALS as refusal:
            if error:  # the form's own refusal matters more than that its page is gone
                return await self._error(visit, status, error)
            return await self._error(visit, api.status_of(refusal), _in_words(refusal, visit.language))
        if isinstance(answer, Download):
            return await downloads.send(visit.request, answer)
        return await self._render(
            visit, route.template, status, error=error, it=answer, given=given, proposal=proposal
        )

    async def _act(self, visit: Visit, who: Who, back: str) -> web.StreamResponse:
        match = routes.find("POST", visit.url.raw_path)
        if not match:
            return await self._error(visit, 404, phrase("There is no such page."))
        route = match.route
        visit.url = URL(back, encoded=True)
        then = visit.form.pop("then", None)  # where a success leads
        try:
            given = route.input_from_text(visit.form | match.in_path)
            answer = await route.answer(self._host, who, given)
        except api.REFUSALS as refusal:  # the page again, with what was typed
            return await self._show(visit, api.status_of(refusal), _in_words(refusal, visit.language))
        if not isinstance(answer, Done):
            return await self._show_preview(visit, route, answer, given)
        made = f"/{route.path.split('/')[1]}/{answer.id}" if answer.id else back
        return visit.redirect(local(then) if then else made, _flash(answer, visit.language))

    async def _show_preview(
        self, visit: Visit, route: Route, answer: object, given: object
    ) -> web.StreamResponse:
        """A preview without a template of its own stands above its form, where it can still be changed."""
        if not isinstance(answer, Proposal):
            return await self._render(visit, route.template, 200, it=answer, given=given)
        return await self._show(visit, proposal=answer)

    async def _error(self, visit: Visit, status: int, text: str) -> web.StreamResponse:
        return await self._render(visit, "error", status, error=text)

    async def _render(self, visit: Visit, template: str, status: int, **values: object) -> web.StreamResponse:
        flash, partners = visit.flash, {}
        if visit.who and template != "error":
            partners = await names.partner_names(self._host, visit.who, Input())
        values |= {
            "partners": partners,
            "who": visit.who,
            "csrf": visit.csrf,
            "url": visit.url,
            "form": visit.form,
            "flash": flash,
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
