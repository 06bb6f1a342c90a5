"""Studies, and comparisons of two campaigns."""

from datetime import datetime
from typing import Annotated, Any, ClassVar, Literal

from pydantic import AfterValidator, BaseModel, Field

from cyclewise.ages import AgeUnit
from cyclewise.lab.schemas.ages import Aged, in_cycles
from cyclewise.lab.schemas.campaigns import Metric
from cyclewise.lab.schemas.common import Bounded, Input, Name, Reason
from cyclewise.lab.schemas.figures import BLife, CellCounts, Fitted, Status
from cyclewise.lab.schemas.imports import ImportedColumn, ImportRequest
from cyclewise.lab.schemas.use import HealthAtAge
from cyclewise.stats.stress.scales import Law

MAX_CAMPAIGNS = 200

Members = Annotated[
    list[Name],
    Field(min_length=1, max_length=MAX_CAMPAIGNS),
    AfterValidator(lambda names: list(dict.fromkeys(names))),
]
Conditions = dict[str, float | str]
AsGood = Literal["yes", "no", "undecided"]


class StudyUpdate(Input):
    """Only the fields that are sent change."""

    campaigns: Members | None = None
    description: Reason | None = None


class StudyCreate(Input):
    name: Name
    campaigns: Members
    description: Reason | None = None


class Study(StudyCreate):
    created_at: datetime


class StudyLife(Fitted, Aged):
    method: Literal["study"] = "study"
    from_fade: bool = Field(False, description="By the fade of stored cells, which needs no failure.")
    status: Status = Field(description="`extrapolated` outside the tested conditions, or before any failure.")
    confidence: float
    at: Conditions
    cells: CellCounts
    b_lives: list[BLife]


class StudyHealth(Fitted, Aged):
    status: Status = Field(description="`extrapolated` outside the tested conditions or ages.")
    confidence: float
    at: Conditions
    age: float
    health: Bounded = Field(description="The share of its initial value that a typical cell has at that age.")
    curve: list[HealthAtAge] = Field(description="The same up to that age.")


class FadeCheck(BaseModel):
    """How well the health at each campaign's last check-up was predicted. The figures are shares."""

    campaigns: int
    mean_error: float
    share_held: float
    mean_width: float
    loss_ratio: float | None = Field(description="The median of the loss that was read over that predicted.")


class FadeLine(BaseModel):
    """Health by age: as read, and as fitted."""

    name: str
    conditions: Conditions
    is_cycled: bool
    read_ages: list[float]
    read_health: list[float]
    ages: list[float]
    health: list[float]


class Stress(BaseModel):
    name: str
    law: Law
    lowest: float
    highest: float
    usual: float = Field(description="The middle one of the tested values.")


class Member(Aged):
    campaign: str
    conditions: Conditions
    cells: CellCounts
    left_out: str | None = Field(description="Why the study does not use it.")
    typical_life: float | None = Field(None, description="The geometric mean of its cells' lives.")
    predicted_life: Bounded | None = Field(None, description="That, from the other conditions alone.")
    beta: float | None = Field(None, description="Its Weibull shape.")

    typical_cycles: ClassVar[Any] = in_cycles("typical_life")
    predicted_cycles: ClassVar[Any] = in_cycles("predicted_life", Bounded)


class StudyCheck(Fitted, Aged):
    """How well the study predicts each condition when that is left out."""

    status: Status
    confidence: float
    stresses: list[Stress]
    campaigns: list[Member]
    mean_error: float | None = Field(None, description="As a share of the life.")
    share_held: float | None = Field(None, description="Of the campaigns, that lay within their interval.")
    fade_left_out: FadeCheck | None = Field(None, description="For stored cells, in place of those two.")
    fade_ahead: FadeCheck | None = Field(None, description="From the first third of the time alone.")
    time_exponent: float | None = Field(
        None, description="The loss of stored cells grows as days to this power."
    )
    throughput_exponent: float | None = Field(
        None, description="The further loss by cycling, as efc to this."
    )


class Profile(BaseModel):
    """A B-life along one stress, with the others held."""

    stress: str
    percent: float
    values: list[float]
    lives: list[Bounded]
    tested: dict[str, tuple[float, float]] = Field(
        description="By campaign: its value, and its typical life as moved to the conditions that are held."
    )


class StudyImportRequest(ImportRequest):
    """A setting that is given must fit the campaigns that exist. New ones take the others from the study."""

    age_unit: AgeUnit | None = Field(None, description="Default: cycles, or days for a table without cycles.")
    failure_fraction: float | None = Field(None, gt=0, allow_inf_nan=False)
    failure_value: float | None = Field(None, ge=1e-12, le=1e12)
    metric: Metric | None = Field(None, description="Default: the study's, or capacity_ah.")
    stress: Name | None = Field(None, description="The condition that the number in each group's name gives.")


class ImportedGroup(BaseModel):
    group: str
    campaign: str
    conditions: Conditions
    cells: int
    stored: int
    duplicates: int


class StudyImport(BaseModel):
    study: str
    dry_run: bool
    groups: list[ImportedGroup]
    unread_columns: list[str] = Field(description="The headings that nothing was stored from.")
    file_columns: list[ImportedColumn] = Field(description="Each column, and what it was read as.")
    missing: list[str] = Field(description="What a campaign depends on and the table lacks.")
    warnings: list[str]


class Side(BaseModel):
    campaign: str
    labels: dict[str, str] = Field(description="That pick its cells, if it is a group.")
    title: str
    cells: CellCounts
    b_life: BLife


class Comparison(Fitted):
    verdict: Literal["better", "worse", "undecided"] = Field(
        description="Of this campaign against the other."
    )
    margin: float | None
    as_good: AsGood | None = Field(description="Whether this side is shown to be at most `margin` worse.")
    more_cells: int | None = Field(
        description="Roughly, on each side, to settle `as_good` or else the verdict."
    )
    message: str
    confidence: float
    ratio: Bounded = Field(description="This campaign's B-life over the other's.")
    this: Side
    other: Side
