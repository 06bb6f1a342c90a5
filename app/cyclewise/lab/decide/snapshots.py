"""Gives the rule back what it had said, once its data and settings are again what they were.

A stop rests on what was known at its time, so no refit would give the same stops twice. Before a change that
may be undone, the rule's standings are therefore kept under a digest of their grounds. A change that alters
none of those grounds thus alters nothing that the rule has said.
"""

import hashlib
from dataclasses import dataclass
from typing import NamedTuple

from pydantic_core import to_json as as_bytes
from sqlalchemy import Text, delete, select, type_coerce

from cyclewise.lab.decide.checkpoints import Judgement
from cyclewise.lab.decide.rule_stops import drop_unjudged_figures, record_judgements, take_judgements
from cyclewise.lab.schemas.campaigns import RANKING_RULES, CampaignSettings, GPDesign, Stopping
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.state.cell import CellState
from cyclewise.lab.state.due import ranks_running_cells
from cyclewise.lab.state.json_columns import from_json, from_text, to_text
from cyclewise.lab.state.stops import RuleStanding, RuleState, stop_of
from cyclewise.store.column_types import Json
from cyclewise.store.queries import learners_of, pasts_of
from cyclewise.store.tables import CellRow, EstimateRow, RuleSnapshotRow

KEPT_SNAPSHOTS = 16  # for each campaign; so many changes in a row can be undone exactly
TAKEN = "rule snapshots"  # in a session's `info`

_JSON_GROUNDS = (CellRow.track, CellRow.other_tracks, CellRow.rulings, CellRow.findings)
_GROUNDS = (
    select(CellRow.id, CellRow.failure_age, CellRow.start_doubt, CellRow.traces)
    .add_columns(*(type_coerce(column, Text) for column in _JSON_GROUNDS))
    .where(CellRow.excluded_reason.is_(None))
    .order_by(CellRow.id)
)


@dataclass(frozen=True)
class _OfCell:
    """The rule's columns of one cell."""

    ended_reason: str | None
    evidence_age: float | None
    rule_state: Json | None
    judged_age: float
    rule_stop_reason: str | None
    rule_stop_age: float | None
    rule_stop_in_review: bool

    @property
    def standing(self) -> RuleStanding:
        stop = stop_of(self.rule_stop_reason, self.rule_stop_age)
        state = from_json(RuleState, self.rule_state or {})
        return RuleStanding(state, self.judged_age, stop, self.rule_stop_in_review)


@dataclass(frozen=True)
class _Snapshot:
    digest: str
    evidence_version: int
    has_news: bool
    milestones: int
    cells: dict[int, _OfCell]


class RuleSettings(NamedTuple):
    """The settings on which the rule's advice rests, beside those that shape the curves."""

    stopping: Stopping
    target_percent: float
    spec: tuple[float, float] | None  # its age and its confidence
    gp_and_horizon: tuple[GPDesign, float | None] | None  # only `divergence` goes by them
    learn_from: list[str] | None


def rule_settings(settings: CampaignSettings) -> RuleSettings:
    rule, target = settings.stopping.rule, settings.target
    return RuleSettings(
        settings.stopping,
        target.percent,
        spec=(target.warranty, target.confidence) if target.warranty else None,
        gp_and_horizon=(settings.gp, settings.horizon) if rule == "divergence" else None,
        learn_from=settings.learn_from if rule in RANKING_RULES else None,
    )


def take_snapshots(campaign: CampaignState) -> None:
    """Notes the rule's standings before a change that may be undone, here and in campaigns that learn."""
    taken: dict[int, _Snapshot] = campaign.session.info.setdefault(TAKEN, {})
    if campaign.row.id in taken:
        return
    learner_ids = learners_of(campaign.session, campaign.row.id) if campaign.row.has_learners else []
    for each in (campaign, *map(campaign.other, learner_ids)):
        if (row := each.row).id not in taken:
            counters = row.evidence_version, row.rule_has_news, row.milestones
            taken[row.id] = _Snapshot(_digest(each), *counters, _columns_by_cell(each))


