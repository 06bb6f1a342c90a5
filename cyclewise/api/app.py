"""The application."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fastapi import FastAPI
from fastapi.responses import RedirectResponse

from cyclewise import __version__
from cyclewise.api.limits import BodyLimit
from cyclewise.api.problems import PROBLEM_RESPONSES, install_handlers
from cyclewise.api.routes import (
    analyses,
    campaign_analyses,
    campaigns,
    cells,
    decisions,
    files,
    life,
    measurements,
    warranty,
)
from cyclewise.lab.analyses.jobs import Jobs
from cyclewise.lab.lab import Lab
from cyclewise.settings import Settings


def create_app(settings: Settings | None = None) -> FastAPI:
    """Opens and migrates the database; refits start when the application does."""
    settings = settings or Settings()
    lab = Lab(settings.database_url)
    jobs = Jobs(lab.database)

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        lab.worker.start()
        jobs.start()
        yield
        jobs.stop()
        lab.close()

    app = FastAPI(
        title="Cyclewise",
        version=__version__,
        summary="Stop decisions, B-lives and failure pdfs for battery test labs",
        lifespan=lifespan,
        redoc_url=None,
    )
    app.state.lab, app.state.jobs = lab, jobs
    app.add_middleware(
        BodyLimit, max_bytes=settings.max_body_bytes, max_upload_bytes=settings.max_upload_bytes
    )
    install_handlers(app)
    for resource in (
        measurements,
        campaigns,
        files,
        decisions,
        life,
        warranty,
        cells,
        analyses,
        campaign_analyses,
    ):
        app.include_router(resource.router, prefix="/v1", responses=PROBLEM_RESPONSES)

    @app.get("/healthz", tags=["service"])
    async def healthz() -> dict[str, str]:
        """Answers once requests can be served."""
        return {"status": "ok", "version": __version__}

    @app.get("/", include_in_schema=False)
    async def home() -> RedirectResponse:
        return RedirectResponse("docs")

    return app
