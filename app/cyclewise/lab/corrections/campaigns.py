"""Editing and ending a campaign."""

from sqlalchemy import select

from cyclewise.errors import InvalidInputError
from cyclewise.lab.corrections.journal import conclude, editing
from cyclewise.lab.corrections.steps import SettingsChange, differing
from cyclewise.lab.lab import Lab
from cyclewise.lab.records.campaigns import campaign_view
from cyclewise.lab.schemas.campaigns import CampaignUpdate
from cyclewise.lab.schemas.corrections import EditedCampaign, Effect, Intent
from cyclewise.lab.schemas.messages import named
from cyclewise.store.failures import retrying
from cyclewise.store.tables import CellRow


@retrying
def update_campaign(lab: Lab, name: str, update: CampaignUpdate, intent: Intent) -> EditedCampaign:
    if update.name not in (None, name):
        raise InvalidInputError("name: a campaign cannot be renamed, because stations post to its name.")
    intent = intent.because(update.reason)
    with editing(lab, name, intent) as edit:
        before = edit.campaign.settings.model_dump(mode="json")
        after = update.model_dump(mode="json", include=update.model_fields_set - {"name", "reason"})
        for part in ("stopping", "target", "gp"):
            after[part] = before[part] | getattr(update, part).model_dump(mode="json", exclude_unset=True)
        edit.take(step := SettingsChange(**differing(before, after)))
        effect = conclude(edit, intent, "edit", _words(step))
        return EditedCampaign(**dict(campaign_view(edit.campaign.row)), effect=effect)


@retrying
def end_campaign(lab: Lab, name: str, intent: Intent) -> Effect:
    with editing(lab, name, intent) as edit:
        on_test = select(CellRow).where(
            CellRow.campaign_id == edit.campaign.row.id, CellRow.ended_reason.is_(None)
        )
        rows = edit.session.scalars(on_test.order_by(CellRow.id)).all()
        for row in rows:
            edit.set_cell(row, ended_reason="stopped" if row.stop_reason else "removed", held=False)
        names = f": {named([row.name for row in rows])}" if rows else ""
        return conclude(edit, intent, "end", f"End the campaign, taking {len(rows)} cell(s) off test{names}.")


def _words(step: SettingsChange) -> str:
    changes = []
    for name, after in step.after.items():
        before = step.before[name]
        if name == "description":
            changes.append("the description")
        elif isinstance(after, list):
            changes.append(_change("past campaigns", named(before) or None, named(after) or None))
        elif isinstance(after, dict):
            parts = [part for part in {**before, **after} if before.get(part) != after.get(part)]
            changes += [_change(f"{name} {part}", before.get(part), after.get(part)) for part in parts]
        else:
            changes.append(_change(name, before, after))
    return f"Change {'; '.join(changes) or 'nothing'}."


def _change(name: str, before: object, after: object) -> str:
    was, now = (
        {None: "none", True: "yes", False: "no"}[value] if value is None or isinstance(value, bool) else value
        for value in (before, after)
    )
    return f"{name.replace('_', ' ')} from {was} to {now}"
