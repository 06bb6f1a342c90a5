"""The service's own state."""

from typing import Literal

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST
from pydantic import BaseModel, Field

from cyclewise import __version__
from cyclewise.api.parameters import TheLab, TheMetrics
from cyclewise.lab.operations.readiness import backlog
from cyclewise.lab.schemas.keys import Role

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
def readyz(lab: TheLab) -> Readiness:
    """503 while the database cannot be used. Late refits hold up no station, so they are only reported."""
    return Readiness(refit_lag_s=max(backlog(lab).refit_lag_s.values()))


@router.get("/metrics", response_class=PlainTextResponse)
def get_metrics(metrics: TheMetrics) -> Response:
    """For Prometheus."""
    return Response(metrics.text(), media_type=CONTENT_TYPE_LATEST)


@router.get("/v1/me")
async def get_caller(request: Request) -> Caller:
    """The name and role of the key that was sent."""
    key = request.scope["key"]
    return Caller(name=None, role="manager") if key is None else Caller(name=key.name, role=key.role)
