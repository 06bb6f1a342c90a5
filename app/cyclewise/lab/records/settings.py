"""Putting a campaign under new settings."""

from sqlalchemy import func, select

from cyclewise.errors import ConflictError
from cyclewise.lab.decide.decision import decide, forget_rule
from cyclewise.lab.decide.withdrawals import read_again, reconsider
from cyclewise.lab.records.lessons import set_pasts
from cyclewise.lab.schemas.campaigns import CampaignSettings, Metric
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.state.cell import CellState
from cyclewise.store.queries import cells_of
from cyclewise.store.tables import CellRow, MeasurementRow

SHAPE_THE_CURVES = ("metric", "failure", "nominal_value", "judged_on")
ONLY_DESCRIBE = {"description", "conditions", "archived"}


def change_settings(campaign: CampaignState, after: CampaignSettings) -> None:
    """Cells are read again under the new settings. A stop that rested on the old ones is withdrawn."""
    before = campaign.settings
    if after.metric != before.metric:
        _check_metric_is_stored(campaign, after.metric)
    campaign.log("campaign_edited", {"before": campaign.row.settings, "after": after.model_dump(mode="json")})
    campaign.settings, campaign.row.settings = after, after.model_dump(mode="json")
    if after.learn_from != before.learn_from:
        set_pasts(campaign)
    if after.model_dump(exclude=ONLY_DESCRIBE) == before.model_dump(exclude=ONLY_DESCRIBE):
        return
    campaign.evidence_changed = True
    new_curves = any(getattr(after, name) != getattr(before, name) for name in SHAPE_THE_CURVES)
    new_grounds = _grounds_of_rule(after) != _grounds_of_rule(before)
    new_rule = (after.stopping.rule, after.gp) != (before.stopping.rule, before.gp)
    for row in cells_of(campaign.session, campaign.row):
        cell = CellState(campaign, row)
        if new_curves:
            read_again(cell)
        reconsider(cell, by_rule_too=new_grounds)
        if new_curves or new_rule or (new_grounds and after.stopping.rule == "early_failure"):
            forget_rule(cell)
        decide(cell)


def _grounds_of_rule(settings: CampaignSettings) -> tuple[object, ...]:
    of_divergence = (settings.gp, settings.horizon_cycles) if settings.stopping.rule == "divergence" else None
    of_default = settings.learn_from if settings.stopping.rule == "early_failure" else None
    return (
        settings.stopping,
        settings.target.percent,
        settings.target.warranty_cycles,
        of_divergence,
        of_default,
    )


def _check_metric_is_stored(campaign: CampaignState, metric: Metric) -> None:
    query = (
        select(func.count(), func.count(getattr(MeasurementRow, metric)))
        .join(CellRow, CellRow.id == MeasurementRow.cell_id)
        .where(CellRow.campaign_id == campaign.row.id)
    )
    measurements, with_metric = campaign.session.execute(query).one()
    if measurements and not with_metric:
        raise ConflictError(f"metric: no stored measurement has {metric}. Post those values first.")
