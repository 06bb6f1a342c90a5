"""What a correction does to decisions and failures."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any, NamedTuple

from sqlalchemy import Row, select
from sqlalchemy.orm import Session

from cyclewise.lab.schemas.corrections import Effect
from cyclewise.lab.schemas.messages import named
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.plurals import counted
from cyclewise.store.tables import CellRow


class Standing(NamedTuple):
    name: str
    campaign_id: int
    on_test: bool
    told_to_stop: bool
    failure_age: float | None  # as the fits see it


def standings_of(session: Session, campaign_ids: Collection[int]) -> dict[int, Standing]:
    """By the cell's id."""
    query = select(CellRow.id, CellRow.name, CellRow.campaign_id, CellRow.ended_reason)
    query = query.add_columns(CellRow.stop_reason, CellRow.failure_age, CellRow.excluded_reason)
    rows = session.execute(query.where(CellRow.campaign_id.in_(campaign_ids)).order_by(CellRow.id))
    return {row.id: _standing(row) for row in rows}


def standings_as_loaded(campaigns: Iterable[CampaignState]) -> dict[int, Standing]:
    """The same of the cells in memory, which are all that a transaction can have changed."""
    return {row.id: _standing(row) for campaign in campaigns for row in campaign.cells}


def _standing(row: CellRow | Row[*tuple[Any, ...]]) -> Standing:
    failure_age = row.failure_age if row.excluded_reason is None else None
    return Standing(
        row.name, row.campaign_id, row.ended_reason is None, row.stop_reason is not None, failure_age
    )


def effect_of(effect: Effect, before: Mapping[int, Standing], after: Mapping[int, Standing]) -> Effect:
    """Adds to the correction's own summary and count."""
    dry_run, summary = effect.dry_run, effect.message
    stopped: list[str] = []
    resumed: list[str] = []
    failures = []
    for cell_id, cell in {**before, **after}.items():
        was, now = before.get(cell_id), after.get(cell_id)
        was_told = was is not None and was.on_test and was.told_to_stop
        if now is not None and now.on_test and now.told_to_stop != was_told:
            (stopped if now.told_to_stop else resumed).append(cell.name)
        if (was and was.failure_age) != (now and now.failure_age):
            failures.append(cell.name)
    told = ("cell would be", "cells would be") if dry_run else ("cell is", "cells are")
    sentences = [summary]
    if stopped:
        sentences.append(f"{counted(len(stopped), *told)} told to stop: {named(stopped)}.")
    elif dry_run and any(cell.on_test for cell in after.values()):
        sentences.append("No further cell would be told to stop now.")
    if resumed:
        stops = ("stop would be", "stops would be") if dry_run else ("stop is", "stops are")
        sentences.append(f"{counted(len(resumed), *stops)} taken back: {named(resumed)}.")
    if failures:
        counts = (sum(cell.failure_age is not None for cell in side.values()) for side in (before, after))
        sentences.append("Failures: {} before, {} after; changed for {}.".format(*counts, named(failures)))
    changes = {"stopped": stopped, "resumed": resumed, "failures_changed": failures}
    return effect.model_copy(update=changes | {"message": " ".join(sentences)})
