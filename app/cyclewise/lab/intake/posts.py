"""The way of a measurement: checked, stored, folded into its cell, judged and answered."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from operator import attrgetter

from cyclewise.errors import ConflictError, InvalidInputError
from cyclewise.lab.decide.decision import stored_decision
from cyclewise.lab.intake.admission import Numbered, Planner, check_metric_is_given, sort_out
from cyclewise.lab.intake.ages import as_sent, check_order, in_own_unit
from cyclewise.lab.intake.counters import check_counter, with_offset
from cyclewise.lab.intake.refusals import note_refusal
from cyclewise.lab.lab import Lab
from cyclewise.lab.schemas.decisions import Decision
from cyclewise.lab.schemas.measurements import MeasurementCreate, Receipt
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.writes.parts import Intake, Origin
from cyclewise.lab.writes.writer import Write

PLACE = "measurements[{}]."


def post_measurements(
    lab: Lab, name: str, measurements: Sequence[MeasurementCreate], *, wait: bool = False
) -> Receipt:
    """Stores the post whole or not at all, and gives one decision for each cell in it."""
    by_cell: dict[str, list[Numbered]] = defaultdict(list)
    for index, measurement in enumerate(measurements):
        by_cell[measurement.cell].append((index, as_sent(measurement)))
    origin, duplicates = Origin(), {}

    def plan(campaign: CampaignState, names: Sequence[str]) -> dict[str, Intake]:
        check_metric_is_given(
            campaign, ((i, measurements[int(i)]) for cell in names for i, _ in by_cell[cell])
        )
        planner, parts = Planner(campaign, names), {}
        for cell in planner.cells():
            sent = in_own_unit(cell, by_cell[cell.row.name], PLACE)
            planner.check_unit(cell, sent, PLACE)
            sent = with_offset(cell, sent)
            new, revised, duplicates[cell.row.name] = sort_out(cell, sent)
            new_ages = {reading.age for reading in new}
            check_order(cell, [pair for pair in sent if pair[1].age in new_ages], PLACE)
            check_counter(cell, sent, list(new_ages))
            channel = max((reading for _, reading in sent), key=attrgetter("age")).channel
            repeated = sorted({reading.age for _, reading in sent} - new_ages)
            parts[cell.row.name] = Intake(
                origin, cell.row.name, channel, cell.row.batch, new, revised, repeated
            )
        return parts

    if wait:
        lab.refits.refit_rule(name)
    try:
        campaign = lab.write(
            name, Write(plan, by_cell, lambda cell: len(by_cell[cell]), origin=origin), wait=wait
        )
    except (ConflictError, InvalidInputError) as error:
        note_refusal(lab, name, error, by_cell)
        raise
    count, decisions = sum(duplicates.values()), decisions_after(lab, campaign, by_cell, wait=wait)
    return Receipt(stored=len(measurements) - count, duplicates=count, decisions=decisions)


def decisions_after(
    lab: Lab, campaign: CampaignState, names: Collection[str], *, wait: bool
) -> list[Decision]:
    """Parts that came after the commit, and a refit that was waited for, may have decided anew."""
    rows, row = {row.name: row for row in campaign.cells}, campaign.row
    if (
        row.pending_write
        or (wait and row.rule_version < row.evidence_version)
        or not rows.keys() >= set(names)
    ):
        with lab.viewing(row.name, whole=False) as now:
            rows = now.find(list(names))
    return [stored_decision(rows[name]) for name in names if name in rows]
