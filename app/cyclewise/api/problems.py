"""Every error as an RFC 9457 problem document."""

import errno
import logging
from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any
from urllib.parse import quote, urlencode

from fastapi import FastAPI, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse, RedirectResponse
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.routing import Match
from starlette.types import Receive, Scope, Send

from cyclewise.api.browsers import PageResponse, wants_a_page
from cyclewise.errors import (
    BusyError,
    ConflictError,
    CyclewiseError,
    InvalidInputError,
    NotFoundError,
    TooLargeError,
    UnavailableError,
)
from cyclewise.lab.intake.refusals import note_refusal
from cyclewise.lab.schemas.messages import describe_errors
from cyclewise.web.pages import Visit
from cyclewise.web.rendering import render

MEDIA_TYPE = "application/problem+json"
STATUSES: dict[type, int] = {NotFoundError: 404, ConflictError: 409, TooLargeError: 413, BusyError: 429}
NO_SPACE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
RETRY_AFTER = {"Retry-After": "5"}

logger = logging.getLogger(__name__)


class Problem(BaseModel):
    type: str = "about:blank"
    title: str
    status: int
    detail: str
    file_columns: list[dict[str, Any]] | None = Field(
        None, description="Of a file that was refused, as an import's answer has them."
    )


class ProblemResponse(JSONResponse):
    """Someone who was opening a page gets a page instead, or is sent to sign in."""

    media_type = MEDIA_TYPE

    def __init__(self, problem: Problem, headers: Mapping[str, str] | None) -> None:
        super().__init__(
            problem.model_dump(exclude_unset=True) | {"type": problem.type}, problem.status, headers
        )
        self._problem, self._own_headers = problem, headers or {}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if not wants_a_page(scope):
            return await super().__call__(scope, receive, send)
        if self.status_code == 401:
            sign_in = RedirectResponse(f"/sign-in?{urlencode({'then': quote(scope['path'])})}", 303)
            return await sign_in(scope, receive, send)
        html = render("problem", visit=Visit(scope.get("key"), ""), problem=self._problem)
        page = PageResponse(html, self.status_code)
        page.headers.update(self._own_headers)
        await page(scope, receive, send)


def problem(status: int, detail: str, headers: Mapping[str, str] | None = None) -> JSONResponse:
    return ProblemResponse(_document(status, detail), headers)


def _document(status: int, detail: str) -> Problem:
    return Problem(title=HTTPStatus(status).phrase, status=status, detail=_printable(detail))


def _printable(text: str) -> str:
    return text.encode(errors="backslashreplace").decode()


def unavailable(detail: str) -> JSONResponse:
    return problem(503, detail, RETRY_AFTER)


_PROBLEM = {"content": {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}}
PROBLEM_RESPONSES: dict[int | str, dict[str, Any]] = {
    "4XX": {"description": "`detail` names the field, the cause and the way out."} | _PROBLEM,
    503: {"description": "The database is down, full or busy. Send it again after `Retry-After`."} | _PROBLEM,
}


def install_handlers(app: FastAPI) -> None:
    @app.exception_handler(CyclewiseError)
    async def refused(_: Request, error: CyclewiseError) -> JSONResponse:
        status = next((status for kind, status in STATUSES.items() if isinstance(error, kind)), 422)
        document = _document(status, str(error))
        if error.file_columns:
            document.file_columns = [column._asdict() for column in error.file_columns]
        return ProblemResponse(document, RETRY_AFTER if status == 429 else None)

    @app.exception_handler(RequestValidationError)
    async def invalid(request: Request, error: RequestValidationError) -> JSONResponse:
        detail = _describe_request_errors(error.errors())
        if request.method == "POST" and request.url.path.endswith("/measurements"):
            refusal = InvalidInputError(_printable(detail))
            await run_in_threadpool(note_refusal, app.state.lab, request.path_params["campaign"], refusal, {})
        return problem(422, detail)

    @app.exception_handler(HTTPException)
    async def http_error(request: Request, error: HTTPException) -> JSONResponse:
        details = {
            400: "body: not readable as JSON. Send UTF-8, without huge numbers.",
            404: f"There is no route {request.url.path!r}. The routes are listed at /docs.",
        }
        if error.status_code == 405:
            allowed = ", ".join(_allowed_methods(request))
            return problem(
                405, f"{request.method} is not allowed on this route, only {allowed}.", {"Allow": allowed}
            )
        if error.status_code == 400 and request.url.path.endswith("/imports"):
            return problem(400, f"body: not a readable form upload. {error.detail}")
        return problem(error.status_code, details.get(error.status_code, error.detail), error.headers)

    @app.exception_handler(UnavailableError)
    async def outage(_: Request, error: UnavailableError) -> JSONResponse:
        return unavailable(str(error))

    @app.exception_handler(OSError)
    async def disk_full(_: Request, error: OSError) -> JSONResponse:
        if error.errno not in NO_SPACE:
            raise error
        logger.error("An upload could not be kept: %s", error)
        return unavailable("The service's disk is full. Send the request again later.")

    @app.exception_handler(ClientDisconnect)
    async def cut_short(_: Request, error: ClientDisconnect) -> JSONResponse:
        return problem(400, "body: the connection closed before its end. Nothing was stored.")

    @app.exception_handler(Exception)
    async def unexpected(_: Request, error: Exception) -> JSONResponse:
        return problem(
            500, "A fault in Cyclewise; its log has the details. Sending the request again is safe."
        )


def _allowed_methods(request: Request) -> list[str]:
    """Of all routes with this path. The router itself names only those of the first."""
    if request.url.path.startswith("/static/"):
        return ["GET", "HEAD"]

    def is_allowed(method: str) -> bool:
        scope = {
            "type": "http",
            "path": request.scope["path"],
            "method": "GET" if method == "HEAD" else method,
        }
        return any(route.matches(scope)[0] is Match.FULL for route in request.app.routes)

    return list(filter(is_allowed, ("GET", "HEAD", "POST", "PUT", "PATCH", "DELETE")))


def _describe_request_errors(errors: Sequence[Any]) -> str:
    first = errors[0]
    if first["type"] == "json_invalid":
        return f"body: not valid JSON at character {first['loc'][-1]}: {first['ctx']['error']}."
    if tuple(first["loc"]) == ("body",) and (first["type"] == "missing" or isinstance(first["input"], bytes)):
        return "body: send a JSON object, with the header Content-Type: application/json."
    return describe_errors([error | {"loc": error["loc"][1:] or error["loc"]} for error in errors])
