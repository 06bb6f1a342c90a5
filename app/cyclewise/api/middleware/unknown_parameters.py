"""Warns of a query parameter that its route does not know. A refusal could break a released program."""

from urllib.parse import parse_qsl, quote

from fastapi.dependencies.utils import get_flat_params
from fastapi.routing import APIRoute
from pydantic_core import from_json, to_json
from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from cyclewise.lab.schemas.messages import named

HEADER = "Cyclewise-Warning"
SHOWN_CHARACTERS = 40


class UnknownParameters:
    """It says so in a header, and among the answer's `warnings` if it has any."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app
        self._known: dict[str, set[str]] = {}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or not scope["query_string"] or not scope["path"].startswith("/v1/"):
            return await self._app(scope, receive, send)
        held: Message | None = None

        async def warn(message: Message) -> None:
            nonlocal held
            if message["type"] == "http.response.start" and (warning := self._warning(scope)):
                (headers := MutableHeaders(scope=message))[HEADER] = warning
                if headers.get("content-type") == "application/json":
                    held = message
                    return
            elif held is not None:
                start, held = held, None
                if not message.get("more_body"):
                    message["body"] = _with_warning(message["body"], MutableHeaders(scope=start))
                await send(start)
            await send(message)

        await self._app(scope, receive, warn)

    def _warning(self, scope: Scope) -> str | None:
        if not isinstance(route := scope.get("route"), APIRoute):
            return None
        if route.unique_id not in self._known:
            self._known[route.unique_id] = {field.alias for field in get_flat_params(route.dependant)} | {
                "wait"
            }
        sent = dict(parse_qsl(scope["query_string"].decode("latin-1"), keep_blank_values=True))
        unknown = [
            quote(name[:SHOWN_CHARACTERS]) for name in sent if name not in self._known[route.unique_id]
        ]
        return f"Ignored, as this route has no such query parameter: {named(unknown)}." if unknown else None


def _with_warning(body: bytes, headers: MutableHeaders) -> bytes:
    answer = from_json(body) if body else None
    if isinstance(answer, dict) and isinstance(answer.get("warnings"), list):
        body = to_json(answer | {"warnings": [headers[HEADER], *answer["warnings"]]})
        headers["content-length"] = str(len(body))
    return body
