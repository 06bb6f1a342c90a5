"""One lab: a database, its writes, its fitted models and their refits."""

from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager
from contextvars import ContextVar
from datetime import UTC, datetime, timedelta

from sqlalchemy import ColumnElement, update
from threadpoolctl import threadpool_limits

from cyclewise.lab.fits.cache import FitCache
from cyclewise.lab.refits.refitter import Refitter
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.writes.scratch import copy_for_dry_run
from cyclewise.lab.writes.writer import Write, Writer
from cyclewise.runtime import share_one_heap
from cyclewise.settings import DEFAULT_QUIET_AFTER_S
from cyclewise.store.database import Database
from cyclewise.store.tables import CampaignRow

IN_MEMORY = "sqlite://"

# Set by what reads every campaign all day, such as the metrics: that must not hurry every refit.
at_a_glance = ContextVar("at_a_glance", default=False)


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
        self.writes = Writer(self.database, self.fits)
        self.refits = Refitter(self.database, self.fits, self.writes)
        self.opened_at = datetime.now(UTC)
        self.timezone = timezone  # of the times in files
        self.quiet_after = timedelta(seconds=quiet_after_s)

    def close(self) -> None:
        self.database.close()

    def write(self, name: str, write: Write, *, wait: bool = False) -> CampaignState:
        """Gives the campaign as it was at the commit."""
        campaigns = self.writes.write(name, write)
        self.database.last_full_at = None
        for campaign in campaigns if wait else ():
            self._wait_for(campaign.row.name)
        return campaigns[0]

    @contextmanager
    def changing(
        self, name: str, cells: Collection[str] = (), *, wait: bool = False
    ) -> Iterator[CampaignState]:
        """A write that is small by its nature, to these `cells`."""
        with self.writes.changing(name, cells) as campaign:
            yield campaign
        if wait:
            self._wait_for(name)

    def _wait_for(self, name: str) -> None:
        """The campaign's fit, which no decision needs, is only promised: the next read finishes it."""
        self.refits.refit_rule(name)
        with self.database.writing() as session:
            promise = (
                update(CampaignRow).filter_by(name=name).values(awaited_version=CampaignRow.data_version)
            )
            session.connection().execute(promise)

    @contextmanager
    def for_dry_run(
        self, name: str, others: Collection[int], read: ColumnElement[bool], channels: Collection[str] = ()
    ) -> Iterator["Lab"]:
        """A lab in memory, with a copy of what a write to this campaign and those `others` may touch."""
        with closing(Lab()) as copy:
            with self.viewing(name) as campaign, copy.database.writing() as session:
                copy_for_dry_run(campaign.session, session, [campaign.row.id, *others], read, channels)
            yield copy

    @contextmanager
    def viewing(self, name: str, *, wait: bool = False, whole: bool = True) -> Iterator[CampaignState]:
        """A read of one campaign's cells and decisions. It sees a large write `whole` or not at all."""
        if wait:
            self.refits.refit_rule(name)
        with self.writes.reading(name, whole=whole and not at_a_glance.get()) as campaign:
            yield campaign

    @contextmanager
    def viewing_fit(self, name: str, *, wait: bool = False) -> Iterator[CampaignState]:
        """A read of one campaign's fit. If that is stale, the read hurries its refit."""
        with self.viewing(name, wait=wait, whole=False) as campaign:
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
