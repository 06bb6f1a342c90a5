"""One lab: a database, its fitted models and their refits."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import UTC, datetime, timedelta

from sqlalchemy import func, select
from threadpoolctl import threadpool_limits

from cyclewise.lab.decide.closing import close
from cyclewise.lab.fits.cache import FitCache
from cyclewise.lab.refits.catching_up import catch_up
from cyclewise.lab.refits.refitter import Refitter
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.runtime import share_one_heap
from cyclewise.settings import DEFAULT_QUIET_AFTER_S
from cyclewise.store.database import Database
from cyclewise.store.drafts.committing import Extent, drafting, needs_draft
from cyclewise.store.tables import CampaignRow, CellRow

IN_MEMORY = "sqlite://"

# Set by what reads every campaign all day, such as the metrics: that must not hurry every refit.
at_a_glance = ContextVar("at_a_glance", default=False)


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
        self.opened_at = datetime.now(UTC)
        self.timezone = timezone  # of the times in files
        self.quiet_after = timedelta(seconds=quiet_after_s)

    def close(self) -> None:
        self.database.close()

    @contextmanager
    def changing(
        self, name: str, *, wait: bool = False, dry_run: bool = False, extent: Extent | None = None
    ) -> Iterator[CampaignState]:
        """A write to one campaign, after which refits are due.

        With `wait`, the rule is refitted before returning. The campaign's fit, which no decision needs, is
        only promised: the next read finishes it, so that a waiting station does not pay for it.
        A `dry_run` is rolled back at the end, so it meets every check that the real write would.
        A write that may be large gives its `extent`, and must be `retrying`.
        """
        drafted = extent is not None and needs_draft(self.database, extent)
        try:
            with (
                drafting(self.database, extent, catch_up)
                if extent and drafted
                else self.database.writing() as session
            ):
                campaign = CampaignState.named(session, name, lock=True)
                yield campaign
                if dry_run:
                    raise _DryRunError
                close(campaign)
                if wait:
                    campaign.row.awaited_version = campaign.row.data_version
        except _DryRunError:
            return
        self.database.last_full_at = None
        if wait and (drafted or campaign.row.rule_version < campaign.row.evidence_version):
            self.refits.refit_rule(name)

    def extent_of(self, name: str) -> Extent:
        """Of a write that may touch all of a campaign's cells."""
        query = (
            select(func.count(), func.sum(CellRow.last_cycle))
            .join(CampaignRow)
            .where(CampaignRow.name == name)
        )
        cells, cycles = self.database.peek(query, {}) or (0, 0)
        return Extent(cycles or 0, cells)

    @contextmanager
    def viewing(self, name: str, *, wait: bool = False) -> Iterator[CampaignState]:
        """A read of one campaign's cells and decisions."""
        if wait:
            self.refits.refit_rule(name)
        with self.database.reading() as session:
            yield CampaignState.named(session, name)

    @contextmanager
    def viewing_fit(self, name: str, *, wait: bool = False) -> Iterator[CampaignState]:
        """A read of one campaign's fit. If that is stale, the read hurries its refit."""
        with self.viewing(name, wait=wait) as campaign:
            row = campaign.row
            if will_do := row.fit_version >= owed_fit_version(
                row.data_version, row.awaited_version, wait=wait
            ):
                yield campaign
        if not will_do:
            self.refits.refit_campaign(name)
            with self.viewing(name) as campaign:
                yield campaign
        elif row.fit_version < row.data_version and not row.fit_wanted and not at_a_glance.get():
            self.refits.hurry(row.id)
