"""Creating, listing and editing campaigns."""

from datetime import UTC, datetime

from sqlalchemy import func, select

from cyclewise.errors import ConflictError, InvalidInputError
from cyclewise.lab.decide.decision import decide
from cyclewise.lab.decide.withdrawals import read_again, reconsider
from cyclewise.lab.lab import Lab
from cyclewise.lab.schemas.campaigns import Campaign, CampaignCreate, CampaignSettings, CampaignUpdate, Metric
from cyclewise.lab.schemas.common import Page
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.state.cell import CellState, RuleState
from cyclewise.lab.state.paging import EVERYTHING, Window, page
from cyclewise.store.failures import retrying
from cyclewise.store.queries import cells_of
from cyclewise.store.tables import CampaignRow, CellRow, MeasurementRow

SHAPE_THE_CURVES = ("metric", "failure", "nominal_value", "judged_on")


@retrying
def create_campaign(lab: Lab, wanted: CampaignCreate) -> Campaign:
    with lab.database.writing() as session:
        if session.scalar(select(CampaignRow.id).where(CampaignRow.name == wanted.name)) is not None:
            raise ConflictError(f"name: campaign {wanted.name!r} exists. Choose another name, or edit it.")
        settings = wanted.model_dump(mode="json", exclude={"name"})
        row = CampaignRow(name=wanted.name, settings=settings, created_at=datetime.now(UTC))
        session.add(row)
        session.flush()
        CampaignState(session, row).log("campaign_created", settings)
        return _view(row)


def list_campaigns(lab: Lab, window: Window = EVERYTHING) -> Page[Campaign]:
    with lab.database.reading() as session:
        return page(session, select(CampaignRow), CampaignRow.id, window, _view)


def get_campaign(lab: Lab, name: str) -> Campaign:
    with lab.viewing(name) as campaign:
        return _view(campaign.row)


def update_campaign(lab: Lab, name: str, update: CampaignUpdate, *, wait: bool = False) -> Campaign:
    """Cells are read again under the new settings. A stop that rested on the old ones is withdrawn."""
    if update.name not in (None, name):
        raise InvalidInputError("name: a campaign cannot be renamed, because stations post to its name.")
    with lab.changing(name, wait=wait) as campaign:
        before = campaign.settings
        changes = {field: getattr(update, field) for field in update.model_fields_set - {"name"}}
        for part in ("stopping", "target", "gp"):
            sent = getattr(update, part).model_dump(exclude_unset=True)
            changes[part] = getattr(before, part).model_copy(update=sent)
        after = before.model_copy(update=changes)
        if after != before:
            _apply(campaign, after)
        return _view(campaign.row)


def _apply(campaign: CampaignState, after: CampaignSettings) -> None:
    before = campaign.settings
    if after.metric != before.metric:
        _check_metric_is_stored(campaign, after.metric)
    campaign.log("campaign_edited", {"before": campaign.row.settings, "after": after.model_dump(mode="json")})
    campaign.settings, campaign.row.settings = after, after.model_dump(mode="json")
    campaign.evidence_changed = True
    new_curves = any(getattr(after, name) != getattr(before, name) for name in SHAPE_THE_CURVES)
    new_grounds = _grounds_of_rule(after) != _grounds_of_rule(before)
    new_rule = (after.stopping.rule, after.gp) != (before.stopping.rule, before.gp)
    for row in cells_of(campaign.session, campaign.row):
        cell = CellState(campaign, row)
        if new_curves:
            read_again(cell)
        reconsider(cell, by_rule_too=new_grounds)
        if new_curves or new_rule:  # earlier KL values do not compare
            kept = cell.rule_state.advice if cell.finished else None
            cell.rule_state = RuleState(model_version=cell.rule_state.model_version, advice=kept)
        decide(cell)


def _grounds_of_rule(settings: CampaignSettings) -> tuple[object, ...]:
    of_divergence = (settings.gp, settings.horizon_cycles) if settings.stopping.rule == "divergence" else None
    return settings.stopping, settings.target.percent, settings.target.warranty_cycles, of_divergence


def _check_metric_is_stored(campaign: CampaignState, metric: Metric) -> None:
    query = (
        select(func.count(), func.count(getattr(MeasurementRow, metric)))
        .join(CellRow, CellRow.id == MeasurementRow.cell_id)
        .where(CellRow.campaign_id == campaign.row.id)
    )
    measurements, with_metric = campaign.session.execute(query).one()
    if measurements and not with_metric:
        raise ConflictError(f"metric: no stored measurement has {metric}. Post those values first.")


def _view(row: CampaignRow) -> Campaign:
    return Campaign(name=row.name, created_at=row.created_at, **row.settings)
