"""Long analyses. A job holds all its numbers, so it is a pure function and survives a restart."""

import logging
import threading
import uuid
from collections.abc import Callable, Sequence
from datetime import UTC, datetime, timedelta
from typing import Any

from pydantic import BaseModel
from sqlalchemy import delete, func, select, update

from cyclewise.errors import BusyError, NotFoundError
from cyclewise.lab.analyses import gp_comparison, sudden_death, three_parameter, variability
from cyclewise.lab.schemas.analyses.gp_comparison import GPComparisonRequest
from cyclewise.lab.schemas.analyses.sudden_death import SuddenDeathRequest
from cyclewise.lab.schemas.analyses.three_parameter import ThreeParameterRequest
from cyclewise.lab.schemas.analyses.variability import VariabilityRequest
from cyclewise.lab.schemas.jobs import Job
from cyclewise.store.database import Database
from cyclewise.store.tables import JobRow

MAX_PENDING = 20
KEPT_FINISHED = 500
WAITER_HEAD_START = timedelta(minutes=10)  # a caller who waits runs the job, so no worker need
ANALYSES: dict[str, tuple[type[BaseModel], Callable[[Any], BaseModel]]] = {
    "three-parameter": (ThreeParameterRequest, three_parameter.analyse),
    "sudden-death": (SuddenDeathRequest, sudden_death.analyse),
    "gp-comparison": (GPComparisonRequest, gp_comparison.analyse),
    "variability": (VariabilityRequest, variability.analyse),
}

logger = logging.getLogger(__name__)


class Jobs:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._running = threading.Lock()  # callers who wait take turns

    def submit(
        self,
        request: BaseModel,
        campaign: str | None = None,
        notes: Sequence[str] = (),
        *,
        wait: bool = False,
    ) -> Job[Any]:
        """`notes` are added to the result's warnings."""
        kind = next(kind for kind, (request_type, _) in ANALYSES.items() if isinstance(request, request_type))
        row = JobRow(
            key=uuid.uuid4().hex,
            kind=kind,
            campaign=campaign,
            state="pending",
            request={"numbers": request.model_dump(mode="json"), "notes": list(notes)},
            created_at=datetime.now(UTC),
            due_at=datetime.now(UTC) + wait * WAITER_HEAD_START,
        )
        with self._database.writing() as session:
            if (
                session.execute(select(func.count()).where(JobRow.state == "pending")).scalar_one()
                >= MAX_PENDING
            ):
                raise BusyError(
                    f"{MAX_PENDING} analyses are waiting. Send this one again when some have finished."
                )
            session.add(row)
            session.flush()
            session.execute(
                delete(JobRow).where(JobRow.state != "pending", JobRow.id <= row.id - KEPT_FINISHED)
            )
        return self.get(row.key, wait=True) if wait else _view(row)

    def get(self, key: str, *, wait: bool = False) -> Job[Any]:
        with self._database.reading() as session:
            row = session.scalar(select(JobRow).where(JobRow.key == key))
            if row is None:
                raise NotFoundError(f"There is no analysis {key!r}. Only the last {KEPT_FINISHED} are kept.")
            job, row_id = _view(row), row.id
        if not wait or job.state != "pending":
            return job
        self.run(row_id)
        return self.get(key)

    def run(self, row_id: int) -> None:
        with self._running:
            with self._database.reading() as session:
                row = session.get(JobRow, row_id)
                if row is None or row.request is None:
                    return
                (request_type, analyse), request = ANALYSES[row.kind], row.request
            try:
                result = analyse(request_type.model_validate(request["numbers"])).model_dump(mode="json")
                result["warnings"] = request["notes"] + result["warnings"]
            except Exception:
                logger.exception("Analysis %s failed", row_id)
                result = None
            with self._database.writing() as session:
                session.execute(
                    update(JobRow)
                    .where(JobRow.id == row_id, JobRow.state == "pending")
                    .values(state="failed" if result is None else "done", result=result)
                    .values(request=None, finished_at=datetime.now(UTC))
                )


def _view(row: JobRow) -> Job[Any]:
    error = "The analysis failed; the service's log has the details." if row.state == "failed" else None
    shown = {
        field: getattr(row, field) for field in ("kind", "campaign", "state", "created_at", "finished_at")
    }
    return Job(id=row.key, result=row.result, error=error, **shown)
