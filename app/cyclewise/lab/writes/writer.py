"""Checks a write, commits it, and carries it out, without holding up posts for long.

A write is planned as a part for each cell, and planning raises whatever could refuse it. A small write is
planned and carried out in one transaction. A large one is planned without a lock, and its parts are stored
where no request sees them. One short transaction commits them, having planned again the cells that changed
meanwhile. They are then carried out a few at a time, by whoever comes first: the request itself, another one
that needs those cells, or the background after a kill.
"""

import threading
import time
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, field
from itertools import count

from sqlalchemy import func, select

from cyclewise.errors import CyclewiseError
from cyclewise.lab.decide.closing import close
from cyclewise.lab.fits.cache import FitCache
from cyclewise.lab.state.campaign import CampaignState, acting_as
from cyclewise.lab.state.due import note_progress
from cyclewise.lab.writes import backlog
from cyclewise.lab.writes.amending import FollowUps, amend, review
from cyclewise.lab.writes.parts import Amendment, Intake, Origin, Part
from cyclewise.lab.writes.storing import take_in
from cyclewise.store.database import Database
from cyclewise.store.failures import retrying
from cyclewise.store.tables import CampaignRow, CellRow, PartRow
from cyclewise.store.turns import YIELD_S

TRANSACTION_COST = 12_000  # in readings stored; about a sixth of a second
PLANNING_COST = 50  # of a cell, beside its readings
STALLED_AFTER_S = 1.0
FREE_ROUNDS = 3  # of planning without the lock, should posts keep changing many of a write's cells


@dataclass
class Write:
    """`plan` only reads, and gives a part for any of the named cells.

    `commit` is called under the lock with all parts, and gives further ones.
    """

    plan: Callable[[CampaignState, Sequence[str]], Mapping[str, Part]]
    cells: Collection[str] | None  # None for all of the campaign's
    size_of: Callable[[str], int] = lambda _: 0  # the readings that its plan goes through
    commit: Callable[[CampaignState, list[Part]], Sequence[Part]] = lambda *_: ()
    is_correction: bool = False  # which may reach any cell
    origin: Origin = field(default_factory=Origin)

    def is_small(self, names: Collection[str]) -> bool:
        return sum(PLANNING_COST + self.size_of(name) for name in names) <= TRANSACTION_COST


@dataclass
class _Plans:
    """Of one write, by the cell's name."""

    write: Write
    versions: dict[str, object] = field(default_factory=dict)
    parts: dict[str, Part] = field(default_factory=dict)
    positions: dict[str, int] = field(default_factory=dict)

    def outdated(self, campaign: CampaignState) -> dict[str, object]:
        """The versions of the cells that have changed since they were planned, or have not been planned."""
        query = select(CellRow.name, CellRow.id, CellRow.version).filter_by(campaign_id=campaign.row.id)
        stored = {name: version for name, *version in campaign.session.execute(query.order_by(CellRow.id))}
        names = {**self.versions, **stored} if self.write.cells is None else self.write.cells
        now = {name: (stored.get(name), campaign.row.settings) for name in names}
        return {name: version for name, version in now.items() if version != self.versions.get(name)}

    def renew(self, campaign: CampaignState, versions: dict[str, object]) -> list[tuple[int, Part | None]]:
        found = self.write.plan(campaign, list(versions))
        self.versions |= versions
        self.parts = {name: part for name, part in self.parts.items() if name not in versions} | dict(found)
        return [(self.positions.setdefault(name, len(self.positions)), found.get(name)) for name in versions]


