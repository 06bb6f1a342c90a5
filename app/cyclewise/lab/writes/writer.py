"""Makes a write of any size in one transaction, so that a fault leaves nothing of it behind."""

from collections.abc import Callable
from typing import TypeVar

from sqlalchemy import update
from sqlalchemy.orm import Session

from cyclewise.lab.decide.closing import close
from cyclewise.lab.fits.cache import FitCache
from cyclewise.lab.refits.refitter import Refitter
from cyclewise.lab.refits.rules import preview, read_inputs
from cyclewise.lab.state.campaign import locked_campaigns
from cyclewise.store.database import Database
from cyclewise.store.engines import LOCK_TIMEOUT_S
from cyclewise.store.failures import retrying
from cyclewise.store.tables import CampaignRow

Result = TypeVar("Result")


class Writer:
    def __init__(self, database: Database, fits: FitCache, refits: Refitter) -> None:
        self._database, self._fits, self._refits = database, fits, refits

    def write(
        self,
        change: Callable[[Session], Result],
        *,
        wait: bool = False,
        dry_run: bool = False,
        timeout_s: float = LOCK_TIMEOUT_S,
    ) -> Result:
        """Runs `change`, derives all that follows from it, and commits.

        `change` locks its campaigns, checks its input against them and stores it. It is run again if it loses
        a race. With `wait`, the rule's refits follow. Of a `dry_run`, only the cells in memory are left.
        """
        result, names = self._transact(change, wait, dry_run, timeout_s)
        if wait and not dry_run:
            for name in names:
                self._wait_for(name)
        return result

    @retrying
    def _transact(
        self, change: Callable[[Session], Result], wait: bool, dry_run: bool, timeout_s: float
    ) -> tuple[Result, list[str]]:
        fits = FitCache() if dry_run else self._fits  # a dry run's versions will be given out again
        to_preview = []
        with self._database.writing(timeout_s=timeout_s, keep=not dry_run) as session:
            result = change(session)
            close(session, fits)
            campaigns = locked_campaigns(session)
            if dry_run and wait:
                to_preview = [
                    read_inputs(campaign, fits) for campaign in campaigns if campaign.row.rule_is_due
                ]
        for inputs in to_preview:
            preview(inputs)
        return result, [campaign.row.name for campaign in campaigns]

    def _wait_for(self, name: str) -> None:
        """The campaign's fit, which no decision needs, is only promised: the next read finishes it."""
        self._refits.refit_rule(name)
        promise = update(CampaignRow).filter_by(name=name).values(awaited_version=CampaignRow.data_version)
        with self._database.writing() as session:
            session.connection().execute(promise)
