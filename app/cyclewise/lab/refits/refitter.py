"""Refits. Each is a pure function of stored data and holds no transaction while it computes."""

import threading
from collections import defaultdict
from contextlib import suppress

from sqlalchemy import select, update

from cyclewise.errors import UnavailableError
from cyclewise.lab.decide.closing import close
from cyclewise.lab.fits.cache import FitCache, store_model
from cyclewise.lab.fits.campaign_fit import fit_all
from cyclewise.lab.refits.evidence import as_evidence, included_cells, with_names_and_caveats
from cyclewise.lab.refits.history import keep_estimate
from cyclewise.lab.refits.pasts import read_pasts
from cyclewise.lab.refits.rules import fit_and_judge, put_in_force, read_inputs
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.state.cell import CellState
from cyclewise.lab.state.cell_records import cell_record
from cyclewise.lab.state.json_columns import to_text
from cyclewise.store.database import BRIEFLY_S, Database
from cyclewise.store.failures import retrying
from cyclewise.store.queries import campaign_named
from cyclewise.store.tables import CAMPAIGN_FIT, WITHDRAWN, CampaignRow, CellRow

REBUILT_TOGETHER = 50


class Refitter:
    def __init__(self, database: Database, fits: FitCache) -> None:
        self._database, self._fits = database, fits
        # A second caller waits for the fit under way instead of repeating it.
        self._locks: dict[tuple[int, str], threading.Lock] = defaultdict(threading.Lock)

    def refit_all_rules(self) -> None:
        due = select(CampaignRow.name).where(CampaignRow.rule_is_due, CampaignRow.name != WITHDRAWN)
        with self._database.reading() as session:
            names = session.scalars(due.order_by(CampaignRow.id)).all()
        for name in names:
            self.refit_rule(name)

    def count_failure(self, name: str) -> None:
        with self._database.writing() as session:
            campaign_named(session, name, lock=True).refit_failures += 1

    def refit_rule(self, name: str) -> None:
        """Repeats until the rule is current, since a stop that one refit decides changes the next."""
        while True:
            with self._database.reading() as session:
                row = campaign_named(session, name)
                if not row.rule_is_due:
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

    @retrying
    def refit_rule_once(self, name: str) -> None:
        self._rebuild_missing_tracks(name)
        with self._database.reading() as session:
            campaign = CampaignState.named(session, name)
            if not campaign.row.rule_is_due:
                return
            inputs = read_inputs(campaign, self._fits)
        fitted = fit_and_judge(inputs)
        payload = to_text(fitted.model)
        with self._database.writing() as session:
            campaign = CampaignState.locked(session, name)
            if (row := campaign.row).rule_version >= fitted.version:
                return
            store_model(campaign, "rule", fitted.version, payload)
            row.rule_version = fitted.version
            row.refit_failures += fitted.model.fit_failed
            if row.rule_is_due:  # the data has changed meanwhile, so the next refit judges
                row.rule_due_at = inputs.campaign.now
                return
            row.rule_due_at = None
            if fitted.estimate is not None:
                keep_estimate(campaign, fitted.estimate)
            put_in_force(campaign, fitted)
            close(session, self._fits)

    def hurry(self, campaign_id: int) -> None:
        """Asks for the campaign's fit to be made soon. A reader never waits or fails for that."""
        free = (
            select(CampaignRow.id)
            .where(CampaignRow.id == campaign_id)
            .with_for_update(key_share=True, skip_locked=True)
        )
        with suppress(UnavailableError), self._database.writing(timeout_s=BRIEFLY_S) as session:
            hurried = update(CampaignRow).where(CampaignRow.id.in_(free))
            session.execute(hurried.values(wanted_version=CampaignRow.data_version))

    def _rebuild_missing_tracks(self, name: str) -> None:
        """After an upgrade that has dropped them. A few at a time, so that no post waits long."""
        missing = select(CellRow).join(CampaignRow).where(CampaignRow.name == name, CellRow.track.is_(None))
        while self._database.peek(missing.with_only_columns(CellRow.id).limit(1), {}) is not None:
            with self._database.writing() as session:
                campaign = CampaignState.locked(session, name)
                for row in session.scalars(missing.order_by(CellRow.id).limit(REBUILT_TOGETHER)).all():
                    CellState.of(campaign, row).rebuild()
                close(session, self._fits)

    def _refit_campaign(self, name: str, least_version: int) -> None:
        self._rebuild_missing_tracks(name)
        with self._database.reading() as session:
            campaign = CampaignState.named(session, name)
            version = campaign.row.data_version
            if campaign.row.fit_version >= least_version:
                return
            cells, excluded = included_cells(campaign)
            records = as_evidence(cells, [cell_record(cell) for cell in cells])
            initial_values = [cell.track.initial_value for cell in cells if cell.track.initial_value]
            pasts = read_pasts(campaign, self._fits)
        fitted = with_names_and_caveats(
            fit_all(records, initial_values, excluded, campaign.settings, pasts), cells
        )
        payload, read_at = to_text(fitted), campaign.now
        with self._database.writing() as session:
            campaign = CampaignState.locked(session, name)
            if (row := campaign.row).fit_version < version:
                row.fit_version, row.fit_due_at = (
                    version,
                    read_at if version < row.data_version else None,
                )
                row.refit_failures += fitted.fit_failed
                store_model(campaign, CAMPAIGN_FIT, version, payload)
