"""The three parts of a rule's refit: reading the cells, fitting, and judging those that waited."""

import logging
import math
import time
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

from sqlalchemy import select

from cyclewise.lab.decide.checkpoints import judge
from cyclewise.lab.decide.decision import decide
from cyclewise.lab.fits.campaign_fit import fit_lives
from cyclewise.lab.fits.rule_fit import RULE_DRAWS, RuleModel, build_rule, fit_rule_model
from cyclewise.lab.refits.evidence import as_evidence, as_peer, included_cells
from cyclewise.lab.refits.history import estimate_now
from cyclewise.lab.schemas.figures import PastEstimate
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.state.cell import CellState
from cyclewise.stats.prediction.pasts import Past
from cyclewise.stopping.base import Advice, Peer, Rule
from cyclewise.store.tables import CellRow

CELLS_PER_QUERY = 50

logger = logging.getLogger(__name__)


class FittedRule(NamedTuple):
    model: RuleModel
    estimate: PastEstimate | None = None


def read_peers(campaign: CampaignState) -> dict[int, Peer]:
    """By the cell's id."""
    cells = included_cells(campaign)[0]
    records = as_evidence(cells, [cell.record_for_rule() for cell in cells])
    return {cell.row.id: as_peer(cell, record) for cell, record in zip(cells, records, strict=True)}


def fit_rule(campaign: CampaignState, peers: dict[int, Peer], pasts: Sequence[Past]) -> FittedRule:
    """Needs no transaction."""
    estimate = None
    try:
        lives = fit_lives([peer.record for peer in peers.values()], RULE_DRAWS, pasts, campaign.unit)
        model = fit_rule_model(campaign.settings, list(peers.values()), lives)
        estimate = estimate_now(campaign, lives)
        if isinstance(rule := build_rule(campaign.settings, model), Advice):
            return FittedRule(model, estimate)
        with_news = [
            cell_id for cell_id, peer in peers.items() if peer.record.running and rule.has_news_for(peer)
        ]
        return FittedRule(replace(model, with_news=tuple(with_news)), estimate)
    except Exception:
        logger.exception("The rule of campaign %r could not be fitted", campaign.row.name)
        return FittedRule(RuleModel(fit_failed=True), estimate)


def judge_waiting_cells(
    campaign: CampaignState,
    rule: Rule | Advice,
    version: int,
    with_news: Collection[int],
    after_id: int = 0,
    seconds: float = math.inf,
) -> int | None:
    """Those after `after_id`, for about that long. Gives the id to go on from, or None when all are done."""
    until = time.monotonic() + seconds
    on_test = select(CellRow.id, CellRow.judged_age < CellRow.last_age).where(
        CellRow.campaign_id == campaign.row.id,
        CellRow.ended_reason.is_(None),
        CellRow.stop_reason.is_(None),
        CellRow.id > after_id,
    )
    ids = [
        i for i, waits in campaign.session.execute(on_test.order_by(CellRow.id)) if waits or i in with_news
    ]
    for start in range(0, len(ids), CELLS_PER_QUERY):
        some = (
            select(CellRow).where(CellRow.id.in_(ids[start : start + CELLS_PER_QUERY])).order_by(CellRow.id)
        )
        for row in campaign.session.scalars(some).all():
            cell = CellState.of(campaign, row)
            judge(cell, rule, version, again=row.id in with_news and cell.rule_state.model_version != version)
            decide(cell)
            if time.monotonic() > until and row.id != ids[-1]:
                return row.id
    return None
