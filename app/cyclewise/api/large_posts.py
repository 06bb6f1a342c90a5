"""Checks a large post in a thread. On the event loop, as in FastAPI, it holds up every other request."""

import json
from collections.abc import Callable, Coroutine
from contextlib import suppress
from typing import Any

from fastapi import Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.exceptions import RequestValidationError
from fastapi.routing import APIRoute
from pydantic import ValidationError

from cyclewise.lab.schemas.measurements import Post

LARGE_BYTES = 2**17


class _CheckedRequest(Request):
    """A request whose body has been read and checked, which FastAPI then takes as it is."""

    def __init__(self, request: Request, content: bytes, post: Post) -> None:
        super().__init__(request.scope, request.receive)
        self.content, self.post = content, post

    async def body(self) -> bytes:
        return self.content

    async def json(self) -> Any:
        return self.post


class LargePostRoute(APIRoute):
    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def handler(request: Request) -> Response:
            if request.method == "POST" and len(content := await request.body()) > LARGE_BYTES:
                with suppress(ValueError):  # FastAPI names those in its own way
                    request = _CheckedRequest(request, content, await run_in_threadpool(_checked, content))
            return await handle(request)

        return handler


def _checked(body: bytes) -> Post:
    try:
        # The hook is Python code, and so lets other threads run between objects.
        return Post.model_validate(json.loads(body, object_hook=lambda fields: fields))
    except ValidationError as error:
        raise RequestValidationError([e | {"loc": ("body", *e["loc"])} for e in error.errors()]) from None
