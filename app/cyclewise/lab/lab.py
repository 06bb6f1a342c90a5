"""One lab: a database, its fitted models and their refits."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta

from threadpoolctl import threadpool_limits

from cyclewise.lab.decide.closing import close
from cyclewise.lab.fits.cache import FitCache
from cyclewise.lab.refits.refitter import Refitter
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.memory import share_one_heap
from cyclewise.settings import DEFAULT_QUIET_AFTER_S
from cyclewise.store.database import Database

IN_MEMORY = "sqlite://"


class _DryRunError(Exception):
    """Rolls the transaction back."""


def owed_fit_version(data_version: int, awaited_version: int, *, wait: bool) -> int:
    """The oldest fit that a read may be given. A campaign with data is owed at least its first."""
    return data_version if wait else max(awaited_version, min(data_version, 1))


class Lab:
    def __init__(
        self,
        database_url: str = IN_MEMORY,
        quiet_after_s: float = DEFAULT_QUIET_AFTER_S,
        timezone: str | None = None,
    ) -> None:
        threadpool_limits(1)  # on matrices this small, BLAS threads only get in each other's way
        share_one_heap()
        self.database = Database(database_url)
        self.fits = FitCache()
        self.refits = Refitter(self.database, self.fits)
        self.timezone = timezone  # of the times in files
        self.quiet_after = timedelta(seconds=quiet_after_s)

    def close(self) -> None:
        self.database.close()

    @contextmanager
    def changing(self, name: str, *, wait: bool = False, dry_run: bool = False) -> Iterator[CampaignState]:
        """A write to one campaign, after which refits are due.

        With `wait`, the rule is refitted before returning. The campaign's fit, which no decision needs, is
        only promised: the next read finishes it, so that a waiting station does not pay for it.
        A `dry_run` is rolled back at the end, so it meets every check that the real write would.
        """
        try:
            with self.database.writing() as session:
                campaign = CampaignState.named(session, name, lock=True)
                yield campaign
                if dry_run:
                    raise _DryRunError
                close(campaign)
                if wait:
                    campaign.row.awaited_version = campaign.row.data_version
        except _DryRunError:
            return
        if wait and campaign.row.rule_version < campaign.row.evidence_version:
            self.refits.refit_rule(name)

    @contextmanager
    def viewing(self, name: str, *, wait: bool = False) -> Iterator[CampaignState]:
        """A read of one campaign's cells and decisions."""
        if wait:
            self.refits.refit_rule(name)
        with self.database.reading() as session:
            yield CampaignState.named(session, name)

    @contextmanager
    def viewing_fit(self, name: str, *, wait: bool = False) -> Iterator[CampaignState]:
        """A read of one campaign's fit."""
        with self.viewing(name, wait=wait) as campaign:
            row = campaign.row
            if row.fit_version >= owed_fit_version(row.data_version, row.awaited_version, wait=wait):
                yield campaign
                return
        self.refits.refit_campaign(name)
        with self.viewing(name) as campaign:
            yield campaign
