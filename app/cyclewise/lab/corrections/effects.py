"""What a correction does to decisions and failures."""

from collections.abc import Mapping
from typing import NamedTuple

from sqlalchemy import select

from cyclewise.lab.schemas.corrections import Effect
from cyclewise.lab.schemas.messages import named
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.store.tables import CellRow


class Standing(NamedTuple):
    name: str
    campaign_id: int
    on_test: bool
    told_to_stop: bool
    failure_cycle: float | None  # as the fits see it


def standings_of(campaign: CampaignState) -> dict[int, Standing]:
    query = select(
        CellRow.id,
        CellRow.name,
        CellRow.ended_reason,
        CellRow.stop_reason,
        CellRow.failure_cycle,
        CellRow.excluded_reason,
    ).where(CellRow.campaign_id == campaign.row.id)
    return {
        cell_id: Standing(name, campaign.row.id, not ended, bool(stop), None if excluded else failure)
        for cell_id, name, ended, stop, failure, excluded in campaign.session.execute(
            query.order_by(CellRow.id)
        )
    }


def effect_of(
    summary: str,
    readings: int,
    before: Mapping[int, Standing],
    after: Mapping[int, Standing],
    *,
    dry_run: bool,
) -> Effect:
    stopped: list[str] = []
    resumed: list[str] = []
    failures = []
    for cell_id, cell in {**before, **after}.items():
        was, now = before.get(cell_id), after.get(cell_id)
        was_told = was is not None and was.on_test and was.told_to_stop
        if now is not None and now.on_test and now.told_to_stop != was_told:
            (stopped if now.told_to_stop else resumed).append(cell.name)
        if (was and was.failure_cycle) != (now and now.failure_cycle):
            failures.append(cell.name)
    will = "would be" if dry_run else "are"
    sentences = [summary]
    if stopped:
        sentences.append(f"{len(stopped)} cell(s) {will} told to stop: {named(stopped)}.")
    elif dry_run and any(cell.on_test for cell in after.values()):
        sentences.append("No further cell would be told to stop now.")
    if resumed and dry_run:  # otherwise the rule has yet to speak, and may stop them again
        sentences.append(f"{len(resumed)} stop(s) would be taken back: {named(resumed)}.")
    if failures:
        counts = (sum(cell.failure_cycle is not None for cell in side.values()) for side in (before, after))
        sentences.append("Failures: {} before, {} after; changed for {}.".format(*counts, named(failures)))
    return Effect(
        id=None,
        dry_run=dry_run,
        message=" ".join(sentences),
        measurements=readings,
        stopped=stopped,
        resumed=resumed,
        failures_changed=failures,
    )
