"""Putting a campaign under new settings."""

from pydantic import ValidationError
from sqlalchemy import select

from cyclewise.errors import ConflictError, InvalidInputError
from cyclewise.lab.decide.record_stops import withdraw_record_stop
from cyclewise.lab.decide.rule_stops import forget_figures
from cyclewise.lab.decide.snapshots import rule_settings
from cyclewise.lab.journal.checks import LATER_FIRST
from cyclewise.lab.journal.edit import Edit
from cyclewise.lab.journal.steps import SettingsChange
from cyclewise.lab.records.past_links import set_pasts
from cyclewise.lab.schemas.campaigns import RANKING_RULES, CampaignSettings, Metric
from cyclewise.lab.schemas.messages import describe_errors
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.state.cell import CellState
from cyclewise.store.column_types import Json
from cyclewise.store.queries import cells_of
from cyclewise.store.tables import CellRow, MeasurementRow

ONLY_DESCRIBE = {"description", "conditions", "archived", "planned_cells", "channels", "priority"}
SHAPE_THE_CURVES = {"metric", "failure", "nominal_value", "judged_on"}
GROWN = {
    "failure",
    "target",
    "stopping",
}  # these have more fields than when the first corrections were stored


def change_settings(edit: Edit, step: SettingsChange) -> None:
    campaign, before = edit.campaign, edit.campaign.settings
    after = _settings_after(campaign, step)
    only_describes = step.after.keys() <= ONLY_DESCRIBE
    rows = [] if only_describes else cells_of(edit.session, campaign.row)
    cells = [CellState.of(campaign, row) for row in rows]  # as they are under the old settings
    campaign.log("campaign_edited", {"before": campaign.row.settings, "after": after.model_dump(mode="json")})
    campaign.settings, campaign.row.settings = after, after.model_dump(mode="json")
    edit.done.append(step)
    if (after.learn_from, after.age_unit) != (before.learn_from, before.age_unit):
        set_pasts(campaign)
    if only_describes:
        return
    has_new_curves = bool(SHAPE_THE_CURVES & step.after.keys())
    has_new_grounds = has_new_curves or rule_settings(after) != rule_settings(before)
    has_new_model = has_new_curves or (after.stopping.rule, after.gp) != (before.stopping.rule, before.gp)
    has_new_end = (after.horizon, after.stopping.at_failure) != (before.horizon, before.stopping.at_failure)
    campaign.changes.corrected, campaign.changes.rule_settings = True, has_new_grounds
    for cell in cells:
        if has_new_curves:
            edit.read_again(cell.row.id)
        if has_new_end:
            withdraw_record_stop(cell)
        if has_new_model or (has_new_grounds and after.stopping.rule in RANKING_RULES):
            forget_figures(cell)


def _settings_after(campaign: CampaignState, step: SettingsChange) -> CampaignSettings:
    """Raises whatever refuses them."""
    before, now = campaign.settings, campaign.settings.model_dump(mode="json")
    was = _validated(now | step.before).model_dump(mode="json") if step.before.keys() & GROWN else step.before
    if changed := [name for name in step.before if now[name] != was[name]]:
        raise ConflictError(f"The campaign's {changed[0]} has been edited since. {LATER_FIRST}")
    after = _validated(now | step.after)
    any_cell = select(CellRow.id).filter_by(campaign_id=campaign.row.id).limit(1)
    if after.age_unit != before.age_unit and campaign.session.scalar(any_cell):
        raise ConflictError(
            f"age_unit: the cells are stored by their age in {before.age_unit}. Ask for "
            f"/life?unit={after.age_unit}, or import their export into a new campaign."
        )
    if after.metric != before.metric:
        _check_metric_is_stored(campaign, after.metric)
    return after


def _validated(settings: Json) -> CampaignSettings:
    try:
        return CampaignSettings.model_validate(settings)
    except ValidationError as error:
        raise InvalidInputError(describe_errors(error.errors())) from None


def _check_metric_is_stored(campaign: CampaignState, metric: Metric) -> None:
    stored = select(MeasurementRow.age).join(CellRow).where(CellRow.campaign_id == campaign.row.id).limit(1)
    with_metric = stored.where(getattr(MeasurementRow, metric).is_not(None))
    if campaign.session.scalar(stored) is not None and campaign.session.scalar(with_metric) is None:
        raise ConflictError(f"metric: no stored measurement has {metric}. Post those values first.")
