"""Hands a request to the API, to the static files or to the pages."""

from importlib import resources

from aiohttp import web

from gateway.actions.hosts import DaemonHost
from gateway.console import api, openapi, routes
from gateway.console.pages import Pages

_STATIC = {"console.css": "text/css", "console.js": "text/javascript", "icon.svg": "image/svg+xml"}


def _static_file(name: str) -> web.Response:
    body = (resources.files("gateway.console") / "static" / name).read_bytes()
    headers = {"Cache-Control": "max-age=300"}
    return web.Response(body=body, content_type=_STATIC[name], charset="utf-8", headers=headers)


class Router:
    def __init__(self, host: DaemonHost) -> None:
        self._api = api.Api(host)
        self._pages = Pages(host)

    async def route(self, request: web.Request) -> web.StreamResponse:
        path = request.rel_url.raw_path
        if path in ("/openapi.json", f"{api.PREFIX}/openapi.json"):
            return web.Response(body=openapi.document(), content_type="application/json")
        if path.startswith("/api/"):
            return await self._to_api(request, path.removeprefix(api.PREFIX))
        if (name := path.removeprefix("/static/")) in _STATIC:
            return _static_file(name)
        return await self._pages.serve(request)

    async def _to_api(self, request: web.Request, path: str) -> web.StreamResponse:
        allowed = routes.methods_of(path)
        if request.method in allowed and (match := routes.find(request.method, path)):
            return await self._api.serve(request, match)
        response = api.problem(405 if allowed else 404, "there is no such operation; see /openapi.json")
        response.headers["Allow"] = ", ".join(sorted(allowed))
        return response
