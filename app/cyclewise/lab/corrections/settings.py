"""Putting a campaign under new settings."""

from pydantic import ValidationError
from sqlalchemy import select

from cyclewise.errors import ConflictError, InvalidInputError
from cyclewise.lab.records.past_links import set_pasts
from cyclewise.lab.schemas.campaigns import CampaignSettings, Metric
from cyclewise.lab.schemas.messages import describe_errors
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.state.due import ONLY_DESCRIBE
from cyclewise.lab.writes.edit import LATER_FIRST
from cyclewise.lab.writes.journal import note_steps
from cyclewise.lab.writes.parts import Amendment, Origin, Part, cost_of_reading
from cyclewise.lab.writes.steps import SettingsChange
from cyclewise.store.column_types import Json
from cyclewise.store.tables import CellRow, MeasurementRow

SHAPE_THE_CURVES = {"metric", "failure", "nominal_value", "judged_on"}
GROWN = {"failure", "target"}  # these have more fields than when the first corrections were stored


def change_settings(campaign: CampaignState, step: SettingsChange, origin: Origin) -> list[Part]:
    """Gives the parts that put its cells under them. A stop that rested on the old ones is withdrawn."""
    before, now = campaign.settings, campaign.settings.model_dump(mode="json")
    was = _validated(now | step.before).model_dump(mode="json") if step.before.keys() & GROWN else step.before
    if changed := [name for name in step.before if now[name] != was[name]]:
        raise ConflictError(f"The campaign's {changed[0]} has been edited since. {LATER_FIRST}")
    after = _validated(now | step.after)
    if after.age_unit != before.age_unit and campaign.session.scalar(
        select(CellRow.id).filter_by(campaign_id=campaign.row.id)
    ):
        raise ConflictError(
            f"age_unit: the cells are stored by their age in {before.age_unit}. Ask for "
            f"/life?unit={after.age_unit}, or import their export into a new campaign."
        )
    if after.metric != before.metric:
        _check_metric_is_stored(campaign, after.metric)
    campaign.log("campaign_edited", {"before": campaign.row.settings, "after": after.model_dump(mode="json")})
    campaign.settings, campaign.row.settings = after, after.model_dump(mode="json")
    note_steps(campaign.session, origin, [step])
    if (after.learn_from, after.age_unit) != (before.learn_from, before.age_unit):
        set_pasts(campaign)
    if step.after.keys() <= ONLY_DESCRIBE:
        return []
    new_curves = bool(SHAPE_THE_CURVES & step.after.keys())
    new_grounds = new_curves or _grounds_of_rule(after) != _grounds_of_rule(before)
    new_rule = new_curves or (after.stopping.rule, after.gp) != (before.stopping.rule, before.gp)
    forgets = new_rule or (new_grounds and after.stopping.rule == "early_failure")
    cells = select(CellRow.name, CellRow.id, CellRow.last_age).filter_by(campaign_id=campaign.row.id)
    return [
        Amendment(
            origin, name, cell_id, cost_of_reading(age * new_curves),
            reads_again=new_curves, takes_back_rule_stop=new_grounds, forgets_rule=forgets,
        )
        for name, cell_id, age in campaign.session.execute(cells.order_by(CellRow.id))
    ]  # fmt: skip


def _validated(settings: Json) -> CampaignSettings:
    try:
        return CampaignSettings.model_validate(settings)
    except ValidationError as error:
        raise InvalidInputError(describe_errors(error.errors())) from None


def _grounds_of_rule(settings: CampaignSettings) -> tuple[object, ...]:
    of_divergence = (settings.gp, settings.horizon) if settings.stopping.rule == "divergence" else None
    of_default = settings.learn_from if settings.stopping.rule == "early_failure" else None
    return (
        settings.stopping,
        settings.target.percent,
        settings.target.warranty,
        of_divergence,
        of_default,
    )


def _check_metric_is_stored(campaign: CampaignState, metric: Metric) -> None:
    stored = select(MeasurementRow.age).join(CellRow).where(CellRow.campaign_id == campaign.row.id).limit(1)
    with_metric = stored.where(getattr(MeasurementRow, metric).is_not(None))
    if campaign.session.scalar(stored) is not None and campaign.session.scalar(with_metric) is None:
        raise ConflictError(f"metric: no stored measurement has {metric}. Post those values first.")
