"""A cell inside one transaction: its row, with the track and the rule's state unpacked."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple, cast

from sqlalchemy import func, select

from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.state.doubts import Doubt, Doubts, StartDoubt, doubts_in
from cyclewise.lab.state.json_columns import from_json, to_json
from cyclewise.lab.state.rulings import Restart, Rulings
from cyclewise.lab.state.traces import trace, traces_of
from cyclewise.stats.curves import CellRecord, FadeCurve
from cyclewise.stats.health.checkpoints import spacing_for
from cyclewise.stats.health.failure import Crossing
from cyclewise.stats.health.step import Stretch
from cyclewise.stats.health.track import Track
from cyclewise.stopping.base import Advice, Memory
from cyclewise.store.column_types import Json
from cyclewise.store.tables import CellRow, MeasurementRow

IGNORED_STOP_FACTOR = 2  # a cell that ran this far past its stop was not ended by the rule


class Point(NamedTuple):
    """A measurement in the campaign's metric."""

    cycle: int
    kind: str
    value: float | None


@dataclass(frozen=True)
class RuleState:
    memory: Memory = field(default_factory=Memory)
    model_version: int = 0
    advice: Advice | None = None

    def without_gp(self) -> "RuleState":
        return replace(self, memory=replace(self.memory, gp_state=()))


