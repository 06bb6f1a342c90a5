"""Editing and ending a campaign."""

from collections.abc import Sequence

from cyclewise.errors import InvalidInputError
from cyclewise.lab.corrections.correcting import Correcting, correct
from cyclewise.lab.corrections.settings import change_settings
from cyclewise.lab.lab import Lab
from cyclewise.lab.records.campaigns import get_campaign
from cyclewise.lab.schemas.campaigns import CampaignUpdate
from cyclewise.lab.schemas.corrections import EditedCampaign, Effect, Intent
from cyclewise.lab.schemas.messages import named
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.writes.edit import cell_change
from cyclewise.lab.writes.parts import Amendment, Part
from cyclewise.lab.writes.steps import SettingsChange, differing
from cyclewise.plurals import counted


def update_campaign(lab: Lab, name: str, update: CampaignUpdate, intent: Intent) -> EditedCampaign:
    if update.name not in (None, name):
        raise InvalidInputError("name: a campaign cannot be renamed, because stations post to its name.")

    class Editing(Correcting):
        def begin(self, campaign: CampaignState, parts: list[Amendment]) -> tuple[str, list[Part] | None]:
            before = campaign.settings.model_dump(mode="json")
            after = update.model_dump(mode="json", include=update.model_fields_set - {"name", "reason"})
            for part in ("stopping", "target", "gp"):
                after[part] = before[part] | getattr(update, part).model_dump(mode="json", exclude_unset=True)
            sent = update.failure.model_fields_set
            kept = ({"also"} - sent) | ({"fraction", "value"} if sent == {"also"} else set())
            after["failure"] = after.get("failure", before["failure"]) | {
                n: before["failure"][n] for n in kept
            }
            step = SettingsChange(**differing(before, after))
            return _words(step), change_settings(campaign, step, self.origin) if step.after else None

    def answer(lab: Lab, effect: Effect) -> EditedCampaign:
        return EditedCampaign(**dict(get_campaign(lab, name)), effect=effect)

    return correct(lab, name, Editing("edit"), intent.because(update.reason), answer)


def end_campaign(lab: Lab, name: str, intent: Intent) -> Effect:
    return correct(lab, name, _Ending("end", None), intent, lambda _, effect: effect)


class _Ending(Correcting):
    def plan(self, campaign: CampaignState, names: Sequence[str]) -> dict[str, Amendment]:
        on_test = (row for row in campaign.find(names).values() if row.ended_reason is None)
        ends = {
            row: cell_change(row, ended_reason="stopped" if row.stop_reason else "removed", held=False)
            for row in on_test
        }
        return {row.name: self.amendment(row, steps=[step]) for row, step in ends.items()}

    def begin(self, campaign: CampaignState, parts: list[Amendment]) -> tuple[str, list[Part] | None]:
        names = f": {named([part.cell or '' for part in parts])}" if parts else ""
        summary = f"End the campaign, taking {counted(len(parts), 'cell')} off test{names}."
        return summary, [] if parts else None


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
