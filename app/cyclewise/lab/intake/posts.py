"""The way of a measurement: stored, folded into its cell, judged and answered in one transaction."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from sqlalchemy import update

from cyclewise.errors import ConflictError, InvalidInputError
from cyclewise.lab.decide.batches import batches_for
from cyclewise.lab.decide.checkpoints import judge, rewind
from cyclewise.lab.decide.decision import decide, stored_decision
from cyclewise.lab.decide.progress import note_progress
from cyclewise.lab.decide.starts import check_start
from cyclewise.lab.decide.withdrawals import reconsider
from cyclewise.lab.intake.admission import (
    VALUES,
    Admitted,
    Numbered,
    check_metric_is_given,
    check_unit,
    sort_out,
)
from cyclewise.lab.intake.counters import check_counter, with_offset
from cyclewise.lab.intake.refusals import note_refusal
from cyclewise.lab.lab import Lab
from cyclewise.lab.records.channels import note_new_data
from cyclewise.lab.records.placing import place, register_cell
from cyclewise.lab.schemas.decisions import Decision
from cyclewise.lab.schemas.measurements import MeasurementCreate, Receipt
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.state.cell import CellState
from cyclewise.lab.state.readings import Point
from cyclewise.lab.state.traces import SOURCES
from cyclewise.stopping.base import Advice, Rule
from cyclewise.store.direct import insert_measurements
from cyclewise.store.drafts.committing import Extent
from cyclewise.store.failures import retrying
from cyclewise.store.queries import find_cells
from cyclewise.store.tables import CellRow, MeasurementRow


@retrying
def post_measurements(
    lab: Lab, name: str, measurements: Sequence[MeasurementCreate], *, wait: bool = False
) -> Receipt:
    """Stores the post whole or not at all, and gives one decision for each cell in it."""
    by_cell: dict[str, list[Numbered]] = defaultdict(list)
    for index, measurement in enumerate(measurements):
        by_cell[measurement.cell].append((index, measurement))
    extent = Extent(len(measurements), len(by_cell), by_cell, {m.channel for m in measurements})
    if wait:
        lab.refits.refit_rule(name)
    try:
        with lab.changing(name, wait=wait, extent=extent) as campaign:
            check_metric_is_given(campaign, measurements)
            known = find_cells(campaign.session, campaign.row, list(by_cell))
            rule = rule_to_judge_by(
                lab, campaign, known, {c: max(m.cycle for _, m in s) for c, s in by_cell.items()}
            )
            batches = iter(batches_for(campaign, len(by_cell) - len(known)))
            results = [
                _ingest_cell(campaign, rule, known.get(cell), sent, batches) for cell, sent in by_cell.items()
            ]
    except (ConflictError, InvalidInputError) as error:
        note_refusal(lab, name, error, by_cell)
        raise
    duplicates = sum(count for _, count in results)
    decisions = decisions_after(lab, campaign, [row for row, _ in results], wait=wait)
    return Receipt(stored=len(measurements) - duplicates, duplicates=duplicates, decisions=decisions)


def rule_to_judge_by(
    lab: Lab, campaign: CampaignState, known: Mapping[str, CellRow], last_cycles: Mapping[str, int]
) -> Rule | Advice | None:
    """None where these readings make a refit due: it will judge them, and know of them all."""
    advances = ((known[name].last_cycle if name in known else 0, last) for name, last in last_cycles.items())
    return None if note_progress(campaign, advances) else lab.fits.current_rule(campaign)


def decisions_after(lab: Lab, campaign: CampaignState, rows: list[CellRow], *, wait: bool) -> list[Decision]:
    """Call after the commit. A refit that was waited for has judged what was left for it."""
    if wait and campaign.row.rule_version < campaign.row.evidence_version:
        with lab.viewing(campaign.row.name) as now:
            known = find_cells(now.session, now.row, [row.name for row in rows])
            return [stored_decision(known[row.name]) for row in rows]
    return [stored_decision(row) for row in rows]


def _ingest_cell(
    campaign: CampaignState,
    rule: Rule | Advice | None,
    row: CellRow | None,
    measurements: list[Numbered],
    batches: Iterator[int],
) -> tuple[CellRow, int]:
    latest = max((m for _, m in measurements), key=lambda m: m.cycle)
    row = row or register_cell(campaign, latest.cell, latest.channel, next(batches))
    cell = CellState(campaign, row)
    check_unit(cell, measurements, "measurements[{}].")
    measurements = with_offset(cell, measurements)
    admitted = sort_out(cell, measurements)
    check_counter(cell, measurements, list(admitted.new))
    take_in(cell, admitted, rule, latest.channel)
    return row, admitted.duplicates


def take_in(cell: CellState, admitted: Admitted, rule: Rule | Advice | None, channel: str | None) -> None:
    """Stores what was admitted, and brings the cell's place and decision up to date."""
    if not admitted.new and not admitted.revised:
        return
    campaign, row = cell.campaign, cell.row
    cycles = [*admitted.new, *admitted.revised]
    if channel is not None:
        place(cell, channel, range(min(cycles), max(cycles) + 1))
    _store(cell, admitted)
    note_new_data(row, campaign.now)
    row.highest_stored_cycle = max(row.highest_stored_cycle, *cycles)
    if (tail := cell.track.tail) and tail.kind == "leap" and max(cycles) < tail.age:
        row.last_cycle = max(int(cell.track.last_age), *cycles)  # it has gone on below an absurd number
    else:
        row.last_cycle = max([row.last_cycle, *admitted.new])
    check_start(cell)
    if any("partial" != was["kind"] != now["kind"] for was, now in admitted.revised.values()):
        rewind(cell, cell.settled_cycle)
        reconsider(cell, by_rule_too=True)  # new labels correct the data that a stop rested on
    campaign.data_changed = True
    if rule is not None:  # else a refit is due, and it will judge these checkpoints
        judge(cell, rule, campaign.row.rule_version)
    decide(cell)


def _store(cell: CellState, admitted: Admitted) -> None:
    campaign, keys = cell.campaign, {"cell_id": cell.row.id}
    if admitted.new:
        insert_measurements(campaign.session.connection(), cell.row.id, campaign.now, admitted.new.values())
    if admitted.revised:
        campaign.session.execute(
            update(MeasurementRow), [after | keys for _, after in admitted.revised.values()]
        )
    for cycle, (before, after) in admitted.revised.items():
        was = {name: before[name] for name in ("kind", *VALUES)}
        if any(after[name] != value for name, value in was.items()):
            campaign.log("measurement_completed", {"cycle": cycle, "was": was}, cell.row)
    metric = campaign.settings.metric
    points = [
        Point(cycle, values["kind"], values[metric], values["temperature_c"], values["channel"])
        for cycle, values in admitted.new.items()
    ]
    with_signals = any(values[name] is not None for name in SOURCES for values in admitted.new.values())
    cell.advance(points, history_changed=bool(admitted.revised), with_signals=with_signals)