class CellState:
    def __init__(self, campaign: CampaignState, row: CellRow) -> None:
        self.campaign = campaign
        self.row = row
        self.rule_state = RuleState() if row.rule_state is None else from_json(RuleState, row.rule_state)
        self.rulings = Rulings() if row.rulings is None else from_json(Rulings, row.rulings)
        self.restart = None if row.restart is None else from_json(Restart, row.restart)
        self.track = self.read_track()[0] if row.track is None else from_json(Track, row.track)
        self._evidence_before = self._evidence()

    def with_signals(self, curve: FadeCurve, known_by_cycle: float = math.inf) -> FadeCurve:
        if self.row.traces is None:
            return curve
        traces = ((name, whole.until(known_by_cycle)) for name, whole in traces_of(self.row).items())
        return replace(curve, signals={name: known for name, known in traces if known.cycles})

    @property
    def crossing(self) -> Crossing | None:
        """Noise around nothing crosses any limit, so a cell that was dead on arrival has none."""
        dead = self.row.start_doubt == "dead_on_arrival"
        return None if dead else self.track.failure(ended=self.row.ended_reason is not None)

    @property
    def opening_value(self) -> float | None:
        """The cell's own initial value, as soon as most of the readings for it are in."""
        course = self.track.course
        if course is None or not (course.opening.closed or course.rhythm.count > 2 or self.row.ended_reason):
            return None
        return course.opening.value * course.unit

    @property
    def doubts(self) -> tuple[Doubt, ...]:
        row, ended = self.row, self.row.ended_reason is not None
        if row.excluded_reason is not None or row.reported_failure_cycle is not None:
            return ()
        found = [] if row.start_doubt == "dead_on_arrival" else doubts_in(self.track, ended=ended)
        if row.start_doubt is not None:
            found.append(Doubt(cast(StartDoubt, row.start_doubt), row.first_cycle or 0))
        if self.restart is not None and self.restart.likely and self.failure_cycle is None:
            found.append(Doubt("counter_restart", self.restart.after_cycle))
        if row.stop_reason == "failed" and not ended and self.failure_cycle is None:
            found.append(Doubt("doubtful_stop", row.stop_cycle or 0))
        return tuple(found)

    @property
    def failure_cycle(self) -> float | None:
        seen = (self.crossing.cycle if self.crossing else None, self.row.reported_failure_cycle)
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
        by_check_ups = crossing and crossing.between_check_ups and crossing.cycle == failure_cycle
        curve = self.track.curve()
        return CellRecord(
            curve and self.with_signals(curve),
            age_cycles=self.track.survived_cycles if failure_cycle is None else failure_cycle,
            failed=failure_cycle is not None,
            failed_between=(crossing.above.cycle, crossing.below.cycle)
            if crossing and by_check_ups
            else None,
            running=self.row.ended_reason is None,
            stopped_by_rule=self.row.stop_reason == "low_information"
            and self.track.survived_cycles <= IGNORED_STOP_FACTOR * (self.row.stop_cycle or 0),
        )

    def record_for_rule(self) -> CellRecord:
        """The cell without readings that came after its stop, as their number depends on the post's size."""
        record = replace(self.record(), running=not self.finished)
        cutoff = self._cutoff_cycle() if self.finished else self.row.evidence_cycle or 0
        if cutoff is None:
            return record
        age_cycles = record.age_cycles if record.failed else min(record.age_cycles, cutoff)
        # Later readings may have thinned the checkpoints, so thin them as far in every case.
        curve = record.curve and self.track.curve(cutoff)
        if curve is not None and curve.last_cycle >= spacing_for(cutoff):
            curve = curve.coarsened(spacing_for(cutoff))
        return replace(record, curve=curve and self.with_signals(curve, cutoff), age_cycles=age_cycles)

    def advance(
        self, points: list[Point], *, history_changed: bool = False, with_signals: bool = False
    ) -> None:
        """Takes in newly stored points. Only late data makes it read the cell's history again."""
        points = sorted(points)
        if history_changed or (points and not self.track.can_take(points[0].cycle, points[-1].cycle)):
            return self.rebuild()
        if self.track.own_initial_value is None:
            self.track = self.read_track()[0]
        else:
            self._feed(self.track, points)
        if with_signals or self.row.traced_cycle is not None:
            is_late = bool(points) and points[0].cycle <= (self.row.traced_cycle or 0)
            trace(self.campaign, self.row, self.track.last_cycle, anew=is_late)

    def rebuild(self) -> None:
        self.track = self.read_track()[0]
        trace(self.campaign, self.row, self.track.last_cycle, anew=True)
        self.rule_state = self.rule_state.without_gp()
        self.campaign.evidence_changed |= self.finished

    def read_track(self) -> tuple[Track, list[Stretch]]:
        """A track from the stored measurements, and the stretches that it leaves out."""
        settings = self.campaign.settings
        query = (
            select(MeasurementRow.cycle, MeasurementRow.kind, getattr(MeasurementRow, settings.metric))
            .where(MeasurementRow.cell_id == self.row.id, MeasurementRow.excluded_reason.is_(None))
            .order_by(MeasurementRow.cycle)
        )
        criterion = replace(
            settings.failure.criterion,
            initial_value=self.rulings.initial_value or settings.nominal_value,
            real=self.rulings.real,
            lab_steps=self.rulings.lab_steps,
        )
        track = Track(criterion)
        return track, self._feed(track, map(Point._make, self.campaign.session.execute(query)))

    def highest_cycle(self, *, below: int | None = None, excluded_too: bool = False) -> int:
        query = select(func.max(MeasurementRow.cycle)).where(MeasurementRow.cell_id == self.row.id)
        if below is not None:
            query = query.where(MeasurementRow.cycle < below)
        if not excluded_too:
            query = query.where(MeasurementRow.excluded_reason.is_(None))
        return self.campaign.session.scalar(query) or 0

    def save(self) -> None:
        row, campaign, doubts = self.row, self.campaign, self.doubts
        row.track, row.rule_state = to_json(self.track), to_json(self.rule_state)
        row.rulings = None if self.rulings == Rulings() else to_json(self.rulings)
        row.restart = None if self.restart is None else to_json(self.restart)
        row.failure_cycle = self.failure_cycle
        if doubts != stored_doubts(row.doubts):
            row.doubts = to_json(Doubts(doubts)) if doubts else None
            campaign.doubts_changed = campaign.data_changed = True
        campaign.evidence_changed |= self._evidence() != self._evidence_before

    def _cutoff_cycle(self) -> int | None:
        if self.row.stop_cycle is None:
            return None
        return max(self.row.stop_cycle, self.track.watch().confirmed_cycle or 0)

    def _evidence(self) -> tuple[object, ...]:
        """Differs whenever the rule would see this cell differently, other than by a running cell's age."""
        if self.row.excluded_reason is not None:
            return ("excluded",)
        extent = (self._cutoff_cycle() or self.track.last_cycle) if self.finished else None
        warranty_cycles = self.campaign.settings.target.warranty_cycles
        if warranty_cycles is None:
            return extent, self.failure_cycle
        return extent, self.failure_cycle, self.track.survived_cycles >= warranty_cycles, len(self.doubts)

    def _feed(self, track: Track, points: Iterable[Point]) -> list[Stretch]:
        left_out, judged_on = [], self.campaign.settings.judged_on
        for cycle, kind, value in points:
            if kind != judged_on:
                track.skip(cycle, delays_opening=judged_on == "ageing")
            elif value is not None:
                left_out += track.add(cycle, value)
        return left_out


def stored_doubts(stored: Json | None) -> tuple[Doubt, ...]:
    return () if stored is None else from_json(Doubts, stored).items
