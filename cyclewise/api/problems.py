"""Every error as an RFC 9457 problem document."""

import logging
from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from pydantic import BaseModel
from sqlalchemy.exc import OperationalError
from starlette.exceptions import HTTPException

from cyclewise.errors import BusyError, ConflictError, CyclewiseError, NotFoundError, TooLargeError
from cyclewise.lab.schemas.messages import describe_errors

MEDIA_TYPE = "application/problem+json"
STATUSES: dict[type, int] = {NotFoundError: 404, ConflictError: 409, TooLargeError: 413, BusyError: 429}

logger = logging.getLogger(__name__)


class Problem(BaseModel):
    type: str = "about:blank"
    title: str
    status: int
    detail: str


def problem(status: int, detail: str, headers: Mapping[str, str] | None = None) -> JSONResponse:
    printable = detail.encode(errors="backslashreplace").decode()
    body = Problem(title=HTTPStatus(status).phrase, status=status, detail=printable)
    return JSONResponse(body.model_dump(), status, headers, media_type=MEDIA_TYPE)


PROBLEM_RESPONSES: dict[int | str, dict[str, Any]] = {
    "4XX": {
        "description": "`detail` names the field, the cause and the way out.",
        "content": {MEDIA_TYPE: {"schema": Problem.model_json_schema()}},
    }
}


def install_handlers(app: FastAPI) -> None:
    @app.exception_handler(CyclewiseError)
    async def refused(_: Request, error: CyclewiseError) -> JSONResponse:
        return problem(STATUSES.get(type(error), 422), str(error))

    @app.exception_handler(RequestValidationError)
    async def invalid(_: Request, error: RequestValidationError) -> JSONResponse:
        return problem(422, _describe_request_errors(error.errors()))

    @app.exception_handler(HTTPException)
    async def http_error(request: Request, error: HTTPException) -> JSONResponse:
        details = {
            400: "body: not readable as JSON. Send UTF-8, without deep nesting or huge numbers.",
            404: f"There is no route {request.url.path!r}. The routes are listed at /docs.",
            405: f"{request.method} is not allowed on this route. The routes are listed at /docs.",
        }
        if error.status_code == 400 and request.url.path.endswith("/imports"):
            return problem(400, f"body: not a readable form upload. {error.detail}")
        return problem(error.status_code, details.get(error.status_code, error.detail), error.headers)

    @app.exception_handler(OperationalError)
    async def unavailable(_: Request, error: OperationalError) -> JSONResponse:
        logger.error("The database is unavailable: %s", error.orig)
        return problem(503, "The database is unavailable. Send the request again.", {"Retry-After": "5"})

    @app.exception_handler(Exception)
    async def unexpected(_: Request, error: Exception) -> JSONResponse:
        return problem(
            500, "A fault in Cyclewise; its log has the details. Sending the request again is safe."
        )


def _describe_request_errors(errors: Sequence[Any]) -> str:
    first = errors[0]
    if first["type"] == "json_invalid":
        return f"body: not valid JSON at character {first['loc'][-1]}: {first['ctx']['error']}."
    if tuple(first["loc"]) == ("body",) and (first["type"] == "missing" or isinstance(first["input"], bytes)):
        return "body: send a JSON object, with the header Content-Type: application/json."
    return describe_errors([error | {"loc": error["loc"][1:] or error["loc"]} for error in errors])
