"""A cell inside one transaction: its row, with the track and the rule's state unpacked."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

from sqlalchemy import select

from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.state.json_columns import from_json, to_json
from cyclewise.stats.curves import CellRecord
from cyclewise.stats.health.checkpoints import spacing_for
from cyclewise.stats.health.failure import Crossing
from cyclewise.stats.health.track import Track
from cyclewise.stopping.base import Advice, Memory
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
        self.track = self.read_track()[0] if row.track is None else from_json(Track, row.track)
        self._evidence_before = self._evidence()

    @property
    def crossing(self) -> Crossing | None:
        return self.track.failure(ended=self.row.ended_reason is not None)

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
        return CellRecord(
            self.track.curve(),
            age_cycles=self.track.survived_cycles if failure_cycle is None else failure_cycle,
            failed=failure_cycle is not None,
            failed_between=crossing.check_ups if crossing and crossing.cycle == failure_cycle else None,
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
        curve = self.track.curve(cutoff)
        if curve is not None and curve.last_cycle >= spacing_for(cutoff):
            curve = curve.coarsened(spacing_for(cutoff))
        return replace(record, curve=curve, age_cycles=age_cycles)

    def advance(self, points: list[Point], *, history_changed: bool = False) -> None:
        """Takes in newly stored points. Only late data makes it read the cell's history again."""
        points = sorted(points)
        if history_changed or (points and points[0].cycle <= self.track.last_cycle):
            self.rebuild()
        elif self.track.initial_value is None:
            self.track = self.read_track()[0]
        else:
            _feed(self.track, points)

    def rebuild(self) -> None:
        self.track = self.read_track()[0]
        self.rule_state = self.rule_state.without_gp()
        self.campaign.evidence_changed |= self.finished

    def read_track(self) -> tuple[Track, list[int]]:
        """A track from the stored measurements, and the cycles that it finds to be outliers."""
        settings = self.campaign.settings
        query = (
            select(MeasurementRow.cycle, MeasurementRow.kind, getattr(MeasurementRow, settings.metric))
            .where(MeasurementRow.cell_id == self.row.id, MeasurementRow.excluded_reason.is_(None))
            .order_by(MeasurementRow.cycle)
        )
        track = Track(settings.failure.criterion)
        return track, _feed(track, map(Point._make, self.campaign.session.execute(query)))

    def save(self) -> None:
        self.row.track, self.row.rule_state = to_json(self.track), to_json(self.rule_state)
        self.row.failure_cycle, self.row.initial_value = self.failure_cycle, self.track.initial_value
        self.campaign.evidence_changed |= self._evidence() != self._evidence_before

    def _cutoff_cycle(self) -> int | None:
        watch = self.track.watch
        if self.row.stop_cycle is not None and watch is not None and watch.confirmed_cycle is not None:
            return max(self.row.stop_cycle, watch.confirmed_cycle)
        return self.row.stop_cycle

    def _evidence(self) -> tuple[object, ...]:
        """Differs whenever the rule would see this cell differently, other than by a running cell's age."""
        if self.row.excluded_reason is not None:
            return ("excluded",)
        extent = (self._cutoff_cycle() or self.track.last_cycle) if self.finished else None
        return extent, self.failure_cycle


def _feed(track: Track, points: Iterable[Point]) -> list[int]:
    outliers: list[int] = []
    for cycle, kind, value in points:
        if kind != "ageing":
            track.skip(cycle)
        elif value is not None:
            outliers += track.add(cycle, value)
    return outliers
