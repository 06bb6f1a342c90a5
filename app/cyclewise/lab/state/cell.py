"""A cell inside one transaction: its row, with its tracks and the rule's standing unpacked."""

import math
from collections.abc import Sequence
from dataclasses import replace
from operator import attrgetter
from typing import Any, Literal, cast

from sqlalchemy import select

from cyclewise.lab.schemas.campaigns import Limit
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.state.changes import Aspects, Outcome
from cyclewise.lab.state.doubts import Doubt, Doubts, Findings, StartDoubt, doubts_in
from cyclewise.lab.state.json_columns import from_json, to_json
from cyclewise.lab.state.readings import AgedRow, criterion_of, points_of, record_of, stored_points
from cyclewise.lab.state.rulings import Restart, Rulings
from cyclewise.lab.state.stops import Overrides, RuleStanding, RuleState, Stop, stop_in_force, stop_of
from cyclewise.lab.state.traces import trace, traces_of
from cyclewise.stats.curves import CellRecord, FadeCurve, spacing_for
from cyclewise.stats.health.failure import Crossing
from cyclewise.stats.health.steps import Step
from cyclewise.stats.health.track import Track
from cyclewise.stats.health.trend import Trend
from cyclewise.stats.health.updating import updated
from cyclewise.stats.neighbours import Marks
from cyclewise.store.column_types import Json
from cyclewise.store.tables import CellRow, MeasurementRow

IGNORED_STOP_FACTOR = 2  # a cell that ran this far past its stop was not ended by the rule


