"""The parts of a write, one for each cell. They are stored, so their fields are a data format."""

from dataclasses import dataclass, field
from typing import Annotated, Literal
from uuid import uuid4

from pydantic import Field, TypeAdapter

from cyclewise.lab.state.campaign import acting_key_name
from cyclewise.lab.state.readings import AgedRow
from cyclewise.lab.writes.steps import RuleStanding, SourceChange, Step
from cyclewise.store.column_types import Json

CELL_COST = 400  # to decide on a cell takes about as long as to store that many readings


@dataclass(frozen=True)
class Origin:
    """The write whose journal a part's steps go to, and the key that asked for it."""

    write: str = field(default_factory=lambda: uuid4().hex)
    key_name: str | None = field(default_factory=acting_key_name.get)


@dataclass(frozen=True)
class FromFile:
    source: SourceChange  # without the cell's id, which a new cell does not have yet
    details: Json  # for the log
    group: str | None
    finished: bool
    may_displace: bool
    labels: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Intake:
    """Readings that have passed every check."""

    origin: Origin
    cell: str
    channel: str | None
    batch: int  # for a new cell
    new: list[AgedRow]
    revised: list[tuple[AgedRow, AgedRow]]  # as stored, and as it shall be
    repeated_ages: list[float]  # which a station has sent though they were stored
    file: FromFile | None = None
    part: Literal["intake"] = "intake"

    @property
    def ages(self) -> list[float]:
        """Of the new readings, and then of the revised ones."""
        return [reading.age for reading in self.new] + [after.age for _, after in self.revised]

    @property
    def cost(self) -> int:
        return CELL_COST + len(self.new) + 3 * len(self.revised)


@dataclass(frozen=True)
class Amendment:
    """A correction's steps for one cell, after which it is read again."""

    origin: Origin
    cell: str | None
    cell_id: int
    cost: int
    steps: list[Step] = field(default_factory=list)
    readings: int = 0  # that it changes, moves or withdraws
    withdraws: bool = False
    event: tuple[str, Json] | None = None
    reads_again: bool = True
    takes_back_rule_stop: bool = True
    forgets_rule: bool = False
    restores: RuleStanding | None = None
    part: Literal["amendment"] = "amendment"


@dataclass(frozen=True)
class Review:
    """Of the rule's stops, once a correction's other parts are done."""

    origin: Origin
    takes_all_back: bool
    cell: None = None
    cost: int = CELL_COST
    part: Literal["review"] = "review"


Part = Intake | Amendment | Review
STORED_PART: TypeAdapter[Part] = TypeAdapter(Annotated[Part, Field(discriminator="part")])


def cost_of_reading(last_age: float) -> int:
    """Roughly: only an age in cycles tells how many readings there are."""
    return CELL_COST + int(min(last_age, 100 * CELL_COST)) // 2
