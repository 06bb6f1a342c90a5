"""The three parts of a rule's refit: reading the cells, fitting, and judging those that waited."""

import logging
from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import select

from cyclewise.lab.decide.checkpoints import judge
from cyclewise.lab.decide.closing import close
from cyclewise.lab.decide.decision import decide
from cyclewise.lab.fits.campaign_fit import fit_lives
from cyclewise.lab.fits.rule_fit import RULE_DRAWS, RuleModel, build_rule, fit_rule_model
from cyclewise.lab.refits.evidence import as_evidence, as_peer, included_cells
from cyclewise.lab.refits.history import estimate_now
from cyclewise.lab.schemas.figures import PastEstimate
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.state.cell import CellState
from cyclewise.stats.learning.pasts import Past
from cyclewise.stopping.base import Advice, Peer, Rule
from cyclewise.store.queries import KEYS_PER_QUERY
from cyclewise.store.tables import CellRow

logger = logging.getLogger(__name__)


class FittedRule(NamedTuple):
    model: RuleModel
    estimate: PastEstimate | None
    with_news: list[int]  # cells that it may judge otherwise than the fit before did


def read_peers(campaign: CampaignState) -> dict[int, Peer]:
    """By the cell's id."""
    cells = included_cells(campaign)[0]
    records = as_evidence(cells, [cell.record_for_rule() for cell in cells])
    return {cell.row.id: as_peer(cell, record) for cell, record in zip(cells, records, strict=True)}


def fit_rule(campaign: CampaignState, peers: dict[int, Peer], pasts: Sequence[Past]) -> FittedRule:
    """Needs no transaction."""
    estimate = None
    try:
        lives = fit_lives([peer.record for peer in peers.values()], RULE_DRAWS, pasts)
        model = fit_rule_model(campaign.settings, list(peers.values()), lives)
        estimate = estimate_now(campaign, lives)
        if isinstance(rule := build_rule(campaign.settings.stopping, model), Advice):
            return FittedRule(model, estimate, [])
        with_news = [
            cell_id for cell_id, peer in peers.items() if peer.record.running and rule.has_news_for(peer)
        ]
        return FittedRule(model, estimate, with_news)
    except Exception:
        logger.exception("The rule of campaign %r could not be fitted", campaign.row.name)
        return FittedRule(RuleModel(fit_failed=True), estimate, [])


def judge_waiting_cells(campaign: CampaignState, rule: Rule | Advice, with_news: list[int]) -> None:
    waiting = select(CellRow).where(
        CellRow.campaign_id == campaign.row.id,
        CellRow.ended_reason.is_(None),
        CellRow.stop_reason.is_(None),
        (CellRow.judged_cycle < CellRow.last_cycle) | CellRow.id.in_(with_news[:KEYS_PER_QUERY]),
    )
    for row in campaign.session.scalars(waiting.order_by(CellRow.id)).all():
        cell = CellState(campaign, row)
        judge(cell, rule, again=row.id in with_news)
        decide(cell)
    close(campaign)
