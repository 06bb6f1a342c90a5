"""The sudden-death planner."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AliasChoices, BaseModel, Field, model_validator

from cyclewise.ages import AgeUnit
from cyclewise.lab.schemas.ages import Aged, in_cycles
from cyclewise.lab.schemas.analyses.lives import Estimability, Shape, Time, Times
from cyclewise.lab.schemas.common import Count, Input, Percents
from cyclewise.stats.weibull.sudden_death import BLifeError

MAX_PLANNED_LIVES = 5_000_000  # cells times runs


class SuddenDeathOptions(Input):
    machines: list[Count] = Field([], max_length=20, description="Default: those of 1 to 12 that fit.")
    runs: Annotated[Count, Field(ge=100, le=10_000)] = 2000
    b: Annotated[Percents, Field(max_length=10)] = (1.0, 2.0, 5.0)


class SuddenDeathRequest(SuddenDeathOptions):
    """Either lives to rearrange, or `beta`, `eta` and `cells` to simulate."""

    failures: Times = ()
    suspensions: Times = ()
    beta: Shape | None = None
    eta: Time | None = None
    cells: Count | None = None
    age_unit: AgeUnit = AgeUnit.CYCLES

    @property
    def cell_count(self) -> int:
        return self.cells or len(self.failures) + len(self.suspensions)

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        given = [value is not None for value in (self.beta, self.eta, self.cells)]
        if given != [not (self.failures or self.suspensions)] * 3:
            raise ValueError("give either failures and suspensions, or all of beta, eta and cells")
        if self.cell_count * self.runs > MAX_PLANNED_LIVES:
            raise ValueError(f"cells times runs may be at most {MAX_PLANNED_LIVES}; lower runs")
        if max(self.machines, default=1) > self.cell_count:
            raise ValueError("machines cannot be more than the cells")
        return self


class Option(Aged):
    machines: int
    batches: int
    # The first jobs stored only the names in cycles.
    machine_age: float = Field(validation_alias=AliasChoices("machine_age", "machine_cycles"))
    elapsed: float = Field(validation_alias=AliasChoices("elapsed", "elapsed_cycles"))
    saved: float
    share_without_fit: float
    b_lives: list[BLifeError]

    machine_cycles: ClassVar[Any] = in_cycles("machine_age")
    elapsed_cycles: ClassVar[Any] = in_cycles("elapsed")


class SuddenDeath(BaseModel):
    status: Estimability
    reference: Literal["all_lives", "population"] = Field(description="What the errors are measured against.")
    options: list[Option]
    warnings: list[str]
