"""Putting a campaign under new settings."""

from sqlalchemy import select

from cyclewise.errors import ConflictError
from cyclewise.lab.records.past_links import set_pasts
from cyclewise.lab.schemas.campaigns import CampaignSettings, Metric
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.state.due import ONLY_DESCRIBE
from cyclewise.lab.writes.edit import LATER_FIRST
from cyclewise.lab.writes.journal import note_steps
from cyclewise.lab.writes.parts import Amendment, Origin, Part, cost_of_reading
from cyclewise.lab.writes.steps import SettingsChange
from cyclewise.store.tables import CellRow, MeasurementRow

SHAPE_THE_CURVES = {"metric", "failure", "nominal_value", "judged_on"}


def change_settings(campaign: CampaignState, step: SettingsChange, origin: Origin) -> list[Part]:
    """Gives the parts that put its cells under them. A stop that rested on the old ones is withdrawn."""
    before, now = campaign.settings, campaign.settings.model_dump(mode="json")
    if changed := [name for name, value in step.before.items() if now[name] != value]:
        raise ConflictError(f"The campaign's {changed[0]} has been edited since. {LATER_FIRST}")
    after = CampaignSettings.model_validate(now | step.after)
    if after.metric != before.metric:
        _check_metric_is_stored(campaign, after.metric)
    campaign.log("campaign_edited", {"before": campaign.row.settings, "after": after.model_dump(mode="json")})
    campaign.settings, campaign.row.settings = after, after.model_dump(mode="json")
    note_steps(campaign.session, origin, [step])
    if after.learn_from != before.learn_from:
        set_pasts(campaign)
    if step.after.keys() <= ONLY_DESCRIBE:
        return []
    new_curves = bool(SHAPE_THE_CURVES & step.after.keys())
    new_grounds = new_curves or _grounds_of_rule(after) != _grounds_of_rule(before)
    new_rule = new_curves or (after.stopping.rule, after.gp) != (before.stopping.rule, before.gp)
    forgets = new_rule or (new_grounds and after.stopping.rule == "early_failure")
    cells = select(CellRow.name, CellRow.id, CellRow.last_cycle).filter_by(campaign_id=campaign.row.id)
    return [
        Amendment(
            origin, name, cell_id, cost_of_reading(cycles * new_curves),
            reads_again=new_curves, takes_back_rule_stop=new_grounds, forgets_rule=forgets,
        )
        for name, cell_id, cycles in campaign.session.execute(cells.order_by(CellRow.id))
    ]  # fmt: skip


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
    stored = select(MeasurementRow.cycle).join(CellRow).where(CellRow.campaign_id == campaign.row.id).limit(1)
    with_metric = stored.where(getattr(MeasurementRow, metric).is_not(None))
    if campaign.session.scalar(stored) is not None and campaign.session.scalar(with_metric) is None:
        raise ConflictError(f"metric: no stored measurement has {metric}. Post those values first.")
