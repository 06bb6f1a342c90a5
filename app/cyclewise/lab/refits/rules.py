"""The three steps of a rule's refit: reading the cells, fitting and judging, and putting that in force."""

import logging
from dataclasses import dataclass, field

from sqlalchemy import select

from cyclewise.lab.decide.batches import stop_whole_batch
from cyclewise.lab.decide.checkpoints import Judgement, judge
from cyclewise.lab.decide.decision import decide
from cyclewise.lab.decide.rule_stops import record_judgements, take_judgements
from cyclewise.lab.fits.cache import FitCache
from cyclewise.lab.fits.campaign_fit import fit_lives
from cyclewise.lab.fits.rule_fit import FIT_FAILED, RULE_DRAWS, RuleModel, build_rule, fit_rule_model
from cyclewise.lab.refits.evidence import as_evidence, as_peer
from cyclewise.lab.refits.history import estimate_now
from cyclewise.lab.refits.pasts import read_pasts
from cyclewise.lab.schemas.figures import PastEstimate
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.state.cell import CellState
from cyclewise.lab.state.cell_records import record_for_rule
from cyclewise.stats.prediction.pasts import Past
from cyclewise.stopping.base import Advice, Peer, Rule
from cyclewise.store.queries import cells_of
from cyclewise.store.tables import CellRow

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class RuleInputs:
    """All that a refit reads. The rest of it needs no transaction."""

    campaign: CampaignState
    cells: list[CellState]
    pasts: list[Past]


@dataclass
class FittedRule:
    """A fit, and what it makes of the cells as they were read."""

    version: int
    model: RuleModel
    rule: Rule | Advice
    estimate: PastEstimate | None = None
    ids_with_news: set[int] = field(default_factory=set)
    judgements: dict[CellState, Judgement] = field(default_factory=dict)

    def judge(self, cell: CellState) -> Judgement:
        return judge(cell, self.rule, self.version, again=cell.row.id in self.ids_with_news)


def read_inputs(campaign: CampaignState, fits: FitCache) -> RuleInputs:
    cells = [CellState.of(campaign, row) for row in cells_of(campaign.session, campaign.row)]
    return RuleInputs(campaign, cells, read_pasts(campaign, fits))


def fit_and_judge(inputs: RuleInputs) -> FittedRule:
    fitted = _fit(inputs)
    fitted.judgements = {cell: fitted.judge(cell) for cell in inputs.cells if cell.row.ended_reason is None}
    return fitted


def _fit(inputs: RuleInputs) -> FittedRule:
    campaign, version, estimate = inputs.campaign, inputs.campaign.row.evidence_version, None
    included = [cell for cell in inputs.cells if cell.row.excluded_reason is None]
    peers = _peers(included)
    try:
        lives = fit_lives([peer.record for peer in peers.values()], RULE_DRAWS, inputs.pasts, campaign.unit)
        model = fit_rule_model(campaign.settings, list(peers.values()), lives, inputs.pasts)
        estimate = estimate_now(campaign, lives)
        estimate.cells.running += len(included) - len(peers)
        rule = build_rule(campaign.settings, model)
        if isinstance(rule, Advice) or not campaign.row.rule_has_news:
            return FittedRule(version, model, rule, estimate)
        with_news = {at for at, peer in peers.items() if peer.record.running and rule.has_news_for(peer)}
        return FittedRule(version, model, rule, estimate, with_news)
    except Exception:
        logger.exception("The rule of campaign %r could not be fitted", campaign.row.name)
        return FittedRule(version, RuleModel(fit_failed=True), FIT_FAILED, estimate)


def _peers(included: list[CellState]) -> dict[int, Peer]:
    """By the cell's id. One that has started since the rule last had news is left for the next fit."""
    cells = [
        cell
        for cell in included
        if cell.row.evidence_age is not None or cell.row.ended_reason is not None or cell.stop_for_rule
    ]
    records = as_evidence(cells, [record_for_rule(cell) for cell in cells])
    return {cell.row.id: as_peer(cell, record) for cell, record in zip(cells, records, strict=True)}


def put_in_force(campaign: CampaignState, fitted: FittedRule) -> None:
    """Gives the cells their judgements. A cell that has changed since it was read is judged once more."""
    earlier = {cell.row.id: (cell, judgement) for cell, judgement in fitted.judgements.items()}
    with_changes = {
        cell.row.id for cell, judgement in earlier.values() if judgement.standing != cell.standing
    }
    on_test = select(CellRow).filter_by(campaign_id=campaign.row.id, ended_reason=None).order_by(CellRow.id)
    judgements = {}
    for row in campaign.session.scalars(on_test).all():
        if row.id not in with_changes and (row.judged_age >= row.last_age or row.stop_reason is not None):
            continue
        cell = CellState.of(campaign, row)
        as_read, judgement = earlier.get(row.id, (None, None))
        if as_read is None or judgement is None or not _is_unchanged(as_read, cell):
            judgement = fitted.judge(cell)
        judgements[cell] = judgement
    take_judgements(judgements)
    record_judgements(campaign, judgements)
    campaign.row.rule_has_news = False


def _is_unchanged(before: CellState, now: CellState) -> bool:
    """In all that can bear on its judgement without making another refit due."""
    is_same_record = before.tracks == now.tracks and before.row.traces == now.row.traces
    is_same_standing = before.standing == now.standing and before.row.released_age == now.row.released_age
    return is_same_record and is_same_standing


def preview(inputs: RuleInputs) -> None:
    """Refits for a dry run. Its transaction is over, so only the cells in memory get their decisions."""
    judgements = fit_and_judge(inputs).judgements
    take_judgements(judgements)
    if inputs.campaign.settings.stopping.whole_batch:
        stop_whole_batch(judgements)
    for cell in judgements:
        decide(cell)
