"""One request for a page: who is asking, in which language, and with what form."""

import hmac
import secrets
from typing import Any, NamedTuple
from urllib.parse import quote, unquote

from aiohttp import web
from yarl import URL

from gateway.actions import accounts
from gateway.actions.action import Who

SESSION, LANGUAGE, FLASH = "msb_session", "msb_language", "msb_flash"
_WARNING = "!"  # begins the cookie of a message that is no plain success


class Flash(NamedTuple):
    """What the page after a form says about it."""

    text: str
    is_warning: bool


def local(target: object) -> str:
    """A place to go back to, on this site only."""
    if not (isinstance(target, str) and target.isascii() and target.isprintable()):
        return "/"
    leads_elsewhere = not target.startswith("/") or target.startswith("//") or "\\" in target
    return "/" if leads_elsewhere else target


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
        """Several fields of one name, as ticked boxes are, become the lines of one."""
        for name, value in (await self.request.post()).items():
            if isinstance(value, web.FileField):
                self.form[name] = value.file.read()
            elif isinstance(value, str) and isinstance(earlier := self.form.get(name), str) and earlier:
                self.form[name] = f"{earlier}\n{value}"
            else:
                self.form[name] = value

    @property
    def flash(self) -> Flash | None:
        text = "" if "X-Live" in self.request.headers else unquote(self.request.cookies.get(FLASH, ""))
        return Flash(text.removeprefix(_WARNING), text.startswith(_WARNING)) if text else None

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

    def redirect(self, target: str, flash: Flash | None = None) -> web.Response:
        response = web.Response(status=303, headers={"Location": target})
        if flash:
            self._cookie(
                response, FLASH, quote(_WARNING + flash.text if flash.is_warning else flash.text), 30
            )
        return self.finish(response)

    def finish(self, response: web.Response) -> web.Response:
        if self.secret != self.request.cookies.get(SESSION) and self.request.path == "/login":
            self._cookie(response, SESSION, self.secret)
        if "lang" in self.request.query:
            self._cookie(response, LANGUAGE, self.language, 365 * 86_400)
        return response
