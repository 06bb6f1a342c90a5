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


class LargePostRoute(APIRoute):
    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def handler(request: Request) -> Response:
            if request.method == "POST" and len(body := await request.body()) > LARGE_BYTES:
                with suppress(ValueError):  # FastAPI names those in its own way
                    request._json = await run_in_threadpool(_checked, body)
            return await handle(request)

        return handler


def _checked(body: bytes) -> Post:
    try:
        # The hook is Python code, and so lets other threads run between objects.
        return Post.model_validate(json.loads(body, object_hook=lambda fields: fields))
    except ValidationError as error:
        raise RequestValidationError([e | {"loc": ("body", *e["loc"])} for e in error.errors()]) from None
