"""A cell inside one transaction: its row, with the track and the rule's state unpacked."""

import math
from dataclasses import dataclass, field, replace
from operator import attrgetter
from typing import Literal, NamedTuple, cast

from sqlalchemy import func, select

from cyclewise.cyclers.found import CycleRow
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.state.doubts import Doubt, Doubts, Findings, StartDoubt, doubts_in
from cyclewise.lab.state.json_columns import from_json, to_json
from cyclewise.lab.state.readings import criterion_of, point_columns, record_of, stored_points
from cyclewise.lab.state.rulings import Restart, Rulings
from cyclewise.lab.state.traces import trace, traces_of
from cyclewise.stats.curves import CellRecord, FadeCurve, spacing_for
from cyclewise.stats.health.failure import Crossing
from cyclewise.stats.health.track import Track
from cyclewise.stats.health.trend import Trend
from cyclewise.stats.health.updating import read, updated
from cyclewise.stats.neighbours import Marks, marks_of
from cyclewise.stopping.base import Advice, Memory
from cyclewise.store.column_types import Json
from cyclewise.store.tables import CellRow, MeasurementRow

IGNORED_STOP_FACTOR = 2  # a cell that ran this far past its stop was not ended by the rule


@dataclass(frozen=True)
class RuleState:
    memory: Memory = field(default_factory=Memory)
    model_version: int = 0
    advice: Advice | None = None

    def without_gp(self) -> "RuleState":
        return replace(self, memory=replace(self.memory, gp_state=()))


class Seen(NamedTuple):
    """The aspects of a cell on which other things rest. What is due follows from which of these differ."""

    facts: object = None
    evidence: object = None  # what the rule learns from; not a running cell's age
    corrections: int = 0
    start: object = None
    doubts: object = None
    marks: object = None


