"""Editing and ending a campaign."""

from sqlalchemy import select

from cyclewise.errors import InvalidInputError
from cyclewise.lab.corrections.correcting import Description, correct
from cyclewise.lab.corrections.settings import change_settings
from cyclewise.lab.journal.edit import Edit
from cyclewise.lab.journal.planning import cell_change
from cyclewise.lab.journal.steps import SettingsChange, differing
from cyclewise.lab.lab import Lab
from cyclewise.lab.records.campaigns import campaign_view
from cyclewise.lab.schemas.campaigns import CampaignUpdate
from cyclewise.lab.schemas.corrections import EditedCampaign, Effect, Intent
from cyclewise.lab.schemas.messages import named
from cyclewise.plurals import counted
from cyclewise.store.column_types import Json
from cyclewise.store.tables import CellRow


def update_campaign(lab: Lab, name: str, update: CampaignUpdate, intent: Intent) -> EditedCampaign:
    if update.name not in (None, name):
        raise InvalidInputError("name: a campaign cannot be renamed, because stations post to its name.")

    def make(edit: Edit) -> Description:
        before = edit.campaign.settings.model_dump(mode="json")
        step = SettingsChange(**differing(before, _updated(before, update)))
        if step.after:
            change_settings(edit, step)
        return Description("edit", _words(step))

    corrected = correct(lab, name, make, intent.because(update.reason))
    return EditedCampaign(**dict(campaign_view(corrected.campaigns[name].row)), effect=corrected.effect)


def _updated(before: Json, update: CampaignUpdate) -> Json:
    """The settings that were sent, each made whole from what it was."""
    after = update.model_dump(mode="json", include=update.model_fields_set - {"name", "reason"})
    for part in ("stopping", "target", "gp"):
        after[part] = before[part] | getattr(update, part).model_dump(mode="json", exclude_unset=True)
    sent = update.failure.model_fields_set
    kept = ({"also"} - sent) | ({"fraction", "value"} if sent == {"also"} else set())
    failure: Json = after.get("failure") or before["failure"]
    after["failure"] = failure | {name: before["failure"][name] for name in kept}
    return after


def end_campaign(lab: Lab, name: str, intent: Intent) -> Effect:
    def make(edit: Edit) -> Description:
        on_test = select(CellRow).filter_by(campaign_id=edit.campaign.row.id, ended_reason=None)
        rows = edit.session.scalars(on_test.order_by(CellRow.id)).all()
        for row in rows:
            edit.take(cell_change(row, ended_reason="stopped" if row.stop_reason else "removed"))
        if (planned := edit.campaign.settings.planned_cells) is not None:  # or the rest would wait for ever
            change_settings(
                edit, SettingsChange(before={"planned_cells": planned}, after={"planned_cells": None})
            )
        names = f": {named([row.name for row in rows])}" if rows else ""
        return Description("end", f"End the campaign, taking {counted(len(rows), 'cell')} off test{names}.")

    return correct(lab, name, make, intent).effect


def _words(step: SettingsChange) -> str:
    changes = []
    for name, after in step.after.items():
        before = step.before[name]
        if name == "description":
            changes.append("the description")
        elif isinstance(after, list):
            title = "past campaigns" if name == "learn_from" else name
            changes.append(_change(title, named(before) or None, named(after) or None))
        elif isinstance(after, dict):
            parts = [part for part in {**before, **after} if before.get(part) != after.get(part)]
            changes += [_change(f"{name} {part}", before.get(part), after.get(part)) for part in parts]
        else:
            changes.append(_change(name, before, after))
    return f"Change {'; '.join(changes) or 'nothing'}."


def _limits(limits: list[dict[str, object]]) -> str | None:
    return named([f"{each['metric']} at {each['fraction'] or each['value']}" for each in limits]) or None


def _change(name: str, before: object, after: object) -> str:
    if isinstance(before, list) and isinstance(after, list):
        before, after = _limits(before), _limits(after)
    was, now = (
        {None: "none", True: "yes", False: "no"}[value] if value is None or isinstance(value, bool) else value
        for value in (before, after)
    )
    return f"{name.replace('_', ' ')} from {was} to {now}"