class Writer:
    def __init__(self, database: Database, fits: FitCache) -> None:
        self._database, self._fits = database, fits
        self._working = threading.Lock()  # one at a time, so that its pauses are free for posts

    @contextmanager
    def changing(self, name: str, cells: Collection[str] | None = ()) -> Iterator[CampaignState]:
        """One transaction, in which no part waits for these `cells`; with None, for any."""
        while True:
            with self._database.writing() as session:
                campaign = CampaignState.named(session, name, lock=True)
                if campaign.row.pending_write is None or (cells is not None and self._work(campaign, cells)):
                    yield campaign
                    return close(campaign)
                close(campaign)
            self.finish(name, cells)

    @contextmanager
    def reading(self, name: str, *, whole: bool = True) -> Iterator[CampaignState]:
        """With `whole`, at a moment when no part waits."""
        while True:
            with self._database.reading() as session:
                campaign = CampaignState.named(session, name)
                if campaign.row.pending_write is None or not whole:
                    yield campaign
                    return
            if not self.is_under_way(name):
                self.finish(name)

    def is_under_way(self, name: str) -> bool:
        """Whether somebody is carrying out parts. A second worker would only keep posts waiting longer."""
        query = select(func.min(PartRow.position)).join(
            CampaignRow, CampaignRow.pending_write == PartRow.write
        )
        first = self._database.peek(query := query.filter_by(name=name), {})
        deadline = time.monotonic() + STALLED_AFTER_S
        while first and first[0] is not None and time.monotonic() < deadline:
            time.sleep(10 * YIELD_S)
            if (now := self._database.peek(query, {})) != first:
                return bool(now and now[0] is not None)
        return False

    def finish(self, name: str, cells: Collection[str] | None = None) -> None:
        """Carries out the parts that wait, for these `cells` or for all."""
        pending = select(CampaignRow.pending_write).where(CampaignRow.name == name)
        while (found := self._database.peek(pending, {})) and found[0] is not None:
            with self._working if cells is None else nullcontext():
                is_done = self._work_once(name, cells)
                time.sleep(0 if is_done else YIELD_S)
            if is_done:
                return

    def write(self, name: str, write: Write) -> list[CampaignState]:
        """Gives the campaigns that it has changed, its own first, as they were at the commit."""
        is_small = write.cells is not None and write.is_small(write.cells)
        campaign, unfinished = self._write_small(name, write) if is_small else self._write_large(name, write)
        for each in unfinished:  # a post need not wait for the parts of another write that came before
            self.finish(each.row.name, write.cells if each.was_pending and not write.is_correction else None)
        return list(campaign.locked.values())

    @retrying
    def _write_small(self, name: str, write: Write) -> tuple[CampaignState, list[CampaignState]]:
        """Also gives the campaigns in which it has left parts waiting."""
        with self.changing(name, None if write.is_correction else write.cells) as campaign:
            planned = list(write.plan(campaign, list(write.cells or ())).values())
            return campaign, self._carry_out(campaign, [*planned, *self._commit(campaign, write, planned)])

    @retrying
    def _write_large(self, name: str, write: Write) -> tuple[CampaignState, list[CampaignState]]:
        plans, token = _Plans(write), write.origin.write
        try:
            for attempt in count():
                with self.reading(name) as campaign:
                    renewed = plans.renew(campaign, plans.outdated(campaign))
                self._stage(token, renewed)
                with self.changing(name, None) as campaign:
                    if write.is_small(outdated := plans.outdated(campaign)) or attempt >= FREE_ROUNDS:
                        _store(campaign, token, plans.renew(campaign, outdated))
                        campaign.row.pending_write = token
                        if further := self._commit(campaign, write, list(plans.parts.values())):
                            backlog.append(campaign, list(further))
                        return campaign, [campaign]
        except CyclewiseError:
            with suppress(CyclewiseError), self._database.writing() as session:
                if CampaignState.named(session, name).row.pending_write != token:
                    backlog.drop(session, token)
            raise
        raise AssertionError

    def _stage(self, token: str, renewed: list[tuple[int, Part | None]]) -> None:
        pieces, cost = defaultdict(list), 0
        for position, part in renewed:
            cost += part.cost if part else 0
            pieces[cost // (5 * TRANSACTION_COST)].append((position, part))
        for piece in pieces.values():
            rows = backlog.as_rows(token, ((at, part) for at, part in piece if part is not None))
            with self._database.writing(yielding=True) as session:
                backlog.drop_abandoned(session)
                backlog.put(session, token, [at for at, _ in piece], rows)

    def _commit(self, campaign: CampaignState, write: Write, parts: list[Part]) -> Sequence[Part]:
        note_progress(
            campaign, {p.cell: max(r.age for r in p.new) for p in parts if isinstance(p, Intake) and p.new}
        )
        return write.commit(campaign, parts)

    @retrying
    def _work_once(self, name: str, cells: Collection[str] | None) -> bool:
        with self._database.writing() as session:
            campaign = CampaignState.named(session, name, lock=True)
            is_done = campaign.row.pending_write is None or self._work(campaign, cells)
            close(campaign)
        return is_done

    def _work(self, campaign: CampaignState, cells: Collection[str] | None) -> bool:
        """A transaction's worth of the parts that wait. True if none is left for these `cells`."""
        parts, has_more = backlog.take(campaign, cells, TRANSACTION_COST // 2)
        campaign.find([part.cell for part in parts if part.cell])
        self._put_off([follow_up for part in parts for follow_up in self._do(campaign, part)])
        if backlog.is_empty(campaign):
            campaign.row.pending_write = None
        return campaign.row.pending_write is None if cells is None else not has_more

    def _carry_out(self, campaign: CampaignState, parts: list[Part]) -> list[CampaignState]:
        """As many as one transaction takes. The cost decides, not the clock, so that answers repeat."""
        queue: FollowUps = [(campaign, part) for part in parts]
        cost = 0
        while queue and cost < TRANSACTION_COST:
            home, part = queue.pop(0)
            cost += part.cost
            queue += [follow_up for follow_up in self._do(home, part) if follow_up not in queue]
        return self._put_off(queue)

    def _do(self, campaign: CampaignState, part: Part) -> FollowUps:
        with acting_as(part.origin.key_name):
            if isinstance(part, Intake):
                take_in(campaign, part, self._fits.current_rule(campaign))
                return []
            return amend(campaign, part) if isinstance(part, Amendment) else review(campaign, part)

    def _put_off(self, follow_ups: FollowUps) -> list[CampaignState]:
        by_campaign: dict[CampaignState, list[Part]] = defaultdict(list)
        for home, part in follow_ups:
            by_campaign[home] += [part] * (part.cell is not None or part not in by_campaign[home])
        for home, parts in by_campaign.items():
            backlog.append(home, parts)
        return list(by_campaign)


def _store(campaign: CampaignState, token: str, renewed: list[tuple[int, Part | None]]) -> None:
    rows = backlog.as_rows(token, ((at, part) for at, part in renewed if part is not None))
    backlog.put(campaign.session, token, [at for at, _ in renewed], rows)
