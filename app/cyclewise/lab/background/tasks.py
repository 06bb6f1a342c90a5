"""The work that is due. It is read from the database, so a lost message or a killed worker loses nothing."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from typing import NamedTuple

from sqlalchemy import select

from cyclewise.errors import CyclewiseError, UnavailableError
from cyclewise.lab.analyses.jobs import Jobs
from cyclewise.lab.figures.headlines import store_summary
from cyclewise.lab.lab import Lab
from cyclewise.lab.refits.backlog import late_fits
from cyclewise.store.locks import Lock
from cyclewise.store.pulses import REFITS, beat
from cyclewise.store.queries import REFIT_DUE_AT
from cyclewise.store.tables import CAMPAIGN_FIT, CampaignRow, JobRow

PULSE_EVERY_S = 5.0
LOCKS = {"rule": Lock.RULE, CAMPAIGN_FIT: Lock.CAMPAIGN_FIT, "job": Lock.JOB}

logger = logging.getLogger(__name__)


class Task(NamedTuple):
    kind: str  # a key of LOCKS
    row_id: int
    name: str
    fitted_version: int = 0  # tells a task that is due again from one that is still not done


def due_refits(lab: Lab) -> list[Task]:
    rules = select(CampaignRow.id, CampaignRow.name, CampaignRow.rule_version).where(CampaignRow.rule_is_due)
    with lab.database.reading() as session:
        return [Task("rule", *row) for row in session.execute(rules)] + [
            Task(CAMPAIGN_FIT, fit.campaign_id, fit.name, fit.version) for fit in late_fits(session)
        ]


def due_jobs(lab: Lab) -> list[Task]:
    """Only the oldest, so that analyses never take every worker from the refits."""
    due = select(JobRow.id, JobRow.key).where(JobRow.state == "pending", JobRow.due_at <= datetime.now(UTC))
    with lab.database.reading() as session:
        return [Task("job", *row) for row in session.execute(due.order_by(JobRow.id).limit(1))]


def keep_beating(open_lab: Callable[[], Lab], stopping: threading.Event) -> None:
    """Shows, from a thread of its own, that this process takes tasks. One of them may run for minutes."""
    any_due = select(CampaignRow.id).where(REFIT_DUE_AT.is_not(None)).limit(1)

    def repeat() -> None:
        while not stopping.wait(PULSE_EVERY_S):
            with suppress(CyclewiseError):
                if (database := open_lab().database).peek(any_due, {}):
                    beat(database, REFITS)

    threading.Thread(target=repeat, name="cyclewise-pulse", daemon=True).start()


def run_task(lab: Lab, task: Task) -> None:
    """Harmless if the task is done already, or under way elsewhere. One that fails stays due."""
    started, facts = time.perf_counter(), {"task": task.kind, "subject": task.name}
    try:
        with lab.database.claiming(LOCKS[task.kind], task.row_id) as ours:
            if not ours:
                return
            logger.debug("Started the %s of %r", task.kind, task.name, extra=facts)
            if task.kind == "rule":
                lab.refits.refit_rule_once(task.name)  # a campaign that is always due must not starve others
            elif task.kind == CAMPAIGN_FIT:
                lab.refits.refit_campaign(task.name)
                store_summary(lab, task.name)
            else:
                Jobs(lab.database).run(task.row_id)
    except UnavailableError:
        logger.warning("The %s of %r waits for the database", task.kind, task.name, extra=facts)
    except Exception:
        logger.exception("The %s of %r failed, and will be tried again", task.kind, task.name, extra=facts)
        if task.kind != "job":
            lab.refits.count_failure(task.name)
    else:
        timed = facts | {"duration_s": round(time.perf_counter() - started, 3)}
        logger.debug("Finished the %s of %r", task.kind, task.name, extra=timed)
