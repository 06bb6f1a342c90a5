"""The schema. Measurements, campaign settings and what people did are the truth; the rest is derived."""

from datetime import datetime
from typing import Annotated, ClassVar

from sqlalchemy import (
    BigInteger,
    Boolean,
    Double,
    ForeignKey,
    MetaData,
    Text,
    UniqueConstraint,
    false,
    literal_column,
)
from sqlalchemy.ext.hybrid import hybrid_property
from sqlalchemy.orm import DeclarativeBase, Mapped, column_property, mapped_column

from cyclewise.store.column_types import Json, JsonText, UtcDateTime

CAMPAIGN_FIT = "report"  # its released name, in the database and the metrics
WITHDRAWN = "/withdrawn"  # the campaign that keeps withdrawn cells; no other name has a slash

Version = Annotated[int, mapped_column(BigInteger, default=0)]
Age = Annotated[
    float, mapped_column(default=0, server_default="0")
]  # in the campaign's unit, as all ages are


def given_name(stored_name: str) -> str:
    """A withdrawn cell is stored as `name/id`."""
    return stored_name.partition("/")[0]


class Base(DeclarativeBase):
    metadata = MetaData(
        naming_convention={
            "pk": "pk_%(table_name)s",
            "fk": "fk_%(table_name)s_%(column_0_name)s",
            "uq": "uq_%(table_name)s_%(column_0_N_name)s",
            "ix": "ix_%(table_name)s_%(column_0_N_name)s",
        }
    )
    type_annotation_map: ClassVar = {Json: JsonText, datetime: UtcDateTime, float: Double}


class CampaignRow(Base):
    """A refit is due while `rule_version < evidence_version` or `fit_version < data_version`."""

    __tablename__ = "campaigns"

    id: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str] = mapped_column(unique=True)
    settings: Mapped[Json]
    created_at: Mapped[datetime]
    data_version: Mapped[Version]  # counts every change
    fit_version: Mapped[Version] = mapped_column("report_version")
    awaited_version: Mapped[Version]  # no read may be older than this
    wanted_version: Mapped[Version] = mapped_column(server_default="0")  # an older fit is redone at once
    evidence_version: Mapped[Version]  # counts changes to what the rule learns from
    rule_version: Mapped[Version]
    milestones: Mapped[int] = mapped_column(default=0, server_default="0")  # since the evidence changed
    # Whether the refit that is due has new data to judge the running cells by, and not only a new roster.
    rule_has_news: Mapped[bool] = mapped_column(default=False, server_default=false())
    fit_due_at: Mapped[datetime | None] = mapped_column("report_due_at")
    rule_due_at: Mapped[datetime | None]
    refit_failures: Mapped[int] = mapped_column(default=0)
    has_learners: Mapped[bool] = column_property(
        literal_column("EXISTS (SELECT 1 FROM lessons WHERE past_id = campaigns.id)", Boolean),
        expire_on_flush=False,
    )

    @hybrid_property
    def fit_wanted(self) -> bool:
        """Else its refit may wait."""
        return self.fit_version < self.wanted_version

    @hybrid_property
    def rule_is_due(self) -> bool:
        """Whether the rule's model is older than what it learns from."""
        return self.rule_version < self.evidence_version


class PastLinkRow(Base):
    """Mirrors a campaign's `learn_from`, so that a past campaign can find those that learn from it."""

    __tablename__ = "lessons"

    past_id: Mapped[int] = mapped_column(ForeignKey("campaigns.id"), primary_key=True)
    learner_id: Mapped[int] = mapped_column(ForeignKey("campaigns.id"), primary_key=True)


class StudyRow(Base):
    __tablename__ = "studies"

    id: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str] = mapped_column(unique=True)
    settings: Mapped[Json]
    created_at: Mapped[datetime]


