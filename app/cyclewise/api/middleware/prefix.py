"""Lets the service sit under a path, whether or not its proxy strips that.

Inside, every address starts at the root. So the prefix comes off here, and is put on what goes out.
"""

import re

from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

# Users' text cannot match, as templates escape its quotes.
OWN_ADDRESS = re.compile(rb' (href|src|action|data-root)="/(?!/)')
KNOW_THE_PREFIX = ("/docs", "/openapi.json")


class Prefix:
    def __init__(self, app: ASGIApp, prefix: str) -> None:
        self._app, self._prefix = app, prefix

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        if f"{scope['path']}/".startswith(f"{self._prefix}/"):
            scope["path"] = scope["path"].removeprefix(self._prefix) or "/"
        scope["prefix"], held, page = self._prefix, [], bytearray()
        if scope["path"] in KNOW_THE_PREFIX:
            scope["root_path"] = self._prefix

        async def with_prefix(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = self._set_headers(message)
                if headers.get("content-type", "").startswith("text/html") and not scope.get("root_path"):
                    return held.append(message)
            elif held:
                page.extend(message.get("body", b""))
                if message.get("more_body"):
                    return
                body = OWN_ADDRESS.sub(rb' \1="' + self._prefix.encode() + b"/", page)
                MutableHeaders(scope=held[0])["content-length"] = str(len(body))
                await send(held[0])
                message = {"type": "http.response.body", "body": body}
            await send(message)

        await self._app(scope, receive, with_prefix)

    def _set_headers(self, message: Message) -> MutableHeaders:
        headers = MutableHeaders(scope=message)
        if "location" in headers:
            headers["location"] = re.sub(r"^(https?://[^/]*)?/", rf"\1{self._prefix}/", headers["location"])
        if "set-cookie" in headers:  # other services behind the proxy must not get the key
            headers["set-cookie"] = headers["set-cookie"].replace("Path=/;", f"Path={self._prefix};")
        return headers
