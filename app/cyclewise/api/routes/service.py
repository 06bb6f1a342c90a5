"""The service's own state."""

from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST
from pydantic import BaseModel, Field

from cyclewise import __version__
from cyclewise.api.parameters import TheLab, TheMetrics
from cyclewise.api.station_file import station_file
from cyclewise.api.uploads import BINARY, attachment
from cyclewise.errors import UnavailableError
from cyclewise.lab.operations.readiness import backlog, current_troubles
from cyclewise.lab.schemas.keys import Role

ZIP = "application/octet-stream"

router = APIRouter(tags=["service"])


class Health(BaseModel):
    status: Literal["ok"] = "ok"
    version: str = __version__


class Readiness(Health):
    refit_lag_s: float = Field(description="The age of the oldest change that is not yet fitted.")


class Caller(BaseModel):
    name: str | None = Field(description="Of the key; null in a lab without keys.")
    role: Role


@router.get("/healthz")
async def healthz() -> Health:
    """Answers once requests can be served."""
    return Health()


@router.get("/readyz")
def readyz(
    lab: TheLab,
    refits: Annotated[bool, Query(description="False for a load balancer: posts need none.")] = True,
) -> Readiness:
    """503 while the database cannot be used, its disk is full, or nothing runs the refits that are due."""
    lag_s = backlog(lab).oldest_change_s
    for trouble in current_troubles(lab):
        if refits or trouble.kind != "refits_stalled":
            raise UnavailableError(trouble.message)
    return Readiness(refit_lag_s=lag_s)


@router.get("/metrics", response_class=PlainTextResponse)
def get_metrics(metrics: TheMetrics) -> Response:
    """For Prometheus."""
    return Response(metrics.text(), media_type=CONTENT_TYPE_LATEST)


@router.get("/station.pyz", response_class=Response, responses={200: {"content": {ZIP: {"schema": BINARY}}}})
def get_station_file() -> Response:
    """The watcher and `cyclewise.client` as one file, for a PC that has only Python."""
    return Response(station_file(), media_type=ZIP, headers=attachment("station.pyz"))


@router.get("/v1/me")
async def get_caller(request: Request) -> Caller:
    """The name and role of the key that was sent."""
    key = request.scope["key"]
    return Caller(name=None, role="manager") if key is None else Caller(name=key.name, role=key.role)
