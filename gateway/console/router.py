"""Hands a request to the API, to the static files or to the pages."""

from importlib import resources

from aiohttp import web

from gateway.console import api, operation
from gateway.console.operation import Runtime
from gateway.console.pages import Pages

_STATIC = {"console.css": "text/css", "console.js": "text/javascript", "icon.svg": "image/svg+xml"}


class Router:
    def __init__(self, runtime: Runtime) -> None:
        self._api = api.Api(runtime)
        self._pages = Pages(runtime)

    async def route(self, request: web.Request) -> web.StreamResponse:
        path = request.rel_url.raw_path
        if path in ("/openapi.json", f"{api.PREFIX}/openapi.json"):
            return web.Response(body=api.document(), content_type="application/json")
        if path.startswith("/api/"):
            path = path.removeprefix(api.PREFIX)
            fixed = {each.method for each in operation.OPERATIONS if each.path == path}
            allowed = fixed or {method for method in ("GET", "POST") if operation.find(method, path)}
            if request.method in allowed and (found := operation.find(request.method, path)):
                return await self._api.call(found[0], request, found[1])
            response = api.problem(405 if allowed else 404, "there is no such operation; see /openapi.json")
            response.headers["Allow"] = ", ".join(sorted(allowed))
            return response
        if kind := _STATIC.get(name := path.removeprefix("/static/")):
            body = (resources.files("gateway.console") / "static" / name).read_bytes()
            return web.Response(
                body=body, content_type=kind, charset="utf-8", headers={"Cache-Control": "max-age=300"}
            )
        return await self._pages.serve(request)