class CellState:
    """There is one for each cell in a transaction: get it by `of`."""

    def __init__(self, campaign: CampaignState, row: CellRow) -> None:
        self.campaign = campaign
        self.row = row
        self._rule_state = RuleState() if row.rule_state is None else from_json(RuleState, row.rule_state)
        self.rulings = Rulings() if row.rulings is None else from_json(Rulings, row.rulings)
        self.restart = None if row.restart is None else from_json(Restart, row.restart)
        self.findings = Findings() if row.findings is None else from_json(Findings, row.findings)
        self.has_new_readings = False
        self.is_corrected = False  # in its readings, its rulings or the settings that shape its curve
        self._marks = row.marks
        self._tracks: dict[str, Track] = {}  # by metric, with the campaign's own first
        stored = {campaign.settings.metric: row.track} | (row.other_tracks or {})
        for limit in campaign.settings.limits:
            if row.track and (track := stored.get(limit.metric)):
                self._tracks[limit.metric] = from_json(Track, track)
            else:
                self._tracks[limit.metric] = Track() if self.is_new else self._read(limit)
        self._tracks_are_saved = row.track is not None
        self.as_loaded = self._aspects()

    @classmethod
    def of(cls, campaign: CampaignState, row: CellRow) -> "CellState":
        if row not in campaign.cells:
            campaign.cells[row] = cls(campaign, row)
        return cast(CellState, campaign.cells[row])

    @classmethod
    def anywhere(cls, campaign: CampaignState, row: CellRow) -> "CellState":
        """A write to one campaign can reach a cell of another, by its channel or by a move."""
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
        """The one in force."""
        return self.stop_given(self.standing.stop, holds=self.row.held)

    @property
    def stop_for_rule(self) -> Stop | None:
        """The one that the rule reckons with. It knows of no hold, as that may be released at any time."""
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
        """One for each failure criterion, by metric. That of the campaign's own metric is first."""
        if not self.findings.shares_steps:
            return self._tracks
        return {metric: replace(track, steps_are_shared=True) for metric, track in self._tracks.items()}

    @property
    def track(self) -> Track:
        return next(iter(self.tracks.values()))

    @property
    def swap_age(self) -> float:
        """From here on, its readings seem to be another cell's."""
        swap = self.findings.swapped_with
        return math.inf if swap is None or "swapped" in self.rulings.accepted else swap[1]

    @property
    def survived_age(self) -> float:
        """How far the cell is known to have lasted, whatever comes of its doubts."""
        trend = self.track.trend
        return min(trend.age, *map(self._sound_until, self.tracks.values())) if trend else 0

    def _sound_until(self, track: Track) -> float:
        before, ends = self.campaign.unit.just_before, [self.swap_age]
        if track.crossing is None and not track.steps_are_shared:  # a large drop may have been its death
            ends += [s.age for s in track.steps if s.cause == "unknown" and s not in track.counted_steps]
        elif track.crossing is not None and track.crossing.confirmed_age and self.crossing is None:
            return min(before(self.swap_age), track.crossing.above_age)
        return before(min(ends))

    @property
    def settled_age(self) -> float:
        """Its curve has no checkpoint that a later reading reached."""
        return 0 if self.track.opened_age is None else self.survived_age

    @property
    def doubted_from_age(self) -> float | None:
        """From here on, its readings may be other than they seem."""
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
        """One that could end its life unseen, as it has no curve that reaches into the latter half."""
        own, *others = self.tracks.items()
        is_recent = (
            t.opened_age is not None and t.trend and 2 * t.trend.age >= own[1].last_age for _, t in others
        )
        return next(
            (metric for (metric, _), recent in zip(others, is_recent, strict=True) if not recent), None
        )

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
        """The first, by any criterion."""
        return min(
            filter(None, map(self._crossing_of, self.tracks.values())), key=attrgetter("age"), default=None
        )

    def _crossing_of(self, track: Track) -> Crossing | None:
        """Noise around nothing crosses any limit, so a cell that was dead on arrival has none."""
        crossing = track.failure(ended=self.row.ended_reason is not None)
        is_its_own = crossing is not None and crossing.below_age < self.swap_age
        return crossing if is_its_own and self.row.start_doubt != "dead_on_arrival" else None

    @property
    def failure_cause(self) -> str | None:
        if (age := self.failure_age) is None:
            return None
        crossings = ((metric, self._crossing_of(track)) for metric, track in self.tracks.items())
        return next(
            (metric for metric, crossing in crossings if crossing and crossing.age == age), "reported"
        )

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
        return math.exp(self.track.sign * trend.level) * initial_value if trend and initial_value else None

    @property
    def doubts(self) -> tuple[Doubt, ...]:
        row, ended = self.row, self.row.ended_reason is not None
        if row.excluded_reason is not None or row.reported_failure_age is not None:
            return ()
        found = [] if row.start_doubt == "dead_on_arrival" else self._doubts_in_tracks(ended)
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

    def _doubts_in_tracks(self, ended: bool) -> list[Doubt]:
        (_, own), *others = self.tracks.items()
        found = doubts_in(own, ended=ended)
        life = self.failure_age or math.inf  # what a metric does after another has ended the life is no doubt
        for metric, track in others:
            found += [
                replace(doubt, note=f"That is in its {metric}. {doubt.note}".strip())
                for doubt in doubts_in(track, ended=ended)
                if doubt.kind in ("drop", "rise", "dead")
            ]
        return [doubt for doubt in found if not others or doubt.age <= life or doubt.kind == "below_limit"]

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
        """Off test, or told to stop."""
        return self.row.ended_reason is not None or self.stop is not None

    def record(self, metric: str | None = None) -> CellRecord:
        """The cell with all its data; or as if only the limit on one `metric` could end its life."""
        failure_age, crossing, curve, survived = (
            self.failure_age,
            self.crossing,
            self.curve(),
            self.survived_age,
        )
        if metric is not None:
            track = self.tracks[metric]
            survived = min(track.trend.age, self._sound_until(track)) if track.trend else 0
            crossing, curve = self._crossing_of(track), track.curve(survived)
            failure_age = crossing.age if crossing else None
        if self.row.start_doubt == "dead_on_arrival":
            return CellRecord(None, failure_age or 0, failure_age is not None, not self.row.ended_reason)
        by_check_ups = crossing and crossing.between_check_ups and crossing.age == failure_age
        return CellRecord(
            curve and self.with_signals(curve),
            age=survived if failure_age is None else failure_age,
            failed=failure_age is not None,
            failed_between=(crossing.above_age, crossing.below_age) if crossing and by_check_ups else None,
            running=self.row.ended_reason is None,
            stopped_by_rule=_was_ended_by_rule(self.stop, survived),
        )

    def record_for_rule(self) -> CellRecord:
        """The cell without readings that came after its stop, as their number depends on the post's size."""
        stop = self.stop_for_rule
        is_running = stop is None and self.row.ended_reason is None
        record = replace(
            self.record(), running=is_running, stopped_by_rule=_was_ended_by_rule(stop, self.survived_age)
        )
        cutoff = self.row.evidence_age or 0 if is_running else self._cutoff_age()
        if cutoff is None:
            return record
        age = record.age if record.failed else min(record.age, cutoff)
        # Later readings may have thinned the checkpoints, so thin them as far in every case.
        curve = record.curve and self.curve(cutoff)
        if curve is not None and curve.last_age >= (spacing := spacing_for(cutoff, curve.cycle_age)):
            curve = curve.coarsened(spacing)
        return replace(record, curve=curve and self.with_signals(curve, cutoff), age=age)

    def advance(self, readings: list[AgedRow], *, history_changed: bool, with_signals: bool) -> None:
        """Takes in newly stored readings. Regular ones update the cell's GP, and read no history."""
        readings, settings = sorted(readings, key=attrgetter("age")), self.campaign.settings
        self.has_new_readings, self._tracks_are_saved = True, False
        first_age = readings[0].age if readings else math.inf
        if history_changed or any(first_age <= track.last_age for track in self._tracks.values()):
            return self.rebuild()
        for limit in settings.limits:
            self._tracks[limit.metric] = self._advanced(limit, points_of(readings, settings, limit.metric))
        self._note_start()
        if with_signals or self.row.traced_age is not None:
            trace(self.campaign, self.row, self.track.last_age, anew=first_age <= (self.row.traced_age or 0))

    def _advanced(self, limit: Limit, points: Sequence[Sequence[Any]]) -> Track:
        if self.is_new:
            return self._read(limit, points)
        settings, track = self.campaign.settings, self._tracks[limit.metric]
        later = record_of(points, settings, limit.metric)
        if track.opened_age is None and (limit.metric == settings.metric or len(later.ages)):
            return self._read(limit)
        return updated(track, later.ages, later.values) or self._read(limit)

    def rebuild(self) -> None:
        """Reads the cell's whole record again."""
        self._tracks = {limit.metric: self._read(limit) for limit in self.campaign.settings.limits}
        self._tracks_are_saved = False
        self._note_start()
        trace(self.campaign, self.row, self.track.last_age, anew=True)
        self.standing = replace(self.standing, state=self._rule_state.without_gp())

    def read_corrected(self) -> None:
        """Reads the cell anew after a correction, which may have taken its latest readings."""
        self.row.last_age, self.row.highest_stored_age = (
            self.highest_age(),
            self.highest_age(excluded_too=True),
        )
        self.rebuild()
        self.is_corrected = True

    def highest_age(self, *, below: float | None = None, excluded_too: bool = False) -> float:
        query = select(MeasurementRow.age).where(MeasurementRow.cell_id == self.row.id)
        if below is not None:
            query = query.where(MeasurementRow.age < below)
        if not excluded_too:
            query = query.where(MeasurementRow.excluded_reason.is_(None))
        return (
            self.campaign.session.connection().scalar(query.order_by(MeasurementRow.age.desc()).limit(1)) or 0
        )

    def save(self) -> None:
        """Brings the row up to date, and tells the campaign what has changed."""
        row = self.row
        if not self._tracks_are_saved:
            (_, row.track), *others = ((metric, to_json(track)) for metric, track in self._tracks.items())
            row.other_tracks, row.marks = dict(others) or None, self._marks
            has_pace = not self.campaign.unit.is_whole and self.track.readings > 1
            row.cycle_age = self.track.cycle_age if has_pace else None
            self._tracks_are_saved = True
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
        """Call for a cell that is new to the campaign with all its history."""
        self.as_loaded = Aspects()

    def leave(self) -> None:
        """Call once it has been moved out of the campaign, or withdrawn."""
        del self.campaign.cells[self.row]
        self.campaign.changes.note(self.as_loaded, Aspects(), has_new_record=True)

    def _aspects(self) -> Aspects:
        """As its row was loaded, or last saved."""
        row, doubts = self.row, stored_doubts(self.row.doubts)
        life = row.failure_age and self.campaign.unit.rounded(row.failure_age)
        spec_age = self.campaign.settings.target.warranty
        has_passed_spec = spec_age is not None and self.survived_age >= spec_age
        outcome = Outcome(
            life,
            has_passed_spec,
            len(doubts) if spec_age else 0,
            row.start_doubt,
            self.findings,
            self.rule_group,
        )
        evidence_end_age = self._cutoff_age()
        if evidence_end_age is None and row.ended_reason is not None:
            evidence_end_age = self.track.last_age
        return Aspects(
            name=row.name,
            channel=row.channel,
            group_name=row.group_name,
            ended_reason=row.ended_reason,
            held=row.held,
            stop=stop_of(row.stop_reason, row.stop_age),
            last_age=row.last_age,
            first_age=row.first_age,
            initial_value=row.initial_value,
            outcome=outcome if row.excluded_reason is None else None,
            evidence_end_age=evidence_end_age,
            doubts=doubts,
            marks=row.marks,
            labels=row.labels,
        )

    def _note_start(self) -> None:
        self.row.first_age, self.row.initial_value = self.track.first_age, self.opening_value

    def _cutoff_age(self) -> float | None:
        if (stop := self.stop_for_rule) is None:
            return None
        return max(stop.age, self.crossing.confirmed_age or 0 if self.crossing else 0)

    def _read(self, limit: Limit, points: Sequence[Sequence[Any]] | None = None) -> Track:
        """The track of a whole record, which is the stored one unless its `points` are given."""
        settings = self.campaign.settings
        if points is None:
            points = stored_points(self.campaign, self.row.id, limit.metric)
        record = record_of(points, settings, limit.metric)
        track, marks = self.campaign.assessments.of(record, criterion_of(settings, limit, self.rulings))
        if limit.metric != settings.metric:
            return track
        self._marks = None if marks == Marks() else to_json(marks)
        return replace(track, first_age=points[0][0] if points else None)  # of any kind


def loaded_cells(campaign: CampaignState) -> list[CellState]:
    """Those that the transaction has looked at, by id."""
    return sorted(campaign.cells.values(), key=attrgetter("row.id"))


def _was_ended_by_rule(stop: Stop | None, survived_age: float) -> bool:
    if stop is None or stop.reason not in ("low_information", "outperformed"):
        return False
    return survived_age <= IGNORED_STOP_FACTOR * stop.age


def stored_doubts(stored: Json | None) -> tuple[Doubt, ...]:
    return () if stored is None else from_json(Doubts, stored).items
