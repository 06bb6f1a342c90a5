"""Long analyses. A job holds all its numbers, so it is a pure function and survives a restart."""

import logging
import threading
import uuid
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from typing import Any

from pydantic import BaseModel
from sqlalchemy import delete, func, select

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
RETRY_INTERVAL_S = 5.0
ANALYSES: dict[str, tuple[type[BaseModel], Callable[[Any], BaseModel]]] = {
    "three-parameter": (ThreeParameterRequest, three_parameter.analyse),
    "sudden-death": (SuddenDeathRequest, sudden_death.analyse),
    "gp-comparison": (GPComparisonRequest, gp_comparison.analyse),
    "variability": (VariabilityRequest, variability.analyse),
}

logger = logging.getLogger(__name__)


class Jobs:
    """Runs one job at a time on a thread of its own, so that refits never wait for an analysis."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._running = threading.Lock()
        self._wake = threading.Event()
        self._stopping = False

    def start(self) -> None:
        threading.Thread(target=self._work, name="cyclewise-analyses", daemon=True).start()

    def stop(self) -> None:
        """Does not wait: a job that is cut short stays pending for the next start."""
        self._stopping = True
        self._wake.set()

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
        self._wake.set()
        return self.get(row.key, wait=True) if wait else _view(row)

    def get(self, key: str, *, wait: bool = False) -> Job[Any]:
        with self._database.reading() as session:
            row = session.scalar(select(JobRow).where(JobRow.key == key))
            if row is None:
                raise NotFoundError(f"There is no analysis {key!r}. Only the last {KEPT_FINISHED} are kept.")
            job, row_id = _view(row), row.id
        if not wait or job.state != "pending":
            return job
        self._run(row_id)
        return self.get(key)

    def _work(self) -> None:
        while not self._stopping:
            self._wake.clear()
            try:
                with self._database.reading() as session:
                    pending = session.scalars(select(JobRow.id).where(JobRow.state == "pending")).all()
                for row_id in sorted(pending):
                    if not self._stopping:
                        self._run(row_id)
            except Exception:
                logger.exception("Analyses could not be read or stored; trying again")
            self._wake.wait(RETRY_INTERVAL_S)

    def _run(self, row_id: int) -> None:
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
                row = session.get_one(JobRow, row_id)
                row.state = "failed" if result is None else "done"
                row.result, row.request, row.finished_at = result, None, datetime.now(UTC)


def _view(row: JobRow) -> Job[Any]:
    error = "The analysis failed; the service's log has the details." if row.state == "failed" else None
    shown = {
        field: getattr(row, field) for field in ("kind", "campaign", "state", "created_at", "finished_at")
    }
    return Job(id=row.key, result=row.result, error=error, **shown)