def restore_if_as_before(campaign: CampaignState) -> None:
    """Restores the standings that belong to the present grounds, if any. Call it once the cells are saved."""
    if (before := campaign.session.info.get(TAKEN, {}).get(campaign.row.id)) is None:
        return
    if (digest := _digest(campaign)) == before.digest:
        _restore(campaign, before)
        return
    ours = select(RuleSnapshotRow.payload).filter_by(campaign_id=campaign.row.id, digest=digest)
    if (payload := campaign.session.scalar(ours)) is not None:
        earlier = from_text(_Snapshot, payload)
        _restore(campaign, earlier)
        campaign.changes.roster = True
        since = (EstimateRow.campaign_id == campaign.row.id) & (
            EstimateRow.version > earlier.evidence_version
        )
        campaign.session.execute(delete(EstimateRow).where(since))
    _keep(campaign, before)


def _digest(campaign: CampaignState) -> str:
    """A digest of the rule's settings and of what is known of each cell, but not of names, holds or ends."""
    campaign_ids = [campaign.row.id]
    if campaign.settings.learn_from and ranks_running_cells(campaign):
        campaign_ids += pasts_of(campaign.session, campaign.row.id)
    digest = hashlib.blake2b(as_bytes(rule_settings(campaign.settings)), digest_size=16)
    for campaign_id in campaign_ids:
        for grounds in campaign.session.execute(_GROUNDS.where(CellRow.campaign_id == campaign_id)):
            digest.update(as_bytes((campaign_id, *grounds)))
    if (label := campaign.settings.stopping.group_label) is not None:
        labelled = (
            select(CellRow.id, CellRow.labels).filter_by(campaign_id=campaign.row.id).order_by(CellRow.id)
        )
        for cell_id, labels in campaign.session.execute(labelled):
            digest.update(as_bytes((cell_id, (labels or {}).get(label))))
    return digest.hexdigest()


def _columns_by_cell(campaign: CampaignState) -> dict[int, _OfCell]:
    query = select(CellRow.id, *(getattr(CellRow, name) for name in _OfCell.__annotations__))
    rows = campaign.session.execute(query.where(CellRow.campaign_id == campaign.row.id))
    return {cell_id: _OfCell(*columns) for cell_id, *columns in rows}


def _restore(campaign: CampaignState, snapshot: _Snapshot) -> None:
    judgements = {}
    for cell_id, now in _columns_by_cell(campaign).items():
        then = snapshot.cells.get(cell_id, now)
        # A cell that has left since keeps the advice on which it left.
        has_left = now.ended_reason is not None and then.ended_reason is None
        if then == now or has_left:
            continue
        cell = CellState.of(campaign, campaign.session.get_one(CellRow, cell_id))
        cell.row.evidence_age = then.evidence_age
        judgement, standing = Judgement(then.standing), then.standing
        if standing.stop is not None and standing.state.advice is not None:
            judgement = judgement.noting(standing.stop.age, standing.state.advice)
        judgements[cell] = judgement
    take_judgements(judgements)
    for cell in judgements:
        drop_unjudged_figures(cell)
    record_judgements(campaign, judgements)
    campaign.row.rule_has_news, campaign.row.milestones = snapshot.has_news, snapshot.milestones
    campaign.changes.rule_restored = True


def _keep(campaign: CampaignState, snapshot: _Snapshot) -> None:
    session, is_ours = campaign.session, RuleSnapshotRow.campaign_id == campaign.row.id
    session.execute(delete(RuleSnapshotRow).where(is_ours, RuleSnapshotRow.digest == snapshot.digest))
    session.add(
        RuleSnapshotRow(campaign_id=campaign.row.id, digest=snapshot.digest, payload=to_text(snapshot))
    )
    latest = (
        select(RuleSnapshotRow.id).where(is_ours).order_by(RuleSnapshotRow.id.desc()).limit(KEPT_SNAPSHOTS)
    )
    session.execute(delete(RuleSnapshotRow).where(is_ours, RuleSnapshotRow.id.not_in(latest)))