class CellRow(Base):
    __tablename__ = "cells"
    __table_args__ = (UniqueConstraint("campaign_id", "name"),)

    id: Mapped[int] = mapped_column(primary_key=True)
    campaign_id: Mapped[int] = mapped_column(ForeignKey("campaigns.id"))
    name: Mapped[str]
    channel: Mapped[str | None] = mapped_column(index=True)  # the last one it was on
    first_on_channel: Mapped[bool]
    batch: Mapped[int]
    group_name: Mapped[str | None]  # as a table gave it
    labels: Mapped[Json | None]
    posted_labels: Mapped[Json | None]  # as its station last sent them
    last_age: Mapped[Age]
    highest_stored_age: Mapped[Age]  # excluded measurements too
    last_posted_at: Mapped[datetime]
    overdue_at: Mapped[datetime]  # going by the gaps between its posts
    first_age: Mapped[float | None]
    cycle_age: Mapped[float | None]  # by which one cycle ages it, where age is not in cycles
    initial_value: Mapped[float | None]  # by its own first readings
    start_doubt: Mapped[str | None]
    contested_age: Mapped[float | None]  # the age with which another cell took its channel, if that was odd
    ended_reason: Mapped[str | None]
    reported_failure_age: Mapped[float | None]
    failure_age: Mapped[float | None]  # by the curve or as reported
    excluded_reason: Mapped[str | None]
    # The three inputs of a stop, and last the stop that follows from them: see lab/state/stops.py.
    record_stop_reason: Mapped[str | None]
    record_stop_age: Mapped[float | None]
    rule_stop_reason: Mapped[str | None]
    rule_stop_age: Mapped[float | None]
    rule_stop_in_review: Mapped[bool] = mapped_column(default=False, server_default=false())
    held: Mapped[bool] = mapped_column(default=False)
    manual_stop_age: Mapped[float | None]
    released_age: Mapped[float | None]
    stop_reason: Mapped[str | None]
    stop_age: Mapped[float | None]
    judged_age: Mapped[Age]
    evidence_age: Mapped[float | None]  # how far it had come when the rule last had news
    rulings: Mapped[Json | None]
    restart: Mapped[Json | None]
    doubts: Mapped[Json | None]
    track: Mapped[Json | None]
    other_tracks: Mapped[Json | None]  # by metric, for further failure criteria
    marks: Mapped[Json | None]  # what is compared with the other cells
    findings: Mapped[Json | None]  # and what that has shown
    traces: Mapped[str | None] = mapped_column(Text)  # JSON, which few posts need to unpack
    traced_age: Mapped[float | None]  # how far they go; null until the cell sends a signal
    rule_state: Mapped[Json | None]
    decision: Mapped[Json | None]


class ChannelRow(Base):
    """Points to its latest cell, also after that cell has ended."""

    __tablename__ = "channels"

    id: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str] = mapped_column(unique=True)
    cell_id: Mapped[int | None] = mapped_column(ForeignKey("cells.id"), index=True)


class MeasurementRow(Base):
    __tablename__ = "measurements"

    cell_id: Mapped[int] = mapped_column(ForeignKey("cells.id"), primary_key=True)
    age: Mapped[float] = mapped_column(primary_key=True)
    channel: Mapped[str | None]
    kind: Mapped[str]
    capacity_ah: Mapped[float | None]
    energy_wh: Mapped[float | None]
    temperature_c: Mapped[float | None]
    resistance_ohm: Mapped[float | None]
    signals: Mapped[Json | None]
    # Its age in other units than the campaign's, where that was sent.
    cycle: Mapped[int | None]
    days: Mapped[float | None]
    throughput_ah: Mapped[float | None]
    efc: Mapped[float | None]
    measured_at: Mapped[datetime | None]
    received_at: Mapped[datetime]
    excluded_reason: Mapped[str | None]
    as_sent: Mapped[Json | None]  # the first values of fields that a manager has corrected
    also_posted: Mapped[bool | None]  # it came by a post or a merge too, so no undo of an import takes it


class SourceRow(Base):
    """A file that a cell's cycles came from, so that a longer version of it is recognised."""

    __tablename__ = "sources"

    cell_id: Mapped[int] = mapped_column(ForeignKey("cells.id"), primary_key=True)
    age_offset: Mapped[float] = mapped_column(primary_key=True)  # added to the file's ages
    opening: Mapped[str | None]  # its first record, if a cycler wrote it
    last_age: Mapped[float]  # which may still grow, if so
    resistance_kind: Mapped[str | None]  # ac or dc, where its heading said so
    is_relative: Mapped[bool | None]  # its capacities are shares, and no Ah


class ColumnChoiceRow(Base):
    """How a user named the columns of a file, for the campaign's later files with the same headings."""

    __tablename__ = "column_choices"

    id: Mapped[int] = mapped_column(primary_key=True)
    campaign_id: Mapped[int] = mapped_column(ForeignKey("campaigns.id"), index=True)
    choice: Mapped[Json]


class EvaluationRow(Base):
    """A rule's verdict on one cell at one checkpoint."""

    __tablename__ = "evaluations"

    cell_id: Mapped[int] = mapped_column(ForeignKey("cells.id"), primary_key=True)
    age: Mapped[float] = mapped_column(primary_key=True)
    rule: Mapped[str]
    kl: Mapped[float]
    threshold: Mapped[float]
    model_version: Mapped[int]


class EventRow(Base):
    """The log. Rows are only ever added."""

    __tablename__ = "events"

    id: Mapped[int] = mapped_column(primary_key=True)
    campaign_id: Mapped[int] = mapped_column(ForeignKey("campaigns.id"), index=True)
    cell_id: Mapped[int | None] = mapped_column(ForeignKey("cells.id"), index=True)
    kind: Mapped[str]
    at: Mapped[datetime]
    key_name: Mapped[str | None]
    details: Mapped[Json]


