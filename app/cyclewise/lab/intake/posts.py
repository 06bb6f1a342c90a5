"""The way of a measurement: checked, stored, folded into its cell, judged and answered."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from operator import attrgetter

from sqlalchemy.orm import Session

from cyclewise.errors import ConflictError, InvalidInputError
from cyclewise.lab.decide.decision import stored_decision
from cyclewise.lab.intake.admission import Admission, Numbered, check_metric_is_given, sort_out
from cyclewise.lab.intake.ages import as_sent, check_order, in_own_unit
from cyclewise.lab.intake.counters import check_counter, with_offset
from cyclewise.lab.intake.reading_ahead import read_ahead
from cyclewise.lab.intake.refusals import note_refusal
from cyclewise.lab.lab import Lab
from cyclewise.lab.schemas.decisions import Decision
from cyclewise.lab.schemas.measurements import MeasurementCreate, Receipt
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.state.cell import CellState
from cyclewise.lab.writes.storing import Intake, store_post
from cyclewise.store.engines import POST_TIMEOUT_S

PLACE = "measurements[{}]."


def post_measurements(
    lab: Lab, name: str, measurements: Sequence[MeasurementCreate], *, wait: bool = False
) -> Receipt:
    """Stores the post whole or not at all, and gives one decision for each cell in it."""
    by_cell: dict[str, list[Numbered]] = defaultdict(list)
    labels: dict[str, dict[str, str]] = defaultdict(dict)
    for index, measurement in enumerate(measurements):
        by_cell[measurement.cell].append((index, as_sent(measurement)))
        if measurement.labels:
            labels[measurement.cell] |= measurement.labels
    assessments = read_ahead(lab, name, {cell: [row for _, row in sent] for cell, sent in by_cell.items()})

    def take_in(session: Session) -> tuple[list[CellState], int]:
        campaign = CampaignState.locked(session, name)
        campaign.assessments = assessments
        check_metric_is_given(campaign, enumerate(measurements))
        intakes, duplicates = _check(campaign, by_cell)
        store_post(campaign, intakes, labels)
        return [intake.cell for intake in intakes], duplicates

    if wait:
        lab.refits.refit_rule(name)
    try:
        cells, duplicates = lab.writer.write(take_in, wait=wait, timeout_s=POST_TIMEOUT_S)
    except (ConflictError, InvalidInputError) as error:
        note_refusal(lab, name, error, by_cell)
        raise
    lab.database.last_full_at = None
    decisions = decisions_of(lab, cells, wait=wait)
    return Receipt(stored=len(measurements) - duplicates, duplicates=duplicates, decisions=decisions)


def _check(campaign: CampaignState, by_cell: Mapping[str, list[Numbered]]) -> tuple[list[Intake], int]:
    """What is to be stored of each cell, and the number of duplicates. Raises whatever refuses the post."""
    admission, intakes, duplicates = Admission(campaign, list(by_cell)), [], 0
    for cell in admission.cells():
        sent = in_own_unit(cell, by_cell[cell.row.name], PLACE)
        admission.check_unit(cell, sent, PLACE)
        sent = with_offset(cell, sent)
        new, revised, repeats = sort_out(cell, sent)
        new_ages = {reading.age for reading in new}
        check_order(cell, [pair for pair in sent if pair[1].age in new_ages], PLACE)
        check_counter(cell, sent, list(new_ages))
        channel = max((reading for _, reading in sent), key=attrgetter("age")).channel
        repeated_ages = sorted({reading.age for _, reading in sent} - new_ages)
        intakes.append(Intake(cell, channel, new, revised, repeated_ages))
        duplicates += repeats
    return intakes, duplicates


def decisions_of(lab: Lab, cells: Sequence[CellState], *, wait: bool) -> list[Decision]:
    """Of the cells of one write. A refit that was waited for may have decided anew since its commit."""
    rows = [cell.row for cell in cells]
    if wait and cells and cells[0].campaign.row.rule_is_due:
        with lab.viewing(cells[0].campaign.row.name) as campaign:
            now = campaign.find([row.name for row in rows])
        rows = [now.get(row.name, row) for row in rows]
    return [stored_decision(row) for row in rows]
