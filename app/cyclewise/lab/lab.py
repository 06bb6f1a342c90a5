"""One lab: a database, its writes, its fitted models and their refits."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import UTC, datetime, timedelta

from threadpoolctl import threadpool_limits

from cyclewise.lab.fits.cache import FitCache
from cyclewise.lab.refits.refitter import Refitter
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.upgrade import finish_old_writes
from cyclewise.lab.writes.writer import Writer
from cyclewise.runtime import share_one_heap
from cyclewise.settings import DEFAULT_QUIET_AFTER_S
from cyclewise.store.database import Database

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
        self.refits = Refitter(self.database, self.fits)
        self.writer = Writer(self.database, self.fits, self.refits)
        finish_old_writes(self.database, self.writer)
        self.opened_at = datetime.now(UTC)
        self.timezone = timezone  # of the times in files
        self.quiet_after = timedelta(seconds=quiet_after_s)

    def close(self) -> None:
        self.database.close()

    @contextmanager
    def viewing(self, name: str, *, wait: bool = False) -> Iterator[CampaignState]:
        """A read of one campaign's cells and decisions, as they are at one moment."""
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