class AlertRow(Base):
    """One incident. A dismissed alert stays open while its cause lasts, so that it is not raised again."""

    __tablename__ = "alerts"

    id: Mapped[int] = mapped_column(primary_key=True)
    campaign_id: Mapped[int] = mapped_column(ForeignKey("campaigns.id"), index=True)
    kind: Mapped[str]
    cells: Mapped[Json]  # by name
    since: Mapped[datetime]
    dismissed_at: Mapped[datetime | None]
    closed_at: Mapped[datetime | None] = mapped_column(index=True)


class CorrectionRow(Base):
    """A correction or an import."""

    __tablename__ = "corrections"

    id: Mapped[int] = mapped_column(primary_key=True)
    campaign_id: Mapped[int] = mapped_column(ForeignKey("campaigns.id"), index=True)
    kind: Mapped[str]
    at: Mapped[datetime]
    key_name: Mapped[str | None]
    reason: Mapped[str | None]
    summary: Mapped[str]
    write: Mapped[str | None]  # names its steps; null if it has none
    digest: Mapped[str | None]  # of what it asked for, so that a retry is told from a new request
    undone_by: Mapped[int | None]


class StepsRow(Base):
    """Steps that a correction or an import took."""

    __tablename__ = "steps"

    id: Mapped[int] = mapped_column(primary_key=True)
    write: Mapped[str] = mapped_column(index=True)
    steps: Mapped[Json]


class PartRow(Base):
    """A part of a write that version 0.3.0 committed and did not carry out. No new ones are made."""

    __tablename__ = "parts"

    write: Mapped[str] = mapped_column(primary_key=True)
    position: Mapped[int] = mapped_column(primary_key=True)
    payload: Mapped[str] = mapped_column(Text)
    campaign_id: Mapped[int | None]


class RuleSnapshotRow(Base):
    """What the rule had said of a campaign's cells before a change that may be undone."""

    __tablename__ = "rule_snapshots"

    id: Mapped[int] = mapped_column(primary_key=True)
    campaign_id: Mapped[int] = mapped_column(ForeignKey("campaigns.id"), index=True)
    digest: Mapped[str]  # of the data and settings that it rested on
    payload: Mapped[str] = mapped_column(Text)  # JSON


class ListenerRow(Base):
    """How far the log has been sent to one address for notices. The address itself is not stored."""

    __tablename__ = "listeners"

    address_hash: Mapped[str] = mapped_column(primary_key=True)
    sent_event_id: Mapped[int]
    busy_until: Mapped[datetime]  # a replica is sending, or the last attempt failed
    failures: Mapped[int] = mapped_column(default=0)  # in a row
    name: Mapped[str | None]  # its position in the setting, and its kind
    split_event_id: Mapped[int | None]  # the last event of a notice that is going out in pieces
    sent_pieces: Mapped[int] = mapped_column(default=0, server_default="0")


class ModelRow(Base):
    """A campaign's latest fit of one kind: `rule`, `CAMPAIGN_FIT`, or its `summary` for the lab's page."""

    __tablename__ = "models"

    campaign_id: Mapped[int] = mapped_column(ForeignKey("campaigns.id"), primary_key=True)
    kind: Mapped[str] = mapped_column(primary_key=True)
    version: Mapped[Version]
    payload: Mapped[str] = mapped_column(Text)  # JSON; large, so it is made before the transaction


class EstimateRow(Base):
    """The headline estimate at one version of a campaign's evidence."""

    __tablename__ = "estimates"

    campaign_id: Mapped[int] = mapped_column(ForeignKey("campaigns.id"), primary_key=True)
    version: Mapped[int] = mapped_column(primary_key=True)
    payload: Mapped[Json]


class JobRow(Base):
    """A long analysis. Its `request` is dropped once it has run."""

    __tablename__ = "jobs"

    id: Mapped[int] = mapped_column(primary_key=True)
    key: Mapped[str] = mapped_column(unique=True)
    kind: Mapped[str]
    campaign: Mapped[str | None]
    state: Mapped[str] = mapped_column(index=True)
    created_at: Mapped[datetime]
    due_at: Mapped[datetime]  # workers leave it alone until then
    finished_at: Mapped[datetime | None]
    result: Mapped[Json | None]
    request: Mapped[Json | None] = mapped_column(deferred=True)


class PulseRow(Base):
    """When something last showed that it works."""

    __tablename__ = "pulses"

    name: Mapped[str] = mapped_column(primary_key=True)
    at: Mapped[datetime]


class KeyRow(Base):
    """A revoked key keeps its row, so a lab that has had keys never opens up again."""

    __tablename__ = "keys"

    id: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str]
    role: Mapped[str]
    secret_hash: Mapped[str] = mapped_column(unique=True)
    created_at: Mapped[datetime]
    revoked_at: Mapped[datetime | None]
