"""A cell inside one transaction: what its row and its tracks say of its life, its doubts and its stop."""

import math
from dataclasses import replace
from operator import attrgetter
from typing import Literal, cast

from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.state.changes import Aspects, Outcome
from cyclewise.lab.state.doubts import Doubt, Doubts, Findings, StartDoubt, doubts_in_tracks, stored_doubts
from cyclewise.lab.state.json_columns import from_json, to_json
from cyclewise.lab.state.readings import (
    AgedRow,
    highest_age,
)
from cyclewise.lab.state.rulings import Restart, Rulings
from cyclewise.lab.state.stops import Overrides, RuleStanding, RuleState, Stop, stop_in_force, stop_of
from cyclewise.lab.state.traces import trace, traces_of
from cyclewise.lab.state.tracks import Tracks
from cyclewise.stats.curves import FadeCurve
from cyclewise.stats.health.failure import Crossing
from cyclewise.stats.health.steps import Step
from cyclewise.stats.health.track import Track
from cyclewise.stats.health.trend import Trend
from cyclewise.store.tables import CellRow

MOST_OPENING_READINGS = 3  # of the five that give the initial value


class CellState:
    """What is known of a cell. There is one for each cell in a transaction: get it by `of`."""

    def __init__(self, campaign: CampaignState, row: CellRow) -> None:
        self.campaign = campaign
        self.row = row
        self._rule_state = RuleState() if row.rule_state is None else from_json(RuleState, row.rule_state)
        self.rulings = Rulings() if row.rulings is None else from_json(Rulings, row.rulings)
        self.restart = None if row.restart is None else from_json(Restart, row.restart)
        self.findings = Findings() if row.findings is None else from_json(Findings, row.findings)
        self.has_new_readings = False
        self.is_corrected = False  # in its readings, its rulings or the settings that shape its curve
        self._tracks = Tracks(campaign, row, self.rulings)
        self.as_loaded = self._aspects()

    @classmethod
    def of(cls, campaign: CampaignState, row: CellRow) -> "CellState":
        if row not in campaign.cells:
            campaign.cells[row] = cls(campaign, row)
        return cast(CellState, campaign.cells[row])

    @classmethod
    def anywhere(cls, campaign: CampaignState, row: CellRow) -> "CellState":
        """The state of any campaign's cell. A write can reach one of another by its channel or by a move."""
        home = campaign.other(row.campaign_id)
        if home is not campaign and row not in home.cells:
            campaign.session.flush()
            campaign.session.refresh(row)  # it may have changed before the lock was ours
        return cls.of(home, row)

    @property
    def is_new(self) -> bool:
        """Whether this transaction brings its first readings."""
        return self.row.decision is None

    @property
    def standing(self) -> RuleStanding:
        row = self.row
        stop = stop_of(row.rule_stop_reason, row.rule_stop_age)
        return RuleStanding(self._rule_state, row.judged_age, stop, row.rule_stop_in_review)

    @standing.setter
    def standing(self, standing: RuleStanding) -> None:
        row, stop = self.row, standing.stop
        self._rule_state, row.rule_state = standing.state, to_json(standing.state)
        row.judged_age, row.rule_stop_in_review = standing.judged_age, standing.in_review
        row.rule_stop_reason, row.rule_stop_age = (None, None) if stop is None else (stop.reason, stop.age)

    @property
    def stop(self) -> Stop | None:
        """The stop in force."""
        return self.stop_given(self.standing.stop, holds=self.row.held)

    @property
    def stop_for_rule(self) -> Stop | None:
        """The stop that the rule reckons with. It knows of no hold, as that may be released at any time."""
        return self.stop_given(self.standing.stop, holds=self.row.held and self.row.ended_reason is not None)

    def stop_given(self, by_rule: Stop | None, *, holds: bool) -> Stop | None:
        row = self.row
        by_record = stop_of(row.record_stop_reason, row.record_stop_age)
        return stop_in_force(by_record, by_rule, Overrides(holds, row.manual_stop_age, row.released_age))

    @property
    def rule_group(self) -> str | None:
        """Its text of the label by which the rule parts the cells."""
        label = self.campaign.settings.stopping.group_label
        return None if label is None else (self.row.labels or {}).get(label)

    @property
    def lacks_design(self) -> bool:
        """Whether it is in a screen without the label, so that it belongs to no design."""
        return self.campaign.settings.stopping.rule == "screening" and self.rule_group is None

    @property
    def tracks(self) -> dict[str, Track]:
        """A track for each failure criterion, by metric. That of the campaign's own metric is first."""
        if not self.findings.shares_steps:
            return self._tracks.by_metric
        return {metric: replace(own, steps_are_shared=True) for metric, own in self._tracks.by_metric.items()}

    @property
    def track(self) -> Track:
        return next(iter(self.tracks.values()))

    @property
    def swap_age(self) -> float:
        """The age from which its readings seem to be another cell's."""
        swap = self.findings.swapped_with
        return math.inf if swap is None or "swapped" in self.rulings.accepted else swap[1]

    @property
    def survived_age(self) -> float:
        """How far the cell is known to have lasted, whatever comes of its doubts."""
        trend = self.track.trend
        return min(trend.age, *map(self.sound_until, self.tracks.values())) if trend else 0

    def sound_until(self, track: Track) -> float:
        """The last age before which this track may hide a failure."""
        just_before = self.campaign.unit.just_before
        if track.crossing is None and not track.steps_are_shared:  # a large drop may have been its death
            drops = [
                step for step in track.steps if step.cause == "unknown" and step not in track.counted_steps
            ]
            return just_before(min([self.swap_age, *(step.age for step in drops)]))
        if track.crossing is not None and track.crossing.confirmed_age and self.crossing is None:
            return min(just_before(self.swap_age), track.crossing.above_age)
        return just_before(self.swap_age)

    @property
    def settled_age(self) -> float:
        """The last age that the rule may judge. The curve has no checkpoint that a later reading reached."""
        return 0 if self.track.opened_age is None else self.survived_age

    @property
    def doubted_from_age(self) -> float | None:
        """The age from which its readings may be other than they seem."""
        ages = [step.age for step in self.steps_in_doubt(ended=False)] + [self.swap_age]
        ages += [track.tail.age for track in self.tracks.values() if track.tail]
        return None if min(ages) == math.inf else min(ages)

    def steps_in_doubt(self, *, ended: bool) -> list[Step]:
        return sorted(step for track in self.tracks.values() for step in track.steps_in_doubt(ended=ended))

    @property
    def has_step_in_doubt(self) -> bool:
        return bool(self.steps_in_doubt(ended=False)) or self.swap_age < math.inf

    @property
    def unwatched_metric(self) -> str | None:
        """A metric that could end its life unseen, as it has no curve that reaches into the latter half."""
        (_, own), *others = self.tracks.items()
        for metric, track in others:
            if track.opened_age is None or track.trend is None or track.trend.age < own.last_age / 2:
                return metric
        return None

    def curve(self, known_by_age: float = math.inf) -> FadeCurve | None:
        until = min(known_by_age, self.survived_age)
        own, *others = (track.curve(until) for track in self.tracks.values())
        return replace(own, others=tuple(filter(None, others))) if own and others else own

    def with_signals(self, curve: FadeCurve, known_by_age: float = math.inf) -> FadeCurve:
        if self.row.traces is None:
            return curve
        traces = ((name, whole.until(known_by_age)) for name, whole in traces_of(self.row).items())
        return replace(curve, signals={name: known for name, known in traces if known.ages})

    @property
    def crossing(self) -> Crossing | None:
        """The first crossing of any limit."""
        crossings = filter(None, map(self.crossing_of, self.tracks.values()))
        return min(crossings, key=attrgetter("age"), default=None)

    def crossing_of(self, track: Track) -> Crossing | None:
        """The track's sure crossing. A cell that was dead on arrival has none, as noise crosses any limit."""
        crossing = track.failure(ended=self.row.ended_reason is not None)
        is_its_own = crossing is not None and crossing.below_age < self.swap_age
        return crossing if is_its_own and self.row.start_doubt != "dead_on_arrival" else None

    @property
    def failure_cause(self) -> str | None:
        if (age := self.failure_age) is None:
            return None
        for metric, track in self.tracks.items():
            if (crossing := self.crossing_of(track)) is not None and crossing.age == age:
                return metric
        return "reported"

    @property
    def opening_value(self) -> float | None:
        """The cell's own initial value, as soon as most of the readings for it are in."""
        track = self.track
        is_known = (
            track.opened_age is not None or track.readings >= MOST_OPENING_READINGS or self.row.ended_reason
        )
        return track.opening_value if is_known else None

    @property
    def trend(self) -> Trend | None:
        """Its GP at the level that it now reads, less the steps that were ruled to be the lab's."""
        trend, steps = self.track.trend, self.track.steps
        return trend and trend._replace(level=trend.level + sum(s.size for s in steps if s.cause != "lab"))

    @property
    def latest_value(self) -> float | None:
        """Its present value by its GP, in the readings' own unit."""
        trend, initial_value = self.trend, self.track.stated_value or self.track.opening_value
        return math.exp(self.track.sign * trend.level) * initial_value if trend and initial_value else None

    @property
    def doubts(self) -> tuple[Doubt, ...]:
        row, ended = self.row, self.row.ended_reason is not None
        if row.excluded_reason is not None or row.reported_failure_age is not None:
            return ()
        found = []
        if row.start_doubt != "dead_on_arrival":
            found = doubts_in_tracks(self.tracks, self.failure_age, ended=ended)
        if (swap := self.findings.swapped_with) and self.swap_age < math.inf and self.crossing is None:
            found = [Doubt("swapped", swap[1], note=swap[0])]  # which explains its step too
        if self.findings.copy_of is not None:
            found.append(Doubt("copied", row.first_age or 0, note=self.findings.copy_of))
        if self.lacks_design and not ended:
            found.append(Doubt("unlabelled", 0, note=self.campaign.settings.stopping.group_label or ""))
        if row.start_doubt is not None:
            found.append(Doubt(cast(StartDoubt, row.start_doubt), row.first_age or 0))
        if self.restart is not None and self.restart.likely and self.failure_age is None:
            found.append(Doubt("counter_restart", self.restart.after_cycle))
        if (stop := self.stop) and stop.reason == "failed" and not ended and self.failure_age is None:
            found = [doubt for doubt in found if doubt.kind != "rise"]  # which is why
            found.append(Doubt("doubtful_stop", stop.age))
        return tuple(doubt for doubt in found if doubt.kind not in self.rulings.accepted)

    @property
    def failure_age(self) -> float | None:
        seen = (self.crossing.age if self.crossing else None, self.row.reported_failure_age)
        return min((age for age in seen if age is not None), default=None)

    @property
    def state(self) -> Literal["running", "failed", "suspended"]:
        if self.failure_age is not None:
            return "failed"
        return "running" if self.row.ended_reason is None else "suspended"

    @property
    def finished(self) -> bool:
        """Whether it is off test, or told to stop."""
        return self.row.ended_reason is not None or self.stop is not None

    @property
    def cutoff_age(self) -> float | None:
        """The age past which a stopped cell's readings are no evidence for the rule."""
        if (stop := self.stop_for_rule) is None:
            return None
        crossing = self.crossing
        return stop.age if crossing is None else max(stop.age, crossing.confirmed_age or 0)

    def advance(self, readings: list[AgedRow], *, history_changed: bool, with_signals: bool) -> None:
        """Takes in newly stored readings."""
        readings, self.has_new_readings = sorted(readings, key=attrgetter("age")), True
        first_age = readings[0].age if readings else math.inf
        if history_changed or not self._tracks.end_before(first_age):
            self.rebuild()
            return
        self._tracks.advance(readings, self.rulings)
        self._note_start()
        if with_signals or self.row.traced_age is not None:
            trace(self.campaign, self.row, self.track.last_age, anew=first_age <= (self.row.traced_age or 0))

    def rebuild(self) -> None:
        """Reads the cell's whole record again."""
        self._tracks.rebuild(self.rulings)
        self._note_start()
        trace(self.campaign, self.row, self.track.last_age, anew=True)
        self.standing = replace(self.standing, state=self._rule_state.without_gp())

    def read_corrected(self) -> None:
        """Reads the cell anew after a correction, which may have taken its latest readings."""
        last_age = highest_age(self.campaign, self.row)
        self.row.last_age, self.row.highest_stored_age = (
            last_age,
            highest_age(self.campaign, self.row, excluded_too=True),
        )
        self.rebuild()
        self.is_corrected = True

    def save(self) -> None:
        """Brings the row up to date, and tells the campaign what has changed."""
        row = self.row
        self._tracks.save()
        self._note_start()
        doubts, stop = self.doubts, self.stop
        row.findings = None if self.findings == Findings() else to_json(self.findings)
        row.rulings = None if self.rulings == Rulings() else to_json(self.rulings)
        row.restart = None if self.restart is None else to_json(self.restart)
        row.doubts = to_json(Doubts(doubts)) if doubts else None
        row.failure_age = self.failure_age
        row.stop_reason, row.stop_age = (None, None) if stop is None else (stop.reason, stop.age)
        has_new_record = self.has_new_readings or self.is_corrected
        self.campaign.changes.note(self.as_loaded, self._aspects(), has_new_record=has_new_record)

    def arrive(self) -> None:
        """Notes that the cell is new to the campaign, with all its history."""
        self.as_loaded = Aspects()

    def leave(self) -> None:
        """Notes that the cell has been moved out of the campaign, or withdrawn."""
        del self.campaign.cells[self.row]
        self.campaign.changes.note(self.as_loaded, Aspects(), has_new_record=True)

    def _aspects(self) -> Aspects:
        """The cell's aspects as its row was loaded, or last saved."""
        row, spec_age = self.row, self.campaign.settings.target.warranty
        doubts = stored_doubts(row.doubts)
        outcome = Outcome(
            life=row.failure_age and self.campaign.unit.rounded(row.failure_age),
            has_passed_spec=spec_age is not None and self.survived_age >= spec_age,
            doubts_on_spec=len(doubts) if spec_age else 0,
            start_doubt=row.start_doubt,
            findings=self.findings,
            rule_group=self.rule_group,
        )
        evidence_end_age = self.cutoff_age
        if evidence_end_age is None and row.ended_reason is not None:
            evidence_end_age = self.track.last_age
        return Aspects.of(row, outcome, evidence_end_age, doubts)

    def _note_start(self) -> None:
        self.row.first_age, self.row.initial_value = self.track.first_age, self.opening_value


def loaded_cells(campaign: CampaignState) -> list[CellState]:
    """The cells that the transaction has looked at, by id."""
    return sorted(campaign.cells.values(), key=attrgetter("row.id"))
