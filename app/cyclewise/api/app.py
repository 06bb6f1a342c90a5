"""The application."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing

from fastapi import FastAPI
from fastapi.middleware.cors import CORSMiddleware
from fastapi_offline import FastAPIOffline

from cyclewise import __version__
from cyclewise.api.browsers import PageFiles
from cyclewise.api.metrics import Metrics
from cyclewise.api.middleware.caching import Caching
from cyclewise.api.middleware.guard import Guard
from cyclewise.api.middleware.head import Head
from cyclewise.api.middleware.limits import BodyLimit
from cyclewise.api.middleware.observing import Observing
from cyclewise.api.middleware.prefix import Prefix
from cyclewise.api.middleware.unknown_parameters import HEADER, UnknownParameters
from cyclewise.api.openapi import INTRODUCTION, complete_document
from cyclewise.api.problems import PROBLEM_RESPONSES, install_handlers
from cyclewise.api.routes import (
    alerts,
    analyses,
    campaign_analyses,
    campaigns,
    cells,
    corrections,
    decisions,
    exports,
    files,
    life,
    measurements,
    pages,
    queue,
    service,
    studies,
    warranty,
)
from cyclewise.lab.analyses.jobs import Jobs
from cyclewise.lab.background.choice import background_work
from cyclewise.lab.lab import Lab
from cyclewise.lab.notices.sending import sending_notices
from cyclewise.settings import Settings
from cyclewise.web.rendering import STATIC

RESOURCES = (
    measurements,
    campaigns,
    files,
    exports,
    decisions,
    alerts,
    life,
    queue,
    warranty,
    cells,
    corrections,
    studies,
    analyses,
    campaign_analyses,
)


def create_app(settings: Settings | None = None) -> FastAPI:
    """Opens and migrates the database; background work starts when the application does."""
    settings = settings or Settings()
    lab = Lab(settings.database_url, settings.quiet_after_s, settings.timezone)
    background, notices = background_work(lab, settings), sending_notices(lab, settings)

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        with closing(lab), background, notices:
            yield

    app = FastAPIOffline(
        title="Cyclewise",
        version=__version__,
        summary="Stop decisions, B-lives and failure pdfs for battery test labs",
        description=INTRODUCTION,
        lifespan=lifespan,
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,  # a generated client's method
        static_url="/static/docs",
    )
    app.state.lab, app.state.jobs, app.state.metrics = lab, Jobs(lab.database), Metrics(lab)
    app.include_router(service.router, responses=PROBLEM_RESPONSES)
    for resource in RESOURCES:
        app.include_router(resource.router, prefix="/v1", responses=PROBLEM_RESPONSES)
    app.include_router(pages.router)
    app.mount("/static", PageFiles(directory=STATIC), name="static")
    install_handlers(app)
    _add_middleware(app, lab, settings)
    complete_document(app)
    return app


def _add_middleware(app: FastAPI, lab: Lab, settings: Settings) -> None:
    """From the innermost to the outermost."""
    app.add_middleware(
        BodyLimit, max_bytes=settings.max_body_bytes, max_upload_bytes=settings.max_upload_bytes
    )
    app.add_middleware(Caching, lab=lab)
    app.add_middleware(UnknownParameters)
    app.add_middleware(Guard, lab=lab, settings=settings)
    if settings.cors_origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=settings.cors_origins,
            allow_methods=["*"],
            allow_headers=["Authorization", "Content-Type", "If-None-Match"],
            expose_headers=["ETag", "Location", "Retry-After", "Content-Disposition", HEADER],
        )
    app.add_middleware(Observing, metrics=app.state.metrics)
    app.add_middleware(Head)
    if settings.path_prefix:
        app.add_middleware(Prefix, prefix=settings.path_prefix)
