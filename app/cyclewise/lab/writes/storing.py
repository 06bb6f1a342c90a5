"""Stores a cell's new readings, and brings its place and its decision up to date."""

from operator import attrgetter

from sqlalchemy import update

from cyclewise.ages import OTHER_AGES
from cyclewise.lab.decide.checkpoints import judge, rewind
from cyclewise.lab.decide.decision import decide
from cyclewise.lab.decide.placing import occupant_of, place, register_cell, take_off_test, would_move
from cyclewise.lab.decide.starts import check_start
from cyclewise.lab.decide.withdrawals import reconsider
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.state.cell import CellState
from cyclewise.lab.state.quiet import note_new_data
from cyclewise.lab.state.traces import SOURCES
from cyclewise.lab.writes.edit import cell_change, set_source
from cyclewise.lab.writes.journal import note_steps
from cyclewise.lab.writes.parts import FromFile, Intake
from cyclewise.lab.writes.steps import (
    CellChange,
    ReadingsChange,
    Step,
    Transfer,
    differing,
    in_parts,
    spans_of,
)
from cyclewise.stopping.base import Advice, Rule
from cyclewise.store.direct import insert_measurements
from cyclewise.store.tables import MeasurementRow

PLACE = ("channel", "ended_reason")
LOGGED = ("kind", "capacity_ah", "energy_wh", "temperature_c", "resistance_ohm")


def take_in(campaign: CampaignState, part: Intake, rule: Rule | Advice | None) -> None:
    """Without a `rule`, a refit is due, and that will judge the new checkpoints."""
    row = campaign.find([part.cell]).get(part.cell) or register_cell(
        campaign, part.cell, part.channel, part.batch
    )
    cell = CellState.of(campaign, row)
    if part.file is not None:
        return _take_in_file(cell, part, part.file, rule)
    for chosen in in_parts(row.id, spans_of(part.repeated_ages, campaign.unit)):
        unmarked = update(MeasurementRow).where(chosen, MeasurementRow.also_posted.is_(None))
        campaign.session.connection().execute(unmarked.values(also_posted=True))
    if part.new:
        cell.restart = None
    _take_in(cell, part, part.channel, rule)


def _take_in_file(cell: CellState, part: Intake, file: FromFile, rule: Rule | Advice | None) -> None:
    campaign, row, channel = cell.campaign, cell.row, part.channel
    row.group_name, source = file.group or row.group_name, file.source.model_copy(update={"cell_id": row.id})
    set_source(campaign.session, source)
    if not source.before:
        campaign.log("imported", file.details, row)
    last_age = max(part.ages, default=-1)
    occupant = (
        occupant_of(campaign.session, channel) if channel and would_move(cell, channel, last_age) else None
    )
    if occupant is not None and not file.may_displace:  # it has come since the file was checked
        channel = occupant = None
    places = {each: {name: getattr(each, name) for name in PLACE} for each in (row, occupant) if each}
    # A test that is over needs no advice, and a stop in its past would misstate why it ended.
    _take_in(cell, part, channel, None if file.finished else rule)
    if file.finished:
        take_off_test(cell, "removed")
    decide(cell)

    moves = (
        (each, differing(was, {name: getattr(each, name) for name in PLACE})) for each, was in places.items()
    )
    steps: list[Step] = [CellChange(cell_id=each.id, **change) for each, change in moves if change["after"]]
    if (labels := (row.labels or {}) | file.labels or None) != row.labels:
        steps.append(cell_change(row, labels=labels))
        row.labels = labels
    if part.new:
        spans = spans_of((reading.age for reading in part.new), campaign.unit)
        steps.append(Transfer(from_cell_id=None, to_cell_id=row.id, spans=spans))
    for before, after in part.revised:
        change = differing(
            before._asdict(),
            {name: getattr(after, name) for name in (*LOGGED, "signals", "cycle", *OTHER_AGES)},
        )
        steps += [ReadingsChange(cell_id=row.id, spans=[(after.age,) * 2], **change)] * bool(change["after"])
    note_steps(campaign.session, part.origin, steps + [source] * bool(part.new or part.revised))


def _take_in(cell: CellState, part: Intake, channel: str | None, rule: Rule | Advice | None) -> None:
    if not (ages := part.ages):
        return
    campaign, row = cell.campaign, cell.row
    if channel is not None:
        place(cell, channel, (min(ages), max(ages)))
    _store(cell, part)
    note_new_data(row, campaign.now)
    row.highest_stored_age = max(row.highest_stored_age, *ages)
    if (tail := cell.track.tail) and tail.kind == "leap" and max(ages) < tail.age:
        row.last_age = max(cell.track.last_age, *ages)  # it has gone on below an absurd number
    else:
        row.last_age = max([row.last_age, *ages[: len(part.new)]])
    check_start(cell)
    if any("partial" != before.kind != after.kind for before, after in part.revised):
        rewind(cell, cell.settled_age)
        reconsider(cell, by_rule_too=True)  # new labels correct the data that a stop rested on
    if rule is not None:
        judge(cell, rule, campaign.row.rule_version)
    decide(cell)


def _store(cell: CellState, part: Intake) -> None:
    campaign, row = cell.campaign, cell.row
    if part.new:
        insert_measurements(campaign.session.connection(), row.id, campaign.now, part.new)
    if part.revised:
        revised = [after._asdict() | {"cell_id": row.id} for _, after in part.revised]
        campaign.session.execute(update(MeasurementRow), revised)
    for before, after in part.revised:
        if (was := {n: getattr(before, n) for n in LOGGED}) != {n: getattr(after, n) for n in LOGGED}:
            campaign.log("measurement_completed", {"age": after.age, "was": was}, row)
    with_signals = any(values != (None,) * len(SOURCES) for values in map(attrgetter(*SOURCES), part.new))
    cell.advance(part.new, history_changed=bool(part.revised), with_signals=with_signals)
