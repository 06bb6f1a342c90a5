"""What a transaction has changed in a campaign. That is found by comparing each cell before and after."""

from dataclasses import dataclass

from cyclewise.lab.state.doubts import Doubt, Findings
from cyclewise.lab.state.stops import Stop, stop_of
from cyclewise.store.column_types import Json
from cyclewise.store.tables import CellRow


@dataclass(frozen=True)
class Outcome:
    """What the fits learn from a cell, beside its curve."""

    life: float | None  # rounded, as each review of the record moves it by a hair
    has_passed_spec: bool
    doubts_on_spec: int  # none without a spec
    start_doubt: str | None
    findings: Findings
    rule_group: str | None


@dataclass(frozen=True)
class Aspects:
    """The sides of a cell on which other things rest. The defaults are those of a cell that is not there."""

    name: str | None = None
    channel: str | None = None
    group_name: str | None = None
    ended_reason: str | None = None
    held: bool = False
    stop: Stop | None = None
    last_age: float = 0
    first_age: float | None = None
    initial_value: float | None = None
    outcome: Outcome | None = None  # None while it is excluded
    evidence_end_age: float | None = None  # None while the rule takes it as running
    doubts: tuple[Doubt, ...] = ()
    marks: Json | None = None
    labels: Json | None = None

    @classmethod
    def of(
        cls, row: CellRow, outcome: Outcome, evidence_end_age: float | None, doubts: tuple[Doubt, ...]
    ) -> "Aspects":
        return cls(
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

    @property
    def is_included(self) -> bool:
        return self.outcome is not None

    @property
    def life(self) -> float | None:
        return None if self.outcome is None else self.outcome.life


@dataclass
class Changes:
    """Which kinds of change a campaign has seen in one transaction."""

    data: bool = False  # anything on which a figure rests
    warnings: bool = False  # doubts, or who is on test: verdicts and warnings tell of those
    doubts: bool = False
    marks: bool = False
    labels: bool = False  # by which the figures of groups go
    lives: bool = False  # one has come, gone or moved
    roster: bool = False  # which cells the rule takes as running; that alone makes it judge no cell again
    news: bool = False  # data by which the rule may judge any running cell otherwise
    progress: bool = False  # cells have aged too far since the rule last had news
    corrected: bool = False
    rule_settings: bool = False
    rule_restored: bool = False  # the rule's grounds are as they once were, and so is all that it has said

    @property
    def undermines_stops(self) -> bool:
        """Whether any of the rule's stops may have rested on what has been put right."""
        return self.corrected and (self.lives or self.rule_settings) and not self.rule_restored

    def note(self, before: Aspects, after: Aspects, *, has_new_record: bool) -> None:
        """Adds what differs in one cell."""
        if before == after and not has_new_record:
            return
        self.data = True
        has_come_or_gone = before.is_included != after.is_included
        is_other_cell = before.name != after.name or has_come_or_gone
        if before.doubts != after.doubts or (is_other_cell and after.doubts):
            self.doubts = self.warnings = True
        if before.marks != after.marks or (is_other_cell and after.marks):
            self.marks = True
        if (before.ended_reason is None) != (after.ended_reason is None):
            self.warnings = True
        if has_come_or_gone or before.life != after.life:
            self.lives = True
        if before.labels != after.labels and before.last_age:
            self.labels = True
        if before.last_age and _has_changed_group(before, after):
            self.corrected = self.lives = True  # a stop may have rested on the cell's being in its old group
        if before.outcome != after.outcome:
            self.news = True
        elif after.is_included and before.evidence_end_age != after.evidence_end_age:
            self.roster = True
            self.news |= has_new_record


def _has_changed_group(before: Aspects, after: Aspects) -> bool:
    if before.outcome is None or after.outcome is None:
        return False
    return before.outcome.rule_group != after.outcome.rule_group
