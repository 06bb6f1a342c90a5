"""How routes start a long analysis."""

from collections.abc import Sequence
from typing import Annotated, Any

from fastapi import Depends, Query, Request, Response
from pydantic import BaseModel

from cyclewise.lab.analyses.jobs import Jobs
from cyclewise.lab.schemas.jobs import Job

JOB_ROUTE: dict[str, Any] = {
    "status_code": 202,
    "responses": {200: {"description": "With `wait`: the finished job."}},
}


async def _jobs(request: Request) -> Jobs:
    return request.app.state.jobs


TheJobs = Annotated[Jobs, Depends(_jobs)]


class Submitter:
    """Answers 202 and where to poll; or, with `wait`, 200 and the result."""

    def __init__(
        self,
        jobs: TheJobs,
        response: Response,
        wait: Annotated[bool, Query(description="Answer with the result.")] = False,
    ) -> None:
        self._jobs, self._response, self._wait = jobs, response, wait

    def __call__(
        self, request: BaseModel, campaign: str | None = None, notes: Sequence[str] = ()
    ) -> Job[Any]:
        job = self._jobs.submit(request, campaign, notes, wait=self._wait)
        self._response.status_code = 202 if job.state == "pending" else 200
        self._response.headers["Location"] = f"/v1/analyses/jobs/{job.id}"
        return job


Submit = Annotated[Submitter, Depends()]
