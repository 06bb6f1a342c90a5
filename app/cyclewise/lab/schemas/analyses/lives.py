"""Posted lives. Times may be in any one unit."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from cyclewise.lab.schemas.common import Input, Number
from cyclewise.stats.weibull.data import LifeData

MAX_LIVES = 20_000
MAX_INTERVALS = 2000
MAX_LIVES_REFITTED = 1000  # for analyses that fit the sample hundreds of times


def _check_time(time: float) -> float:
    if not 1e-30 <= time <= 1e30:
        raise ValueError(
            "a time must be above zero" if time <= 0 else "a time must lie between 1e-30 and 1e30"
        )
    return time


def _check_interval(interval: tuple[float, float]) -> tuple[float, float]:
    if not (interval[0] == 0 or 1e-30 <= interval[0] <= interval[1] * (1 - 1e-9)):
        raise ValueError(
            "an interval starts at 0 or later and ends after that; list an exact time as a failure"
        )
    return interval


Time = Annotated[Number, AfterValidator(_check_time)]
Times = Annotated[tuple[Time, ...], Field(max_length=MAX_LIVES)]
Shape = Annotated[Number, Field(ge=0.05, le=200)]
Estimability = Literal["ok", "not_estimable"]


class Lives(Input):
    failures: Times = ()
    suspensions: Times = ()
    intervals: list[Annotated[tuple[Number, Time], AfterValidator(_check_interval)]] = Field(
        [],
        max_length=MAX_INTERVALS,
        description="Failures known only to lie between two times; the first may be 0.",
    )

    @model_validator(mode="after")
    def _within_the_limit(self) -> Self:
        if len(self.failures) + len(self.suspensions) + len(self.intervals) > MAX_LIVES:
            raise ValueError(f"at most {MAX_LIVES} lives in all")
        return self

    @property
    def data(self) -> LifeData:
        return LifeData.of(self.failures, self.suspensions, self.intervals)
