"""Turns a cell's state into its decision, and logs the decision when it changes."""

from cyclewise.lab.fits.rule_fit import WITHOUT_MODEL
from cyclewise.lab.schemas.campaigns import CampaignSettings
from cyclewise.lab.schemas.common import Bounded
from cyclewise.lab.schemas.decisions import Decision
from cyclewise.lab.state.cell import CellState
from cyclewise.stopping.base import Advice, Outlook
from cyclewise.store.column_types import Json
from cyclewise.store.queries import find_channel
from cyclewise.store.tables import CellRow


def decide(cell: CellState) -> None:
    """Saves the cell with its decision."""
    cell.save()
    row, campaign, rule_state = cell.row, cell.campaign, cell.standing.state
    rule_advice = rule_state.advice or WITHOUT_MODEL[campaign.settings.stopping.rule]
    reason, message = _stop_words(cell, rule_advice) if cell.finished else _continue_words(cell, rule_advice)
    decision = Decision(
        unit=campaign.unit,
        campaign=campaign.row.name,
        channel=_channel(cell),
        cell=row.name,
        age=row.last_age,
        action="stop" if cell.finished else "continue",
        reason=reason,
        message=message,
        rule=campaign.settings.stopping.rule,
        kl=rule_advice.kl,
        threshold=rule_advice.threshold,
        model_version=rule_state.model_version,
        decided_at=campaign.now,
    )
    if rule_advice.outlook is not None and cell.failure_age is None:
        _add_outlook(decision, rule_advice.outlook, campaign.settings)
    before = None if row.decision is None else stored_decision(row)
    changed = before is None or (before.action, before.reason) != (decision.action, decision.reason)
    if before is not None and not changed and (cell.finished or before.age == decision.age):
        decision.decided_at = before.decided_at
    row.decision = decision.model_dump(mode="json")
    if changed:
        evidence: Json = {"value": cell.latest_value, "initial_value": cell.track.initial_value}
        evidence |= {
            "failure_age": cell.failure_age,
            "failure_cause": cell.failure_cause,
            "stop_age": row.stop_age,
        }
        if row.ended_reason is None and decision.action != (before.action if before else "continue"):
            evidence["turned"] = True  # what notices are sent for
        campaign.log("decision", row.decision | evidence, row)


def stored_decision(row: CellRow) -> Decision:
    return Decision.model_validate(row.decision)


def _add_outlook(decision: Decision, outlook: Outlook, settings: CampaignSettings) -> None:
    if (outlook.life.value or 0) >= decision.age:  # a cell that is judged no more may outlive it
        figures = {name: age and decision.unit.rounded(age) for name, age in vars(outlook.life).items()}
        decision.predicted_life = Bounded(**figures)
    decision.early_failure_probability = outlook.early_failure_probability
    decision.overtaking_probability = outlook.overtaking_probability
    ends = (settings.horizon, outlook.life.value if settings.stopping.at_failure else None)
    if known := [end for end in ends if end is not None]:
        decision.age_freed = decision.unit.rounded(max(min(known) - decision.age, 0))


def _channel(cell: CellState) -> str | None:
    """The decision's channel. A stop for a cell that has left must not look like one for its successor."""
    if cell.row.ended_reason is None or cell.row.channel is None:
        return cell.row.channel
    channel = find_channel(cell.campaign.session, cell.row.channel)
    return cell.row.channel if channel is not None and channel.cell_id == cell.row.id else None


def _failure_in_words(cell: CellState, age: float) -> str:
    cause = f" by its {cell.failure_cause}" if len(cell.tracks) > 1 and cell.crossing else ""
    return f"the cell failed at {cell.campaign.unit.point(age)}{cause}"


def _stop_words(cell: CellState, rule_advice: Advice) -> tuple[str, str]:
    row = cell.row
    if cell.failure_age is not None:
        return "failed", f"Stop: {_failure_in_words(cell, cell.failure_age)}."
    if row.stop_reason == rule_advice.reason:
        return rule_advice.reason, rule_advice.message
    if row.stop_reason == "failed":
        return "failure_withdrawn", (
            "Stop stands, but the data no longer shows a failure: release or hold the cell to go on."
        )
    if row.stop_reason == "horizon":
        return (
            "horizon",
            "Stop: the cell has reached the planned "
            f"{cell.campaign.unit.amount(row.stop_age or 0, exact=True)}.",
        )
    if row.stop_reason == "manual":
        return "manual", "Stop: a manager stopped this cell."
    if row.ended_reason == "replaced":
        return "replaced", "This cell is off test: another has taken its channel."
    return "ended", f"This cell is off test: it was {row.ended_reason}."


def _continue_words(cell: CellState, rule_advice: Advice) -> tuple[str, str]:
    track = cell.track
    if cell.failure_age is not None:
        why = "a manager holds it on test" if cell.row.held else "this campaign keeps failed cells cycling"
        return "failed", f"Continue: {_failure_in_words(cell, cell.failure_age)}, but {why}."
    if cell.row.held:
        return "held", "Continue: a manager holds this cell on test."
    if track.starts_below_limit:
        return "starts_below_limit", (
            "Continue: the cell was below the failure value from the start; check that value and the unit."
        )
    if cell.doubted_from_age is not None:
        return "suspect_reading", (
            f"Continue: the readings from {cell.campaign.unit.point(cell.doubted_from_age)} on are off the "
            "cell's trend, so it is not stopped on them; check the channel, and the alerts."
        )
    if cell.row.start_doubt is not None and cell.row.excluded_reason is None:
        return "doubtful_start", "Continue: the cell's initial value is in doubt, so no rule judges it."
    if any(each.crossing is not None for each in cell.tracks.values()):
        return "confirming_failure", "Continue: the cell is past its limit, but not yet for long enough."
    if cell.row.excluded_reason is not None:
        return "excluded", "Continue: the cell is excluded from the fits, so no rule judges it."
    if cell.lacks_design:
        label = cell.campaign.settings.stopping.group_label
        return "unlabelled", f"Continue: the cell has no label {label}, so it is in no ranking."
    if (metric := cell.unwatched_metric) is not None:
        return (
            "warming_up",
            f"Continue: {metric} can end its life, and has too few recent readings to judge by.",
        )
    if cell.standing.stop is not None:
        return "released", "Continue: a manager has released this cell, so the rule will judge it anew."
    if rule_advice.stop:
        return "waiting_for_batch", "Continue: this cell adds little, but others on test with it still do."
    return rule_advice.reason, rule_advice.message