class CellState:
    """There is one for each cell in a transaction: get it by `of`."""

    def __init__(self, campaign: CampaignState, row: CellRow) -> None:
        self.campaign = campaign
        self.row = row
        self.rule_state = RuleState() if row.rule_state is None else from_json(RuleState, row.rule_state)
        self.rulings = Rulings() if row.rulings is None else from_json(Rulings, row.rulings)
        self.restart = None if row.restart is None else from_json(Restart, row.restart)
        self.findings = Findings() if row.findings is None else from_json(Findings, row.findings)
        self._marks, self._updates, self._rereads, self._corrections = row.marks, 0, 0, 0
        is_new = row.decision is None
        self._own_track = from_json(Track, row.track) if row.track else Track() if is_new else self._read()
        self._seen, self.life_as_saved = (
            self._as_seen(),
            None if row.excluded_reason else row.failure_cycle or 0,
        )

    @classmethod
    def of(cls, campaign: CampaignState, row: CellRow) -> "CellState":
        if row not in campaign.cells:
            campaign.cells[row] = cls(campaign, row)
        return cast(CellState, campaign.cells[row])

    @classmethod
    def anywhere(cls, campaign: CampaignState, row: CellRow) -> "CellState":
        """A write to one campaign can reach a cell of another, by its channel or by a move."""
        if row.campaign_id not in campaign.locked:
            campaign.other(row.campaign_id)
            campaign.session.flush()
            campaign.session.refresh(row)  # it may have changed before the lock was ours
        return cls.of(campaign.other(row.campaign_id), row)

    @property
    def track(self) -> Track:
        shares_steps = self.findings.shares_steps
        return replace(self._own_track, steps_are_shared=True) if shares_steps else self._own_track

    @property
    def swap_cycle(self) -> float:
        """From here on, its readings seem to be another cell's."""
        swap = self.findings.swapped_with
        return math.inf if swap is None or "swapped" in self.rulings.accepted else swap[1]

    @property
    def survived_cycles(self) -> int:
        """How far the cell is known to have lasted, whatever comes of its doubts."""
        track, ends = self.track, [self.swap_cycle - 1]
        if track.crossing is None and not track.steps_are_shared:  # a large drop may have been its death
            ends += [s.age - 1 for s in track.steps if s.cause == "unknown" and s not in track.counted_steps]
        elif track.crossing is not None and track.crossing.confirmed_age and self.crossing is None:
            ends.append(track.crossing.above_age)
        return int(min(track.trend.age, *ends)) if track.trend else 0

    @property
    def settled_cycle(self) -> int:
        """Its curve has no checkpoint that a later reading reached."""
        return 0 if self.track.opened_age is None else self.survived_cycles

    @property
    def doubted_from_cycle(self) -> int | None:
        """From here on, its readings may be other than they seem."""
        tail, steps = self.track.tail, self.track.steps_in_doubt(ended=False)
        ages = [step.age for step in steps] + [tail.age if tail else math.inf, self.swap_cycle]
        return None if min(ages) == math.inf else int(min(ages))

    @property
    def has_step_in_doubt(self) -> bool:
        return bool(self.track.steps_in_doubt(ended=False)) or self.swap_cycle < math.inf

    def curve(self, known_by_cycle: float = math.inf) -> FadeCurve | None:
        return self.track.curve(min(known_by_cycle, self.survived_cycles))

    def with_signals(self, curve: FadeCurve, known_by_cycle: float = math.inf) -> FadeCurve:
        if self.row.traces is None:
            return curve
        traces = ((name, whole.until(known_by_cycle)) for name, whole in traces_of(self.row).items())
        return replace(curve, signals={name: known for name, known in traces if known.cycles})

    @property
    def crossing(self) -> Crossing | None:
        """Noise around nothing crosses any limit, so a cell that was dead on arrival has none."""
        crossing = self.track.failure(ended=self.row.ended_reason is not None)
        is_its_own = crossing is not None and crossing.below_age < self.swap_cycle
        return crossing if is_its_own and self.row.start_doubt != "dead_on_arrival" else None

    @property
    def opening_value(self) -> float | None:
        """The cell's own initial value, as soon as most of the readings for it are in."""
        track = self.track
        is_known = track.opened_age is not None or track.readings > 2 or self.row.ended_reason
        return track.opening_value if is_known else None

    @property
    def trend(self) -> Trend | None:
        """Its GP at the level that it now reads, less the steps that were ruled to be the lab's."""
        trend, steps = self.track.trend, self.track.steps
        return trend and trend._replace(level=trend.level + sum(s.size for s in steps if s.cause != "lab"))

    @property
    def latest_value(self) -> float | None:
        """By its GP, in the readings' own unit."""
        trend, initial_value = self.trend, self.track.stated_value or self.track.opening_value
        return math.exp(trend.level) * initial_value if trend and initial_value else None

    @property
    def doubts(self) -> tuple[Doubt, ...]:
        row, ended = self.row, self.row.ended_reason is not None
        if row.excluded_reason is not None or row.reported_failure_cycle is not None:
            return ()
        found = [] if row.start_doubt == "dead_on_arrival" else doubts_in(self.track, ended=ended)
        if (swap := self.findings.swapped_with) and self.swap_cycle < math.inf and self.crossing is None:
            found = [Doubt("swapped", int(swap[1]), note=swap[0])]  # which explains its step too
        if self.findings.copy_of is not None:
            found.append(Doubt("copied", row.first_cycle or 0, note=self.findings.copy_of))
        if row.start_doubt is not None:
            found.append(Doubt(cast(StartDoubt, row.start_doubt), row.first_cycle or 0))
        if self.restart is not None and self.restart.likely and self.failure_cycle is None:
            found.append(Doubt("counter_restart", self.restart.after_cycle))
        if row.stop_reason == "failed" and not ended and self.failure_cycle is None:
            found = [doubt for doubt in found if doubt.kind != "rise"]  # which is why
            found.append(Doubt("doubtful_stop", row.stop_cycle or 0))
        return tuple(doubt for doubt in found if doubt.kind not in self.rulings.accepted)

    @property
    def failure_cycle(self) -> float | None:
        seen = (self.crossing.age if self.crossing else None, self.row.reported_failure_cycle)
        return min((cycle for cycle in seen if cycle is not None), default=None)

    @property
    def state(self) -> Literal["running", "failed", "suspended"]:
        if self.failure_cycle is not None:
            return "failed"
        return "running" if self.row.ended_reason is None else "suspended"

    @property
    def finished(self) -> bool:
        """Off test, or told to stop."""
        return self.row.ended_reason is not None or self.row.stop_reason is not None

    def record(self) -> CellRecord:
        """The cell with all its data."""
        failure_cycle, crossing = self.failure_cycle, self.crossing
        if self.row.start_doubt == "dead_on_arrival":
            return CellRecord(None, failure_cycle or 0, failure_cycle is not None, not self.row.ended_reason)
        by_check_ups = crossing and crossing.between_check_ups and crossing.age == failure_cycle
        curve = self.curve()
        return CellRecord(
            curve and self.with_signals(curve),
            age_cycles=self.survived_cycles if failure_cycle is None else failure_cycle,
            failed=failure_cycle is not None,
            failed_between=(int(crossing.above_age), int(crossing.below_age))
            if crossing and by_check_ups
            else None,
            running=self.row.ended_reason is None,
            stopped_by_rule=self.row.stop_reason == "low_information"
            and self.survived_cycles <= IGNORED_STOP_FACTOR * (self.row.stop_cycle or 0),
        )

    def record_for_rule(self) -> CellRecord:
        """The cell without readings that came after its stop, as their number depends on the post's size."""
        record = replace(self.record(), running=not self.finished)
        cutoff = self._cutoff_cycle() if self.finished else self.row.evidence_cycle or 0
        if cutoff is None:
            return record
        age_cycles = record.age_cycles if record.failed else min(record.age_cycles, cutoff)
        # Later readings may have thinned the checkpoints, so thin them as far in every case.
        curve = record.curve and self.curve(cutoff)
        if curve is not None and curve.last_cycle >= spacing_for(cutoff):
            curve = curve.coarsened(spacing_for(cutoff))
        return replace(record, curve=curve and self.with_signals(curve, cutoff), age_cycles=age_cycles)

    def advance(self, readings: list[CycleRow], *, history_changed: bool, with_signals: bool) -> None:
        """Takes in newly stored readings. Regular ones update the cell's GP, and read no history."""
        points = sorted(map(attrgetter(*point_columns(self.campaign.settings.metric)), readings))
        is_late, self._updates = bool(points) and points[0][0] <= self._own_track.last_age, self._updates + 1
        if history_changed or is_late:
            return self.rebuild()
        later, is_opened = record_of(points, self.campaign.settings), self._own_track.opened_age is not None
        self._own_track = (is_opened and updated(self._own_track, later.ages, later.values)) or self._read()
        if with_signals or self.row.traced_cycle is not None:
            is_late = bool(points) and points[0][0] <= (self.row.traced_cycle or 0)
            trace(self.campaign, self.row, int(self.track.last_age), anew=is_late)

    def rebuild(self, *, corrected: bool = False) -> None:
        self._own_track = self._read()
        trace(self.campaign, self.row, int(self.track.last_age), anew=True)
        self.rule_state = self.rule_state.without_gp()
        self._rereads, self._corrections = self._rereads + 1, self._corrections + corrected

    def highest_cycle(self, *, below: int | None = None, excluded_too: bool = False) -> int:
        query = select(func.max(MeasurementRow.cycle)).where(MeasurementRow.cell_id == self.row.id)
        if below is not None:
            query = query.where(MeasurementRow.cycle < below)
        if not excluded_too:
            query = query.where(MeasurementRow.excluded_reason.is_(None))
        return self.campaign.session.scalar(query) or 0

    def save(self) -> None:
        row, doubts = self.row, self.doubts
        row.track, row.rule_state = to_json(self._own_track), to_json(self.rule_state)
        row.marks, row.findings = self._marks, None if self.findings == Findings() else to_json(self.findings)
        row.rulings = None if self.rulings == Rulings() else to_json(self.rulings)
        row.restart = None if self.restart is None else to_json(self.restart)
        row.failure_cycle = self.failure_cycle
        row.doubts = to_json(Doubts(doubts)) if doubts else None
        self.life_as_saved = None if row.excluded_reason else row.failure_cycle or 0
        self._note(self._as_seen())

    def arrive(self) -> None:
        """Call for a cell that is new to the campaign with all its history."""
        self._seen = Seen()

    def leave(self) -> None:
        """Call once it has been moved out of the campaign, or withdrawn."""
        del self.campaign.cells[self.row]
        self._note(Seen(corrections=-1))

    def _note(self, now: Seen) -> None:
        self.row.version += now.facts != self._seen.facts
        for name, one, other in zip(Seen._fields, now, self._seen, strict=True):
            if one != other:
                self.campaign.changed.setdefault(name, set()).add(self.row.id)
        self._seen = now

    def _as_seen(self) -> Seen:
        row, warranty_cycles = self.row, self.campaign.settings.target.warranty_cycles
        place = row.name, row.excluded_reason
        facts = (
            place,
            self._updates,
            self._rereads,
            row.ended_reason,
            row.stop_reason,
            row.held,
            row.group_name,
            row.restart,
        )
        extent = (self._cutoff_cycle() or self.track.last_age, self._rereads) if self.finished else None
        life = self.failure_cycle and round(self.failure_cycle)  # each review moves it by a hair
        warranty = warranty_cycles and (self.survived_cycles >= warranty_cycles, len(self.doubts))
        evidence = None if row.excluded_reason else (extent, life, warranty, row.start_doubt, self.findings)
        start = row.excluded_reason, row.first_cycle, row.initial_value
        return Seen(
            facts,
            evidence,
            self._corrections,
            start,
            row.doubts and (place, row.doubts),
            row.marks and (place, row.marks),
        )

    def _cutoff_cycle(self) -> int | None:
        if self.row.stop_cycle is None:
            return None
        return max(self.row.stop_cycle, int(self.crossing.confirmed_age or 0) if self.crossing else 0)

    def _read(self) -> Track:
        settings, points = self.campaign.settings, stored_points(self.campaign, self.row.id)
        record = record_of(points, settings)
        track, screening = read(record, criterion_of(settings, self.rulings))
        marks = marks_of(record, track, screening.kept)
        self._marks = None if marks == Marks() else to_json(marks)
        return replace(track, first_age=points[0][0] if points else None)  # of any kind


def stored_doubts(stored: Json | None) -> tuple[Doubt, ...]:
    return () if stored is None else from_json(Doubts, stored).items
