"""Refits. Each is a pure function of stored data and holds no transaction while it computes."""

import threading
import time
from collections import defaultdict
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from datetime import datetime

from sqlalchemy import select, update

from cyclewise.errors import UnavailableError
from cyclewise.lab.alerts.incidents import match_alerts_to_doubts
from cyclewise.lab.decide.closing import close
from cyclewise.lab.decide.decision import decide
from cyclewise.lab.decide.starts import check_start
from cyclewise.lab.fits.cache import FitCache, store_model
from cyclewise.lab.fits.campaign_fit import fit_all
from cyclewise.lab.fits.rule_fit import RuleModel, build_rule
from cyclewise.lab.refits.evidence import as_evidence, caveats_of, included_cells
from cyclewise.lab.refits.history import keep_estimate
from cyclewise.lab.refits.pasts import read_pasts
from cyclewise.lab.refits.rules import FittedRule, fit_rule, judge_waiting_cells, read_peers
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.state.cell import CellState
from cyclewise.lab.state.json_columns import to_text
from cyclewise.lab.writes.writer import Writer
from cyclewise.store.database import Database
from cyclewise.store.queries import RULE_DUE, campaign_named
from cyclewise.store.tables import CAMPAIGN_FIT, CampaignRow, CellRow
from cyclewise.store.turns import YIELD_S

REBUILT_TOGETHER = 5
SLICE_S = 0.1


class Refitter:
    def __init__(self, database: Database, fits: FitCache, writes: Writer) -> None:
        self._database, self._writes = database, writes
        self._fits = fits
        # A second caller waits for the fit under way instead of repeating it.
        self._locks: dict[tuple[int, str], threading.Lock] = defaultdict(threading.Lock)

    def refit_all_rules(self, campaign_ids: Collection[int] | None = None) -> None:
        due = select(CampaignRow.name).where(RULE_DUE)
        due = due if campaign_ids is None else due.where(CampaignRow.id.in_(campaign_ids))
        with self._database.reading() as session:
            names = session.scalars(due.order_by(CampaignRow.id)).all()
        for name in names:
            self.refit_rule(name)

    def count_failure(self, name: str) -> None:
        with self._database.writing() as session:
            campaign_named(session, name, lock=True).refit_failures += 1

    def refit_rule(self, name: str) -> None:
        """Repeats until the rule is current, since a stop that one refit decides is evidence too."""
        while True:
            with self._writes.reading(name) as campaign:
                row = campaign.row
                if row.rule_version >= row.evidence_version:
                    return
                lock = self._locks[row.id, "rule"]
            with lock:
                self.refit_rule_once(name)

    def refit_campaign(self, name: str) -> None:
        with self._database.reading() as session:
            row = campaign_named(session, name)
            lock, least_version = self._locks[row.id, CAMPAIGN_FIT], row.data_version
        with lock:
            self._refit_campaign(name, least_version)

    def refit_rule_once(self, name: str) -> None:
        self._rebuild_missing_tracks(name)
        with self._writes.reading(name) as campaign:
            version = campaign.row.evidence_version
            if campaign.row.rule_version >= version:
                return
            model = self._fits.stored_rule(campaign, version)
            inputs = None if model else (read_peers(campaign), read_pasts(campaign, self._fits))
        fitted = FittedRule(model or RuleModel()) if inputs is None else fit_rule(campaign, *inputs)
        self._put_in_force(
            name, version, fitted, None if inputs is None else to_text(fitted.model), campaign.now
        )

    def _put_in_force(
        self, name: str, version: int, fitted: FittedRule, payload: str | None, read_at: datetime
    ) -> None:
        """Cells are judged a few at a time, so that no post waits long.

        Until the last are, the refit stays due, and whoever takes it up goes on with the stored model.
        """
        rule, after_id, with_news = None, 0, set(fitted.model.with_news)
        while True:
            with self._database.writing() as session:
                campaign = CampaignState.named(session, name, lock=True)
                if (row := campaign.row).rule_version >= version:
                    return
                if payload is not None and not after_id and store_model(campaign, "rule", version, payload):
                    row.refit_failures += fitted.model.fit_failed
                    if fitted.estimate is not None:
                        keep_estimate(campaign, fitted.estimate)
                going_on = None
                if version == row.evidence_version:
                    rule = rule or build_rule(campaign.settings, fitted.model)
                    going_on = judge_waiting_cells(campaign, rule, version, with_news, after_id, SLICE_S)
                if going_on is None:
                    row.rule_version = version
                    row.rule_due_at = read_at if version < row.evidence_version else None
                    if row.has_new_stops:
                        campaign.changed.setdefault("evidence", set())
                    row.has_new_stops = False
                    return close(campaign)
                row.has_new_stops |= "evidence" in campaign.changed
                if "doubts" in campaign.changed:
                    match_alerts_to_doubts(campaign)
            after_id = going_on
            time.sleep(YIELD_S)

    def hurry(self, campaign_id: int) -> None:
        """Asks for the campaign's fit to be made soon. A reader never waits or fails for that."""
        free = (
            select(CampaignRow.id)
            .where(CampaignRow.id == campaign_id)
            .with_for_update(key_share=True, skip_locked=True)
        )
        with suppress(UnavailableError), self._database.writing() as session:
            hurried = update(CampaignRow).where(CampaignRow.id.in_(free))
            session.execute(hurried.values(wanted_version=CampaignRow.data_version))

    def _rebuild_missing_tracks(self, name: str) -> None:
        """After an upgrade that has dropped them. A few at a time, so that no post waits long."""
        missing = select(CellRow).join(CampaignRow).where(CampaignRow.name == name, CellRow.track.is_(None))
        while self._database.peek(missing.with_only_columns(CellRow.id).limit(1), {}) is not None:
            with self._writes.changing(name) as campaign:
                for row in campaign.session.scalars(
                    missing.order_by(CellRow.id).limit(REBUILT_TOGETHER)
                ).all():
                    cell = CellState.of(campaign, row)
                    cell.rebuild()
                    check_start(cell, again=True)
                    decide(cell)
            time.sleep(YIELD_S)

    def _refit_campaign(self, name: str, least_version: int) -> None:
        self._rebuild_missing_tracks(name)
        with self._writes.reading(name) as campaign:
            version = campaign.row.data_version
            if campaign.row.fit_version >= least_version:
                return
            cells, excluded = included_cells(campaign)
            cells.sort(key=lambda cell: cell.row.name)  # the draws must not depend on the order of arrival
            records = as_evidence(cells, [cell.record() for cell in cells])
            initial_values = [cell.track.initial_value for cell in cells if cell.track.initial_value]
            pasts = read_pasts(campaign, self._fits)
        fitted = replace(
            fit_all(records, initial_values, excluded, campaign.settings, pasts), caveats=caveats_of(cells)
        )
        payload, read_at = to_text(fitted), campaign.now
        with self._database.writing() as session:
            campaign = CampaignState.named(session, name, lock=True)
            if (row := campaign.row).fit_version < version:
                row.fit_version, row.fit_due_at = (
                    version,
                    read_at if version < row.data_version else None,
                )
                row.refit_failures += fitted.fit_failed
                store_model(campaign, CAMPAIGN_FIT, version, payload)
